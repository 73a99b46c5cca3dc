"""Chains of other markets. Each made-up file has one volatility, which every row must give back."""

import io
import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from table_support import CHAINS, Naming, command, saved, solved

from fastopt_bench import InputError, InputWarning, implied_frame, price_frame

COIN = "--rate 0 --date 2026-03-03 --style european"
MARKETS = {
    "futures": ("--rate 4.5% --spot 73.2 --days 120", "--underlying future", 0.34),
    "hard_to_borrow": ("--rate 4.5%", "--dividend implied", 0.45),
    "coin_quotes": (COIN, "--quote-in underlying", 0.52),
    "thousandths": ("--rate 4.5% --spot 5120", "--scale strike=0.001", 0.16),
    "timestamps": ("--rate 4.5%", "", 0.3),
    "sections": ("--rate 4.5%", "", 0.3),
}


def table(done):
    return pd.read_csv(io.StringIO(done.stdout))


def quoted(days=(45,), strikes=(90, 95, 100, 105, 110), **market):
    """Calls and puts at a volatility of 30%, with a spread of two cents."""
    contracts = [(k, s, d) for d in days for s in strikes for k in ("call", "put")]
    frame = pd.DataFrame(contracts, columns=["kind", "strike", "days"]).assign(spot=100.0)
    prices = price_frame(frame, tolerance=1e-4, rate=0.045, vol=0.3, **market).price
    return frame.assign(bid=prices - 0.01, ask=prices + 0.01)


@pytest.mark.parametrize("name", MARKETS)
def test_each_market_gives_its_volatility_and_then_its_quotes_back(tmp_path, name):
    flags, telling, vol = MARKETS[name]
    done = command(f"implied {flags} {telling} --file", CHAINS / f"{name}.csv")
    found = table(done)
    assert list(found.implied_vol) == pytest.approx([vol] * len(found), abs=1e-3)
    assert "warning" not in done.stderr
    back = command("price --file", saved(tmp_path, done.stdout))
    assert list(table(back).price) == pytest.approx(
        list(found.quote), abs=2e-7 * found.strike.max()
    )
    assert "not read;" not in back.stderr


@pytest.mark.parametrize("name", [name for name, (_, telling, _) in MARKETS.items() if telling])
def test_without_its_flag_each_market_gets_one_warning_that_names_it(name):
    flags, telling, _ = MARKETS[name]
    status = 1 if name in ("coin_quotes", "thousandths") else 0
    done = command(f"implied {flags} --file", CHAINS / f"{name}.csv", status=status)
    [warning] = [line for line in done.stderr.splitlines() if line.startswith("warning")]
    assert telling in warning


def test_the_cost_of_borrowing_is_found_for_each_expiry():
    done = command("implied --rate 4.5% --dividend implied --file", CHAINS / "hard_to_borrow.csv")
    found = table(done)
    yields = np.repeat([0.18, 0.11], 10)
    assert list(found.implied_dividend) == pytest.approx(list(yields), abs=2e-4)
    forwards = 82.4 * np.exp((0.045 - yields) * found.years)
    assert list(found.forward) == pytest.approx(list(forwards), abs=2e-3)
    assert (
        set(found.forward_pairs) == {5} and "2 expiries, each the median of 5 pairs" in done.stderr
    )


def test_the_fit_survives_bad_quotes_and_keeps_stocks_and_days_apart():
    yields = {("A", "2026-03-03"): 0.02, ("B", "2026-03-03"): 0.3, ("A", "2026-03-04"): -0.05}
    frame = pd.concat(
        quoted(dividend=each).assign(ticker=ticker, date=day, right_yield=each)
        for (ticker, day), each in yields.items()
    ).reset_index(drop=True)
    frame.loc[[2, 5], ["bid", "ask"]] += 1.5
    found = implied_frame(frame, rate=0.045, dividend="implied")
    assert list(found.implied_dividend) == pytest.approx(list(frame.right_yield), abs=1e-4)


def test_an_expiry_with_no_pair_borrows_from_its_neighbours_and_says_so():
    parts = [quoted([days], dividend=each) for days, each in ((30, 0.1), (60, 0.04), (90, 0.02))]
    frame = pd.concat([parts[0], parts[1][::2], parts[2]], ignore_index=True)
    with pytest.warns(InputWarning, match="in 1 expiry, .* interpolated"):
        found = implied_frame(frame, rate=0.045, dividend="implied").set_index("days")
    assert found.implied_dividend[60].iloc[0] == pytest.approx((3 + 1.8) / 2 / 60, abs=1e-4)
    assert (found.warning.notna() == (found.index == 60)).all() and not found.forward_pairs[
        60
    ].any()
    with pytest.warns(InputWarning, match="taken as 0"):
        assert not implied_frame(
            frame[:10:2], rate=0.045, dividend="implied"
        ).implied_dividend.any()


def test_the_implied_dividend_is_what_cash_dividends_leave():
    market = {"rate": 0.045, "cash_dividends": [(0.05, 2.0)], "tolerance": 1e-3}
    frame = quoted([73], [98, 102], dividend=0.03, cash_dividends=market["cash_dividends"])
    found = implied_frame(frame, dividend="implied", **market)
    assert found.implied_dividend[0] == pytest.approx(0.03, abs=3e-4)
    forward = 100 * np.exp(0.015 * 0.2) - 2 * np.exp(0.015 * 0.15)
    assert found.forward[0] == pytest.approx(forward, abs=5e-3)


def test_a_stale_spot_on_a_short_expiry_gets_no_warning():
    frame = quoted([1], [99, 100, 101], style="european").assign(spot=101.0)
    found = implied_frame(frame, rate=0.045, style="european", dividend="implied")
    assert list(found.implied_vol) == pytest.approx([0.3] * 6, abs=1e-3)
    assert found.implied_dividend[0] > 3 and found.warning.isna().all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.assign(iv=30.5), None),
        (lambda f: f.assign(iv=0.3, bid=np.nan, quote=f.bid, ask=np.nan), None),
        (lambda f: f.assign(iv=0.45), "30%, but 45% in the column 'iv'"),
        (
            lambda f: f.assign(bid=100 * f.bid, ask=100 * f.ask),
            "quote=0.01",
        ),
        (lambda f: f.assign(strike=10 * f.strike), "--scale strike=0.1"),
        (
            lambda f: f.assign(bid=f.bid / 100, ask=f.ask / 100),
            "--quote-in",
        ),
        (lambda f: f.assign(spot=101.0), "points lower"),
    ],
)
def test_inputs_that_cannot_be_right_are_noticed(tmp_path, change, words):
    _, found = solved(tmp_path, change(quoted()).to_csv(index=False), rate=0.045)
    assert found == ([Naming(words)] if words else [])


def test_a_futures_rho_holds_the_future_fixed():
    flags = "--kind call --spot 132.40625 --strike 133 --days 22 --rate 0.25% --underlying future"
    found = json.loads(command(f"implied {flags} --quote 0.263877 --json").stdout)
    assert found["implied_vol"] == pytest.approx(0.03896, abs=1e-6)
    assert found["rho"] == pytest.approx(-0.0147, abs=1e-4)


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        ("--dividend 6% --style european", {}),
        ("--cash-dividend 2026-03-20:1 --rate-curve 20d:3% --vol-curve 10d:25%", {}),
        ("--exercise 3 --upper-barrier 200 --rebate 0.1 --barrier-times 20d", {}),
        ("--scale dividend=0.01", {"dividend": 0.2}),
        ("--column dividend=", {"q": 0.2, "vol": 0.9}),
        ("--dividend 6%", {"dividend": [None, 0.02]}),
        ("", {"cash_dividends": "2026-03-20:1"}),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_every_term_survives_the_round_trip(tmp_path, flags, columns, suffix):
    frame = pd.DataFrame(
        {"kind": ["call", "put"], "Strike": 100, "days": 45, "quote": [3.81, 4.12]}
    )
    path, out = saved(tmp_path, frame.assign(**columns).to_csv()), tmp_path / f"iv.{suffix}"
    market = "--spot 100 --rate 4.5% --date 2026-03-03 --tolerance 1e-3"
    command(f"implied {market} {flags} --out {out} --file", path)
    back = table(command("price --tolerance 1e-3 --file", out))
    assert list(back.price) == pytest.approx([3.81, 4.12], abs=2e-3)


@pytest.mark.slow
def test_a_model_in_columns_and_flags_survives_the_round_trip(tmp_path):
    content = (
        "kind,strike,quote,merton_rate,merton_mean,merton_vol\nput,100,7,1,-0.1,0.2\nput,100,7,1,,"
    )
    flags = "--spot 100 --days 90 --rate 5% --heston kappa=5,theta=0.09,xi=0.5,rho=-0.5"
    done = command(f"implied {flags} --tolerance 1e-2 --file", saved(tmp_path, content), status=1)
    assert done.rows[0]["used_heston_rho"] == "-0.5" and "merton_mean" in done.rows[1]["error"]
    back = command("price --tolerance 1e-2 --file", saved(tmp_path, done.stdout), status=1)
    assert float(back.rows[0]["price"]) == pytest.approx(7, abs=2e-2)
    assert "not read;" not in back.stderr


def test_a_flag_or_a_new_column_wins_over_the_terms_that_were_used():
    chain = implied_frame(
        quoted(dividend=0.06, style="european"), rate=0.045, dividend=0.06, style="european"
    )
    contracts = chain[["kind", "strike", "spot", "years"]].assign(vol=chain.implied_vol)
    expected = price_frame(contracts, rate=0.1, dividend=0.06).price
    with warnings.catch_warnings(action="ignore"):  # that the Greeks are kept as input_delta
        assert price_frame(chain, rate=0.1, style="american").price.equals(expected)
        assert price_frame(chain.assign(rate=0.1, style="a")).price.equals(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scale": {"strik": 2}}, "did you mean strike"),
        ({"scale": {"strike": 0}}, "must be above 0"),
        ({"scale": {"rate": 2}}, "none is read as the rate"),
        ({"quote_in": "coins"}, "choose from currency, underlying"),
        ({"tolerance": -1}, "tolerance must be a number above 0"),
        ({"dividend": "implied", "underlying": "future"}, "its own forward"),
    ],
)
def test_arguments_that_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        implied_frame(quoted(), rate=0.045, **arguments)


def test_only_a_chain_has_an_implied_dividend():
    one = "--kind put --spot 1 --strike 1 --years 1 --rate 0 --dividend implied"
    for line in (f"price {one} --vol 1", f"implied {one} --quote 0.1"):
        assert "only for `fastopt implied --file`" in command(line, status=2).stderr
    with pytest.raises(InputError, match="only for"):
        price_frame(quoted(), dividend="implied")


@pytest.mark.parametrize("dividend", [0.01, "implied"])
def test_an_empty_frame_gives_an_empty_frame(dividend):
    for frame in (
        quoted()[:0],
        pd.DataFrame(columns=["kind", "strike", "spot", "expiry", "date", "quote"]),
    ):
        found = implied_frame(frame, rate=0.045, dividend=dividend)
        assert found.empty and found.implied_vol.dtype == float


def test_a_date_in_a_flag_is_settled_by_the_files_expiries(tmp_path):
    flags, content = "implied --rate 0 --date 03/04/2026 --file", "kind,spot,strike,quote,expiry\n"
    [row] = command(flags, saved(tmp_path, content + "put,1,1,0.1,2026-03-20")).rows
    assert float(row["years"]) == 16 / 365
    late = command(flags, saved(tmp_path, content + "put,1,1,0.1,2026-04-20"), status=2)
    assert "--date-order" in late.stderr


def test_a_change_of_time_zone_moves_no_price():
    moments = pd.to_datetime(["2026-03-03 21:00", "2026-03-05 16:00"]).tz_localize(
        "America/New_York"
    )
    frame = pd.DataFrame({"date": moments[:1], "expiry": moments[1:]})
    market = {"kind": "put", "spot": 100, "strike": 100, "rate": 0.05, "vol": 0.2}
    expected = price_frame(pd.DataFrame({"days": [43 / 24]}), **market).price[0]
    for zone in ("America/New_York", "UTC", "Asia/Tokyo"):
        found = price_frame(frame.assign(date=frame.date.dt.tz_convert(zone)), **market)
        assert found.price[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("line", ["implied", "price --vol 30%"])
def test_a_file_that_will_take_long_says_so_before_it_starts(tmp_path, monkeypatch, line):
    def stop(*_):
        raise InputError("the work has started")

    monkeypatch.setattr("fastopt_bench.tables.chain.solve.implied_table", stop)
    monkeypatch.setattr("fastopt_bench.tables.results.price_table", stop)
    monkeypatch.setattr("fastopt_bench.cli.price_file._LONG_SECONDS", 1)
    flags = f"{line} --kind put --spot 100 --years 1 --rate 5% --threads 1 --cash-dividend 0.5:1"
    for rows, long in ((10, False), (100_000, True)):
        path = saved(tmp_path, "strike,quote\n" + "100,9\n" * rows)
        said = command(f"{flags} --file", path, status=2).stderr
        assert bool(re.search("will take roughly .*; --tolerance 0.001", said)) == long
        assert said.endswith("the work has started")
