"""A contract's vega and rho keep their promise, or say that they do not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fastopt_bench import Option, implied_frame, price

PUT = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.3)


def promised(right):
    return pytest.approx(right, rel=1e-4, abs=1e-4)


def as_contract(option):
    return replace(option, vol_curve=[(option.years / 2, option.vol)])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"spot": 80, "years": 3, "rate": 0.08, "vol": 0.4},
        {"spot": 122, "years": 0.11, "rate": 0.078, "vol": 0.73},
        {"kind": "call", "spot": 109.5, "rate": 0.0246, "dividend": 0.0208, "vol": 0.11},
        {"spot": 71.4, "years": 0.036, "rate": 0.063, "dividend": 0.09, "vol": 0.1},
    ],
)
def test_a_flat_curve_gives_the_plain_options(changes):
    option = replace(PUT, **changes)
    found, right = price(as_contract(option), greeks="all"), price(option, greeks="all")
    assert (found.vega, found.rho, found.note) == (promised(right.vega), promised(right.rho), None)


def test_beside_the_exercise_boundary_they_carry_a_note():
    option = replace(PUT, spot=69.3)  # where they miss by about 1.3 times
    found, right = price(as_contract(option), greeks="all"), price(option, greeks="all")
    assert "vega and rho are only within" in found.note
    assert (found.vega, found.rho) == pytest.approx((right.vega, right.rho), rel=2e-2)


def test_they_are_smooth_and_do_not_depend_on_the_tolerance():
    option, vols = replace(PUT, cash_dividends=[(0.5, 1)]), np.linspace(0.29, 0.31, 9)
    found = [price(replace(option, vol=vol), tolerance=1e-2, greeks="all") for vol in vols]
    for name in ("vega", "rho"):
        slopes = [getattr(each, name) for each in found]
        assert slopes == pytest.approx(np.polyval(np.polyfit(vols, slopes, 2), vols), rel=5e-5)
    assert price(replace(option, vol=vols[0]), greeks="all").rho == found[0].rho


@pytest.mark.parametrize("spot", [69.6, 70.5, 72, 76, 100])  # the boundary is near 69.1
def test_in_implied_they_are_as_accurate_as_the_volatility_makes_them(spot):
    """A negligible dividend sends the put to the grid, and the integral method is the reference."""
    option = replace(PUT, spot=spot)
    quote = price(option).price
    chain = pd.DataFrame({"kind": ["put"], "strike": 100, "years": 1.0, "quote": quote})
    found = implied_frame(chain, spot=spot, rate=0.05, cash_dividends=[(0.5, 1e-9)]).iloc[0]
    right = price(replace(option, vol=found.implied_vol), greeks="all")
    allowed = max(1e-4, 1e-4 / (2 * (quote - (100 - spot))))
    assert (found.vega, found.rho) == pytest.approx((right.vega, right.rho), rel=allowed)
    assert pd.isna(found.warning)
