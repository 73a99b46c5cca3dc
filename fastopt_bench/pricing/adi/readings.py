"""Reading the price, its derivatives and the distance to the exercise boundary from the grid."""

import math
from typing import NamedTuple

from fastopt_bench.common.compiled.jit import Floats, any_int, subkernel
from fastopt_bench.pricing.adi.scheme import Discretised

_ROWS, _ROWS_BESIDE, _COLUMNS = 6, 4, 5  # that an interpolation reads


class Point(NamedTuple):
    spot: float
    variance: float
    column: int  # the nearest to that variance


class Reading(NamedTuple):
    price: float
    delta: float
    gamma: float
    theta: float
    by_variance: float
    distance: float  # from the spot to the exercise boundary; negative in the exercise region
    spacing: float  # of the nodes at that boundary
    bend: float  # the second difference of the values beside it
    next_time_value: float  # the price less the payoff, at the next variance up; 0 with only one


@subkernel
def lagrange(nodes: Floats, start: int, end: int, own: int, x: float) -> tuple[float, float, float]:
    """The polynomial that is 1 at node `own` and 0 at the others, with two derivatives, at `x`."""
    value, first, second = 1.0, 0.0, 0.0
    for other in range(start, end):
        if other != own:
            slope = 1 / (nodes[own] - nodes[other])
            factor = (x - nodes[other]) * slope
            second = second * factor + 2 * first * slope
            first = first * factor + value * slope
            value *= factor
    return value, first, second


@subkernel
def _nearest_boundary(exercised: Floats, above: int) -> tuple[int, int]:
    """The node just above the boundary, and the direction of the held nodes (0 if it has none)."""
    edge, away = -len(exercised), 0
    for i in range(1, len(exercised)):
        if exercised[i - 1] != exercised[i] and abs(i - above) < abs(edge - above):
            edge, away = i, 1 if exercised[i - 1] else -1
    return edge, away


@subkernel
def _interpolated(
    u: Floats, s: Floats, v: Floats, start: int, count: int, point: Point
) -> tuple[float, float, float, float]:
    """The value, two derivatives in S and one in v, from `count` rows and the nearest columns."""
    start, columns = min(max(start, 0), len(s) - count), min(len(v), _COLUMNS)
    first = min(max(point.column - _COLUMNS // 2, 0), len(v) - columns)
    value = by_s = by_s_twice = by_v = 0.0
    for j in range(first, first + columns):
        at_v, slope_v, _ = lagrange(v, first, first + columns, j, point.variance)
        for i in range(start, start + count):
            at_s, slope_s, curvature_s = lagrange(s, start, start + count, i, point.spot)
            value += at_s * at_v * u[i, j]
            by_s += slope_s * at_v * u[i, j]
            by_s_twice += curvature_s * at_v * u[i, j]
            by_v += at_s * slope_v * u[i, j]
    return value, by_s, by_s_twice, by_v


@subkernel
def at_spot(
    u: Floats, d: Floats, dt: float, exercised: Floats, s: Floats, grid: Discretised, point: Point
) -> tuple[float, ...]:
    """A `Reading`, from the values at the spots `s` and their change `d` in the instant `dt`.

    Gamma jumps at the exercise boundary, so beside it only held nodes are read. By smooth pasting,
    the boundary is then where their delta is the payoff's.
    """
    spot, sign, above = point.spot, grid.sign, 1
    while s[above] < spot:
        above += 1
    edge, away = _nearest_boundary(exercised, above)
    distance, spacing, bend = -math.inf if exercised[above] else math.inf, spot, 0.0
    if away:
        distance, spacing = away * (spot - (s[edge - 1] + s[edge]) / 2), s[edge] - s[edge - 1]
        held = edge if away > 0 else edge - 3
        bend = abs(_interpolated(u, s, grid.v, held, any_int(3), point)[2]) * spacing**2

    start, count = above - _ROWS // 2, _ROWS
    beside = away != 0 and abs(edge - above) < _ROWS // 2
    if beside:
        start, count = edge if away > 0 else edge - _ROWS_BESIDE, _ROWS_BESIDE
    price, delta, gamma, by_variance = _interpolated(u, s, grid.v, start, count, point)
    if beside and gamma > 0:
        distance += min(max(away * (delta - sign) / gamma - distance, -spacing), spacing)
    payoff, higher = sign * (spot - grid.strike), 0.0
    if away and point.column + 1 < len(grid.v):
        up = Point(spot, grid.v[point.column + 1], point.column + 1)
        higher = _interpolated(u, s, grid.v, above - 1, any_int(2), up)[0] - payoff
    if distance <= 0:
        return payoff, sign, 0.0, 0.0, 0.0, distance, spacing, bend, higher
    at_node = _interpolated(d, s, grid.v, start, count, point)[0] / dt
    theta = -at_node - grid.speed * spot * delta  # the nodes move, and the spot does not
    return price, delta, gamma, theta, by_variance, distance, spacing, bend, higher
