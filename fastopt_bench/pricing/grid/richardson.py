"""Richardson extrapolation: from solves on ever finer grids to the price, its Greeks and errors."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import allow_in_kernels, any_int, inlined, kernel, subkernel
from fastopt_bench.pricing.grid.mesh import LARGEST_VARIANCE, Mesh, mesh_for, solve_at, spacing_at
from fastopt_bench.pricing.grid.rollback import MANY_DATES
from fastopt_bench.pricing.records import ABSOLUTE_ERROR, RELATIVE_ERROR, Rows
from fastopt_bench.pricing.schedule import Schedule, Terms

# Work is counted in steps of one node, so that a price does not depend on the machine or its load.
_BUDGET, _GREEKS_BUDGET = 3e9, 1e8  # about a second; and for each of vega and rho
_SIDE_BUDGET = 2e7  # for telling the spot's side of the exercise boundary
_MOST_LEVELS = 48  # the budget ends far sooner
_SURE = 0.8  # of the error allowed: from here up to it, the next level is blended in
_UPWIND_ERROR = 5.0  # differences still to come, if they fall only as the root of the spacing
_ROUNDING = 1e-14  # of a node, in each step
_BUMP = 1e-5  # in deviations: the bump's own error and that of rounding are then both below 1e-5
_BOUNDARY_BUMP = 1e-4  # of the rate that would move the exercise boundary by a deviation
_LEAST_RATE_BUMP = 3e-7  # against rounding
_ONE_SIDED_ERROR = 9.0  # in default tolerances: a one-sided difference errs by less at any spot
_SAFETY = 1.25  # the usual factor on an error estimated from three grids
_DENSE_DATES_SAFETY = 2.0  # replaces it where dates are closer than a step, which converge slowly
# Of the price. Before a dividend the exercise region closes faster than the first three levels can
# follow. They can then agree while all are this far off, which no difference between them shows.
_COARSE_ERROR = 1e-5
_NEAREST = 0.005  # in nodes: no level places the exercise boundary better
_GREEKS_AIM = 0.7  # of the error allowed
# From this level on, vega and rho converge steadily, and their changes overstate their error. The
# factor is calibrated on random puts with dividends: it saves 28% of their work.
_STEADY_LEVEL, _STEADY_FACTOR = 5, 0.5

_PRICE, _VEGA, _RHO = range(3)
_LEVEL = np.dtype(
    [
        *((name, float) for name in ("spacing", "price", "delta", "gamma", "distance")),
        *((name, float) for name in ("unresolved", "upwind", "steps", "work")),  # as in `Solution`
        ("gain", float),  # Richardson's weight on the difference from the level before
        ("foreseen", float),  # the work of all levels so far, and of the next
    ]
)


class Extrapolated(NamedTuple):
    """The limit of the levels. The price is NaN if the grid overflowed, or was refused."""

    price: float
    price_error: float
    delta: float
    gamma: float
    vega: float
    rho: float
    greek_error_ratio: float  # the error of vega and rho in default tolerances; 0 if it is allowed
    side_unknown: bool
    steps: int


class _Limit(NamedTuple):
    """What one quantity tends to, from its values on successive levels.

    A sudden change of level would be a jump, and leave quotes that no volatility gives. So `value`
    and `error` are blends of levels, whose weights sum to 1 once `open` is 0.
    """

    latest: float  # on the finest level so far
    extrapolated: float  # from the two finest
    changes: tuple[float, float]  # how far each of the last two levels moved that
    residual: float  # see `residual_error`
    value: float
    error: float
    open: float


class _Bump(NamedTuple):
    vol: float
    rate: float
    widening: float  # the spacing's relative move


class _Accuracy(NamedTuple):
    """The errors that are allowed."""

    tolerance: float  # of the price
    tolerance_factor: float  # of vega and rho, in default tolerances
    greek_uncertainty: float  # the relative error that an implied volatility leaves in them anyway


@allow_in_kernels
def residual_error(previous: float, change: float, ratio: float) -> float:
    """Estimate the error of an extrapolated value, given the estimate on the level before.

    `change` is how far this level moved the value, and `ratio` is its spacing over the last one's.
    Levels that are not yet converging can agree by chance, so a small change proves nothing. The
    error can fall no faster than the next term of its expansion, h⁴, and so neither may the
    estimate. The first extrapolation counts as a change from a value that is not extrapolated.
    """
    return max(abs(change), previous * ratio**4)


@subkernel
def _with_level(limit: _Limit, value: float, levels: Rows, index: int) -> _Limit:
    extrapolated, residual = value + levels[index].gain * (value - limit.latest), 0.0
    changes = limit.changes[1], abs(extrapolated - limit.extrapolated)
    if index:
        ratio = levels[index].spacing / levels[index - 1].spacing
        residual = residual_error(limit.residual, changes[1], ratio)
    return _Limit(value, extrapolated, changes, residual, limit.value, limit.error, limit.open)


@subkernel
def _blended(limit: _Limit, error: float, allowed: float, last: bool) -> _Limit:
    sure = 1.0 if last else min(max((1 - error / allowed) / (1 - _SURE), 0.0), 1.0)
    value = limit.value + limit.open * sure * limit.extrapolated
    error = limit.error + limit.open * sure * error
    latest, extrapolated, changes, residual = limit[:4]
    return _Limit(latest, extrapolated, changes, residual, value, error, limit.open * (1 - sure))


@subkernel
def _add_level(mesh: Mesh, levels: Rows, index: int, solution: Any) -> None:
    fine, coarse = levels[index], levels[max(index - 1, 0)]
    fine.spacing = spacing_at(mesh, index)
    fine.price, fine.delta, fine.gamma, fine.distance = solution[:4]
    fine.unresolved, fine.upwind, fine.steps, fine.work = solution[4:]
    # Only exercise between events leaves an error as regular, and as large, as h³.
    regular = index and mesh.early and not coarse.upwind
    fine.gain = 1 / ((coarse.spacing / fine.spacing) ** 3 - 1) if regular else 0.0
    fine.foreseen = fine.work**2 / coarse.work if index < _MOST_LEVELS - 1 else math.inf
    for earlier in range(index + 1):
        fine.foreseen += levels[earlier].work


@subkernel
def _is_side_unknown(fine: Any, coarse: Any) -> bool:
    error = 2 * abs(fine.distance - coarse.distance) + _NEAREST * fine.spacing
    return abs(fine.distance) < min(error, fine.spacing / 4)  # one of today's nodes


@subkernel
def _pays_cash(schedule: Schedule) -> bool:
    cash = 0.0
    for line in range(len(schedule)):
        cash += schedule[line]["cash"]
    return cash > 0


@subkernel
def _judge_price(mesh: Mesh, levels: Rows, index: int, price: _Limit, tolerance: float) -> _Limit:
    """Blend in this level's price if its error is small enough."""
    first, second, third = levels[index - 2], levels[index - 1], levels[index]
    if _is_side_unknown(third, second) and third.foreseen < _SIDE_BUDGET:
        return price
    ratio = second.spacing / first.spacing
    expected = abs(second.price - first.price) * ratio**2 * (ratio if third.gain else 1.0)
    error = max(abs(third.price - second.price), expected)
    if third.gain:  # the finest level's own error, which extrapolation mostly removes
        factor = _DENSE_DATES_SAFETY if len(mesh.schedule) > MANY_DATES else _SAFETY * third.gain
        error = max(factor * error, price.residual)
    if index == 2 and third.gain and _pays_cash(mesh.schedule):
        error = max(error, _COARSE_ERROR * abs(third.price))
    error = error * (_UPWIND_ERROR if third.upwind else 1.0) + third.unresolved
    rounding = _ROUNDING * math.sqrt(third.steps + 10) * max(mesh.size, abs(third.price))
    last_level = error <= rounding or third.foreseen > _BUDGET
    return _blended(price, error + rounding + mesh.cut_off, tolerance, last_level)


@subkernel
def _default_tolerance(mesh: Mesh, slope: float) -> float:
    """The error allowed by default in a vega or a rho of this size."""
    return max(RELATIVE_ERROR * abs(slope), ABSOLUTE_ERROR * (mesh.terms.strike or mesh.terms.spot))


@subkernel
def _allowed_error(mesh: Mesh, slope: float, accuracy: _Accuracy) -> float:
    """The error allowed in this vega or rho, in default tolerances."""
    uncertainty = accuracy.greek_uncertainty * abs(slope) / _default_tolerance(mesh, slope)
    return max(accuracy.tolerance_factor, uncertainty)


@subkernel
def _judge_sensitivity(
    mesh: Mesh, level: Any, index: int, slope: _Limit, accuracy: _Accuracy
) -> _Limit:
    """Like `_judge_price`, for vega or rho. Their error is in default tolerances."""
    earlier, last = slope.changes  # two levels can agree by chance, so the earlier one counts too
    error = max(last, earlier / 3) / _default_tolerance(mesh, slope.extrapolated)
    if index >= _STEADY_LEVEL and level.gain:
        error *= _STEADY_FACTOR
    allowed = _allowed_error(mesh, slope.extrapolated, accuracy)
    last_level = level.foreseen > _GREEKS_BUDGET / accuracy.tolerance_factor**1.5
    if last_level or level.distance > 0:  # levels that are too coarse to hold on would agree on 0
        return _blended(slope, error, _GREEKS_AIM * allowed, last_level)
    return slope


@subkernel
def _is_near_exercise(mesh: Mesh, price: float) -> bool:
    """Within about a third of a deviation of the boundary, where one-sided differences err."""
    today, (spot, strike, sign) = mesh.schedule[0], mesh.terms[:3]
    forgone = sign * (today["dividend"] * spot - today["rate"] * strike) * mesh.years
    return today["early"] and price - sign * (spot - strike) < 0.1 * forgone


@subkernel
def _vol_bump(mesh: Mesh) -> _Bump:
    """The spacing grows with the deviation, so the steps stay the same and add no noise."""
    size, vols, variance = _BUMP * min(mesh.deviation, 1.0) / math.sqrt(mesh.years), 0.0, 0.0
    for line in range(len(mesh.schedule)):
        vol, years = mesh.schedule[line]["vol"], mesh.schedule[line]["years"]
        vols, variance = vols + vol * years, variance + vol * vol * years
    return _Bump(size, 0.0, size * vols / max(variance, mesh.deviation**2))


@subkernel
def _rate_bump(mesh: Mesh) -> _Bump:
    deviation = min(mesh.deviation, 1.0)
    size = _BUMP * deviation / mesh.years
    for line in range(len(mesh.schedule)):
        if mesh.schedule[line]["early"]:
            # The boundary starts at the ratio of the two rates, so a small rate moves it fast.
            rate, dividend = mesh.schedule[line]["rate"], mesh.schedule[line]["dividend"]
            brings, gives = (dividend, rate) if mesh.terms.sign > 0 else (rate, dividend)
            to_move = max(min(brings - gives, brings), abs(rate or dividend) * deviation)
            return _Bump(0.0, min(size, max(_BOUNDARY_BUMP * to_move, _LEAST_RATE_BUMP)), 0.0)
    return _Bump(0.0, size, 0.0)


@subkernel
def _move(mesh: Mesh, bump: _Bump, sign: int, moved: Schedule) -> None:
    for line in range(len(moved)):
        moved[line] = mesh.schedule[line]
        moved[line]["vol"] += sign * bump.vol
        moved[line]["rate"] += sign * bump.rate
        if mesh.terms.future:
            moved[line]["dividend"] += sign * bump.rate


@inlined
def _refine(
    mesh: Mesh, levels: Rows, solved: int, quantity: int, accuracy: _Accuracy
) -> tuple[_Limit, int]:
    """One quantity's limit, and how many levels are solved by then."""
    limit, moved = _Limit(0.0, 0.0, (0.0, 0.0), 0.0, 0.0, 0.0, 1.0), np.empty_like(mesh.schedule)
    bump, sides = _rate_bump(mesh) if quantity == _RHO else _vol_bump(mesh), 0
    if quantity != _PRICE:
        allowed = max(accuracy.tolerance_factor, accuracy.greek_uncertainty / RELATIVE_ERROR)
        sides = 2 if allowed < _ONE_SIDED_ERROR and _is_near_exercise(mesh, levels[0].price) else 1
    index = any_int(0)
    while limit.open:
        level, change = levels[index], 0.0
        first_side = 1 if index < solved else 0  # side 0 is the solve with no bump
        for side in range(first_side, sides + 1):  # one call, so the solver is compiled once
            sign = (0, 1, -1)[side]
            _move(mesh, bump, sign, moved)
            solution = solve_at(mesh, spacing_at(mesh, index), 1 + sign * bump.widening, moved)
            if not math.isfinite(solution.price + solution.delta + solution.gamma):
                return _Limit(0.0, 0.0, (0.0, 0.0), 0.0, math.nan, math.nan, 0.0), solved
            if not side:
                _add_level(mesh, levels, index, solution)
                solved += 1
            change += sign * (solution.price - level.price)
        value = change / (sides * (bump.vol + bump.rate)) if sides else level.price
        limit = _with_level(limit, value, levels, index)
        if index >= 2 and sides:
            limit = _judge_sensitivity(mesh, level, index, limit, accuracy)
        elif index >= 2:
            limit = _judge_price(mesh, levels, index, limit, accuracy.tolerance)
        index += 1
    return limit, solved


@kernel
def extrapolate(
    schedule: Schedule, terms: Terms, tolerance: float, tolerance_factor: float, implied: bool
) -> Extrapolated:
    """Refine until the error is within `tolerance`, or the budget is spent.

    Vega and rho may err by `tolerance_factor` times their default tolerance; 0 leaves them out. If
    the volatility is `implied` by a price that is known within `tolerance`, they need be no more
    accurate than it makes them. Beside the exercise boundary they grow as the root of the time
    value, so their relative uncertainty is half of the time value's.
    """
    mesh, levels = mesh_for(schedule, terms, tolerance), np.zeros(_MOST_LEVELS, _LEVEL)
    price = error = math.nan
    vega = rho = greek_error_ratio = greek_uncertainty = 0.0
    solved = finest = any_int(0)
    for quantity in range(3 if tolerance_factor else 1):
        if mesh.variance > LARGEST_VARIANCE or levels[finest].distance < 0:
            break
        accuracy = _Accuracy(tolerance, tolerance_factor, greek_uncertainty)
        limit, solved = _refine(mesh, levels, solved, quantity, accuracy)
        if math.isnan(limit.value):
            price = math.nan
            break
        if quantity == _PRICE:
            price, error, finest = limit.value, limit.error, solved - 1
            if implied and _is_near_exercise(mesh, price):
                time_value = abs(price - terms.sign * (terms.spot - terms.strike))
                greek_uncertainty = tolerance / (2 * max(time_value, tolerance))
            continue
        if quantity == _VEGA:
            vega = limit.value
        else:
            rho = limit.value
        if limit.error > _allowed_error(mesh, limit.value, accuracy):
            greek_error_ratio = max(greek_error_ratio, limit.error)

    fine, coarse = levels[finest], levels[finest - 1]
    exercised = fine.distance < 0
    gain = fine.gain if exercised == (coarse.distance < 0) else 0.0  # gamma jumps between the two
    delta = fine.delta + gain * (fine.delta - coarse.delta)
    gamma = fine.gamma + gain * (fine.gamma - coarse.gamma)
    price, unknown = fine.price if exercised else price, _is_side_unknown(fine, coarse)
    steps = int(fine.steps)
    return Extrapolated(price, error, delta, gamma, vega, rho, greek_error_ratio, unknown, steps)
