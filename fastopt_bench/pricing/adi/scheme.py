"""Time steps by the modified Craig-Sneyd scheme (in 't Hout and Foulon), with early exercise.

With w = θ·dt, a step finds the change d of the values u twice, from

    (1 − w·A1)(1 − w·A2)d = known.

The predictor's `known` is dt·(A0 + A1 + A2)u. The corrector adds (dt/2·A0 + (dt/2 − w)(A1 + A2))d
of the predictor's d. So the mixed derivative and the jumps are explicit.

The solve along S comes first: in the other order, fine grids are unstable at v = 0, where nothing
damps along S. It finds y = (1 − w·A2)d, and it is where the holder exercises, by Brennan and
Schwartz's projection onto a floor. For u + d to be at least the payoff, that floor is
payoff − u − w·A2·d, in which the corrector takes the predictor's d.
"""

import math
from typing import NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import LANES
from fastopt_bench.pricing.adi.jumps import JumpMatrix, add_jumps
from fastopt_bench.pricing.adi.operators import (
    A2,
    VARIANCE,
    a1_weight,
    add_derivatives,
    get,
    padded,
    put,
    put_at_least,
    width_of,
    zeros,
)

_THETA = 1 / 3  # the least that is stable at any correlation
_TINY = 1e-150  # stands for 0, which would let the values beside it decay into denormals

# The layers of the work space: u, d, the floor of y, the weights along v, and a step's own.
VALUE, CHANGE, FLOOR, ALONG_V, _Y, _KNOWN, _FIRST_SWEEP, _PIVOTS_V, _PIVOTS_S = range(9)


class Discretised(NamedTuple):
    """The discretised problem, as a time step reads it."""

    s: Floats  # before their drift at `speed`, which starts at expiry
    v: Floats
    along_s: Floats
    jumps: JumpMatrix
    speed: float  # of the nodes `s`
    sign: float
    strike: float
    boundaries: int  # of early exercise: 0, 1 or 2


def work_space(rows: int, columns: int) -> Floats:
    return zeros(_PIVOTS_S + 2, padded(rows) + 2, columns)


@subkernel
def layer_of_y(work: Floats) -> int:
    """With one variance, y is d."""
    return _Y if work.ndim > 2 else CHANGE


@subkernel
def _factor_along_s(pivots: Floats, along_s: Floats, along_v: Floats, w: float, way: int) -> None:
    """The inverse pivots of 1/w − A1, by elimination along the rows, whose `way` is 1 or −1."""
    width, rows = width_of(pivots), len(along_s) - 1
    for j in range(0, width, LANES):
        v, i = get(along_v, VARIANCE * width + j), 1 if way > 0 else rows
        pivot = ahead = 0.0 * v
        for _ in range(rows):
            coupling = a1_weight(along_s, i, 1 - way, v) * ahead
            pivot = 1.0 / (1 / w - a1_weight(along_s, i, 1, v) - coupling * pivot)
            put(pivots, i * width + j, pivot)
            ahead = a1_weight(along_s, i, 1 + way, v)
            i += way


@subkernel
def _solve_along_s(
    y: Floats,
    known: Floats,
    floor: Floats,
    pivots: Floats,
    along_s: Floats,
    along_v: Floats,
    w: float,
    way: int,
) -> None:
    """(1 − w·A1)y = known, with y at least `floor`.

    That is exact if the rows at the floor are the last along `way`, and too low otherwise.
    """
    width, rows = width_of(y), len(along_s) - 1
    for j in range(0, width, LANES):
        v, i = get(along_v, VARIANCE * width + j), 1 if way > 0 else rows
        last = 0.0 * v
        for _ in range(rows):
            at = i * width + j
            pivot = get(pivots, at)
            own = get(known, at) * (1 / w) * pivot
            last = a1_weight(along_s, i, 1 - way, v) * pivot * last + own
            put(y, at, last)
            i += way
        for _ in range(rows):
            i -= way
            at = i * width + j
            last = a1_weight(along_s, i, 1 + way, v) * get(pivots, at) * last + get(y, at)
            last = put_at_least(y, at, last, get(floor, at))


@subkernel
def _factor_along_v(factors: Floats, along_v: Floats, w: float, columns: int) -> None:
    """1 − w·A2 is the same for every spot."""
    upper = 0.0
    for j in range(columns):
        pivot = 1 / (1 - w * along_v[A2 + 1, j] - w * along_v[A2, j] * upper)
        upper = w * along_v[A2 + 2, j] * pivot
        factors[0, j], factors[1, j], factors[2, j] = w * along_v[A2, j] * pivot, pivot, upper


@subkernel
def _solve_along_v(d: Floats, y: Floats, factors: Floats, rows: int, columns: int) -> None:
    """(1 − w·A2)d = y. Four spots go together, since each is one long chain of latencies."""
    for i in range(1, rows + 1, 4):
        a = b = c = e = 0.0
        for j in range(columns):
            lower, pivot = factors[0, j], factors[1, j]
            a = d[i, j] = lower * a + pivot * y[i, j]
            b = d[i + 1, j] = lower * b + pivot * y[i + 1, j]
            c = d[i + 2, j] = lower * c + pivot * y[i + 2, j]
            e = d[i + 3, j] = lower * e + pivot * y[i + 3, j]
        for back in range(2, columns + 1):
            k = np.uint64(columns - back)
            upper = factors[2, k]
            a = d[i, k] = upper * a + d[i, k]
            b = d[i + 1, k] = upper * b + d[i + 1, k]
            c = d[i + 2, k] = upper * c + d[i + 2, k]
            e = d[i + 3, k] = upper * e + d[i + 3, k]


@subkernel
def _payoff(grid: Discretised, i: int, moved: float) -> float:
    """The payoff of early exercise, at a node that has `moved` by that factor since expiry."""
    return grid.sign * (grid.s[i] * moved - grid.strike) if grid.boundaries else -math.inf


@subkernel
def step(work: Floats, grid: Discretised, years_left: float, dt: float) -> None:
    """Take the values back by `dt`, to the time `years_left` before expiry."""
    u, d, floor, known = work[VALUE], work[CHANGE], work[FLOOR], work[_KNOWN]
    along_s, along_v, rows, width = grid.along_s, work[ALONG_V], len(grid.s), width_of(u)
    w, moved, zero = _THETA * dt, math.exp(-grid.speed * years_left), 0.0 * get(u, 0)
    # With two boundaries, a sweep from each end gets one right, and the second keeps the first's.
    sweeps, way = max(grid.boundaries, 1), int(grid.sign)
    for sweep in range(sweeps):
        _factor_along_s(work[_PIVOTS_S + sweep], along_s, along_v, w, -way if sweep else way)
    if work.ndim > 2:
        _factor_along_v(work[_PIVOTS_V], along_v, w, len(grid.v))

    for i in range(rows):
        for j in range(0, width, LANES):
            at = (i + 1) * width + j
            put(floor, at, _payoff(grid, i, moved) - get(u, at))
            put(known, at, zero + _TINY)
    for corrector in range(2):
        x, factors = (d, (dt / 2 - w, dt / 2, -w)) if corrector else (u, (dt, dt, 0.0))
        add_derivatives(known, floor, x, along_s, along_v, factors)
        add_jumps(known, x, grid.jumps, factors[1])
        least = floor
        for sweep in range(sweeps):
            y = work[layer_of_y(work) if sweep == sweeps - 1 else _FIRST_SWEEP]
            pivots = work[_PIVOTS_S + sweep]
            _solve_along_s(y, known, least, pivots, along_s, along_v, w, -way if sweep else way)
            least = y
        if work.ndim > 2:
            _solve_along_v(d, work[_Y], work[_PIVOTS_V], rows, len(grid.v))
    for i in range(rows):
        for j in range(0, width, LANES):
            at = (i + 1) * width + j
            put_at_least(u, at, get(u, at) + get(d, at), zero + _payoff(grid, i, moved))
