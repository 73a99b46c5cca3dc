"""The exercise boundary of a plain option, from that of the equivalent put of strike 1."""

import math
from dataclasses import replace

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, Ints
from fastopt_bench.common.compiled.simd import LANES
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
from fastopt_bench.pricing.option import Option, as_stock
from fastopt_bench.pricing.result import Boundary

# Of the time to expiry. They crowd towards expiry, where the boundary moves as the root of time.
PARTS_LEFT = np.linspace(0, 1, 32 * LANES + 1)[1:] ** 2

_MOST_NODES = 2e9  # what the banded loop gets through in about half a second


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


def lattice_boundary(option: Option, model: str, steps: int) -> Boundary | None:
    """A lattice's own boundary, or None if the lattice is too fine to trace in a second.

    The solvers follow the boundary only while it can still move the price. So it is traced here, by
    a banded loop around each place where it starts.
    """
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
