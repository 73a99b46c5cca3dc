"""A lattice's own exercise boundary, traced by a banded loop around each place where it starts.

The solvers cannot give it, since they follow the boundary only while it can still move the price.
"""

import math

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, Ints
from fastopt_bench.lattice.algorithms.banded import Band
from fastopt_bench.lattice.kernels.grid import PAYOFF, VALUE, narrow_reach
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import (
    FLOOR,
    Lattice,
    Region,
    build_lattice,
    carry,
    exercise_region,
)
from fastopt_bench.pricing.boundary import PARTS_LEFT, ends_at_expiry, from_put, of_strike_1
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.result import Boundary

_MOST_NODES = 2e9  # what the banded loop gets through in about half a second


def lattice_boundary(option: Option, model: str, steps: int) -> Boundary | None:
    """On a lattice of `steps` steps, unless that is too fine to trace in a second."""
    lattice = build_lattice(MODELS[model], of_strike_1(option), steps)
    if lattice.rows * narrow_reach(lattice, lattice.rows) > _MOST_NODES:
        return None
    rows_left = lattice.rows - np.unique(np.ceil(PARTS_LEFT * lattice.rows)).astype(np.int64)
    years_left = option.years * (1 - rows_left * lattice.stride / steps)
    return from_put(option, years_left, *_ends(lattice, rows_left))


def _ends(lattice: Lattice, rows_left: Ints) -> tuple[Floats, Floats]:
    region = exercise_region(lattice)
    if region is Region.NOWHERE:
        return np.full(rows_left.size, np.nan), np.full(rows_left.size, np.nan)
    lowest, highest = ends_at_expiry(*carry(lattice))
    upper = _exercised_near(lattice, highest, rows_left)[1]
    if region is Region.HALF_LINE:
        return np.where(np.isnan(upper), np.nan, 0.0), upper
    lower = _exercised_near(lattice, lowest, rows_left)[0]
    closed = ~(lower <= upper)
    return np.where(closed, np.nan, lower), np.where(closed, np.nan, upper)


def _exercised_near(lattice: Lattice, start: float, rows_left: Ints) -> Floats:
    """The lowest and highest exercised price within reach of `start`, at each of those times."""
    spacing = lattice.stride * lattice.dx
    centre = round(math.log(start) / spacing)
    keep = narrow_reach(lattice, lattice.rows) + 2
    band = Band(lattice._replace(log_moneyness=centre * spacing), keep)
    root = band.grid.shape[1] // 2
    value, payoff = (band.grid[line, root - keep : root + keep + 1] for line in (VALUE, PAYOFF))
    ends = np.full((2, rows_left.size), np.nan)
    for point, left in enumerate(rows_left.tolist()):
        band.advance_until(left)
        exercised = np.flatnonzero((value <= payoff) & (payoff > FLOOR))
        if exercised.size:
            ends[:, point] = np.exp((exercised[[0, -1]] - keep + centre) * spacing)
    return ends
