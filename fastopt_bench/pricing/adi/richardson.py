"""Richardson extrapolation: from solves on ever finer levels to the price, its Greeks and errors.

Every spacing is in proportion to 1/level, and the error is mostly of the second order in them. What
extrapolation leaves is irregular, chiefly because the exercise boundary falls between nodes. So the
estimate of the error, which the Black-Scholes grid shares, does not trust one difference between
levels. `scripts/checks/check_stochastic.py` measures how well it holds.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.adi.mesh import OUT_OF_RANGE, Mesh, Process
from fastopt_bench.pricing.adi.readings import Reading
from fastopt_bench.pricing.adi.rollback import Grid, grid_of, solve
from fastopt_bench.pricing.grid.richardson import residual_error
from fastopt_bench.pricing.records import ABSOLUTE_ERROR, ADI, RELATIVE_ERROR, PriceRow
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.schedule import copied
from fastopt_bench.pricing.second_order import VOLGA_ROUGH
from fastopt_bench.pricing.table import SIDE_UNKNOWN, greek_error_note

_LEVELS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_BUDGET, _GREEKS_BUDGET = 0.5, 0.1  # of one solve, in the seconds of `Grid.cost`
_SURE = 0.8  # of the tolerance: from here up to it, the next level is blended in
_ROUNDING = 1e-12  # of the spot or the strike
_PREMIUM_MARGIN = 10  # the coarsest level gives the premium's order of magnitude, and no more
_NEAREST = 0.1  # in cells: no level places the exercise boundary better
_ROUGH_GAMMA = 0.03  # of its size
_MOVE = 1e-7  # of the rate and the volatility: its own error and that of rounding are below 1e-5
_VOLGA_MOVE = 0.08  # of the volatility: enough to carry the exercise boundary across nodes


_GAMMA_ROUGH = (
    "the spot is beside a kink in the value, so gamma is only within about {gamma:.1g}, and theta "
    "within {theta:.1g}"
)


class _Level(NamedTuple):
    grid: Grid
    reading: Reading
    gain: float  # Richardson's weight on the difference from the level before
    greeks_gain: float  # less beside the exercise boundary, where that difference is mostly noise


class _Sensitivity(NamedTuple):
    """A Greek that takes further solves."""

    on_level: Callable[[_Level], float]
    tolerance: float  # relative
    further_levels: int  # at most, beyond those of the price


def extrapolate(
    mesh: Mesh, tolerance: float, request: Request, european: Callable[[], PriceRow] | None = None
) -> tuple[PriceRow, list[Diagnostic]]:
    """Refine until the error is within `tolerance`, or the budget is spent.

    The price is at least the `european` one, which is found only if the errors of the two might
    outweigh the premium for early exercise.
    """
    levels: list[_Level] = []
    price, error = _price(mesh, levels, tolerance)
    least = 0.0
    if european and _premium(levels[0]) < _PREMIUM_MARGIN * (error + tolerance):
        least, european_error, *_ = european()
        if least > price:
            price, error = least, max(error, european_error)
    notes = []
    fine, coarse = levels[-1].reading, levels[-2].reading
    steps = int(levels[-1].grid.steps.sum())
    side_unknown = abs(fine.distance) / fine.spacing < _boundary_move(fine, coarse) + _NEAREST
    if side_unknown:
        notes.append(SIDE_UNKNOWN)
    if fine.distance <= 0:
        price = max(fine.price, least)
        return PriceRow(price, error, fine.delta, 0.0, 0.0, 0.0, 0.0, steps, ADI), notes

    delta, _ = _greek(levels, [level.reading.delta for level in levels])
    gamma, gamma_error = _greek(levels, [level.reading.gamma for level in levels])
    theta, theta_error = _greek(levels, [level.reading.theta for level in levels])
    usual_gamma = 1 / (mesh.terms.spot * math.sqrt(mesh.process.variance))
    if gamma_error > _ROUGH_GAMMA * max(abs(gamma), usual_gamma / 100) and not side_unknown:
        notes.append(message(_GAMMA_ROUGH, gamma=gamma_error, theta=theta_error))
    vega = rho = volga = math.nan
    count, vol = len(levels), mesh.process.vol
    if request.all_greeks:
        floor = ABSOLUTE_ERROR / RELATIVE_ERROR * mesh.spots.anchor
        vega, vega_error = _sensitivity(mesh, levels, count, _VEGA, floor)
        rho, rho_error = _sensitivity(mesh, levels, count, _RHO, floor)
        if vega_error > _VEGA.tolerance or rho_error > _RHO.tolerance:
            greek_error_ratio = max(vega_error, rho_error) / RELATIVE_ERROR
            notes.append(greek_error_note(greek_error_ratio, mesh.spots.anchor))
    # Under jumps alone, vega is too noisy for its differences to give volga.
    if request.second_greeks and vol and not mesh.process.heston:
        floor = mesh.terms.spot * math.sqrt(mesh.schedule["end"][-1]) / vol / 100  # 1% of the usual
        volga, volga_error = _sensitivity(mesh, levels, count, _VOLGA, floor)
        if volga_error > _VOLGA.tolerance:
            within = volga_error * max(abs(volga), floor)
            notes.append(message(VOLGA_ROUGH, volga=within))
    return PriceRow(price, error, delta, gamma, theta, vega, rho, steps, ADI, volga=volga), notes


def _price(mesh: Mesh, levels: list[_Level], tolerance: float) -> tuple[float, float]:
    """The price and its error. Both are blends of levels.

    A sudden change of level would be a jump, and leave quotes that no volatility gives.
    """
    price = error = 0.0
    left, rounding = 1.0, _ROUNDING * max(mesh.terms.spot, mesh.terms.strike)
    while left:
        _refine(mesh, levels)
        if len(levels) > 2:
            limit, found = _extrapolated_price(mesh.process, levels)
            found += _boundary_error(mesh, levels[-1].reading, levels[-2].reading)
            found += rounding
            sure = min(max((1 - found / tolerance) / (1 - _SURE), 0.0), 1.0)
            if sure < 1 and (found <= 2 * rounding or not _can_refine(levels, _BUDGET)):
                sure = 1.0
            price, error = price + left * sure * limit, error + left * sure * found
            left *= 1 - sure
    return price, error


def _premium(level: _Level) -> float:
    """The premium for early exercise on one level."""
    mesh = level.grid.mesh
    schedule = copied(mesh.schedule)
    schedule["early"] = schedule["exercise"] = False
    to_expiry = mesh._replace(schedule=schedule, terms=mesh.terms._replace(american=False))
    return level.reading.price - solve(level.grid._replace(mesh=to_expiry)).price


def _refine(mesh: Mesh, levels: list[_Level]) -> None:
    grid = grid_of(mesh, _LEVELS[len(levels)])
    reading = solve(grid)
    if not math.isfinite(reading.price + reading.delta + reading.gamma + reading.theta):
        raise InputError(OUT_OF_RANGE)
    gain = 1 / ((grid.level / levels[-1].grid.level) ** 2 - 1) if levels else 0.0
    levels.append(_Level(grid, reading, gain, gain * (1 - _within(reading, cells=6))))


def _can_refine(levels: list[_Level], budget: float) -> bool:
    fine, coarser = levels[-1].grid.cost(), levels[-3].grid.cost()
    return len(levels) < len(_LEVELS) and fine * math.sqrt(fine / coarser) < budget


def _extrapolated(values: list[float], gains: list[float]) -> list[float]:
    """The limits extrapolated from each pair of successive values."""
    steps = zip(values, values[1:], gains[1:], strict=False)
    return [fine + gain * (fine - coarse) for coarse, fine, gain in steps]


def _within(reading: Reading, cells: float) -> float:
    """About 1 if the exercise boundary is within so many cells of the spot, and 0 far from it."""
    return 1 / (1 + min(abs(reading.distance) / (cells * reading.spacing), 1e9) ** 4)


def _extrapolated_price(process: Process, levels: list[_Level]) -> tuple[float, float]:
    """The price extrapolated from the two finest levels, and its error.

    The first limit has none before it, so its change is from the finer of its two prices. From the
    coarser one, the change would measure the error of a level that the estimate has left behind.
    """
    limit, error, change = levels[1].reading.price, 0.0, 0.0
    for coarse, fine in pairwise(levels):
        correction = fine.gain * (fine.reading.price - coarse.reading.price)
        change = fine.reading.price + correction - limit
        limit = fine.reading.price + correction
        error = residual_error(error, change, coarse.grid.level / fine.grid.level)
    if process.heston:
        # The errors along S and along v can cancel on coarse levels. And at a correlation near ±1
        # nothing smooths the values in one direction, so the order is lower than the second.
        error = max(error, 2.5 * abs(change), 0.6 * process.heston.rho**40 * abs(correction))
    return limit, error


def _boundary_error(mesh: Mesh, fine: Reading, coarse: Reading) -> float:
    """What all levels can miss alike, by misplacing the exercise boundary.

    A boundary that is off by a part of a cell moves the held values by a part of their bend. That
    fades with distance, and averages out as the boundary moves. If the boundary may even be on the
    spot's other side, the time value there is a parabola. Along v, a time value that is far
    greater at the next node shows a boundary within that cell.
    """
    cells, felt = fine.distance / fine.spacing, _within(fine, cells=0.2)
    if cells > 0:
        variances = (fine.distance / mesh.terms.spot) ** 2 / mesh.process.variance
        felt = 1 / ((1 + cells / 2) * (1 + 4 * variances))
    beyond = max(_boundary_move(fine, coarse) - abs(cells), 0.0)
    time_value = fine.price - mesh.terms.sign * (mesh.terms.spot - mesh.terms.strike)
    along_v = max(fine.next_time_value - 8 * abs(time_value), 0.0)
    return fine.bend * (felt / 8 + beyond**2 / 2) + along_v / 16


def _boundary_move(fine: Reading, coarse: Reading) -> float:
    """How many cells finer levels may yet move the boundary."""
    moved = abs(fine.distance - coarse.distance)
    return 2 * moved / fine.spacing if math.isfinite(moved) else 0.0


def _greek(levels: list[_Level], values: list[float]) -> tuple[float, float]:
    """The limit and its error, from the values on the last three levels."""
    before, last = _extrapolated(values[-3:], [level.greeks_gain for level in levels[-3:]])
    return last, abs(last - before)


def _sensitivity(
    mesh: Mesh, levels: list[_Level], count: int, wanted: _Sensitivity, floor: float
) -> tuple[float, float]:
    """A Greek from the first `count` levels or more, and its error ÷ max(its size, `floor`)."""
    values = [wanted.on_level(level) for level in levels[count - 3 : count]]
    # With no other variances to average it out, the boundary's noise outweighs the h² term.
    noisy = mesh.schedule["early"][-1] and not mesh.process.heston
    while True:
        if noisy:
            value = values[-1]
            error = abs(value - values[-2]) + abs(values[-2] - values[-3]) / 4
        else:
            value, error = _greek(levels[:count], values)
        error = 2 * error / max(abs(value), floor)
        if error < wanted.tolerance or len(values) == 3 + wanted.further_levels:
            return value, error
        if not _can_refine(levels[:count], _GREEKS_BUDGET):
            return value, error
        if count == len(levels):
            _refine(mesh, levels)
        values.append(wanted.on_level(levels[count]))
        count += 1


def _vega(level: _Level) -> float:
    process = level.grid.mesh.process
    if process.heston:
        return 2 * process.vol * level.reading.by_variance + 0.0
    return (solve(level.grid, vol_move=_MOVE).price - level.reading.price) / _MOVE


def _rho(level: _Level) -> float:
    return (solve(level.grid, rate_move=_MOVE).price - level.reading.price) / _MOVE


def _volga(level: _Level) -> float:
    """Without Heston. All three solves share their nodes, so most of their errors cancel."""
    move = _VOLGA_MOVE * level.grid.mesh.process.vol
    lower, higher = (solve(level.grid, vol_move=each).price for each in (-move, move))
    return (lower - 2 * level.reading.price + higher) / move**2


_VEGA = _Sensitivity(_vega, tolerance=0.01, further_levels=2)
_RHO = _Sensitivity(_rho, tolerance=0.01, further_levels=2)
_VOLGA = _Sensitivity(_volga, tolerance=0.03, further_levels=5)
