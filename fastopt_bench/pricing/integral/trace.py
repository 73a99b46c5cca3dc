"""The exercise boundary itself, for those who want to see it."""

import math

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, any_int, kernel
from fastopt_bench.common.compiled.simd import LANES, load, store
from fastopt_bench.common.compiled.special import at_most_1, exp
from fastopt_bench.pricing.boundary import PARTS_LEFT, ends_at_expiry, from_put, of_strike_1
from fastopt_bench.pricing.integral.collocation import WORK, series_at, solve, start
from fastopt_bench.pricing.integral.orders import ORDERS, TABLES, find_order
from fastopt_bench.pricing.integral.put import Put, boundary_at_expiry, over_horizon
from fastopt_bench.pricing.option import Option, is_deterministic
from fastopt_bench.pricing.result import Boundary

_FEWEST_TIMES = 12


@kernel
def _trace(tables: Floats, put: Put, root_parts: Floats, boundary: Floats) -> int:
    """Fill `boundary` from the highest order that converges, and return its number of times."""
    x0, work = boundary_at_expiry(put.r, put.q), np.zeros(WORK)
    (short, root_horizon), times, most = over_horizon(put, x0), any_int(0), 0
    for index in range(ORDERS):
        order = find_order(tables, any_int(0), index)
        start(tables, order, short, x0, times, work)
        times = order.times if solve(tables, order, short, x0, work) else 0
        for k in range(0, len(boundary) if times else 0, LANES):
            root_u, most = at_most_1(load(root_parts, k) / root_horizon), times
            store(boundary, k, exp(x0 - root_u * series_at(work, times, root_u)[0]))
    return most


def exercise_boundary(option: Option) -> Boundary | None:
    """None with two boundaries, or if only low orders converge."""
    unit = of_strike_1(option)
    r, q = (unit.rate, unit.dividend) if option.kind == "put" else (unit.dividend, unit.rate)
    ends, still = ends_at_expiry(r, q), is_deterministic(unit)
    years_left = np.unique([0.0, option.years]) if still else PARTS_LEFT * option.years
    lower, upper = (np.full(years_left.size, end) for end in ends)
    if not (still or math.isnan(ends[0])):
        put = Put(0.0, r * option.years, q * option.years, option.vol * math.sqrt(option.years))
        if r < 0 or _trace(TABLES, put, np.sqrt(PARTS_LEFT), upper) < _FEWEST_TIMES:
            return None
    return from_put(option, years_left, lower, upper)
