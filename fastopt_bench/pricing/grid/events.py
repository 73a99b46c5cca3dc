"""What a date does to the row.

`_before` says what the option is worth just before a date, at any spot, and which case applied.
Where the case changes between two cells, the value has a kink or a jump. Sampling it there would
make the error depend on where the cells happen to fall, so the cells nearby take its average under
the cubic interpolation kernel. Sums over the row then match integrals to the fourth order, and no
strike, exercise boundary or dated barrier has to lie on a cell.
"""

import math
from typing import NamedTuple

from fastopt_bench.lattice.kernels.jit import Floats, subkernel
from fastopt_bench.pricing.grid.rows import TINY, Row, value_at, wall_value
from fastopt_bench.pricing.grid.schedule import CASH, CHECK, EXERCISE, Terms

# The cases, as bits. The value can jump where a case from _KNOCKED up begins.
EXERCISED, _IN_THE_MONEY, _WIPED_OUT, _KNOCKED = 1, 2, 4, 8

_GAUSS_OFFSET = math.sqrt(0.15)  # of the outer two of three points, in widths
_KINK_HALVINGS, _JUMP_HALVINGS = 11, 40  # a misplaced kink costs only the square of the distance
_MOST_CHANGES = 4  # in one cell


class Date(NamedTuple):
    terms: Terms
    cash: float
    exercise: bool
    check: bool
    expiry: bool
    margin: float  # in strikes and spots: exercise that gains less does not count as a case
    row: Row  # just before the date
    later: Row  # just after it
    shift: int  # the cell of `later` that has the spot of the first of `row`


@subkernel
def acts(table: Floats, terms: Terms, line: int) -> bool:
    """Whether the date changes the row. An American row is already worth its payoff."""
    exercise = table[line, EXERCISE] != 0 and not terms.american
    return exercise or table[line, CASH] + table[line, CHECK] != 0 or line == len(table) - 1


@subkernel
def _held(date: Date, later: Floats, spot: float, place: float) -> tuple[float, int]:
    """The value to a holder who is still there when the stock drops."""
    terms, case = date.terms, 0
    if date.cash:
        spot -= date.cash
        if spot <= 0:
            spot, case = 0.0, _WIPED_OUT
        if terms.walled and spot < terms.lower:
            return max(terms.rebate, TINY), _KNOCKED
    if date.expiry:
        payoff = terms.sign * (spot - terms.strike)
        return (payoff, case | _IN_THE_MONEY) if payoff > TINY else (TINY, case)
    if date.cash:
        place = math.log(max(spot / date.later.first_spot, TINY)) / date.later.spacing
    else:
        place += date.shift
    return value_at(later, date.later, place), case


@subkernel
def _before(date: Date, spot: float, value: float, case: int) -> tuple[float, int]:
    """The value just before the date, from the value of holding on."""
    terms = date.terms
    knocked = date.check and not terms.lower < spot < terms.upper
    if knocked:
        value, case = max(terms.rebate, TINY), _KNOCKED
    if date.exercise and (terms.american or not knocked):
        payoff = terms.sign * (spot - terms.strike)
        if payoff > max(value + date.margin * (spot + terms.strike), 0.0):
            return payoff, case & _KNOCKED | EXERCISED
    return value, case


@subkernel
def _sample(date: Date, later: Floats, place: float) -> tuple[float, int]:
    """`_before` anywhere. Beyond a wall it is the mirror image that keeps the wall's value."""
    row, last = date.row, date.row.cells - 1
    mirrored = (row.low_wall and place < 0) or (row.high_wall and place > last)
    wall = 0.0
    if mirrored:
        wall = wall_value(date.terms, date.terms.lower if place < 0 else date.terms.upper)
        place = -place if place < 0 else 2 * last - place
    spot = row.first_spot * math.exp(place * row.spacing)
    value, case = _held(date, later, spot, place)
    value, case = _before(date, spot, value, case)
    return (2 * wall - value if mirrored else value), case


@subkernel
def _spread_cell(
    date: Date, later: Floats, cell: int, case: int, last_case: int, sums: Floats
) -> None:
    """Add the values from `cell` to the next into sums[cell + 3 : cell + 7], piece by piece."""
    start = 0.0
    for changes in range(_MOST_CHANGES + 1):
        low, high, next_case = start, 1.0, last_case
        if case == last_case or changes == _MOST_CHANGES:
            low = high
        else:
            for halvings in range(_JUMP_HALVINGS):
                if halvings >= _KINK_HALVINGS and case ^ next_case < _KNOCKED:
                    break
                middle = (low + high) / 2
                found = _sample(date, later, cell + middle)[1]
                if found == case:
                    low = middle
                else:
                    high, next_case = middle, found
        width = (low + high) / 2 - start
        for point in range(-1, 2):
            t = start + width * (0.5 + point * _GAUSS_OFFSET)
            mass = _sample(date, later, cell + t)[0] * width * (5 / 18 if point else 8 / 18)
            outer, inner = mass * t * (t - 1) * (1 / 6), mass * (t + 1) * (t - 2) * 0.5
            sums[cell + 3] -= outer * (t - 2)
            sums[cell + 4] += inner * (t - 1)
            sums[cell + 5] -= inner * t
            sums[cell + 6] += outer * (t + 1)
        if low == 1:
            return
        start, case = start + width, next_case


@subkernel
def cross_date(date: Date, later: Floats, spots: Floats, values: Floats, cases: Floats) -> None:
    """Fill `values` and `cases` with what holds at each cell just before the date."""
    cells, shift = date.row.cells, date.shift
    if date.cash or date.expiry or shift < 0 or shift + cells > date.later.cells:
        unmoved = not (date.cash or date.expiry)
        for cell in range(cells):
            if unmoved and 0 <= cell + shift < date.later.cells:
                value, case = later[cell + shift], 0
            else:
                value, case = _held(date, later, spots[cell], float(cell))
            values[cell], cases[cell] = _before(date, spots[cell], value, case)
    else:  # the usual date, in a loop that compiles to vector instructions
        held = later[shift:]
        for cell in range(cells):
            values[cell], cases[cell] = _before(date, spots[cell], held[cell], 0)


@subkernel
def average_rough_cells(
    date: Date, later: Floats, values: Floats, cases: Floats, sums: Floats, share: float
) -> float:
    """Move the cells near a kink or a jump by `share` of the way to their averages.

    Returns the longest such way.
    """
    row, last = date.row, date.row.cells - 1
    spread, averaged, longest = -3, 0, 0.0  # the first cells not yet dealt with
    low_wall, high_wall = 0 if row.low_wall else -1, last - 1 if row.high_wall else -1
    for rough in range(last):
        if cases[rough] == cases[rough + 1] and rough != low_wall and rough != high_wall:
            continue
        for cell in range(max(spread, rough - 3), rough + 4):
            sums[cell + 6] = 0.0
            if 0 <= cell < last:
                case, last_case = int(cases[cell]), int(cases[cell + 1])
            else:
                case = _sample(date, later, float(cell))[1]
                last_case = _sample(date, later, cell + 1.0)[1]
            _spread_cell(date, later, cell, case, last_case, sums)
        spread = rough + 4
        for cell in range(max(averaged, rough - 1, 1), min(rough + 3, last)):
            way = sums[cell + 4] - values[cell]
            values[cell] += share * way
            longest = max(longest, abs(way))
        averaged = rough + 3
    return longest
