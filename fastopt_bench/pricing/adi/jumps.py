"""The jumps' term λ(E u(S·Y) − u(S)) as a matrix, where Y is the factor of one jump.

Between two nodes u is taken to be a + b·S + c·log S, with c from the curvature at the two, and
beyond the ends it is linear. The expectation of that is exact, however narrow or wide the jumps
are. It needs two things of their law, for each strike k: the value of an option on Y out of the
money, and of the same option on log Y. So another law is one more function like `_merton_tails`.
"""

import math
from typing import NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel, subkernel
from fastopt_bench.common.compiled.simd import LANES, Lanes, Vector, lanewise, load, splat, store
from fastopt_bench.common.compiled.special import NORM_PDF_AT_0, exp, norm_cdf
from fastopt_bench.pricing.adi.mesh import Process
from fastopt_bench.pricing.adi.operators import aligned_zeros, get, padded
from fastopt_bench.pricing.models import Kou

_LEAST_VOL = 1e-9  # stands for jumps of one size
_DEVIATIONS = 7.5  # a normal jump goes further with a chance of 3e-14, which is lost in rounding


class JumpMatrix(NamedTuple):
    """The rows are in blocks of eight. With no jumps there are none."""

    weights: Floats  # element [b, k, l] is the weight of node k in row 8b + l
    bands: Ints  # block b has weights only from node bands[b, 0] up to bands[b, 1]; both are even


_NO_JUMPS = JumpMatrix(np.zeros((0, 0, LANES)), np.zeros((0, 2), np.int64))


def jump_matrix(s: Floats, process: Process) -> JumpMatrix:
    jumps = process.jumps
    if not jumps:
        return _NO_JUMPS
    if isinstance(jumps, Kou):
        law = jumps.p_up, jumps.eta_up, jumps.eta_down
        reach = -math.inf, math.inf
    else:
        vol = max(jumps.vol, _LEAST_VOL)
        law = jumps.mean, vol, math.exp(jumps.mean + vol * vol / 2)
        # Weighted by its factor Y, a jump is longer by vol².
        lowest, highest = jumps.mean - _DEVIATIONS * vol, jumps.mean + (_DEVIATIONS + vol) * vol
        reach = min(lowest, 0.0), max(highest, 0.0)
    means = process.compensator / jumps.rate, process.jump_mean
    return JumpMatrix(*_matrix(s, jumps.rate, isinstance(jumps, Kou), law, means, reach))


@lanewise
def _is_negative(x: Lanes) -> Lanes:
    return x.if_below(0.0, 1.0, 0.0)


@subkernel
def _merton_tails(
    k: Vector, x: Vector, below: Vector, law: tuple[float, float, float]
) -> tuple[Vector, Vector]:
    """E(Y − k)⁺ and E(log Y − x)⁺ with x = log k; or where `below` is 1, the puts."""
    (mean, vol, growth), sign = law, 1 - 2 * below
    d = sign * (mean - x) * (1 / vol)
    density = exp(-0.5 * d * d) * NORM_PDF_AT_0
    chance = norm_cdf(d, density, splat(1.0))
    share = norm_cdf(d + sign * vol, density * k, splat(growth))
    return sign * (share - k * chance), vol * (density + d * chance)


@subkernel
def _kou_tails(
    k: Vector, x: Vector, below: Vector, law: tuple[float, float, float]
) -> tuple[Vector, Vector]:
    (p, up, down), above = law, 1 - below
    decay = exp((below * down - above * up) * x)
    on_factor = above * (p / (up - 1)) + below * ((1 - p) / (down + 1))
    return decay * k * on_factor, decay * (above * (p / up) + below * ((1 - p) / down))


@kernel
def _matrix(
    s: Floats,
    rate: float,
    kou: bool,
    law: tuple[float, float, float],
    means: tuple[float, float],  # of Y − 1 and of log Y
    reach: tuple[float, float],  # of log Y, down and up
) -> tuple[Floats, Ints]:
    """Cell c lies between the nodes c − 1 and c."""
    nodes, size = len(s), padded(len(s))
    matrix = aligned_zeros(size * size).reshape(size // LANES, size, LANES)
    scratch, weights = np.zeros((6, size + LANES)), np.zeros((2, (size + 1) * LANES))
    spots, logs, rates = scratch[0], scratch[1], scratch[2]
    per_width, log_slope, per_bend = scratch[3], scratch[4], scratch[5]
    for k in range(len(spots)):
        spots[k], rates[k] = s[min(k, nodes - 1)], rate if k < nodes else 0.0
        logs[k] = math.log(spots[k] / s[nodes // 2])
    for c in range(1, nodes):
        per_width[c] = 1 / (s[c] - s[c - 1])
        log_slope[c] = math.log1p((s[c] - s[c - 1]) / s[c - 1]) * per_width[c]
        per_bend[c - 1] = 0.5 / (log_slope[c - 1] - log_slope[c]) if c > 1 else 0.0

    of_slope, of_curvature = weights[0], weights[1]
    bands = np.empty((len(matrix), 2), np.int64)
    start = end = 0  # the nodes that a jump from this block can reach
    for block in range(len(matrix)):
        while logs[start] < logs[block * LANES] + reach[0]:
            start += 1
        while end < nodes and logs[end] <= logs[(block + 1) * LANES - 1] + reach[1]:
            end += 1
        # The curvature in a cell reads two nodes on either side.
        bands[block, 0], bands[block, 1] = max(start - 2, 0) // 2 * 2, min((end + 3) // 2 * 2, size)

        spot, log = load(spots, block * LANES), load(logs, block * LANES)
        per_spot = 1.0 / spot
        # A cell's slope counts for the part of the cell that a jump crosses: a spread of options.
        option = on_log = splat(0.0)
        below = splat(1.0)
        for c in range(nodes):
            last, last_on_log, last_below = option, on_log, below
            k, x = s[c] * per_spot, logs[c] - log
            below = _is_negative(x)
            if not start <= c < end:
                option = on_log = splat(0.0)
            elif kou:
                option, on_log = _kou_tails(k, x, below, law)
            else:
                option, on_log = _merton_tails(k, x, below, law)
            parity = last_below - below  # 1 in the cell that starts with a put and ends with a call
            spread = spot * (last - option + parity * means[0])
            log_spread = last_on_log - on_log + parity * means[1]
            store(of_slope, c * LANES, spread)
            store(of_curvature, c * LANES, log_spread - log_slope[c] * spread)
        for cell, beyond in ((1, load(of_slope, 0)), (nodes - 1, spot * option)):
            store(of_slope, cell * LANES, load(of_slope, cell * LANES) + beyond)
        store(of_curvature, nodes * LANES, splat(0.0))

        # The curvature at a node is a difference of slopes, and a slope a difference of values.
        last = last_bend = splat(0.0)
        for c in range(1, nodes):
            at = c * LANES
            bend = (load(of_curvature, at) + load(of_curvature, at + LANES)) * per_bend[c]
            weight = (load(of_slope, at) + bend - last_bend) * per_width[c]
            weight *= load(rates, block * LANES)
            store(matrix[block], at - LANES, last - weight)
            last, last_bend = weight, bend
        store(matrix[block], (nodes - 1) * LANES, last)
    return matrix, bands


@subkernel
def add_jumps(out: Floats, u: Floats, jumps: JumpMatrix, factor: float) -> None:
    """Add `factor` times the matrix times `u`. Several sums run at once, to hide their latency."""
    matrix, bands = jumps
    if u.ndim > 1:
        for j in range(0, u.shape[1], LANES):  # outermost, so that these columns stay in L1
            for row in range(0, len(matrix) * LANES, 4):
                _add_four_rows(out, u, matrix[row // LANES], bands[row // LANES], factor, row, j)
    else:
        for block in range(len(matrix)):
            weights, first = matrix[block], 1 + block * LANES
            a = b = splat(0.0)
            for pair in range(bands[block, 0] // 2, bands[block, 1] // 2):
                k = 2 * pair
                a += load(weights, k * LANES) * get(u, k + 1)
                b += load(weights, (k + 1) * LANES) * get(u, k + 2)
            store(out, first, load(out, first) + factor * (a + b))


@subkernel
def _add_four_rows(
    out: Floats, u: Floats, weights: Floats, band: Ints, factor: float, row: int, j: int
) -> None:
    width, lane = u.shape[1], row % LANES
    a = b = c = d = splat(0.0)
    for node in range(band[0], band[1]):
        values, k = load(u, (node + 1) * width + j), np.uint64(node)  # no test for a negative index
        a += weights[k, lane] * values
        b += weights[k, lane + 1] * values
        c += weights[k, lane + 2] * values
        d += weights[k, lane + 3] * values
    at = (row + 1) * width + j
    for total in (a, b, c, d):
        store(out, at, load(out, at) + factor * total)
        at += width
