"""One solve at one spacing: from expiry back to today, a date and a stretch at a time.

The cells drift with the forward price, so that no volatility is too small for them. Only barriers
that always count hold them still: those are walls, and lie on cells.
"""

import math
from typing import NamedTuple

import numpy as np

from fastopt_bench.lattice.kernels.direct import BLOCK
from fastopt_bench.lattice.kernels.jit import Floats, kernel, subkernel
from fastopt_bench.pricing.grid.events import Date, acts, average_rough_cells, cross_date
from fastopt_bench.pricing.grid.readings import at_spot, exercise_region, unresolved_at_spot
from fastopt_bench.pricing.grid.rows import ROUNDING, TIE, Row, fill_spots
from fastopt_bench.pricing.grid.schedule import (
    CASH,
    CHECK,
    EARLY,
    END,
    EXERCISE,
    RATE,
    VOL,
    YEARS,
    Terms,
)
from fastopt_bench.pricing.grid.schemes import (
    LONGEST_VARIANCE,
    STEP_VARIANCE,
    Stretch,
    diffuse,
    step_through,
    tap_reach,
)

FEWEST_CELLS = 8  # between two walls
MANY_DATES = 300
_SLIGHT_CASH = 1e-4  # in spots
_MARGIN_CELLS = 6
_SETTLING_STEPS = 3
_AVERAGED_VARIANCE = 0.5  # in cells²: with less to smooth them, averaged cells would do harm
_CONVOLVED_VARIANCE = 1.0
# Costs, in steps of one cell.
_PRODUCT, _DATE_CELL, _DIVIDEND_CELL, _STEP = 0.3, 8.0, 60.0, 60.0
_ROOM_CELL = 500.0  # more than it takes, so that the budget also bounds the memory


class Level(NamedTuple):
    """What one solve found."""

    price: float
    delta: float
    gamma: float
    unresolved: float  # how far features narrower than a cell could move the price
    blurred: bool  # some step was only accurate to the first order
    steps: float
    work: float


@subkernel
def _span(terms: Terms, low: float, high: float, spacing: float) -> tuple[int, int, bool, bool]:
    """The first cell and the number of cells that cover `low` to `high`, and which ends are walls.

    Cell 0 is on the lower wall if there is one, else on the upper.
    """
    first = math.floor(low / spacing) - _MARGIN_CELLS
    last = math.ceil(high / spacing) + _MARGIN_CELLS
    low_wall = high_wall = False
    if terms.walled:
        if terms.lower > 0:
            last = max(last, FEWEST_CELLS)
            first = max(first, 0)
        if terms.upper < math.inf:
            top = round(math.log(terms.upper / terms.lower) / spacing) if terms.lower > 0 else 0
            first, last = min(first, top - FEWEST_CELLS), min(last, top)
            high_wall = last == top
        low_wall = terms.lower > 0 and first == 0
    return first, last - first + 1, low_wall, high_wall


@subkernel
def _crowded(table: Floats, terms: Terms, line: int) -> bool:
    """Whether this is one of so many exercise dates or dividends that each bends the row little."""
    slight = table[line, CHECK] == 0 and table[line, CASH] <= _SLIGHT_CASH * terms.spot
    return slight and line < len(table) - 1 and len(table) > MANY_DATES


@kernel
def roll_back(
    table: Floats,
    terms: Terms,
    window: Floats,
    spacing: float,
    least_steps: float,
    deviations: float,
    regions: Floats,
) -> Level:
    """Solve the schedule. If `regions` has lines, each gets its date's exercise region.

    Where exercise can pay early, steps are at least as frequent as `least_steps` in the life.
    """
    lines, tracing = len(table), len(regions) > 0
    anchor = terms.spot
    if terms.walled:
        anchor = terms.lower if terms.lower > 0 else terms.upper
    # The log of cell 0's spot over today's; the variance from today, and from the last act.
    origin, before, since = np.empty(lines), np.empty(lines), np.empty(lines)
    place, variance, recent, most_cells = math.log(anchor / terms.spot), 0.0, 0.0, 0
    for line in range(lines):
        if not terms.walled:
            place += (table[line, RATE] - terms.dividend) * table[line, YEARS]
        added = table[line, VOL] ** 2 * table[line, YEARS]
        variance, recent = variance + added, recent + added
        origin[line], before[line], since[line] = place, variance, recent
        if acts(table, terms, line) and not _crowded(table, terms, line):
            recent = 0.0
        span = _span(terms, window[line, 0] - place, window[line, 1] - place, spacing)
        most_cells = max(most_cells, span[1])
    reach = 0 if terms.walled else tap_reach(min(variance, LONGEST_VARIANCE), spacing, deviations)
    room = np.zeros((6, most_cells + 2 * reach + 3 * BLOCK))
    values, later, spots, cases, spare, taps = room[0], room[1], room[2], room[3], room[4], room[5]

    row, first = Row(0, 1.0, spacing, False, False), 0
    unresolved, all_steps, work = 0.0, 0.0, _ROOM_CELL * most_cells
    blurred, cell_variance = False, spacing * spacing
    for line in range(lines - 1, -1, -1):
        values, later, later_row, later_first = later, values, row, first
        place, expiry = origin[line], line == lines - 1
        first, cells, low_wall, high_wall = _span(
            terms, window[line, 0] - place, window[line, 1] - place, spacing
        )
        spot = terms.spot * math.exp(place + first * spacing)
        row = Row(cells, spot, spacing, low_wall, high_wall)
        fill_spots(row, spots)

        years, rate, early = table[line, YEARS], table[line, RATE], table[line, EARLY] != 0
        variance = table[line, VOL] ** 2 * years
        acting = acts(table, terms, line)
        exercise = table[line, EXERCISE] != 0 and (acting or tracing)
        # A cell that a step has exercised is worth exactly its payoff.
        ties = tracing and not expiry and table[line + 1, EARLY] != 0
        margin = -TIE if ties else ROUNDING
        cash, check = table[line, CASH], table[line, CHECK] != 0
        date = Date(
            terms, cash, exercise, check, expiry, margin, row, later_row, first - later_first
        )
        cross_date(date, later, spots, values, cases)
        work += cells * (_DIVIDEND_CELL if cash else _DATE_CELL)
        if tracing:
            regions[line, 0], regions[line, 1] = exercise_region(date, spots, cases)
        settling = 0.0
        if acting and (check or not tracing):
            smoothing = since[line] / cell_variance
            share = min(smoothing / _AVERAGED_VARIANCE, 1.0)
            if _crowded(table, terms, line):
                share = min(variance / cell_variance / _AVERAGED_VARIANCE, 2.0) - 1
            way = average_rough_cells(date, later, values, cases, spare, share) if share > 0 else 0
            chance = 1 / (1 + 2.5 * math.sqrt(before[line]) / spacing)  # of being in one cell
            unresolved = max(unresolved, way * chance * (1 - smoothing))
            settling = _SETTLING_STEPS if way else 0

        carry = rate - terms.dividend
        carried = 0.0 if terms.walled else carry
        stretch = Stretch(years, variance, rate, carried, carry - carried, early)
        if terms.walled or early or variance < _CONVOLVED_VARIANCE * cell_variance:
            drift = abs(stretch.drift) * years
            steps = max(variance / (STEP_VARIANCE * cell_variance), 2 * drift / spacing, 1e-3)
            if early or terms.walled:
                steps = max(steps, least_steps * years / table[lines - 1, END])
            blurred |= drift * spacing > variance
            step_through(values, spare, spots, row, terms, stretch, steps, settling)
            all_steps, work = all_steps + math.ceil(steps), work + steps * (cells + _STEP)
        else:
            work += _PRODUCT * diffuse(values, row, stretch, deviations, spare, taps)
            all_steps += 1
        row = Row(cells, row.first_spot * math.exp(-carried * years), spacing, low_wall, high_wall)

    price, delta, gamma, near = at_spot(values, row, terms, table[0, EARLY] != 0)
    unresolved += unresolved_at_spot(values, row, terms, table, near)
    return Level(price, delta, gamma, unresolved, blurred, all_steps, work)
