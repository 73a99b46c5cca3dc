"""Short convolutions, summed directly: below a few hundred taps that beats an FFT."""

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel, subkernel
from fastopt_bench.common.compiled.simd import LANES, load, multiply_add, splat, store
from fastopt_bench.lattice.kernels.grid import row_weights
from fastopt_bench.lattice.problem import Lattice

BLOCK = 4 * LANES  # outputs computed at once

_NEGLIGIBLE_TAP = 1e-60  # a smaller one, times the payoff floor, could be denormal


@subkernel
def convolve(source: Floats, start: int, count: int, taps: Floats, reach: int, out: Floats) -> None:
    """out[i] = Σ taps[k]·source[start + i − reach + k], for `count` rounded up to whole blocks.

    Taps one vector apart meet the same inputs in neighbouring sums, so one load serves four.
    """
    for block in range(0, count, BLOCK):
        sum0 = sum1 = sum2 = sum3 = splat(0.0)
        first = start + block - reach
        for lane in range(LANES):
            in0 = load(source, first + lane)
            in1 = load(source, first + lane + LANES)
            in2 = load(source, first + lane + 2 * LANES)
            for k in range(lane, 2 * reach + 1, LANES):
                in3 = load(source, first + k + 3 * LANES)
                tap = splat(taps[np.uint64(k)])
                sum0 = multiply_add(tap, in0, sum0)
                sum1 = multiply_add(tap, in1, sum1)
                sum2 = multiply_add(tap, in2, sum2)
                sum3 = multiply_add(tap, in3, sum3)
                in0, in1, in2 = in1, in2, in3
        store(out, block, sum0)
        store(out, block + LANES, sum1)
        store(out, block + 2 * LANES, sum2)
        store(out, block + 3 * LANES, sum3)


@kernel
def stencil_powers(lattice: Lattice, reaches: Ints) -> Floats:
    """Line n holds the taps of 2^n rows, cut off at `reaches[n]`: each the square of the last."""
    widest = reaches[-1]
    taps = np.zeros((reaches.size, 2 * widest + 1 + BLOCK))
    taps[0, 0], taps[0, 1], taps[0, 2] = row_weights(lattice)
    mirrored = np.zeros(4 * widest + 2 * BLOCK)
    centre = 2 * widest
    for level in range(1, reaches.size):
        half, reach = reaches[level - 1], reaches[level]
        for k in range(2 * half + 1):
            mirrored[centre + half - k] = taps[level - 1, k]
        line = taps[level]
        convolve(mirrored, centre - reach, 2 * reach + 1, taps[level - 1], half, line)
        for k in range(reach):
            line[k], line[2 * reach - k] = line[2 * reach - k], line[k]
        for k in range(2 * reach + 1):
            if line[k] < _NEGLIGIBLE_TAP:
                line[k] = 0.0
    return taps
