"""The exercise boundary itself, for those who want to see it."""

import numpy as np

from fastopt_bench.compiled.jit import Floats, any_int, kernel
from fastopt_bench.compiled.simd import LANES, load, store
from fastopt_bench.pricing.integral.collocation import WORK, series_at, solve, start
from fastopt_bench.pricing.integral.horizon import over_horizon
from fastopt_bench.pricing.integral.orders import ORDERS, TABLES, find_order
from fastopt_bench.pricing.integral.put import Put, boundary_at_expiry
from fastopt_bench.pricing.integral.special import at_most_1, exp

_FEWEST_TIMES = 12


@kernel
def _trace(tables: Floats, put: Put, root_parts: Floats, boundary: Floats) -> int:
    """Fill `boundary` from the highest order that converges, and return its number of times."""
    x0, work = boundary_at_expiry(put.r, put.q), np.zeros(WORK)
    (short, root_horizon), times, most = over_horizon(put, x0), any_int(0), 0
    for index in range(ORDERS):
        order = find_order(tables, index)
        start(tables, order, short, x0, times, work)
        times = order.times if solve(tables, order, short, x0, work) else 0
        for k in range(0, len(boundary) if times else 0, LANES):
            root_u, most = at_most_1(load(root_parts, k) / root_horizon), times
            store(boundary, k, exp(x0 - root_u * series_at(work, times, root_u)[0]))
    return most


def unit_boundary(r: float, q: float, s: float, parts_left: Floats) -> Floats | None:
    """B with each of those parts of the life left; None if only low orders converge."""
    root_parts = np.pad(np.sqrt(parts_left), (0, -len(parts_left) % LANES))
    boundary = np.empty_like(root_parts)
    times = _trace(TABLES, Put(0.0, r, q, s), root_parts, boundary)
    return boundary[: len(parts_left)] if times >= _FEWEST_TIMES else None
