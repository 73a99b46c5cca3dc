"""A plain option's exercise boundary, from that of the put of strike 1 that stands for it."""

import math
from dataclasses import replace

import numpy as np

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.common.compiled.simd import LANES
from fastopt_bench.pricing.option import Option, as_stock
from fastopt_bench.pricing.result import Boundary

# Of the time to expiry. They crowd towards expiry, where the boundary moves as the root of time.
PARTS_LEFT = np.linspace(0, 1, 32 * LANES + 1)[1:] ** 2


def of_strike_1(option: Option) -> Option:
    """A plain option's boundary is in proportion to its strike."""
    return replace(as_stock(option), spot=1.0, strike=1.0)


def at_strike(strike: float, years_left: Floats, *ends: Floats) -> Boundary:
    """From the lower and upper ends of the exercise region at a strike of 1."""
    lower, upper = (np.multiply(x, strike, out=x.copy(), where=np.isfinite(x)) for x in ends)
    return Boundary(years_left=years_left, lower=lower, upper=upper)


def from_put(option: Option, years_left: Floats, lower: Floats, upper: Floats) -> Boundary:
    if option.kind == "call":
        with np.errstate(divide="ignore"):
            lower, upper = 1 / upper, 1 / lower
    return at_strike(option.strike, years_left, lower, upper)


def ends_at_expiry(on_strike: float, on_stock: float) -> tuple[float, float]:
    """Where a put is in the money and waiting loses more on the strike than it saves on stock."""
    if on_strike > 0:
        return 0.0, (min(1.0, on_strike / on_stock) if on_stock > 0 else 1.0)
    if on_stock < on_strike:
        return abs(on_strike / on_stock), 1.0
    return math.nan, math.nan
