"""The ladder of ever finer grids on which one option is solved."""

import math
from typing import NamedTuple

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.lattice.kernels.jit import Floats
from fastopt_bench.pricing.grid.rollback import FEWEST_CELLS, MANY_DATES, Level, roll_back
from fastopt_bench.pricing.grid.schedule import CHECK, END, NO_LOWER, RATE, YEARS, Terms
from fastopt_bench.pricing.grid.window import survey, windows

RATIO = 1.5  # of one spacing to the next

# Cells to a deviation of the whole life, on the first grid: at least, and at most for the sake of
# a short stretch. Steps cost the cube of that number, and convolutions its square.
_COARSEST, _FINEST_STEPPED, _FINEST_CONVOLVED = 6, 16, 100
_WIDEST_SPACING = 0.3
_LEAST_DEVIATION = 1e-4  # finer cells would differ by little but rounding
_MOST_DEVIATIONS = 64  # in a row
_LARGEST_VARIANCE = 4e4
_LOOSEST_WINDOW = 1e-5  # the tolerance that a window is cut for, in strikes or spots
_FORGOTTEN = 40.0  # minus the log of a chance that cannot matter
_NO_REGIONS = np.empty((0, 2))


class Ladder(NamedTuple):
    table: Floats
    terms: Terms
    window: Floats
    reach: float  # in deviations
    deviation: float  # of the log price over the life, unless the window asks for a coarser scale
    coarsest: float
    early: bool  # exercise can pay between dates
    size: float  # of the prices involved
    cut_off: float  # the most that the spots outside the window could add

    def spacing(self, rung: int) -> float:
        return fitted(self.terms, self.coarsest / RATIO**rung)

    def solve(self, spacing: float, table: Floats, regions: Floats = _NO_REGIONS) -> Level:
        """`table` is the ladder's own, or that with a curve moved a little."""
        least_steps = 0.5 * (min(self.deviation, 1.0) / spacing) ** 2
        return roll_back(
            table, self.terms, self.window, spacing, least_steps, self.reach + 1.5, regions
        )


def fitted(terms: Terms, spacing: float) -> float:
    """About `spacing`, but so that two walls both lie on cells."""
    if not (terms.walled and (gap := _gap(terms)) < math.inf):
        return spacing
    return gap / max(round(gap / spacing), FEWEST_CELLS)


def ladder_for(table: Floats, terms: Terms, tolerance: float) -> Ladder:
    gap, years = _gap(terms), table[-1, END]
    if terms.walled and gap < math.inf:
        table = _until_surely_knocked(table, terms, gap)
    size = max(terms.strike, terms.spot, terms.rebate)
    aim = min(tolerance / size, _LOOSEST_WINDOW)
    reach = _reach(aim)
    window = windows(table, terms, reach)
    variance, shortest, widest, lowest, highest, growth, early = survey(table, terms, window)
    if growth > 1:  # negative rates make rare paths count for more
        reach = _reach(aim * math.exp(1 - growth))
        window = windows(table, terms, reach)
        variance, shortest, widest, lowest, highest, growth, early = survey(table, terms, window)
    check_variance(variance)
    if terms.walled and table[-1, END] == years:
        # A wall out of reach would only hold the cells still.
        lower = terms.lower if terms.lower >= terms.spot * math.exp(lowest) else NO_LOWER
        upper = terms.upper if math.log(terms.upper / terms.spot) <= highest else math.inf
        if (lower, upper) != (terms.lower, terms.upper):
            walled = lower > 0 or upper < math.inf
            terms = terms._replace(lower=lower, upper=upper, walled=walled)
            return ladder_for(table, terms, tolerance)

    deviation = max(math.sqrt(variance), widest / _MOST_DEVIATIONS, _LEAST_DEVIATION)
    like_american = len(table) > MANY_DATES and not table[:, CHECK].any()
    finest = _FINEST_STEPPED if early or terms.walled or like_american else _FINEST_CONVOLVED
    wanted = min(deviation / _COARSEST, 1.2 * math.sqrt(shortest), gap / FEWEST_CELLS)
    coarsest = min(max(wanted, deviation / finest), _WIDEST_SPACING)
    if terms.walled:
        coarsest = min(coarsest, gap / FEWEST_CELLS)
        deviation = min(deviation, gap)
    return Ladder(
        table, terms, window, reach, deviation, coarsest, bool(early), size, aim * size / 50
    )


def check_variance(variance: float) -> None:
    if variance > _LARGEST_VARIANCE:
        raise InputError(
            f"vol × √years must be at most {math.sqrt(_LARGEST_VARIANCE):g} for this contract; "
            "give vol as a fraction (0.2 for 20%) and the life in years"
        )


def _gap(terms: Terms) -> float:
    return math.log(terms.upper / terms.lower) if terms.lower > 0 else math.inf


def _reach(relative_tolerance: float) -> float:
    """So many deviations out lies about a hundredth of the tolerance."""
    return math.sqrt(-2 * math.log(max(relative_tolerance, 1e-30))) + 0.5


def _until_surely_knocked(table: Floats, terms: Terms, gap: float) -> Floats:
    """The schedule up to when no path is left between the walls. Close walls ask for tiny steps."""
    variance_left = 2 * _FORGOTTEN * (gap / math.pi) ** 2
    for line, (end, years, vol, rate) in enumerate(table[:, : RATE + 1].tolist()):
        spread_out = variance_left / vol**2 if vol**2 else math.inf
        carry = abs(rate - terms.dividend)
        left = min(spread_out, _FORGOTTEN * gap / carry if carry else math.inf)
        if left < years:
            table = table[: line + 1].copy()
            table[line, END], table[line, YEARS] = end - years + left, left
            break
        variance_left -= vol**2 * years
    return table
