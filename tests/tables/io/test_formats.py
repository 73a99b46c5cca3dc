import json
from datetime import date

import pandas as pd
import pytest
from support import DATA, option
from table_support import CHAINS, command, options_in, read, refused, saved, warned

from fastopt_bench.tables.io import csv_file

PUT = {"kind": "put", "spot": 100, "strike": 100, "days": 45, "rate": 0.05, "vol": 0.3}
EXPECTED = option(years=45 / 365)
MARKET = {"spot": "100", "rate": "5%", "vol": "30%", "date": "2026-03-03"}


@pytest.mark.parametrize("suffix", ["parquet", "xlsx", "json", "jsonl"])
def test_a_chain_in_any_format_gives_what_its_csv_gives(tmp_path, suffix):
    source, path = CHAINS / "timestamps.csv", tmp_path / f"chain.{suffix}"
    frame = pd.read_csv(source, parse_dates=["timestamp", "expiry"])
    if "json" in suffix:
        frame.to_json(path, orient="records", lines=suffix == "jsonl", date_format="iso")
    else:
        (frame.to_excel if suffix == "xlsx" else frame.to_parquet)(path, index=False)
    found, expected = (command("implied --rate 4.5% --file", each).rows for each in (path, source))
    for name in ("years", "implied_vol", "type"):
        assert [row[name] for row in found] == [row[name] for row in expected]


def test_parquet_keeps_its_types_and_names_a_bad_row(tmp_path):
    frame = pd.DataFrame([PUT, PUT | {"spot": None}]).assign(
        day=date(2026, 3, 3), desk=pd.Categorical(["a", "b"]), cash_dividends=[[[9.5, 1.0]], None]
    )
    frame.to_parquet(tmp_path / "in.parquet")
    flags = "price --tolerance 1e-2 --file", tmp_path / "in.parquet"
    done = command(*flags, "--out", tmp_path / "out.parquet", status=1)
    back = pd.read_parquet(tmp_path / "out.parquet")
    assert back[[*PUT, "day"]].equals(frame[[*PUT, "day"]]) and "row 2: spot" in done.stderr
    assert command(*flags, status=1).rows[0]["cash_dividends"] == "9.5:1.0"


@pytest.mark.parametrize(
    ("content", "fact"),
    [(b"PAR1 and no more", "parquet"), (b"\xd0\xcf\x11\xe0", ".xlsx")],
)
def test_a_binary_file_that_cannot_be_read_is_refused_by_name(tmp_path, content, fact):
    with refused(fact):
        read(tmp_path, content)


def test_the_titles_of_sections_give_what_their_header_lacks(tmp_path):
    titles = "Puts expiring 17 APR 26", "Calls (2026-05-15)"
    content = "".join(f"{title}\nStrike,Bid,Ask\n100,1,2\n\n" for title in titles)
    found = options_in(read(tmp_path, content, fields=MARKET))
    assert found == [EXPECTED, option("call", years=73 / 365)]


def test_sections_of_two_stocks_do_not_share_a_spot(tmp_path):
    first = (CHAINS / "sections.csv").read_text()
    with refused("--spot"):
        read(tmp_path, first + first.replace("82.40", "90"), True, fields={"rate": "0"})


def test_a_row_of_units_is_no_option(tmp_path):
    content = "kind,spot,strike,days,rate,vol\n,USD,{},(days),%,%\nput,100,100,45,5,30"
    parsed = read(tmp_path, content.format("$"))
    assert options_in(parsed) == [EXPECTED] and not parsed.warnings
    assert options_in(read(tmp_path, f"{','.join(PUT)}\n,-,-,,,-\np,100,100,45,5%,.3")) == [
        EXPECTED
    ]
    in_cents = read(tmp_path, content.format("cents"))
    assert warned(in_cents) == ["--scale strike=X"]


@pytest.mark.parametrize(
    ("extra", "by_arrow"),
    [
        ('put,"1,250.5",1e2,45,,0.3,"a ""b"""', True),
        ("put,N/A,100,45,-0.05,1,=x", True),
        *((line, False) for line in ("", ",,,,,,", "put,1", "put,1,1,1,1,1,1,1", "{}")),
        ('put,1,1,1,1,1,"two\nlines"', False),
    ],
)
def test_a_long_file_is_read_as_a_short_one_is(tmp_path, monkeypatch, extra, by_arrow):
    header, row = "kind,spot,strike,days,rate,vol,note", "put,100,100,45,0.05,0.3,"
    content = "\r\n".join(["A title", header, row, extra.format(header), row, ""])
    short = read(tmp_path, content)
    monkeypatch.setattr(csv_file, "_LONG_FILE", 0)
    long = read(tmp_path, content)
    assert options_in(long) == options_in(short)
    assert long.table.columns[0].cells.is_arrow == by_arrow
    assert list(long.table.origins) == list(short.table.origins)
    for one, other in zip(long.table.columns, short.table.columns, strict=True):
        assert list(one.cells) == list(other.cells)


def test_no_output_replaces_a_run_or_the_input(tmp_path):
    stored = (DATA / "format_v1.parquet").read_bytes()
    (run := tmp_path / "run.parquet").write_bytes(stored)
    path = saved(tmp_path, json.dumps(PUT))
    for out in (run, path):
        assert str(out) in command("price --file", path, "--out", out, status=2).stderr
    assert run.read_bytes() == stored and json.loads(path.read_text()) == PUT
