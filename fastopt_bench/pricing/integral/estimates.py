"""The error of an order, estimated from its distance to the order below."""

import math

import numpy as np

from fastopt_bench.common.compiled.jit import subkernel
from fastopt_bench.pricing.integral.put import Put, Value
from fastopt_bench.pricing.records import ABSOLUTE_ERROR, RELATIVE_ERROR

# How fast the orders converge depends on the put. They are slower where the boundary bends (see
# `orders`), and a stock that falls steeply towards it can make low orders agree on a wrong price.
_SMOOTH, _BENT, _LARGE, _STEEP = range(4)
_FARTHEST_BEND, _STEEP_FALL = 2.5, 1.5  # in deviations
_LARGE_RATES, _LARGE_DEVIATION = 1.0, 2.5

# For each of those and each order, its error ÷ its distance from the order below: in the price, and
# in vega and rho. The factors are fitted on 140,000 random options, so that about one estimate in a
# thousand is too small. `scripts/checks/check_estimates.py` checks them.
_NEVER = math.inf  # the order is not accepted
PRICE_FACTORS = np.array(
    [
        [_NEVER, 0.4, 0.6, 0.12, 0.15, 0.15, 0.6, 0.6],
        [_NEVER, 1.1, 0.5, 0.8, 1.5, 0.4, 0.6, 0.6],
        [_NEVER, _NEVER, _NEVER, 0.8, 0.6, 0.6, 0.6, 0.6],
        [_NEVER, _NEVER, _NEVER, 4.0, 3.0, 1.0, 1.5, 0.6],
    ]
)
GREEKS_FACTORS = np.array(
    [
        [_NEVER, 15.0, 2.0, 0.7, 0.5, 0.5, 2.0, 2.0],
        [_NEVER, 100.0, 4.0, 2.0, 2.0, 2.0, 2.0, 2.0],
        [_NEVER, _NEVER, _NEVER, 2.0, 2.0, 2.0, 2.0, 2.0],
        [_NEVER, _NEVER, _NEVER, 2.0, 2.0, 2.0, 2.0, 2.0],
    ]
)
# Two prices can agree by luck, so these shares of the changes in their Greeks count too.
_DELTA_SHARE, _GAMMA_SHARE, _VEGA_SHARE = 0.3, 0.05, 0.05
_BOUNDARY_ERROR = 0.4  # ÷ times⁵, in units of s: what is usual at an order


@subkernel
def convergence_class(put: Put, x0: float) -> int:
    """The put's line in the tables of factors."""
    _, r, q, s = put
    if q + s * s / 2 - r > _STEEP_FALL * s:
        return _STEEP
    if r + abs(q) > _LARGE_RATES or s > _LARGE_DEVIATION:
        return _LARGE
    return _BENT if -_FARTHEST_BEND * s < x0 < 0 else _SMOOTH


@subkernel
def price_change(value: Value, lower: Value, s: float, with_gamma: bool) -> float:
    """The distance between two orders, as a price."""
    width = s if s < 1 else 1.0
    first_order = max(
        _DELTA_SHARE * abs(value.by_x - lower.by_x), _VEGA_SHARE * abs(value.by_s - lower.by_s)
    )
    bend = _GAMMA_SHARE * width * width * abs(value.gamma - lower.gamma) if with_gamma else 0.0
    return max(abs(value.price - lower.price), max(width * first_order, bend))


@subkernel
def greek_change(greek: float, lower: float, strike: float) -> float:
    """The distance between two orders' vegas or rhos ÷ the error allowed."""
    return abs(greek - lower) / max(RELATIVE_ERROR * abs(greek), ABSOLUTE_ERROR * strike)


@subkernel
def side_unknown(distance: float, lower_distance: float, s: float, times: int) -> bool:
    """Whether the spot is nearer the boundary than this order can place that."""
    usual = _BOUNDARY_ERROR * s / float(times) ** 5
    return abs(distance) < max(2 * abs(distance - lower_distance), usual)
