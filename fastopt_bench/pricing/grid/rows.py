"""A row of values on nodes equally spaced in the log of the spot, and what lies between them."""

import math
from typing import NamedTuple

from fastopt_bench.common.compiled.jit import Floats, inlined, subkernel
from fastopt_bench.common.compiled.simd import LANES, load, store
from fastopt_bench.pricing.schedule import Terms

STENCIL = 6  # nodes that an interpolation reads
ROUNDING = 1e-13  # of a value, in spots and strikes
TIE = 1e-11  # a value that is this close to its payoff was exercised
TINY = 1e-150  # stands for 0, which would let the values beside it decay into denormals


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
