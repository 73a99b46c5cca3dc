"""From solves on ever finer grids to the continuous price and its error."""

import math
from typing import NamedTuple

from fastopt_bench.errors import InputError
from fastopt_bench.pricing.grid.mesh import Ladder
from fastopt_bench.pricing.grid.rollback import Level

# In steps of one cell, so that a price does not depend on the machine or its load.
_BUDGET = 3e9  # about a second
_SURE = 0.8  # of the tolerance: from here up to it, the next grid's price is blended in
_BLURRED_ERROR = 5.0  # differences still to come, if they fall only as the root of the spacing
_ROUNDING = 1e-14  # of a cell, in each step


class Refined(NamedTuple):
    price: float
    delta: float
    gamma: float
    error: float
    levels: list[tuple[float, Level]]  # with their spacings, the finest last


class Blend:
    """The weights of successive grids' results, which sum to 1.

    A sudden change of grid would be a jump, and leave quotes that no volatility gives.
    """

    def __init__(self) -> None:
        self._left = 1.0

    @property
    def settled(self) -> bool:
        return not self._left

    def weight(self, share: float, last: bool) -> float:
        """For the next grid, whose error is this `share` of the tolerance."""
        sure = 1.0 if last else min(max((1 - share) / (1 - _SURE), 0.0), 1.0)
        weight, self._left = self._left * sure, self._left * (1 - sure)
        return weight


def refine(ladder: Ladder, tolerance: float) -> Refined:
    """Climb the ladder until the error is within `tolerance`, or the budget is spent."""
    levels: list[tuple[float, Level]] = []
    price = delta = gamma = error = earlier = spent = 0.0
    blend = Blend()
    while True:
        spacing = ladder.spacing(len(levels))
        fine = ladder.solve(spacing, ladder.table)
        if not math.isfinite(fine.price + fine.delta + fine.gamma):
            raise InputError("the grid overflowed; check rate, dividend, vol and years")
        levels.append((spacing, fine))
        spent += fine.work
        if len(levels) == 1:
            continue
        coarse, gain = levels[-2][1], richardson_gain(ladder, *levels[-2:])
        best = fine.price + gain * (fine.price - coarse.price)
        if len(levels) > 2:
            rounding = _ROUNDING * math.sqrt(fine.steps + 10) * max(ladder.size, abs(best))
            found = _error(levels[-3:], abs(best - earlier))
            last = found <= rounding or spent + fine.work**2 / coarse.work > _BUDGET
            found += rounding + ladder.cut_off
            weight = blend.weight(found / tolerance, last)
            price += weight * best
            delta += weight * (fine.delta + gain * (fine.delta - coarse.delta))
            gamma += weight * (fine.gamma + gain * (fine.gamma - coarse.gamma))
            error += weight * found
            if blend.settled:
                return Refined(price, delta, gamma, error, levels)
        earlier = best


def richardson_gain(
    ladder: Ladder, coarse: tuple[float, Level], fine: tuple[float, Level]
) -> float:
    """Richardson's weight. Only exercise between dates leaves an error of the second order."""
    if not ladder.early or coarse[1].blurred:
        return 0.0
    return 1 / ((coarse[0] / fine[0]) ** 2 - 1)


def _error(levels: list[tuple[float, Level]], extrapolations_apart: float) -> float:
    """Two grids can agree by chance, so the difference before theirs counts too."""
    (wider, first), (spacing, second), (_, third) = levels
    expected = abs(second.price - first.price) * (spacing / wider) ** 2
    error = max(abs(third.price - second.price), expected, extrapolations_apart)
    return error * (_BLURRED_ERROR if third.blurred else 1.0) + third.unresolved
