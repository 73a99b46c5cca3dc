"""A contract's implied volatility."""

import re
from dataclasses import asdict, replace

import pytest
from contract_cases import random_contract

from fastopt_bench import InputError, InputWarning, Option, implied_vol, price
from fastopt_bench.pricing.implied.many import implied_one

PUT = Option(
    kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.3, cash_dividends=[(0.5, 2)]
)
CAPPED_CALL = replace(PUT, kind="call", style="european", cash_dividends=[], upper_barrier=130)


def value(option, **changes):
    return price(replace(option, **changes)).price


@pytest.mark.parametrize("vol", [0.001, 0.05, 0.3, 10.0])
@pytest.mark.filterwarnings("ignore:vol .* is taken")
def test_the_whole_range_is_bracketed(vol):
    option = replace(PUT, style="bermudan", exercise_times=[0.7], rate=0.02, spot=100.01, years=0.8)
    option = replace(option, cash_dividends=[(0.5, 1.6)])
    found, note = implied_one(option, value(option, vol=vol), None)
    assert found == pytest.approx(vol, rel=1e-2)
    assert value(option, vol=found) == pytest.approx(value(option, vol=vol), abs=1e-5)
    assert note is None


def test_random_quotes_are_repriced_or_match_a_range():
    solved = 0
    for seed in range(40):
        option = random_contract(seed)
        quote = value(option)
        try:
            vol, _ = implied_one(option, quote, None)
        except InputError as error:
            assert re.search("no single volatility|lasts until expiry", str(error)), option
        else:
            assert value(option, vol=vol) == pytest.approx(quote, abs=1e-5), option
            solved += 1
    assert solved >= 25


@pytest.mark.parametrize("vol", [0.13, 0.095])  # the second is near the top of the hump
def test_a_barrier_gives_a_quote_two_volatilities(vol):
    quote = value(CAPPED_CALL, vol=vol)
    lowest, note = implied_one(CAPPED_CALL, quote, None)
    other = float(re.search(r"also ([\d.]+)", note)[1])
    assert lowest < other
    assert vol in (pytest.approx(lowest, abs=1e-4), pytest.approx(other, abs=1e-4))
    for each in (lowest, other):
        assert value(CAPPED_CALL, vol=each) == pytest.approx(quote, abs=1e-4)


def test_a_quote_above_the_hump_is_told_its_top():
    top = max(value(CAPPED_CALL, vol=percent / 1000) for percent in range(60, 130))
    with pytest.raises(InputError, match="at most") as refusal:
        implied_one(CAPPED_CALL, 9, None)
    bound = float(re.search(r"at most ([\d.]+)", str(refusal.value))[1])
    assert bound == pytest.approx(top, abs=2e-4)


def test_a_quote_at_the_exercise_value_is_told_the_top_of_its_range():
    option = replace(PUT, spot=80, cash_dividends=[(0.9, 0.5)])
    with pytest.raises(InputError, match=r"no single volatility.*exercise value") as refusal:
        implied_one(option, 20, None)
    top = float(re.search(r"up to about ([\d.]+)", str(refusal.value))[1])
    assert value(option, vol=top * 0.99) == 20 < value(option, vol=top * 1.01)


@pytest.mark.parametrize(
    ("changes", "quote", "message"),
    [
        ({"spot": 80, "cash_dividends": [(0.9, 0.5)]}, 19.5, "at least 20, its exercise value"),
        ({"style": "european"}, 96, "at most 95.12"),
        ({"vol_curve": [(1, 0.2)]}, 8, "lasts until expiry"),
        ({"lower_barrier": 105}, 8, "past a barrier"),
    ],
)
def test_refusals(changes, quote, message):
    with pytest.raises(InputError, match=message):
        implied_one(replace(PUT, **changes), quote, None)


def test_implied_vol_warns_of_the_other_volatility():
    fields = asdict(CAPPED_CALL)
    del fields["vol"]
    with pytest.warns(InputWarning, match="more than one volatility"):
        vol = implied_vol(5.5, **fields)
    assert value(CAPPED_CALL, vol=vol) == pytest.approx(5.5, abs=1e-5)
