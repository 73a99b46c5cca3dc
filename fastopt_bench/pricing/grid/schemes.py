"""Rolling the row back over an interval: by one convolution, or by explicit steps."""

import math
from typing import NamedTuple

from numba.cpython.unsafe.numbers import trailing_zeros

from fastopt_bench.common.compiled.jit import Floats, any_int, inlined, small_subkernel, subkernel
from fastopt_bench.common.compiled.simd import LANES, at_least, lanes_above, load, store
from fastopt_bench.common.compiled.special import exp
from fastopt_bench.lattice.kernels.direct import BLOCK, convolve
from fastopt_bench.lattice.kernels.vector_loop import copy_cells
from fastopt_bench.pricing.grid.rows import TINY, Row, barrier_value
from fastopt_bench.pricing.schedule import Interval, Terms

STEP_VARIANCE = 1 / 3  # in nodes²: three weights then match the normal's fourth moment too
LONGEST_VARIANCE = 4.0  # of one convolution, whose row is extended by exponentials

_Room = tuple[Floats, Floats, Floats, Floats]  # the values, their spots, and two spare rows
_Weights = tuple[float, float, float]  # down, middle and up


@subkernel
def tap_reach(variance: float, spacing: float, deviations: float) -> int:
    return math.floor((deviations * math.sqrt(variance) + variance / 2) / spacing) + 1


@subkernel
def diffuse(
    values: Floats, row: Row, interval: Interval, deviations: float, padded: Floats, taps: Floats
) -> float:
    """Convolve with the normal density, which is exact to rounding from about a node's deviation.

    Returns the number of products.
    """
    variance = interval["vol"] ** 2 * interval["years"]
    pieces = math.ceil(variance / LONGEST_VARIANCE)
    variance, spacing, last = variance / pieces, row.spacing, row.nodes - 1
    reach = tap_reach(variance, spacing, deviations)
    for tap in range(2 * reach + LANES):
        taps[tap] = (tap - reach) * spacing + variance / 2
    for tap in range(0, 2 * reach + 1, LANES):
        store(taps, tap, exp(load(taps, tap) * load(taps, tap) * (-0.5 / variance)))
    total = 0.0
    for tap in range(2 * reach + 1):
        total += taps[tap]
    gain = math.exp(-interval["rate"] * interval["years"] / pieces) / total
    for tap in range(2 * reach + 1):
        taps[tap] *= gain

    rise, fall = math.exp(spacing), math.exp(-spacing)
    for _ in range(pieces):
        copy_cells(values, any_int(0), padded, reach, row.nodes)
        below, above = values[0] - values[1], values[last] - values[last - 1]
        for out in range(reach):
            below, above = below * fall, above * rise
            padded[reach - out - 1] = padded[reach - out] + below
            padded[reach + last + out + 1] = padded[reach + last + out] + above
        convolve(padded, reach, row.nodes, taps, reach, values)
    return pieces * (row.nodes + BLOCK) * (2.0 * reach + 1)


@inlined
def _weights(interval: Interval, drift: float, years: float, spacing: float) -> _Weights:
    """For a step of `years`. They get the forward price exactly."""
    variance = interval["vol"] ** 2 * years
    sides = (variance + (drift * years - variance / 2) ** 2) / spacing**2
    growth, rise, fall = math.expm1(drift * years), math.expm1(spacing), math.expm1(-spacing)
    up = (growth - sides * fall) / (rise - fall)
    down = sides - up
    if down < 0:  # the drift outruns the volatility: take the upwind scheme, which cannot ring
        down, up = 0.0, growth / rise
    elif up < 0:
        down, up = growth / fall, 0.0
    discount = math.exp(-interval["rate"] * years)
    return discount * down, discount * (1 - down - up), discount * up


class _Exercise(NamedTuple):
    """The payoff and s after a step, each as a line in the nodes' spots at the interval's end.

    A plain max(continuation, payoff) would move the exercise boundary to the nearest node, at an
    error of order h². But by smooth pasting the time value y nodes past the boundary is s·y²/2,
    where s is six times what waiting a whole step forgoes. A step with side weights λ takes the
    first held node, 0 < y < 1, to s·(y² − λ(1 − y)²)/2. Solving that for y restores the node's true
    value, and leaves an error of order h³ that is smooth in the volatility and the rate.
    """

    slope: float
    offset: float  # −∞ if nobody exercises
    s_slope: float
    s_offset: float
    side: float  # λ


@inlined
def _step_lengths(steps: float) -> tuple[int, float, float]:
    """How many whole steps, and the lengths a and b of two last ones. a may be 0.

    Those make up the fraction, which keeps prices continuous. With a² + b² = a + b, their errors in
    the fourth moment cancel.
    """
    whole = max(math.floor(steps) - 1, 0)
    rest = steps - whole
    shorter = (rest - math.sqrt(rest * (2 - rest))) / 2 if rest > 1 else 0.0
    return whole, shorter, rest - shorter


@small_subkernel
def _step(
    source: Floats, target: Floats, room: _Room, last: int, weights: _Weights, exercise: _Exercise
) -> int:
    """One step of the inner nodes. Returns how many have 0 < y < 1, which it lists in `room`."""
    (down, mid, up), (slope, offset, s_slope, s_offset, side) = weights, exercise
    spots, listed, count = room[1], room[3], 0
    for block in range(1, last, LANES):
        held = down * load(source, block - 1) + mid * load(source, block)
        held, at = held + up * load(source, block + 1), load(spots, block)
        near = lanes_above((slope + s_slope / 2) * at + (offset + s_offset / 2), held)  # y < 1
        if near:
            floor = (slope - s_slope * side / 2) * at + (offset - s_offset * side / 2)
            near &= lanes_above(held, floor)  # y > 0
            held = at_least(held, slope * at + offset)
            while near:
                listed[count] = block + trailing_zeros(near)
                count, near = count + 1, near & (near - 1)
        store(target, block, held)
    return count


@small_subkernel
def _pasted(held: float, spot: float, exercise: _Exercise, cash: float) -> float:
    """The true value of the first held node, from the value that the step gave it.

    If a dividend of `cash` now ends exercise, the node also gets the Euler-Maclaurin term that
    makes sums over the row match integrals across the jump in gamma.
    """
    slope, offset, s_slope, s_offset, side = exercise
    paid, s = slope * spot + offset, s_slope * spot + s_offset
    excess = min(max((held - paid) / s, -side / 2), 0.5) if s > 0 else 0.0
    y = (math.sqrt(side + 2 * (1 - side) * excess) - side) * (1 / (1 - side))
    return paid + s * y * y / 2 + y * (y - 0.5) * (y - 1) * min(s, cash) * (1 / 6)


@subkernel
def step_through(
    room: _Room, row: Row, terms: Terms, interval: Interval, steps: float, settle: int, cash: float
) -> None:
    """Take `steps` explicit steps. Nobody exercises in the first `settle` of them.

    `cash` is the dividend at the interval's start.
    """
    (values, spots, spare, listed), last = room, row.nodes - 1
    rise, fall = math.exp(row.spacing), math.exp(-row.spacing)
    low, high = barrier_value(terms, terms.lower), barrier_value(terms, spots[last])
    values[0] = low if row.on_lower else values[0]
    values[last] = high if row.on_upper else values[last]
    carry, years = interval["rate"] - interval["dividend"], interval["years"] / steps
    drift = carry if terms.continuous else 0.0  # otherwise the nodes themselves drift
    # The parabola is only as wide as the layer in which the drift balances the volatility.
    peclet = 2 * carry * row.spacing / max(interval["vol"] ** 2, TINY)
    pasting = 6 * years / (1 + peclet**4)
    slope, offset = terms.sign, -terms.sign * terms.strike
    s_per_slope, s_offset = pasting * interval["dividend"], pasting * interval["rate"] * offset

    whole, shorter, longer = _step_lengths(steps)
    source, target, taken, total = values, spare, 0, whole + (shorter > 0) + 1
    while taken < total:
        length = 1.0 if taken < whole else shorter if taken < total - 1 else longer
        down, mid, up = weights = _weights(interval, drift, years * length, row.spacing)
        shrink = math.exp((drift - carry) * years * length)
        for _ in range(max(whole - taken, 1)):
            taken, slope = taken + 1, slope * shrink
            early = interval["early"] and (taken > settle or taken == total)
            exercise = _Exercise(
                slope, offset if early else -math.inf, s_per_slope * slope, s_offset, length / 6
            )
            for index in range(_step(source, target, room, last, weights, exercise)):
                node = math.floor(listed[index])
                held = down * source[node - 1] + mid * source[node] + up * source[node + 1]
                target[node] = _pasted(held, spots[node], exercise, cash if taken == total else 0.0)
            target[0] = low if row.on_lower else target[1] + (target[1] - target[2]) * fall
            inner = target[last - 1]
            target[last] = high if row.on_upper else inner + (inner - target[last - 2]) * rise
            source, target = target, source
    if taken % 2:
        copy_cells(spare, any_int(0), values, any_int(0), row.nodes)
