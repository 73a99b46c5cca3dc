"""How each mode decays while the boundary stays, over any number of rows.

A row in modes lives in a 2-D array of lines. From DECAYS on, line 16·place + digit holds what each
mode keeps over digit × 16^place rows.
"""

import math

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import (
    LANES,
    flushed,
    load,
    multiply,
    multiply_add,
    splat,
    store,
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
