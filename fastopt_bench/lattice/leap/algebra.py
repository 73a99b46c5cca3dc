"""Arithmetic on short vectors of modes. Every size is a whole number of SIMD vectors."""

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import (
    LANES,
    load,
    load_pair,
    multiply,
    multiply_add,
    splat,
    store,
    swap_pairs,
    total,
)


@subkernel
def dot(cache: Floats, at: int, vector: Floats, size: int) -> float:
    summed = splat(0.0)
    for mode in range(0, size, LANES):
        summed = multiply_add(load(cache, at + mode), load(vector, mode), summed)
    return total(summed)


@subkernel
def combine(out: Floats, p: float, x: Floats, q: float, y: Floats, size: int) -> None:
    """out = p·x + q·y"""
    for mode in range(0, size, LANES):
        scaled = multiply(splat(q), load(y, mode))
        store(out, mode, multiply_add(splat(p), load(x, mode), scaled))


@subkernel
def apply(
    out: Floats, cache: Floats, at: int, pitch: int, vector: Floats, columns: int, rows: int
) -> None:
    """`out` = the matrix at `at`, whose columns lie `pitch` apart, times `vector`.

    Eight sums are kept going at once, which hides the latency of a multiply-add.
    """
    row = 0
    while row + 4 * LANES <= rows:
        first = second = third = fourth = splat(0.0)
        for column in range(columns):
            weight, entry = splat(vector[column]), at + column * pitch + row
            first = multiply_add(weight, load(cache, entry), first)
            second = multiply_add(weight, load(cache, entry + LANES), second)
            third = multiply_add(weight, load(cache, entry + 2 * LANES), third)
            fourth = multiply_add(weight, load(cache, entry + 3 * LANES), fourth)
        store(out, row, first)
        store(out, row + LANES, second)
        store(out, row + 2 * LANES, third)
        store(out, row + 3 * LANES, fourth)
        row += 4 * LANES
    while row < rows:
        first = second = third = fourth = splat(0.0)
        for column in range(0, columns, 4):
            entry = at + column * pitch + row
            first = multiply_add(splat(vector[column]), load(cache, entry), first)
            second = multiply_add(splat(vector[column + 1]), load(cache, entry + pitch), second)
            third = multiply_add(splat(vector[column + 2]), load(cache, entry + 2 * pitch), third)
            fourth = multiply_add(splat(vector[column + 3]), load(cache, entry + 3 * pitch), fourth)
        one = splat(1.0)
        pairs = multiply_add(one, first, second), multiply_add(one, third, fourth)
        store(out, row, multiply_add(one, pairs[0], pairs[1]))
        row += LANES


@subkernel
def cross(out: Floats, cache: Floats, at: int, vector: Floats, columns: int, rows: int) -> None:
    """As `apply`, for a matrix that only joins even modes to odd ones, and so is half the work."""
    pitch = out.size // 2  # of the matrix, for each column
    for row in range(0, rows, 2 * LANES):
        upper = min(row + LANES, rows - LANES)  # an odd last vector is simply done twice
        low = high = next_low = next_high = splat(0.0)
        for column in range(0, columns, 4):
            pair, next_pair = load_pair(vector, column), load_pair(vector, column + 2)
            line, next_line = at + column * pitch, at + (column + 2) * pitch
            low = multiply_add(pair, load(cache, line + row), low)
            high = multiply_add(pair, load(cache, line + upper), high)
            next_low = multiply_add(next_pair, load(cache, next_line + row), next_low)
            next_high = multiply_add(next_pair, load(cache, next_line + upper), next_high)
        store(out, row, swap_pairs(multiply_add(splat(1.0), low, next_low)))
        store(out, upper, swap_pairs(multiply_add(splat(1.0), high, next_high)))
