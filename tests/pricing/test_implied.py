import random
import re
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import option, reference_options

from fastopt_bench import InputError, implied_vol, price
from fastopt_bench.pricing.implied.many import implied_table
from fastopt_bench.pricing.table import from_columns

DEEP_PUT = option(spot=80)


def implied(quote, asked, **more):
    return implied_vol(quote, **{k: v for k, v in asdict(asked).items() if k != "vol"}, **more)


def test_reference_prices_give_their_volatilities_back():
    pairs = [
        (asked, right)
        for asked, right in reference_options()
        if price(asked, greeks="all").vega > 1
    ]
    assert len(pairs) > 40
    for asked, right in pairs:
        vega = price(asked, greeks="all").vega
        assert implied(right, asked) == pytest.approx(asked.vol, abs=1e-5 / vega), asked


@pytest.mark.parametrize("dividends", [(), [(0.1, 0.33), (0.35, 0.33)]])
@pytest.mark.parametrize("tolerance", [None, 1e-3])
def test_a_tables_quotes_bids_and_asks_all_come_back(dividends, tolerance):
    strikes = np.repeat([70, 90, 100, 110, 125], 2)
    market = {"spot": 100, "years": 0.5, "rate": 0.045, "vol": 0.3, "american": True}
    further = [{"cash_dividends": dividends}]
    table = from_columns(10, further, strike=strikes, call=[0, 1] * 5, features=1, **market)
    options = [table.option(row) for row in range(10)]
    quotes = np.array([[price(each).price + move for move in (0, -0.01, 0.05)] for each in options])
    vols, prices = implied_table(table, quotes, tolerance, threads=2)
    assert not prices.errors and not prices.notes
    for row, asked in enumerate(options):
        back = [price(replace(asked, vol=vol), greeks="all") for vol in vols[row]]
        allowed = tolerance or 1e-7 * asked.strike
        assert [each.price for each in back] == pytest.approx(quotes[row], abs=allowed), asked
        assert prices.rows["vega"][row] == pytest.approx(back[0].vega, rel=2e-3, abs=1e-3)


def test_a_bad_row_or_quote_of_a_table_leaves_the_others_alone():
    spots, years = [80, 80, 80, -1, 80, 80], [1, 1, 1, 1, 0, 1]
    table = from_columns(6, spot=spots, strike=100, years=years, rate=0.05, american=True)
    quotes = [[21, 19], [19, 21], [np.nan, 21], [21, 21], [21, 21], [-1, np.inf]]
    vols, prices = implied_table(table, quotes)
    assert np.argwhere(vols == implied(21, DEEP_PUT)).tolist() == [[0, 0], [1, 1], [2, 1]]
    assert np.isfinite(vols).sum() == 3
    said = {1: "at least 20", 3: "spot must be", 4: "no time left", 5: "quote must be"}
    assert prices.errors.keys() == said.keys()
    assert all(words in str(prices.errors[row]) for row, words in said.items())


@pytest.mark.parametrize("tolerance", [1e-2, 1e-7])
def test_a_tolerance_is_what_the_quote_comes_back_within(tolerance):
    vol = implied(22.5, DEEP_PUT, tolerance=tolerance)
    back = price(replace(DEEP_PUT, vol=vol), tolerance=1e-8).price
    assert back == pytest.approx(22.5, abs=tolerance)
    with pytest.raises(InputError, match="tolerance must be a number above 0"):
        implied(22.5, DEEP_PUT, tolerance=-tolerance)


@settings(max_examples=150)
@given(
    st.builds(
        option,
        kind=st.sampled_from(["call", "put"]),
        style=st.sampled_from(["american", "american", "european"]),
        spot=st.floats(60, 150),
        years=st.floats(0.003, 2),
        rate=st.floats(0, 0.1),
        dividend=st.just(0) | st.floats(0, 0.1),
        vol=st.floats(0.05, 1) | st.floats(1, 4.9),
    )
)
def test_pricing_at_the_answer_gives_the_quote_back(asked):
    quote = price(asked).price
    assume(quote > price(replace(asked, vol=0)).price + 1e-9)
    assert price(replace(asked, vol=implied(quote, asked))).price == pytest.approx(quote, abs=1e-5)


@pytest.mark.filterwarnings("ignore::fastopt_bench.InputWarning")
@pytest.mark.parametrize(
    "asked",
    [
        option(vol=0.001),
        option(vol=0.001, dividend=0.05),
        option("call", vol=0.001, spot=95.2),
        option(vol=10),
        option("call", vol=10, dividend=0.03, years=2),
        option("put", 0.28, 0.5, 8 / 365, vol=1.7),
        option(years=2, rate=-0.01, dividend=-0.03, vol=0.1),
    ],
)
def test_the_ends_of_the_range_and_two_boundaries(asked):
    assert implied(price(asked).price, asked) == pytest.approx(asked.vol, rel=2e-3)


def test_a_volatility_at_which_no_lattice_is_in_reach():
    asked = option(spot=108, years=6, rate=0.13, dividend=0.76, vol=0.013)
    quote = price(asked).price
    assert implied(quote, asked) == pytest.approx(0.013, rel=1e-3)


def test_a_quote_at_the_exercise_value_gets_the_top_of_its_range():
    with pytest.raises(InputError, match="no single volatility") as refusal:
        implied(20, DEEP_PUT)
    top = float(re.search(r"up to about ([\d.]+)", str(refusal.value))[1])
    assert price(replace(DEEP_PUT, vol=top - 0.001)).price == 20
    assert price(replace(DEEP_PUT, vol=top + 0.001)).price > 20


def test_the_top_of_a_range_has_three_digits_on_random_options():
    draw = random.Random(3)
    for _ in range(200):
        kind, sign = draw.choice([("put", -1), ("call", 1)])
        low, high = sorted(draw.uniform(0.001, 0.15) for _ in range(2))
        rate, dividend = (high, draw.choice([0, low, -0.01])) if kind == "put" else (low, high)
        spot, years = 100 * draw.uniform(1.01, 2) ** sign, 10 ** draw.uniform(-2, 1.3)
        asked = option(kind=kind, spot=spot, strike=100, years=years, rate=rate, dividend=dividend)
        payoff = abs(spot - 100)
        with pytest.raises(InputError, match="no single volatility") as refusal:
            implied(payoff, asked)
        top = float(re.search(r"up to about ([\d.]+)", str(refusal.value))[1])
        below, above = (price(replace(asked, vol=top * factor)) for factor in (0.994, 1.006))
        assert below.gamma == 0 and above.gamma > 0, asked


@pytest.mark.parametrize(
    ("quote", "asked", "message"),
    [
        (19.5, DEEP_PUT, "at least 20, its exercise value"),
        (100, DEEP_PUT, "less than 100"),
        (96, option(style="european"), "less than 95.12"),
        (4, option("call"), "at least 4.877"),
        (0, option(spot=120), "no single volatility"),
        (-1, DEEP_PUT, "quote must be zero or more"),
        (float("nan"), DEEP_PUT, "quote must be a finite"),
        (21, option(spot=80, years=0), "no time left"),
    ],
)
def test_quotes_without_an_answer(quote, asked, message):
    with pytest.raises(InputError, match=message):
        implied(quote, asked)


def test_wrong_fields_are_named():
    for fields, message in (
        ({"vol": 1}, "leave it out"),
        ({"spto": 1}, "spot"),
        ({}, "needs kind"),
    ):
        with pytest.raises(InputError, match=message):
            implied_vol(5, **fields)
