"""Values that cannot be meant get a warning, and those that can do not."""

import pytest
from table_support import CHAINS, Naming, command, read, row_warnings, solved, warned


def test_rows_that_cannot_be_meant(tmp_path):
    rows = {
        "put,141,142,2,0.05,2.11,253,": [Naming("spread"), Naming("500%")],
        "put,141,142,2,0.05,2.11,25.3,": [Naming("spread")],
        "put,141,142,2,0.05,,,90": [Naming("500%")],
        "call,100,100,91,0.05,6.55,6.59,4.6": [Naming("quote", "bid", "ask")],
        "call,100,100,91,-0.6,6.55,6.59,": [Naming("-0.6", "-60%")],
        "call,100,100,91,-0.007,6.55,6.59,6.55": [],
        "put,70,100,91,0.05,0.01,0.5,": [],
        "put,70,100,0.02,0.05,0.01,0.02,": [],  # half an hour from expiry, at over 1,000%
    }
    results, _ = solved(tmp_path, "\n".join(["kind,strike,spot,days,rate,bid,ask,quote", *rows]))
    assert [row_warnings(results, row) for row in range(len(rows))] == list(rows.values())
    assert results.columns["implied_vol"][-1] > 10 and not any(results.errors)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("years,Vol (%)\n1,0.3", ["--scale vol=100"]),
        ("years,vol\n91,0.3", ["--column days=years"]),
        ("years,Vol (%)\n10,3", []),
    ],
)
def test_columns_that_cannot_be_meant(tmp_path, content, expected):
    fields = {"kind": "put", "spot": "1", "strike": "1", "rate": "0"}
    assert warned(read(tmp_path, content, fields=fields)) == expected


def test_strikes_in_another_unit_are_noticed_in_prices_too():
    flags = "price --rate 4.5% --spot 5120 --file", CHAINS / "thousandths.csv"
    assert "--scale strike=0.001" in command(*flags).stderr
    assert "warning" not in command(*flags, "--scale", "strike=0.001").stderr
