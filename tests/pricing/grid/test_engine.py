"""The grid as an engine: tables, plain options, futures, and the deterministic limit."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from contract_cases import DATA, on_grid, random_contract

from fastopt_bench import Option
from fastopt_bench.pricing.grid import price_options
from fastopt_bench.pricing.grid.rollback import roll_back
from fastopt_bench.pricing.records import DETERMINISTIC, GRID
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.schedule import schedule_of, terms_of, with_vol
from fastopt_bench.pricing.table import from_columns

PUT = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.2)
QUARTERLY = tuple((0.1 + quarter / 4, 0.33) for quarter in range(12))  # as in a checked table


def reference(name):
    with (DATA / name).open() as file:
        for row in csv.DictReader(file):
            kind, right = row.pop("kind"), {key: float(text) for key, text in row.items()}
            fields = ("spot", "strike", "years", "rate", "dividend", "vol")
            yield Option(kind=kind, **{name: right[name] for name in fields}), right


def table(count, **columns):
    market = {"spot": 100, "strike": 100, "years": 1, "rate": 0.045, "vol": 0.2, "tolerance": 1e-4}
    market |= {"american": True, "features": 1}
    return from_columns(count, [{"cash_dividends": QUARTERLY}], **market | columns)


def test_a_row_does_not_depend_on_the_others():
    vols, calls = [0.2, 300, 0, 0.3, 0.25], [False, False, False, False, True]
    options = table(5, vol=vols, call=calls, strike=[90, 100, 110, 120, 100])
    prices = price_options(options, Request(all_greeks=True))
    assert list(prices.errors) == [1]
    assert prices.rows["method"][[0, 2, 3, 4]].tolist() == [GRID, DETERMINISTIC, GRID, GRID]
    for row in (0, 2, 3, 4):
        alone = price_options(options.take(np.array([row])), Request(all_greeks=True))
        assert alone.rows[0].tobytes() == prices.rows[row].tobytes()


def test_extreme_plain_options_keep_every_promise():
    for option, right in reference("extreme.csv"):
        found = on_grid(option, 1e-4, greeks=True)
        assert found.note is None, option
        assert abs(found.price - right["price"]) <= found.price_error + 2e-7, option
        for name in ("delta", "gamma", "vega", "rho"):
            assert getattr(found, name) == pytest.approx(right[name], rel=1e-4, abs=1e-4), option


def test_beside_the_boundary_gamma_is_right_or_the_note_says_why():
    told = 0
    for option, right in reference("near_boundary.csv"):
        found = on_grid(option, 1e-4)
        assert abs(found.price - right["price"]) <= found.price_error + 2e-7, option
        assert found.delta == pytest.approx(right["delta"], abs=1e-3), option
        if found.note is None:
            assert found.gamma == pytest.approx(right["gamma"], rel=0.02), option
            told += 1
        else:
            assert "too near the exercise boundary" in found.note
    assert told >= 36


@pytest.mark.parametrize(
    ("spot", "gamma"), [(80.8, 0.0), (80.874, None), (80.877, None), (80.95, 0.0382)]
)
def test_the_side_of_the_boundary(spot, gamma):
    """The boundary is at 80.875, where gamma jumps to 2·r·K / (vol·S)²."""
    found = on_grid(replace(PUT, spot=spot), 1e-4)
    if gamma is None:
        assert "too near the exercise boundary to tell its side" in found.note
    else:
        assert (found.gamma, found.note) == (pytest.approx(gamma, abs=2e-4), None)


def test_early_exercise_converges_at_the_third_order():
    option = replace(PUT, vol=0.3)
    schedule = with_vol(schedule_of(option), option.vol)[1:]
    window = 6 * option.vol * np.sqrt(schedule["end"])[:, None] * [-1, 1]
    right = 9.870064  # by QuantLib's QdFpAmericanEngine
    coarse, fine = (
        roll_back(schedule, terms_of(option), window, spacing, 0.0, 7.0, window[:0]).price - right
        for spacing in (0.02, 0.01)
    )
    assert 7 < coarse / fine < 10


def test_rho_holds_a_future_fixed():
    market = {"spot": 132.40625, "strike": 133, "years": 22 / 365, "rate": 0.0025, "vol": 0.03896}
    found = on_grid(Option(kind="call", underlying="future", **market), 1e-6, greeks=True)
    assert found.price == pytest.approx(0.263877, abs=2e-6)
    assert found.rho == pytest.approx(-0.0147, abs=1e-4)


def test_a_future_has_no_carry_under_a_rate_curve():
    option = replace(PUT, style="european", underlying="future", rate_curve=[(0.5, 0.11)])
    found = on_grid(option, 1e-6, greeks=True)
    black = math.exp(-0.08) * 100 * math.erf(0.1 / math.sqrt(2))
    assert (found.price, found.rho) == pytest.approx((black, -black), abs=1e-4)
    assert found.theta == pytest.approx(0.11 * black - 200 * found.gamma, abs=1e-4)


@pytest.mark.parametrize("underlying", ["stock", "future"])
def test_the_deterministic_greeks_are_the_prices_derivatives(underlying):
    def value(option, spot=0.0, rate=0.0):
        curve = [(until, each + rate) for until, each in option.rate_curve]
        moved = {"spot": option.spot + spot, "rate": option.rate + rate, "rate_curve": curve}
        return on_grid(replace(option, **moved), 1e-4).price

    # Gamma is not 0 where the best moment lies inside the life, or the path ends on a barrier.
    turning = replace(PUT, spot=99, years=30, dividend=0.1, cash_dividends=[(1, 3)])
    knocked = replace(PUT, spot=99, dividend=0.1, lower_barrier=97, cash_dividends=[(0.1, 1)])
    for contract in (turning, knocked, *map(random_contract, range(150))):
        option = replace(contract, vol=0, vol_curve=())
        if underlying == "future":
            option = replace(option, underlying="future", dividend=0, cash_dividends=())
        found = on_grid(option, 1e-4, greeks=True)
        up, down = value(option, spot=1e-3), value(option, spot=-1e-3)
        rho = (value(option, rate=1e-7) - value(option, rate=-1e-7)) / 2e-7
        right = (up - down) / 2e-3, (up - 2 * found.price + down) / 1e-6, rho
        greeks = found.delta, found.gamma, found.rho
        assert greeks == pytest.approx(right, rel=1e-4, abs=1e-6), option
        if contract in (turning, knocked) and underlying == "stock":
            assert abs(found.gamma) > 1e-4
