"""A row of values, equally spaced in the log of the spot, and the price that is read from it."""

import math
from typing import NamedTuple

from fastopt_bench.common.compiled.jit import Floats, inlined, subkernel
from fastopt_bench.common.compiled.simd import LANES, load, store
from fastopt_bench.pricing.schedule import Schedule, Terms

STENCIL = 6  # nodes that an interpolation reads
ROUNDING = 1e-13  # of a value, in spots and strikes
TIE = 1e-11  # a value that is this close to its payoff was exercised
TINY = 1e-150  # stands for 0, which would let the values beside it decay into denormals

_NUDGE = 0.125  # in nodes, for the derivatives of the interpolant
_MISPLACED = 0.05  # the square of how far a grid's exercise boundary can be off, in nodes
_LEAST_CURVATURE = 4e-15  # of the value: any less is rounding


class Row(NamedTuple):
    """The first and the last node lie on a barrier, or else continue their neighbours' line."""

    first: int  # counted from the anchor, which is the same for all rows
    nodes: int
    first_spot: float
    spacing: float
    on_lower: bool
    on_upper: bool


@subkernel
def fill_spots(row: Row, spots: Floats) -> None:
    spots[0], rise = row.first_spot, math.exp(row.spacing)
    for node in range(1, LANES):
        spots[node] = spots[node - 1] * rise
    block, stride = load(spots, 0), math.exp(LANES * row.spacing)
    for node in range(LANES, row.nodes, LANES):
        store(spots, node, block := block * stride)


@subkernel
def barrier_value(terms: Terms, spot: float) -> float:
    payoff = terms.sign * (spot - terms.strike) if terms.american else 0.0
    return max(max(terms.rebate, payoff), TINY)


@subkernel
def polynomial(values: Floats, start: int, place: float) -> float:
    """The quintic through the six nodes from `start`, at `place`."""
    a = place - start
    b, c, d, e, f = a - 1, a - 2, a - 3, a - 4, a - 5
    ab, cd, ef = a * b, c * d, e * f
    return (
        cd * ef * (5 * a * values[start + 1] - b * values[start])
        + 10 * ab * ef * (c * values[start + 3] - d * values[start + 2])
        + ab * cd * (e * values[start + 5] - 5 * f * values[start + 4])
    ) * (1 / 120)


@subkernel
def stencil_start(nodes: int, place: float) -> int:
    return max(min(int(place) - STENCIL // 2 + 1, nodes - STENCIL), 0)


@inlined
def value_at(values: Floats, row: Row, place: float) -> float:
    """The value `place` nodes from the first. Beyond the row it is linear in the spot."""
    last = row.nodes - 1
    if 0 <= place <= last:
        return polynomial(values, stencil_start(row.nodes, place), place)
    edge, inner = (0, 1) if place < 0 else (last, last - 1)
    slope = (values[inner] - values[edge]) / math.expm1((inner - edge) * row.spacing)
    return values[edge] + slope * math.expm1((place - edge) * row.spacing)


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
    start = stencil_start(row.nodes, place)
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
            values, start = roots, stencil_start(row.nodes, edge + 2.5 * away)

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
    if away:  # only the time value was interpolated
        return middle + payoff, delta + terms.sign, gamma, distance
    return middle, delta, gamma, distance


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
        return _MISPLACED * forgone * years if near_boundary else 0.0
    missed = terms.spot * layer if near_boundary else 0.0
    for barrier in (terms.lower, terms.upper):
        if terms.continuous and barrier > 0 and abs(math.log(barrier / terms.spot)) < 3 * spacing:
            inside = values[3] if barrier < terms.upper else values[row.nodes - 4]
            missed += abs(inside - barrier_value(terms, barrier))
    return missed
