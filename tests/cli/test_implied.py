import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from support import option
from table_support import CHAINS, command, saved

from fastopt_bench import InputError, InputWarning, implied_frame, price, price_frame
from fastopt_bench.tables.chain.smile import smile_figure, smiles_of
from fastopt_bench.tables.io.encoded import Encoded

ANSWERS = pd.read_csv(CHAINS / "answers.csv")
IMPLIED_NAMES = (
    *("kind", "strike", "spot", "years", "quote", "implied_vol", "implied_vol_bid"),
    *("implied_vol_ask", "delta", "gamma", "theta", "vega", "rho", "error", "warning"),
)
UNDATED = ("symbol_only", "web_page")
LAYOUTS = ("bracketed", "history", "side_by_side", "side_by_side_older", *UNDATED)
PUT = "implied --kind put --spot 80 --strike 100 --rate 5%"
CHAIN = "implied --rate 4.5% --spot 82.4 --date 2026-03-03 --file"


def assert_answers(found):
    assert list(found["kind"]) == list(ANSWERS.kind)
    for name in ("strike", "quote", "implied_vol"):
        assert list(found[name].astype(float)) == pytest.approx(list(ANSWERS[name]), abs=1e-5)
    assert list(found["years"].astype(float)) == list(ANSWERS.days / 365)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_quantlibs_volatilities(layout):
    flags = CHAIN if layout in UNDATED else "implied --rate 4.5% --file"
    done = command(flags, CHAINS / f"{layout}.csv")
    found = pd.DataFrame(done.rows)
    assert_answers(found)
    assert tuple(found.columns[-len(IMPLIED_NAMES) :]) == IMPLIED_NAMES
    assert "rate 0.045 (--rate)" in done.stderr and re.search("^read: .*bid", done.stderr, re.M)
    stale = ["last price" in text for text in found.warning]
    assert stale == [False] * 11 + [layout == "symbol_only"]
    bid, mid, ask = (found[f"implied_vol{end}"][:11].astype(float) for end in ("_bid", "", "_ask"))
    assert (bid < mid).all() and (mid < ask).all()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_as_pandas_reads_it(layout):
    frame = pd.read_csv(CHAINS / f"{layout}.csv", header=2 if "side" in layout else 0)
    before = frame.copy()
    found = implied_frame(frame, rate=0.045, spot=82.4, date=pd.Timestamp("2026-03-03 16:00"))
    assert_answers(found)
    assert "rate 0.045" in found.attrs["read"] and found.vega.dtype == float
    assert set(found.index) == set(frame.index) and frame.equals(before)


def test_a_frames_errors_speak_python():
    frame = pd.read_csv(CHAINS / "web_page.csv")
    with pytest.raises(InputError, match="give spot="):
        implied_frame(frame, rate=0.045)
    with pytest.raises(InputError, match="did you mean spot"):
        implied_frame(frame, rate=0.045, spott=1)
    no_symbol = frame[:1].drop(columns="Contract Name")  # which would confirm the strike
    with pytest.warns(InputWarning, match=r"scale=\{'strike': 0\.001\}"):
        implied_frame(no_symbol, kind="call", days=45, rate=0.045, spot=0.0824)


@pytest.mark.parametrize("layout", ["bracketed", "side_by_side"])
def test_the_output_prices_back_to_its_quotes(tmp_path, layout):
    command("implied --rate 4.5% --file", CHAINS / f"{layout}.csv", "--out", tmp_path / "iv.csv")
    rows = command("price --rate 4.5% --file", tmp_path / "iv.csv").rows
    assert [float(row["price"]) for row in rows] == pytest.approx(list(ANSWERS.quote), abs=1e-5)


def test_a_bad_row_costs_only_that_row(tmp_path):
    lines = {
        "C,75,2026-04-17,8.71,8.81,unch": "",
        "C,75,2026-04-17,0,9,8.76": "no two-sided market, so",
        "C,75,2026-04-17,9,8,8.76": "bid is above the ask, so",
        "C,75,2026-04-17,0,9,N/A": "no last price",
        "C,75,2026-03-03,8.71,8.81,-": "expires on the quote's date",
        "C,75,2026-03-02,8.71,8.81,-": "before the date",
        "C,75,2026-04-17,oops,8.81,8.76": "bid must be a number",
        "P,100,2026-04-17,15,19,-": "17.6",
    }
    content = "\n".join(["type,strike,expiry,bid,ask,last", *lines, "Downloaded from a site today"])
    done = command(CHAIN, saved(tmp_path, content), status=1)
    for row, words in zip(done.rows, lines.values(), strict=True):
        assert words in row["error"] + row["warning"] and bool(row["error"]) != bool(row["delta"])
    assert [float(row["implied_vol"]) for row in done.rows[:3]] == pytest.approx(
        [0.325338] * 3, abs=1e-5
    )
    assert done.rows[-1]["implied_vol_ask"] and not done.rows[-1]["implied_vol_bid"]
    assert "5 of 8 rows" in done.stderr and "line 5" in done.stderr and "footnote" in done.stderr


def test_dividends_are_given_once_for_a_chain(tmp_path):
    paid = {45: [], 199: [(73 / 365, 2)]}
    quotes = [
        price(option("put", 82.4, 80, days / 365, 0.045, cash_dividends=paid[days])).price
        for days in paid
    ]
    path = saved(tmp_path, "kind,strike,days,quote\nput,80,45,{}\nput,80,199,{}".format(*quotes))
    rows = command(CHAIN, path, "--cash-dividend", "2026-05-15:2").rows
    assert [float(row["implied_vol"]) for row in rows] == pytest.approx([0.3, 0.3], abs=1e-4)
    assert "in the past" in command(CHAIN, path, "--cash-dividend=2026-01-15:2", status=2).stderr


def test_one_quote():
    flags = (
        "implied --quote 2.01295 --kind call --spot 54.625 --strike 55 --years 0.126027 --rate 0"
    )
    found = json.loads(command(flags, "--json").stdout)
    assert found["implied_vol"] == pytest.approx(0.282922, abs=2e-6)
    assert found["vega"] == pytest.approx(7.735, abs=1e-3)
    lines = command(flags).stdout.splitlines()
    assert [line.split()[0] for line in lines[:6]] == ["vol", *IMPLIED_NAMES[8:13]]
    assert "28.29" in lines[0]


def test_one_quote_in_units_of_the_underlying_and_within_a_tolerance():
    flags = f"{PUT} --years 1 --quote 0.2875 --quote-in underlying --tolerance 1e-2"
    found = json.loads(command(flags, "--json").stdout)
    assert found["quote"] == 23
    assert price(option(spot=80, vol=found["implied_vol"])).price == pytest.approx(23, abs=1e-2)
    assert len(command(flags).stdout.split()[1]) == len("0.123")  # the digits that hold


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--years 1", "--quote"),
        ("--years 1 --quote 19.5", "at least 20"),
        ("--years 1 --quote 20", "every volatility up to"),
        ("--quote 21", "--years, --days or --expiry"),
        ("--quote 21 --expiry 2026-03-03 --date 2026-03-03", "expires on the quote's date"),
        ("--quote 21 --years 1 --plot a.png", "--file only"),
        ("--quote 21 --years 1 --exercise European", "--style"),
        ("--quote 21 --file a.csv", "not for --file"),
    ],
)
def test_what_one_quote_cannot_do(more, message):
    done = command(f"{PUT} {more}", status=2)
    assert message in done.stderr and not done.stdout


def test_the_smile_is_drawn(tmp_path):
    path, picture = CHAINS / "symbol_only.csv", tmp_path / "smile.svg"
    assert ".png" in command(CHAIN, path, "--plot", tmp_path / "smile.bmp", status=2).stderr
    command(CHAIN, path, "--plot", picture)
    assert "2026-09-18, 199 days" in picture.read_text()


def test_a_smile_shows_each_quote_within_its_band():
    results = {
        "kind": ["call"] * 3,
        "strike": [110, 90, 100],
        "spot": [100] * 3,
        "years": [0.2] * 3,
        "implied_vol": [0.2, 0.3, math.nan],
        "implied_vol_bid": [0.19, math.nan, math.nan],
        "implied_vol_ask": [0.21, 0.32, math.nan],
    }
    smiles, _ = smiles_of({k: np.array(v) for k, v in results.items()}, Encoded.of([None] * 3))
    [axes] = smile_figure(smiles, "$a^.csv").axes
    assert axes.lines[0].get_xydata().tolist() == [[90, 30], [110, 20]]
    corners = axes.collections[-1].get_paths()[0].vertices.round(6).tolist()
    assert all(corner in corners for corner in ([90, 0], [90, 32], [110, 19], [110, 21]))
    assert axes.get_title() == "73 days" and 15 < axes.get_ylim()[0] < 19


def test_a_spot_is_without_the_dividend_on_its_ex_date():
    flags = f"{PUT} --years 1 --quote 23 --date 2026-03-03 --json"
    ex = command(flags, "--cash-dividend=2026-03-03:2")
    assert ex.stdout == command(flags).stdout and "already ex-dividend" in ex.stderr
    assert command(flags, "--cash-dividend=0:2").stdout != ex.stdout


def test_each_day_of_a_history_counts_only_its_later_dividends(tmp_path):
    paid = {"2026-03-02": [(1 / 365, 2)], "2026-03-03": [], "2026-03-04": []}
    lines = [
        f"put,80,0.5,{day},{price(option('put', 82.4, 80, 0.5, 0.045, cash_dividends=cash)).price}"
        for day, cash in paid.items()
    ]
    path = saved(tmp_path, "\n".join(["kind,strike,years,date,quote", *lines]))
    flags = "implied --rate 4.5% --spot 82.4 --file"
    done = command(flags, path, "--cash-dividend=2026-03-03:2")
    assert [float(row["implied_vol"]) for row in done.rows] == pytest.approx([0.3] * 3, abs=1e-4)
    assert "several days" in done.stderr and "already ex-dividend" in done.stderr
    assert "in the past" in command(flags, path, "--cash-dividend=2026-03-01:2", status=2).stderr


def test_days_typed_as_years_get_a_warning():
    flags = f"{PUT} --years 1 --quote 23"
    assert "type 91d" in command(flags, "--cash-dividend=91:1").stderr
    assert "warning" not in command(flags, "--cash-dividend=2:1").stderr


def test_second_order_greeks_in_files_frames_and_one_quote(tmp_path):
    right = price(option(), greeks="second")
    names = ["vanna", "volga", "charm"]
    expected = pytest.approx([getattr(right, name) for name in names], rel=1e-3)
    frame = pd.DataFrame({"kind": ["put", "?"], "strike": 100, "quote": right.price, "vol": 0.3})
    path, market = saved(tmp_path, frame.to_csv()), {"spot": 100, "years": 1, "rate": 0.05}
    flags = "--spot 100 --years 1 --rate 5% --greeks second"
    tables = [
        pd.DataFrame(command(f"price {flags} --file", path, status=1).rows),
        pd.DataFrame(command(f"implied {flags} --file", path, status=1).rows),
        price_frame(frame, greeks="second", **market),
        implied_frame(frame, greeks="second", **market),
    ]
    for table in tables:
        assert list(table.columns[-6:-2]) == ["rho", *names]
        assert list(table.loc[0, names].astype(float)) == expected
    one = command(f"implied {flags} --kind put --strike 100 --json --quote", right.price)
    assert [json.loads(one.stdout)[name] for name in names] == expected
    assert "vanna" not in implied_frame(frame, **market)


def test_the_output_gives_european_equivalent_prices():
    chain = implied_frame(pd.read_csv(CHAINS / "history.csv"), rate=0.045)
    with pytest.warns(InputWarning, match="input_delta"):
        found = price_frame(chain, style="european")
    for row in found.itertuples():
        terms = row.kind, row.spot, row.strike, row.years, 0.045, row.implied_vol
        assert row.price == pytest.approx(price(option(*terms, style="european")).price)
        assert (row.quote - row.price > 1e-4) == (row.kind == "put")
