"""Rows as short vectors of modes: how each mode decays while the boundary stays, and arithmetic.

A row in modes lives in a 2-D array of lines. From DECAYS on, line 16·place + digit holds what each
mode keeps over digit × 16^place rows. Every size is a whole number of SIMD vectors.
"""

import math

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import (
    LANES,
    flushed,
    load,
    load_pair,
    multiply,
    multiply_add,
    splat,
    store,
    swap_pairs,
    total,
)
from fastopt_bench.lattice.problem import Lattice

ROW, SPARE, LOSS, INLET, STEADY, STEADY_MOVED, DECAYS = range(7)

_BITS = 4
_RADIX = 1 << _BITS
_NEGLIGIBLE = 1e-20  # flushed to 0, so that no product is a slow denormal
_DEAD = 28.0  # e-folds, of fast modes that are small to begin with


@subkernel
def lines_needed(rows: int) -> int:
    """Digits are taken two at a time."""
    return DECAYS + 2 * _RADIX * (int(math.log2(rows)) // (2 * _BITS) + 1)


@subkernel
def tabulate(lines: Floats, lattice: Lattice, cache: Floats, eigenvalues: int) -> None:
    """Fill LOSS, the share of each mode that a row takes away, and the DECAYS."""
    coupling = math.sqrt(lattice.down * lattice.up)
    idle = lattice.leak + (math.sqrt(lattice.down) - math.sqrt(lattice.up)) ** 2
    if lattice.paired:
        idle, coupling = idle * (2 - idle), coupling * coupling
    minus, one, size = splat(-1.0), splat(1.0), lines.shape[1]
    for mode in range(0, size, LANES):
        lost = multiply_add(splat(coupling), load(cache, eigenvalues + mode), splat(idle))
        store(lines, LOSS * size + mode, lost)
        for first in range(DECAYS, len(lines), _RADIX):
            kept, base = one, multiply_add(minus, lost, one)
            for line in range(first, first + _RADIX):
                store(lines, line * size + mode, kept)
                kept = flushed(multiply(kept, base), splat(_NEGLIGIBLE))
            for _ in range(_BITS):  # square through the loss: 1 − loss has rounded it away
                lost = multiply(lost, multiply_add(minus, lost, splat(2.0)))


@subkernel
def age(lines: Floats, rows: int, modes: int) -> None:
    """SPARE = the first `modes` of ROW after `rows` rows."""
    size, source, first = lines.shape[1], ROW, DECAYS
    while True:
        low = (first + (rows & _RADIX - 1)) * size
        high = (first + _RADIX + (rows >> _BITS & _RADIX - 1)) * size
        for mode in range(0, modes, LANES):
            kept = multiply(load(lines, low + mode), load(lines, high + mode))
            store(lines, SPARE * size + mode, multiply(load(lines, source * size + mode), kept))
        rows, source, first = rows >> 2 * _BITS, SPARE, first + 2 * _RADIX
        if not rows:
            return


@subkernel
def survivors(lines: Floats, rows: int) -> int:
    """How many modes, in whole vectors, outlive `rows` rows."""
    last = lines.shape[1] - LANES  # of the vectors; its slowest mode is one of its first two
    while last and min(lines[LOSS, last], lines[LOSS, last + 1]) * rows > _DEAD:
        last -= LANES
    return last + LANES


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
