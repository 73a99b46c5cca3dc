"""How the values of a grid are stored, so that one code serves one variance or many.

There is a row for each spot. With one variance a row is one number, and the array has one
dimension. With many, a row has a column for each variance and is padded to whole vectors, so each
operation along S serves eight variances at once. Numba compiles a kernel apart for the two.

A row of zeros lies before the first and several after the last, and every weight that reaches into
the padding is 0, so no loop has a special first or last turn.
"""

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, allow_in_kernels, subkernel
from fastopt_bench.common.compiled.simd import LANES, Vector, at_least, load, store

Cells = Vector  # or one number, with one variance


@allow_in_kernels
def padded(count: int) -> int:
    return -(-count // LANES) * LANES


@allow_in_kernels
def aligned_zeros(count: int) -> Floats:
    """They start on a cache line, so that no vector straddles two."""
    block = np.zeros(count + LANES)
    skip = -(int(np.int64(block.ctypes.data)) // 8) % LANES
    return block[skip : skip + count]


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
