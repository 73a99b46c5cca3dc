"""The pricing equation on the grid, as du/dτ = (A0 + A1 + A2)u, where τ is the time to expiry.

A1 = ½vS²∂SS + μS∂S − r acts along S, and A2 = ½ξ²v∂vv + κ(θ − v)∂v along v. A0 is the mixed
derivative ρξvS∂Sv, and the jumps. Differences are taken in S and not in its logarithm, so they are
exact wherever the value is the payoff.

The same code serves one variance or many, and Numba compiles it separately for the two. An array
has a row for each spot. With one variance, a row is one number and the array has one dimension.
With many, a row has a column for each variance and is padded to whole vectors, so that each
operation along S serves eight variances at once.

A row of zeros lies before the first and several after the last, and every weight that reaches into
the padding is 0, so no loop has a special first or last turn.
"""

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, allow_in_kernels, subkernel
from fastopt_bench.common.compiled.simd import LANES, Vector, aligned_floats, at_least, load, store

# A term has three weights in a row: for the node before, the node itself and the node after.
WEIGHTS = 9
DRIFT, DIFFUSION, MIXED = 0, 3, 6  # along S: μS∂S − r, ½S²∂SS and S∂S
A2, VARIANCE = 0, 3  # along v: A2, v itself, and as MIXED, ρξv∂v

Cells = Vector  # or one number, with one variance
_Three = tuple[Cells, Cells, Cells]


@allow_in_kernels
def padded(count: int) -> int:
    return -(-count // LANES) * LANES


@allow_in_kernels
def aligned_zeros(count: int) -> Floats:
    block = aligned_floats(count)
    block[:] = 0.0
    return block


def zeros(layers: int, rows: int, columns: int) -> Floats:
    if columns == 1:
        return np.zeros((layers, rows))
    return aligned_zeros(layers * rows * padded(columns)).reshape(layers, rows, -1)


@subkernel
def width_of(array: Floats) -> int:
    """Row i starts at the flat index i times this."""
    if array.ndim == 1:
        return 1
    return array.shape[1]


@subkernel
def get(array: Floats, at: int) -> Cells:
    if array.ndim == 1:
        return array[np.uint64(at)]  # unsigned, which spares the test for a negative index
    return load(array, at)


@subkernel
def put(array: Floats, at: int, value: Cells) -> None:
    if array.ndim == 1:
        array[np.uint64(at)] = value
    else:
        store(array, at, value)


@subkernel
def put_at_least(array: Floats, at: int, value: Cells, bound: Cells) -> Cells:
    """Store the greater of the two, and return it. A NaN in `value` stays a NaN."""
    if array.ndim > 1:
        value = at_least(value, bound)
    elif bound > value:
        value = bound
    put(array, at, value)
    return value


@subkernel
def _differences(nodes: Floats, i: int) -> tuple[_Three, _Three]:
    """The weights of the first and second derivatives. At the ends the value is linear."""
    if i == 0:
        b = nodes[1] - nodes[0]
        return (0.0, -1 / b, 1 / b), (0.0, 0.0, 0.0)
    a = nodes[i] - nodes[i - 1]
    if i == len(nodes) - 1:
        return (-1 / a, 1 / a, 0.0), (0.0, 0.0, 0.0)
    b = nodes[i + 1] - nodes[i]
    before, here, after = 1 / (a * (a + b)), 1 / (a * b), 1 / (b * (a + b))
    return (-b * before, (b - a) * here, a * after), (2 * before, -2 * here, 2 * after)


@subkernel
def fill_along_s(along_s: Floats, s: Floats, mu: float, rate: float) -> None:
    """Indexed by the row and then the weight."""
    for i in range(len(s)):
        first, second = _differences(s, i)
        for k in range(3):
            along_s[i + 1, DRIFT + k] = mu * s[i] * first[k]
            along_s[i + 1, DIFFUSION + k] = s[i] * s[i] / 2 * second[k]
            along_s[i + 1, MIXED + k] = s[i] * first[k] if 0 < i < len(s) - 1 else 0.0
        along_s[i + 1, DRIFT + 1] -= rate


@subkernel
def fill_along_v(along_v: Floats, v: Floats, heston: tuple[float, float, float, float]) -> None:
    """Indexed by the weight and then the column."""
    if along_v.ndim == 1:
        along_v[VARIANCE] = v[0]
        return
    kappa, theta, xi, rho = heston
    for j in range(len(v)):
        first, second = _differences(v, j)
        along_v[VARIANCE, j] = v[j]
        for k in range(3):
            along_v[A2 + k, j] = kappa * (theta - v[j]) * first[k] + xi * xi / 2 * v[j] * second[k]
            along_v[MIXED + k, j] = rho * xi * v[j] * first[k] if 0 < j < len(v) - 1 else 0.0


@subkernel
def a1_weight(along_s: Floats, i: int, k: int, v: Cells) -> Cells:
    """In row i, for the node before, the node itself or the node after, as k is 0, 1 or 2."""
    return get(along_s[np.uint64(i)], DRIFT + k) + get(along_s[np.uint64(i)], DIFFUSION + k) * v


@subkernel
def _weights(along_v: Floats, term: int, j: int) -> _Three:
    width = width_of(along_v)
    at = term * width + j
    return get(along_v, at), get(along_v, at + width), get(along_v, at + 2 * width)


@subkernel
def _across(weights: _Three, u: Floats, at: int) -> Cells:
    return weights[0] * get(u, at - 1) + weights[1] * get(u, at) + weights[2] * get(u, at + 1)


@subkernel
def add_derivatives(
    out: Floats,
    out_a2: Floats,
    u: Floats,
    along_s: Floats,
    along_v: Floats,
    factors: tuple[float, float, float],
) -> None:
    """For `factors` a, b and c, add a·(A1 + A2)u + b·ρξvS∂Sv u to `out`, and c·A2·u to `out_a2`."""
    (pure, mixed, alone), width = factors, width_of(u)
    for j in range(0, width, LANES):
        v = get(along_v, VARIANCE * width + j)
        a2, by_v = _weights(along_v, A2, j), _weights(along_v, MIXED, j)
        before = slope_before = 0.0 * v
        here, slope = get(u, width + j), _across(by_v, u, width + j)
        for i in range(1, len(along_s)):
            at = i * width + j
            after = get(u, at + width)
            change = a1_weight(along_s, i, 0, v) * before + a1_weight(along_s, i, 1, v) * here
            change = pure * (change + a1_weight(along_s, i, 2, v) * after)
            if u.ndim > 1:
                a2_u, slope_after = _across(a2, u, at), _across(by_v, u, at + width)
                cross = along_s[i, MIXED] * slope_before + along_s[i, MIXED + 1] * slope
                change += pure * a2_u + mixed * (cross + along_s[i, MIXED + 2] * slope_after)
                put(out_a2, at, get(out_a2, at) + alone * a2_u)
                slope_before, slope = slope, slope_after
            put(out, at, get(out, at) + change)
            before, here = here, after
