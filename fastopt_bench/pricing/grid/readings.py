"""What a row says: the price and Greeks at the spot, and where the holder exercises."""

import math

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.pricing.grid import rows
from fastopt_bench.pricing.grid.events import EXERCISED, Event
from fastopt_bench.pricing.grid.rows import STENCIL, TIE, TINY, Row, polynomial
from fastopt_bench.pricing.schedule import Schedule, Terms

_NUDGE = 0.125  # in nodes, for the derivatives of the interpolant
_MISPLACED = 0.05  # the square of how far a grid's exercise boundary can be off, in nodes
_LEAST_CURVATURE = 4e-15  # of the value: any less is rounding


@subkernel
def exercise_region(event: Event, spots: Floats, cases: Floats) -> tuple[float, float]:
    """The spots at the ends of the longest run of exercised nodes."""
    terms, row, last = event.terms, event.row, event.row.nodes - 1
    start = longest = best = 0
    for node in range(row.nodes):
        exercised = cases[min(max(node, 1), last - 1)] % 2 == EXERCISED
        if terms.american and ((node == 0 and row.on_lower) or (node == last and row.on_upper)):
            exercised = terms.sign * (spots[node] - terms.strike) > terms.rebate
        if not exercised:
            start = node + 1
        elif node - start >= longest:
            best, longest = start, node - start + 1
    if not longest:
        return math.nan, math.nan
    half, top = math.exp(row.spacing / 2), best + longest - 1
    lower = spots[best] / half if best else terms.lower if row.on_lower else 0.0
    upper = spots[top] * half if top < last else terms.upper if row.on_upper else math.inf
    return lower, upper


@subkernel
def at_spot(
    values: Floats, roots: Floats, row: Row, terms: Terms, early: bool
) -> tuple[float, float, float, float]:
    """The price, delta and gamma, and the log distance to the exercise boundary.

    The distance is negative in the exercise region, and infinite unless it is under a few nodes.
    Gamma jumps at the boundary. By smooth pasting, the root of the time value is smooth and crosses
    0 there, so beside the boundary that root is what is interpolated, from the held side.
    """
    place = math.log(terms.spot / row.first_spot) / row.spacing
    start = rows.stencil_start(row.nodes, place)
    payoff, distance = terms.sign * (terms.spot - terms.strike), math.inf
    # `edge` is the nearest held node with an exercised neighbour, and `away` leads from that.
    first, edge, away = max(start, 1), -row.nodes, 0
    if early:
        for node in range(max(start - STENCIL, 0), min(start + 2 * STENCIL, row.nodes)):
            spot = row.first_spot * math.exp(node * row.spacing)
            gain = terms.sign * (spot - terms.strike)
            exercised = gain > 0 and values[node] - gain <= TIE * (spot + terms.strike)
            roots[node] = 0.0 if exercised else math.sqrt(max(values[node] - gain, TINY))
        for node in range(first, min(start + STENCIL, row.nodes - 1) - 1):
            held = roots[node] > 0
            if held != (roots[node + 1] > 0) and abs(node + 0.5 - place) < abs(edge - place):
                edge, away = (node, -1) if held else (node + 1, 1)
        if not (away or roots[first]):
            return payoff, terms.sign, 0.0, -math.inf
        if away:
            values, start = roots, rows.stencil_start(row.nodes, edge + 2.5 * away)

    middle, step = polynomial(values, start, place), _NUDGE * row.spacing
    above = polynomial(values, start, place + _NUDGE)
    below = polynomial(values, start, place - _NUDGE)
    if away:
        distance = middle / max(roots[edge + away] - roots[edge], roots[edge] / 2) * row.spacing
        if distance <= 0 or (place - edge) * away <= -1:
            return payoff, terms.sign, 0.0, -abs(distance) - TINY
        middle, above, below = middle * middle, above * above, below * below
    rise, fall = math.expm1(step), -math.expm1(-step)
    above, below = (above - middle) / rise, (middle - below) / fall
    delta = (above * fall + below * rise) / (rise + fall) / terms.spot
    change = above - below if abs(above - below) * rise > _LEAST_CURVATURE * abs(middle) else 0.0
    gamma = 2 * change / (rise + fall) / terms.spot**2
    return middle + abs(away) * payoff, delta + abs(away) * terms.sign, gamma, distance


@subkernel
def unresolved_at_spot(
    values: Floats, row: Row, terms: Terms, schedule: Schedule, near_boundary: bool
) -> float:
    """What coarse grids can all miss alike, when exercise or a barrier is within a few nodes."""
    rate, dividend, variance = schedule[0]["rate"], schedule[0]["dividend"], schedule[0]["vol"] ** 2
    # Where the drift leads away from either, the value settles within a layer this thick.
    layer, spacing = variance / max(2 * abs(rate - dividend), TINY), row.spacing
    if spacing <= layer:
        forgone = abs(rate * terms.strike - dividend * terms.spot)  # a year, by waiting
        years = min(spacing**2 / variance, schedule[len(schedule) - 1]["end"])
        return near_boundary * _MISPLACED * forgone * years
    missed = near_boundary * terms.spot * layer
    for barrier in (terms.lower, terms.upper):
        if terms.continuous and barrier > 0 and abs(math.log(barrier / terms.spot)) < 3 * spacing:
            inside = values[3] if barrier < terms.upper else values[row.nodes - 4]
            missed += abs(inside - rows.barrier_value(terms, barrier))
    return missed
