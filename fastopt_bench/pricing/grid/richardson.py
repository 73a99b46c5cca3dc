"""Richardson extrapolation: from solves on ever finer grids to the price, its Greeks and errors."""

import math
from itertools import product
from typing import NamedTuple

from fastopt_bench.errors import InputError
from fastopt_bench.pricing.grid.mesh import Mesh
from fastopt_bench.pricing.grid.rollback import MANY_DATES, Level
from fastopt_bench.pricing.grid.schedule import copied
from fastopt_bench.pricing.table import ABSOLUTE_ERROR, RELATIVE_ERROR

# In steps of one node, so that a price does not depend on the machine or its load.
_BUDGET, _GREEKS_BUDGET = 3e9, 1e8  # about a second; and for each of vega and rho
_SIDE_BUDGET = 2e7  # for telling the spot's side of the exercise boundary
_SURE = 0.8  # of the error allowed: from here up to it, the next level is blended in
_UPWIND_ERROR = 5.0  # differences still to come, if they fall only as the root of the spacing
_ROUNDING = 1e-14  # of a node, in each step
_BUMP = 1e-5  # in deviations: the bump's own error and that of rounding are then both below 1e-5
_BOUNDARY_BUMP = 1e-4  # of the rate that would move the exercise boundary by a deviation
_LEAST_RATE_BUMP = 3e-7  # against rounding
_ONE_SIDED_SLACK = 9.0  # a one-sided difference errs by less even at the boundary
_SAFETY = 1.25  # the usual factor on an error estimated from three grids
_CROWDED_ERROR = 2.0  # in its place: dates closer than a step converge more slowly
_NEAREST = 0.005  # in nodes: no level places the exercise boundary better
_GREEKS_AIM = 0.7  # of the error allowed

_Bump = tuple[tuple[str, ...], float, float]  # the curves, their move, and that of the spacing
Slopes = tuple[float, float, float]  # vega, rho, and their error in units of what they promise


class _Limit:
    """What one quantity tends to, from its values on successive levels.

    A sudden change of level would be a jump, and leave quotes that no volatility gives. So `value`
    and `error` are blends of levels, whose weights sum to 1 once `open` is 0.
    """

    def __init__(self) -> None:
        self.extrapolated: list[float] = []
        self.latest, self.value, self.error, self.open = 0.0, 0.0, 0.0, 1.0

    def add(self, value: float, gain: float) -> None:
        self.extrapolated.append(value + gain * (value - self.latest))
        self.latest = value

    def blend(self, error: float, allowed: float, last: bool) -> None:
        sure = 1.0 if last else min(max((1 - error / allowed) / (1 - _SURE), 0.0), 1.0)
        self.value += self.open * sure * self.extrapolated[-1]
        self.error += self.open * sure * error
        self.open *= 1 - sure


class _Refinement(NamedTuple):
    """One level's solve, with the one before it."""

    spacing: float
    fine: Level
    coarse: Level
    gain: float  # Richardson's weight on the difference between the two
    foreseen: float  # the work of all levels so far, and of the next


def extrapolate(mesh: Mesh, tolerance: float, greeks_slack: float) -> tuple[Level, float, Slopes]:
    """Refine until the error is within `tolerance`, or the budget is spent.

    Returns the limit of the levels, its error, and vega and rho. The limit's `distance` is 0 if its
    sign is unknown. Vega and rho may err by `greeks_slack` times their promise; 0 leaves them out.
    """
    levels: list[_Refinement] = []
    price = _Limit()
    while price.open:
        spacing, fine, coarse, gain, foreseen = _level(mesh, levels, len(levels))
        price.add(fine.price, gain)
        doubt = 2 * abs(fine.distance - coarse.distance) + _NEAREST * spacing
        side_unknown = abs(fine.distance) < min(doubt, spacing / 4)  # one of today's nodes
        if len(levels) > 2 and not (side_unknown and foreseen < _SIDE_BUDGET):
            rounding = _ROUNDING * math.sqrt(fine.steps + 10) * max(mesh.size, abs(fine.price))
            error = _price_error(mesh, price, levels)
            last = error <= rounding or foreseen > _BUDGET
            price.blend(error + rounding + mesh.cut_off, tolerance, last)

    exercised = fine.distance < 0
    if exercised != (coarse.distance < 0):  # gamma jumps between the two
        gain = 0.0
    delta = fine.delta + gain * (fine.delta - coarse.delta)
    gamma = fine.gamma + gain * (fine.gamma - coarse.gamma)
    distance = 0.0 if side_unknown else fine.distance
    limit = Level(fine.price if exercised else price.value, delta, gamma, distance, *fine[4:])
    if exercised or not greeks_slack:
        return limit, price.error, (0.0, 0.0, 0.0)
    vega, rho = (_slope(mesh, levels, bump(mesh), greeks_slack) for bump in (_vol_bump, _rate_bump))
    return limit, price.error, (vega.value, rho.value, max(vega.error, rho.error))


def _level(mesh: Mesh, levels: list[_Refinement], index: int) -> _Refinement:
    """`levels[index]`, which is solved and added if it is the next."""
    if index == len(levels):
        fine = mesh.solve(spacing := mesh.spacing(index), mesh.schedule)
        if not math.isfinite(fine.price + fine.delta + fine.gamma):
            raise InputError("the grid overflowed; check rate, dividend, vol and years")
        wider, coarse = levels[-1][:2] if levels else (spacing, fine)
        # Only exercise between events leaves an error as regular, and as large, as h³.
        regular = levels and mesh.early and not coarse.upwind
        gain = 1 / ((wider / spacing) ** 3 - 1) if regular else 0.0
        spent = sum(level.fine.work for level in levels) + fine.work
        levels.append(_Refinement(spacing, fine, coarse, gain, spent + fine.work**2 / coarse.work))
    return levels[index]


def _price_error(mesh: Mesh, price: _Limit, levels: list[_Refinement]) -> float:
    """Two levels can agree by chance, so the difference before theirs counts too."""
    (wider, first, *_), (spacing, second, *_), (_, third, _, gain, _) = levels[-3:]
    expected = abs(second.price - first.price) * (spacing / wider) ** (3 if gain else 2)
    error = max(abs(third.price - second.price), expected)
    if gain:  # the finest level's own error, which extrapolation mostly removes
        *earlier, before, last = price.extrapolated[1:]
        expected = abs(before - earlier[-1]) * (spacing / wider) ** 4 if earlier else 0.0
        factor = _CROWDED_ERROR if len(mesh.schedule) > MANY_DATES else _SAFETY * gain
        error = max(factor * error, abs(last - before), expected)
    return error * (_UPWIND_ERROR if third.upwind else 1.0) + third.unresolved


def _slope(mesh: Mesh, levels: list[_Refinement], bump: _Bump, slack: float) -> _Limit:
    """The price's derivative, with its error in units of what vega and rho promise."""
    curves, size, widening = bump
    central = slack < _ONE_SIDED_SLACK and _is_near_exercise(mesh, levels[0].fine.price)
    signs = (1, -1) if central else (1,)
    schedules = {sign: copied(mesh.schedule) for sign in signs}
    for sign, curve in product(signs, curves):
        schedules[sign][curve] += sign * size
    floor = ABSOLUTE_ERROR / RELATIVE_ERROR * (mesh.terms.strike or mesh.terms.spot)
    slope = _Limit()
    while slope.open:
        spacing, fine, _, gain, foreseen = _level(mesh, levels, len(slope.extrapolated))
        change = 0.0
        for sign, schedule in schedules.items():
            change += sign * (mesh.solve(spacing, schedule, 1 + sign * widening).price - fine.price)
        slope.add(change / (len(signs) * size), gain)
        if len(slope.extrapolated) > 2:
            first, second, third = slope.extrapolated[-3:]
            error = max(abs(third - second), abs(second - first) / 3)
            error /= RELATIVE_ERROR * max(abs(third), floor)
            # Levels that are too coarse to hold on would agree on 0.
            if (last := foreseen > _GREEKS_BUDGET / slack**1.5) or fine.distance > 0:
                slope.blend(error, _GREEKS_AIM * slack, last)
    return slope


def _is_near_exercise(mesh: Mesh, price: float) -> bool:
    """Within about a third of a deviation of the boundary, where one-sided differences err."""
    today, (spot, strike, sign) = mesh.schedule[0], mesh.terms[:3]
    forgone = sign * (today["dividend"] * spot - today["rate"] * strike) * mesh.years
    return today["early"] and price - sign * (spot - strike) < 0.1 * forgone


def _vol_bump(mesh: Mesh) -> _Bump:
    """The spacing grows with the deviation, so the steps stay the same and add no noise."""
    size = _BUMP * min(mesh.deviation, 1.0) / math.sqrt(mesh.years)
    vols, years = mesh.schedule["vol"], mesh.schedule["years"]
    widening = size * float(vols @ years) / max(float(vols**2 @ years), mesh.deviation**2)
    return ("vol",), size, widening


def _rate_bump(mesh: Mesh) -> _Bump:
    deviation = min(mesh.deviation, 1.0)
    size = _BUMP * deviation / mesh.years
    if mesh.early:
        # The boundary starts at the ratio of the two rates, so a small rate moves it fast.
        interval = mesh.schedule[mesh.schedule["early"].argmax()]
        rate, dividend = float(interval["rate"]), float(interval["dividend"])
        brings, gives = (dividend, rate) if mesh.terms.sign > 0 else (rate, dividend)
        to_move = max(min(brings - gives, brings), abs(rate or dividend) * deviation)
        size = min(size, max(_BOUNDARY_BUMP * to_move, _LEAST_RATE_BUMP))
    return ("rate", "dividend") if mesh.terms.future else ("rate",), size, 0.0
