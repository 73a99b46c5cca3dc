"""Advancing the row over a stretch: by one convolution, or step by step if it can end inside."""

import math
from typing import NamedTuple

from fastopt_bench.lattice.kernels.direct import BLOCK, convolve
from fastopt_bench.lattice.kernels.jit import Floats, subkernel
from fastopt_bench.lattice.kernels.simd import (
    LANES,
    at_least,
    load,
    multiply,
    multiply_add,
    splat,
    store,
)
from fastopt_bench.lattice.kernels.vector_loop import copy_cells
from fastopt_bench.pricing.grid.rows import Row, wall_value
from fastopt_bench.pricing.grid.schedule import Terms

STEP_VARIANCE = 1 / 3  # in cells²: three weights then match the normal's fourth moment too
LONGEST_VARIANCE = 4.0  # of one convolution, whose row is extended by exponentials
_NEGLIGIBLE_STEP = 1e-9


class Stretch(NamedTuple):
    years: float
    variance: float
    rate: float
    carried: float  # the growth a year of the cells' own spots
    drift: float  # what is left of the stock's growth
    early: bool


@subkernel
def tap_reach(variance: float, spacing: float, deviations: float) -> int:
    return int((deviations * math.sqrt(variance) + variance / 2) / spacing) + 1


@subkernel
def diffuse(
    values: Floats, row: Row, stretch: Stretch, deviations: float, padded: Floats, taps: Floats
) -> float:
    """Convolve with the normal density, which is exact to rounding from about a cell's deviation.

    Returns the number of products.
    """
    pieces = math.ceil(stretch.variance / LONGEST_VARIANCE)
    variance, spacing, last = stretch.variance / pieces, row.spacing, row.cells - 1
    reach = tap_reach(variance, spacing, deviations)
    total = 0.0
    for tap in range(2 * reach + 1):
        taps[tap] = math.exp(-(((tap - reach) * spacing + variance / 2) ** 2) / (2 * variance))
        total += taps[tap]
    gain = math.exp(-stretch.rate * stretch.years / pieces) / total
    for tap in range(2 * reach + 1):
        taps[tap] *= gain

    rise = math.exp(spacing)
    fall = 1 / rise
    for _ in range(pieces):
        copy_cells(values, 0, padded, reach, row.cells)
        below, above = values[0] - values[1], values[last] - values[last - 1]
        for out in range(reach):
            below, above = below * fall, above * rise
            padded[reach - out - 1] = padded[reach - out] + below
            padded[reach + last + out + 1] = padded[reach + last + out] + above
        convolve(padded, reach, row.cells, taps, reach, values)
    return pieces * (row.cells + BLOCK) * (2.0 * reach + 1)


@subkernel
def _weights(stretch: Stretch, part: float, spacing: float) -> tuple[float, float, float]:
    """Down, middle and up for `part` of the stretch. They get the forward price exactly."""
    years, variance = stretch.years * part, stretch.variance * part
    sides = (variance + (stretch.drift * years - variance / 2) ** 2) / spacing**2
    growth, rise, fall = (
        math.expm1(stretch.drift * years),
        math.expm1(spacing),
        math.expm1(-spacing),
    )
    up = (growth - sides * fall) / (rise - fall)
    down = sides - up
    if down < 0:  # the drift outruns the volatility: blur the row, rather than let it ring
        down, up = 0.0, growth / rise
    elif up < 0:
        down, up = growth / fall, 0.0
    discount = math.exp(-stretch.rate * years)
    return discount * down, discount * (1 - down - up), discount * up


@subkernel
def step_through(
    values: Floats,
    spare: Floats,
    spots: Floats,
    row: Row,
    terms: Terms,
    stretch: Stretch,
    steps: float,
    settling: float,
) -> None:
    """Take `steps` trinomial steps, the first of them a fraction, which keeps prices continuous.

    Nobody exercises in the first `settling` steps, while averaged cells are not yet values.
    """
    last, rise = row.cells - 1, math.exp(row.spacing)
    fall = 1 / rise
    low, high = wall_value(terms, terms.lower), wall_value(terms, spots[last])
    if row.low_wall:
        values[0] = low
    if row.high_wall:
        values[last] = high
    whole = math.ceil(steps - _NEGLIGIBLE_STEP) - 1 if steps > 1 else 0
    source, target = values, spare
    slope, owed = terms.sign, splat(-terms.sign * terms.strike)
    for phase in range(2):
        part = (1.0 if phase else steps - whole) / steps
        below, middle, above = _weights(stretch, part, row.spacing)
        down, mid, up = splat(below), splat(middle), splat(above)
        shrink = math.exp(-stretch.carried * stretch.years * part)
        for step in range(phase, whole + 1 if phase else 1):
            slope *= shrink
            exercise = stretch.early and (step >= settling or step == whole)
            slopes = splat(slope)
            for cell in range(1, last, LANES):
                held = multiply(down, load(source, cell - 1))
                held = multiply_add(mid, load(source, cell), held)
                held = multiply_add(up, load(source, cell + 1), held)
                if exercise:
                    held = at_least(held, multiply_add(slopes, load(spots, cell), owed))
                store(target, cell, held)
            target[0] = low if row.low_wall else target[1] + (target[1] - target[2]) * fall
            inner = target[last - 1]
            target[last] = high if row.high_wall else inner + (inner - target[last - 2]) * rise
            source, target = target, source
    if whole % 2 == 0:
        copy_cells(spare, 0, values, 0, row.cells)
