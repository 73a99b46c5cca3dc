"""The early-exercise boundary: the continuous one, or a lattice's own.

A lattice's is traced by a banded loop around each place where it starts. The solvers cannot give
it, since they follow the boundary only while it can still move the price.
"""

import math
from dataclasses import replace

import numpy as np

from fastopt_bench.compiled.jit import Floats, Ints
from fastopt_bench.errors import InputError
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
from fastopt_bench.pricing.grid import contract_boundary
from fastopt_bench.pricing.integral.trace import unit_boundary
from fastopt_bench.pricing.limits import is_deterministic
from fastopt_bench.pricing.option import Option, as_stock
from fastopt_bench.pricing.result import Boundary

_POINTS = 256
# Crowded towards expiry, where the boundary moves as the square root of time.
_PARTS_LEFT = np.linspace(0, 1, _POINTS + 1)[1:] ** 2
_MOST_NODES = 2e9  # what the banded loop gets through in about half a second


def continuous_boundary(option: Option) -> Boundary:
    """From the integral equation where that serves, and otherwise from the grid."""
    _check_style(option)
    if not option.plain:
        return contract_boundary(option)
    stock = as_stock(option)
    rates = stock.rate, stock.dividend
    on_strike, on_stock = rates if option.kind == "put" else rates[::-1]
    ends, years_left = _ends_at_expiry(on_strike, on_stock), _PARTS_LEFT * option.years
    if is_deterministic(unit := _of_strike_1(option)):
        years_left = np.unique([0.0, option.years])
    lower, upper = (np.full(years_left.size, end) for end in ends)
    if is_deterministic(unit) or math.isnan(ends[0]):
        return _as_boundary(option, years_left, lower, upper)
    if on_strike >= 0:
        r, q = on_strike * option.years, on_stock * option.years
        found = unit_boundary(r, q, option.vol * math.sqrt(option.years), _PARTS_LEFT)
        if found is not None:
            return _as_boundary(option, years_left, lower, found)
    traced = contract_boundary(unit)
    return replace(
        traced, lower=_in_money(traced.lower, option), upper=_in_money(traced.upper, option)
    )


def lattice_boundary(option: Option, model: str, steps: int) -> Boundary:
    """On a lattice of `steps` steps. One too fine to trace in a second gets the continuous one."""
    _check_style(option)
    if not steps:
        return continuous_boundary(option)
    lattice = build_lattice(MODELS[model], _of_strike_1(option), steps)
    if lattice.rows * narrow_reach(lattice, lattice.rows) > _MOST_NODES:
        return continuous_boundary(option)
    rows_left = lattice.rows - np.unique(np.ceil(_PARTS_LEFT * lattice.rows)).astype(np.int64)
    years_left = option.years * (1 - rows_left * lattice.stride / steps)
    return _as_boundary(option, years_left, *_ends(lattice, rows_left))


def _check_style(option: Option) -> None:
    if option.style == "european":
        raise InputError("a European option has no early-exercise boundary; use the american style")


def _of_strike_1(option: Option) -> Option:
    """A plain option's boundary is in proportion to its strike."""
    return replace(as_stock(option), spot=1.0, strike=1.0)


def _in_money(strikes: Floats, option: Option) -> Floats:
    return np.multiply(strikes, option.strike, out=strikes.copy(), where=np.isfinite(strikes))


def _as_boundary(option: Option, years_left: Floats, lower: Floats, upper: Floats) -> Boundary:
    """From the exercise region of the put of strike 1 that stands for the option."""
    if option.kind == "call":
        with np.errstate(divide="ignore"):
            lower, upper = 1 / upper, 1 / lower
    lower, upper = _in_money(lower, option), _in_money(upper, option)
    return Boundary(years_left=years_left, lower=lower, upper=upper)


def _ends_at_expiry(on_strike: float, on_stock: float) -> tuple[float, float]:
    """Where a put is in the money and waiting loses more on the strike than it saves on stock."""
    if on_strike > 0:
        return 0.0, (min(1.0, on_strike / on_stock) if on_stock > 0 else 1.0)
    if on_stock < on_strike:
        return abs(on_strike / on_stock), 1.0
    return math.nan, math.nan


def _ends(lattice: Lattice, rows_left: Ints) -> tuple[Floats, Floats]:
    region = exercise_region(lattice)
    if region is Region.NOWHERE:
        return np.full(rows_left.size, np.nan), np.full(rows_left.size, np.nan)
    lowest, highest = _ends_at_expiry(*carry(lattice))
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
