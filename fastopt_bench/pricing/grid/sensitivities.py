"""A contract's vega and rho: the limits of finite differences taken on ever finer grids.

Steps follow the exercise boundary a cell at a time, which puts noise in a grid's price, so the
bumps are large and the differences of the fourth order. A bump shrinks as the root of the spacing.
Its own error then falls as the grid's does, and is extrapolated and estimated along with it.
"""

import math
from typing import NamedTuple

from fastopt_bench.pricing.grid.mesh import RATIO, Ladder
from fastopt_bench.pricing.grid.richardson import Blend, richardson_gain
from fastopt_bench.pricing.grid.rollback import Level
from fastopt_bench.pricing.grid.rows import TIE
from fastopt_bench.pricing.grid.schedule import EARLY, END, RATE, VOL, moved
from fastopt_bench.pricing.slopes import (
    ABSOLUTE_ERROR,
    CENTRAL,
    ONE_SIDED,
    RELATIVE_ERROR,
    rate_to_move_boundary,
)

# On the first grid: of the volatility, and of the rate that would move the forward by a deviation.
_BUMP, _QUIET_BUMP = 0.12, 0.01  # with exercise between dates, and without
_BOUNDARY_BUMP = 0.3  # of the rate that would move the exercise boundary by one
_LONGER = 1.5  # a one-sided bump against a central one: beside the boundary, noise is what errs
_LEAST_RATE_BUMP = 1e-5
_BUDGET = 2e9  # for each of the two, in steps of one cell
_AIM = 0.4  # of the error allowed


class Slope(NamedTuple):
    value: float
    shortfall: float  # the error, as a share of what is allowed


def vega_and_rho(ladder: Ladder) -> tuple[Slope, Slope]:
    """For an option that is held today. Each moves a whole curve in parallel."""
    table = ladder.table
    years, share = float(table[-1, END]), _BUMP if ladder.early else _QUIET_BUMP
    vol = min(float(table[:, VOL].max()), ladder.deviation / math.sqrt(years))
    vol_bump = share * min(vol, 1 / math.sqrt(years))
    deviation = min(ladder.deviation, 1.0)
    rate_bump = share * deviation / years
    if ladder.early:
        rates, terms = table[table[:, EARLY] != 0, RATE], ladder.terms
        to_move = rate_to_move_boundary(terms.sign > 0, rates, terms.dividend, deviation).max()
        rate_bump = min(rate_bump, max(_BOUNDARY_BUMP * float(to_move), _LEAST_RATE_BUMP))
    return _limit(ladder, VOL, vol_bump), _limit(ladder, RATE, rate_bump)


def is_exercised(ladder: Ladder, level: Level) -> bool:
    """Whether this grid has the holder exercise today."""
    terms = ladder.terms
    payoff = terms.sign * (terms.spot - terms.strike)
    tied = abs(level.price - payoff) <= TIE * ladder.size
    return bool(ladder.table[0, EARLY]) and payoff > 0 and tied


def _limit(ladder: Ladder, column: int, first_bump: float) -> Slope:
    floor = ABSOLUTE_ERROR * (ladder.terms.strike or ladder.terms.spot)
    grids: list[tuple[float, Level]] = []  # each with the slope in place of its price
    limits: list[float] = []
    blend, value, shortfall, spent = Blend(), 0.0, 0.0, 0.0
    while True:
        spacing = ladder.spacing(len(grids))
        fine = _difference(ladder, spacing, column, first_bump / RATIO ** (len(grids) / 2))
        grids.append((spacing, fine))
        spent += fine.work
        if len(grids) == 1:
            limits.append(fine.price)
            continue
        coarse, gain = grids[-2][1], richardson_gain(ladder, *grids[-2:])
        limits.append(fine.price + gain * (fine.price - coarse.price))
        if len(grids) == 2:
            continue
        # Two limits can agree by chance, so the difference before theirs counts too.
        error = max(abs(limits[-1] - limits[-2]), abs(limits[-2] - limits[-3]) / 3)
        share = (error + fine.unresolved) / max(RELATIVE_ERROR * abs(limits[-1]), floor)
        weight = blend.weight(share / _AIM, last=spent + fine.work**2 / coarse.work > _BUDGET)
        value += weight * limits[-1]
        shortfall += weight * share
        if blend.settled:
            return Slope(value, shortfall)


def _difference(ladder: Ladder, spacing: float, column: int, bump: float) -> Level:
    def solves(offsets: tuple[float, ...]) -> list[Level]:
        return [ladder.solve(spacing, moved(ladder.table, column, bump * by)) for by in offsets]

    offsets, weights = CENTRAL
    levels = solves(offsets)
    work, unresolved = sum(level.work for level in levels), 0.0
    if any(is_exercised(ladder, level) for level in levels):
        # The price is not smooth across the boundary, so these bumps all lead away from it.
        bump *= math.copysign(_LONGER, levels[-1].price - levels[0].price)
        offsets, weights = ONE_SIDED
        levels = solves(offsets)
        if is_exercised(ladder, levels[0]):  # grids too coarse to hold on would agree on 0
            unresolved = (levels[0].unresolved + levels[-1].price - levels[0].price) / abs(bump)
    slope = sum(weight * level.price for weight, level in zip(weights, levels, strict=True)) / bump
    return levels[0]._replace(price=slope, unresolved=unresolved, work=work)
