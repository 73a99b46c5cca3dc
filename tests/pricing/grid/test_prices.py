"""Contracts' prices and Greeks against values that others computed, and against identities."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest
from contract_cases import equal_periods, listed_contracts, on_grid, random_contract
from hypothesis import given, settings
from hypothesis import strategies as st

from fastopt_bench import InputError, Option

PUT = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.3)
AMERICAN_PUT = 9.870064  # PUT's price by QuantLib's QdFpAmericanEngine
NORMAL = NormalDist()


def result(option=PUT, tolerance=1e-5, greeks=False, **changes):
    return on_grid(replace(option, **changes), tolerance, greeks)


def value(*arguments, **changes):
    return result(*arguments, **changes).price


def black_scholes(sign, spot, strike, years, rate, vol, dividend=0.0):
    forward, deviation = spot * math.exp((rate - dividend) * years), vol * math.sqrt(years)
    high = math.log(forward / strike) / deviation + deviation / 2
    owed = forward * NORMAL.cdf(sign * high) - strike * NORMAL.cdf(sign * (high - deviation))
    return sign * owed * math.exp(-rate * years)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-4, 1e-5])
def test_reference_prices(tolerance):
    for row, option in listed_contracts("contract_prices.csv"):
        found = result(option, tolerance)
        assert abs(found.price - float(row["price"])) <= found.price_error + 2e-5, option
        assert found.price_error <= tolerance, option


def test_published_prices():
    for row, option in listed_contracts("published_contracts.csv"):
        published = pytest.approx(float(row["price"]), abs=float(row["tolerance"]))
        assert value(option, 5e-7) == published, row


def test_a_call_is_exercised_just_before_a_large_dividend():
    call = Option(kind="call", spot=2900, strike=2800, years=28 / 365, rate=0, vol=0.2)
    call = replace(call, cash_dividends=[(27 / 365, 40)])
    assert value(call, 1e-4) == pytest.approx(124.303, abs=5e-4)
    assert value(call, 1e-4, style="european") == pytest.approx(97.849, abs=5e-4)


@pytest.mark.parametrize(
    "terms",
    [
        {"spot": 200, "strike": 300, "cash_dividends": [(0.5, 50)]},
        {"kind": "call", "cash_dividends": [(0.3, 4), (0.8, 4)], "lower_barrier": 80, "rebate": 2},
        {"style": "bermudan", "exercise_times": [0.3, 0.6], "rate_curve": [(0.4, -0.01)]},
        {"upper_barrier": 120, "barrier_times": [0.25, 0.5], "vol_curve": [(0.4, 0.5)]},
    ],
)
def test_the_greeks_agree_with_bumped_prices(terms):
    option = replace(PUT, **terms)
    found = result(option, 1e-6 * option.strike, greeks=True)

    def moved_curve(name, by):
        curve = [(until, each + by) for until, each in getattr(option, f"{name}_curve")]
        return value(option, **{name: getattr(option, name) + by, f"{name}_curve": curve})

    def aged(by):
        pairs = ("cash_dividends", "vol_curve", "rate_curve")
        dates = {name: [(t - by, each) for t, each in getattr(option, name)] for name in pairs}
        for name in ("exercise_times", "barrier_times"):
            dates[name] = [time - by for time in getattr(option, name) or ()]
        return value(option, years=option.years - by, **dates)

    up, middle, down = (value(option, spot=option.spot + move) for move in (0.5, 0, -0.5))
    assert found.delta == pytest.approx(up - down, abs=5e-5)
    assert found.gamma == pytest.approx((up - 2 * middle + down) * 4, abs=5e-5)
    assert found.theta == pytest.approx((aged(0.004) - aged(-0.004)) / 0.008, abs=3e-3)
    for name, slope in (("vol", found.vega), ("rate", found.rho)):
        bumped = (moved_curve(name, 1e-3) - moved_curve(name, -1e-3)) / 2e-3
        assert slope == pytest.approx(bumped, rel=5e-4, abs=2e-3), name


def test_vega_and_rho_come_only_when_asked_for_and_change_nothing_else():
    option = replace(PUT, cash_dividends=[(0.5, 2)])
    with_them, without = vars(result(option, greeks=True)), vars(result(option))
    assert all(math.isnan(without.pop(name)) and with_them.pop(name) for name in ("vega", "rho"))
    assert with_them == without


@pytest.mark.parametrize("first_vol", [0.0, 0.1, 3.0])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_curves_give_black_scholes_at_their_means(kind, first_vol):
    curves = {"vol_curve": [(0.25, first_vol), (0.5, 0.4)], "rate_curve": [(0.4, -0.02), (3, 0.07)]}
    option = replace(PUT, kind=kind, style="european", dividend=0.01, **curves)
    vol = math.sqrt(0.25 * first_vol**2 + 0.25 * 0.4**2 + 0.5 * 0.3**2)
    right = black_scholes(option.sign, 100, 100, 1, -0.02 * 0.4 + 0.07 * 0.6, vol, 0.01)
    assert value(option) == pytest.approx(right, abs=1e-5)


@pytest.mark.parametrize("vol", [1e-6, 1e-3, 0.3, 10.0])
@pytest.mark.parametrize("cash", [5.0, 100.0, 150.0])
def test_one_dividend_against_quadrature(vol, cash):
    """The dividend may exceed the stock, which then drops to 0."""
    moves = np.linspace(-8, 8, 8001)
    spots = 100 * np.exp((0.05 - vol**2 / 2) * 0.5 + vol * math.sqrt(0.5) * moves)
    later = [black_scholes(-1, max(spot - cash, 1e-300), 100, 0.5, 0.05, vol) for spot in spots]
    right = math.exp(-0.025) * np.average(later, weights=np.exp(-(moves**2) / 2))
    found = value(PUT, 1e-4, style="european", vol=vol, cash_dividends=[(0.5, cash)])
    assert found == pytest.approx(right, abs=1e-4)


def test_more_exercise_dates_rise_to_the_american_price():
    prices = [
        value(PUT, 1e-4, style="bermudan", exercise_times=equal_periods(1, count))
        for count in (1, 4, 16, 256, 4096)
    ]
    assert prices[0] == pytest.approx(black_scholes(-1, 100, 100, 1, 0.05, 0.3), abs=1e-4)
    assert prices == sorted(prices)
    assert 0 < AMERICAN_PUT - prices[-1] < 3e-4
    assert value(vol_curve=[(0.5, 0.3)]) == pytest.approx(AMERICAN_PUT, abs=1e-5)


@pytest.mark.parametrize("distance", [1e-9, 1e-3, 0.05])
def test_a_spot_near_a_barrier_against_the_method_of_images(distance):
    barrier = 100 * (1 - distance)
    direct, image = (black_scholes(1, s, 100, 1, 0.05, 0.3) for s in (100, barrier**2 / 100))
    right = direct - (barrier / 100) ** (2 * 0.05 / 0.09 - 1) * image
    found = value(kind="call", style="european", lower_barrier=barrier)
    assert found == pytest.approx(right, abs=1e-5)


def test_a_spot_past_a_barrier_is_worth_the_rebate():
    found = result(lower_barrier=90, spot=80, rebate=3, greeks=True)
    assert (found.price, found.delta, found.gamma, found.theta, found.vega) == (3, 0, 0, 0, 0)
    assert "knocked out" in found.note
    assert value(lower_barrier=90, spot=90, rebate=3) == 10  # exercised at the barrier
    assert value(lower_barrier=90, spot=80, rebate=3, barrier_times=[0, 0.5]) == 3
    alive = result(lower_barrier=90, spot=80, rebate=3, barrier_times=[0.5])
    assert alive.price > 20
    assert "only at barrier_times" in alive.note


def test_barriers_a_hair_apart_pay_the_rebate_at_once():
    walls = {"lower_barrier": 100 - 1e-7, "upper_barrier": 100 + 1e-7, "rebate": 5}
    for vol in (0.3, 1e-9):
        assert value(vol=vol, **walls) == pytest.approx(5, abs=1e-5)


def test_a_dividend_through_a_barrier_near_zero_pays_the_rebate():
    terms = {"cash_dividends": [(0.3, 100), (1, 1e9)], "lower_barrier": 1e-20, "rebate": 5}
    found = value(PUT, 1e-3, style="european", rate=-3, vol=0.2, **terms)
    assert found == pytest.approx(5 * math.exp(0.9), abs=1e-3)


def test_dates_today_and_at_expiry():
    european = replace(PUT, style="european")
    today, last = [(0, 10)], [(1, 10)]
    assert value(european, cash_dividends=today) == pytest.approx(
        black_scholes(-1, 90, 100, 1, 0.05, 0.3), abs=1e-5
    )
    call = replace(european, kind="call", cash_dividends=last)
    assert value(call) == pytest.approx(black_scholes(1, 100, 110, 1, 0.05, 0.3), abs=1e-5)
    before = black_scholes(1, 100, 100, 1, 0.05, 0.3)
    assert value(call, style="american") == pytest.approx(before, abs=1e-5)
    assert value(kind="call", spot=150, cash_dividends=[(0, 60)]) == 50
    assert value(years=0, spot=95, cash_dividends=today) == 15


@pytest.mark.parametrize(
    ("terms", "right"),
    [
        ({"cash_dividends": [(0.5, 20)]}, 120 * math.exp(-0.025) - 100),
        ({"kind": "call", "upper_barrier": 102}, 2 / 1.02),
        ({"style": "european", "upper_barrier": 102, "rebate": 7}, 7 / 1.02),
        ({"spot": 0, "style": "bermudan", "exercise_times": [0.5]}, 100 * math.exp(-0.025)),
        ({"kind": "call", "rate_curve": [(0.5, 0.1)], "rate": -0.1}, 100 - 100 * math.exp(-0.05)),
    ],
)
def test_no_volatility_is_the_limit_of_a_little(terms, right):
    certain = result(vol=0, greeks=True, **terms)
    assert certain.price == pytest.approx(right, abs=1e-10)
    nearly = result(PUT, 1e-3, vol=1e-7, greeks=True, **terms)
    assert abs(nearly.price - right) <= nearly.price_error + 1e-9
    assert nearly.delta == pytest.approx(certain.delta, abs=1e-2)
    assert nearly.rho == pytest.approx(certain.rho, abs=0.1)


def test_an_exercised_option_has_the_payoffs_greeks():
    found = result(spot=50, upper_barrier=120, greeks=True)
    assert (found.price, found.delta, found.gamma, found.theta) == (50, -1, 0, 0)
    assert (found.vega, found.rho) == (0, 0)


def test_the_error_holds_beside_the_exercise_boundary():
    for spot in np.linspace(68.5, 72, 15).tolist():
        option = replace(PUT, spot=spot, vol_curve=[(0.5, 0.3)])
        found, finer = result(option, 1e-2), result(option, 3e-4)
        assert abs(found.price - finer.price) <= found.price_error + finer.price_error, spot


def test_an_absurd_variance_is_refused():
    with pytest.raises(InputError, match="as a fraction"):
        result(vol=300, cash_dividends=[(0.5, 1)])


def test_a_tolerance_out_of_reach_gives_the_real_error_and_a_note():
    found = result(PUT, 1e-11, vol_curve=[(0.5, 0.3)])
    assert "cannot be met" in found.note
    assert 1e-11 < found.price_error < 1e-5
    assert found.price == pytest.approx(AMERICAN_PUT, abs=found.price_error + 5e-7)


def test_the_price_does_not_jump_where_a_finer_grid_takes_over():
    option = replace(PUT, cash_dividends=[(0.4, 2)])
    low, high = 0.02, 0.6
    steps = result(option, 2e-4, vol=low).steps
    assert result(option, 2e-4, vol=high).steps > 2 * steps
    while high - low > 1e-11:
        middle = (low + high) / 2
        coarse = result(option, 2e-4, vol=middle).steps < 2 * steps
        low, high = (middle, high) if coarse else (low, middle)
    assert value(option, 2e-4, vol=low) == pytest.approx(value(option, 2e-4, vol=high), abs=1e-7)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_more_rights_are_worth_more(seed):
    option = replace(random_contract(seed), style="european", exercise_times=None)
    dates = {"style": "bermudan", "exercise_times": equal_periods(option.years, 5)}
    european, bermudan = value(option, 1e-3), value(option, 1e-3, **dates)
    assert european - 2e-3 <= bermudan <= value(option, 1e-3, style="american") + 2e-3


def missed_tolerances(seeds, tolerance, wild):
    """Each true error, over the tolerance or else over the larger error that was owned up to."""
    for seed in seeds:
        option = random_contract(seed, wild)
        found, finer = result(option, tolerance), result(option, tolerance / 20)
        allowed = max(tolerance, found.price_error)
        yield max(abs(found.price - finer.price) - finer.price_error, 0) / allowed


def test_random_contracts_meet_their_tolerance():
    assert max(missed_tolerances(range(2000, 2100), 3e-3, wild=False)) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(("count", "tolerance", "wild"), [(200, 1e-4, False), (200, 1e-2, True)])
def test_many_random_contracts_meet_their_tolerance(count, tolerance, wild):
    misses = sorted(missed_tolerances(range(3000, 3000 + count), tolerance, wild))
    assert misses[-1] <= 3
    assert misses[-1 - count // 100] <= 1


def test_many_slight_dividends_need_no_finer_grids_than_fewer_do():
    few, many = (
        result(PUT, 1e-3, cash_dividends=[(time, 4 / count) for time in equal_periods(1, count)])
        for count in (1000, 10_000)
    )
    assert many.steps <= few.steps + 10_000  # each further date ends a step
    assert many.price == pytest.approx(11.22405, abs=many.price_error)  # from far finer grids


def test_three_coarse_levels_that_agree_before_a_dividend_are_not_trusted():
    market = {"spot": 73.99, "strike": 100, "years": 195 / 365, "rate": 0.0918, "vol": 0.4061}
    option = Option(kind="put", cash_dividends=[(37 / 365, 0.44), (128 / 365, 0.44)], **market)
    assert value(option, 1e-4) == pytest.approx(26.498195, abs=1e-4)  # from the `dividends` set
