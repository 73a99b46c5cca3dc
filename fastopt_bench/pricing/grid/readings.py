"""What a row says: the price and Greeks at the spot, and where the holder exercises."""

import math

from fastopt_bench.lattice.kernels.jit import Floats, subkernel
from fastopt_bench.pricing.grid.events import EXERCISED, Date
from fastopt_bench.pricing.grid.rows import (
    ROUNDING,
    STENCIL,
    TIE,
    TINY,
    Row,
    polynomial,
    stencil_start,
    wall_value,
)
from fastopt_bench.pricing.grid.schedule import END, RATE, VOL, Terms

_NUDGE = 0.125  # in cells, for the derivatives of the interpolant
_MISPLACED = 0.3  # the square of how far a grid's exercise boundary can be off, in cells
_LEAST_BEND = 4e-15  # of the value: any less is rounding


@subkernel
def exercise_region(date: Date, spots: Floats, cases: Floats) -> tuple[float, float]:
    """The spots at the ends of the longest run of exercised cells."""
    terms, row, last = date.terms, date.row, date.row.cells - 1
    start = longest = best = 0
    for cell in range(row.cells):
        exercised = int(cases[cell]) & EXERCISED != 0
        if terms.american and ((cell == 0 and row.low_wall) or (cell == last and row.high_wall)):
            exercised = terms.sign * (spots[cell] - terms.strike) > terms.rebate
        elif cell == 0 or cell == last:
            exercised = int(cases[1 if cell == 0 else last - 1]) & EXERCISED != 0
        if not exercised:
            start = cell + 1
        elif cell - start >= longest:
            best, longest = start, cell - start + 1
    if not longest:
        return math.nan, math.nan
    half, top = math.exp(row.spacing / 2), best + longest - 1
    lower = spots[best] / half if best else terms.lower if row.low_wall else 0.0
    upper = spots[top] * half if top < last else terms.upper if row.high_wall else math.inf
    return lower, upper


@subkernel
def at_spot(
    values: Floats, row: Row, terms: Terms, early: bool
) -> tuple[float, float, float, bool]:
    """The price, delta and gamma, and whether the exercise boundary is near."""
    place = math.log(terms.spot / row.first_spot) / row.spacing
    start = stencil_start(row.cells, place)
    price = polynomial(values, start, place)
    payoff = terms.sign * (terms.spot - terms.strike)
    exercised = 0
    if early:
        lowest, highest = 0, row.cells - STENCIL
        for cell in range(max(start, 1), min(start + STENCIL, row.cells - 1)):
            spot = row.first_spot * math.exp(cell * row.spacing)
            gain = terms.sign * (spot - terms.strike)
            if gain > 0 and abs(values[cell] - gain) <= TIE * (spot + terms.strike):
                exercised += 1
                if cell <= place:
                    lowest = max(lowest, cell)
                else:
                    highest = min(highest, cell - STENCIL + 1)
        enclosed = exercised > 1 and lowest > place - 1.001 and highest + STENCIL < place + 2.001
        if enclosed or (exercised and price <= payoff + ROUNDING * (terms.spot + terms.strike)):
            return payoff, terms.sign, 0.0, exercised < STENCIL - 1
        # Gamma jumps at the boundary, so the derivatives read only the cells on the spot's side.
        start = max(min(max(start, lowest), highest), 0)
    rise, fall = math.expm1(_NUDGE * row.spacing), -math.expm1(-_NUDGE * row.spacing)
    middle = polynomial(values, start, place)
    above = (polynomial(values, start, place + _NUDGE) - middle) / rise
    below = (middle - polynomial(values, start, place - _NUDGE)) / fall
    delta = (above * fall + below * rise) / (rise + fall) / terms.spot
    bend = above - below if abs(above - below) * rise > _LEAST_BEND * abs(middle) else 0.0
    return price, delta, 2 * bend / (rise + fall) / terms.spot**2, exercised > 0


@subkernel
def unresolved_at_spot(
    values: Floats, row: Row, terms: Terms, table: Floats, near_boundary: bool
) -> float:
    """What coarse grids can all miss alike, when exercise or a wall is within a few cells."""
    rate, variance, spacing = table[0, RATE], table[0, VOL] ** 2, row.spacing
    # Where the drift leads away from either, the value settles within a layer this thick.
    layer = variance / max(2 * abs(rate - terms.dividend), TINY)
    if spacing <= layer:
        forgone = abs(rate * terms.strike - terms.dividend * terms.spot)  # a year, by waiting
        return near_boundary * _MISPLACED * forgone * min(spacing**2 / variance, table[-1, END])
    missed = near_boundary * terms.spot * layer
    for wall in (terms.lower, terms.upper):
        if terms.walled and wall > 0 and abs(math.log(wall / terms.spot)) < 3 * spacing:
            inside = values[3] if wall < terms.upper else values[row.cells - 4]
            missed += abs(inside - wall_value(terms, wall))
    return missed
