"""The arrays that a solve works on, and how far influence travels across them.

A grid is one 2-D array, each line aligned for vectors, with the root in its middle column.
"""

import math

from fastopt_bench.common.compiled.jit import Floats, kernel, subkernel
from fastopt_bench.common.compiled.simd import LANES, aligned_floats
from fastopt_bench.lattice.problem import FLOOR, Lattice, RootCells

VALUE = 0
SPARE = 1  # a second buffer, for loops that do not work in place
PAYOFF = 2
BETWEEN = 3  # on a paired lattice, the payoff half way to the next cell

# A walk strays this many deviations with probability below exp(−8.5²/2) = 2e-16.
_DEVIATIONS = 8.5


@subkernel
def row_weights(lattice: Lattice) -> tuple[float, float, float]:
    down, up = lattice.down, lattice.up
    if lattice.paired:
        return down * down, 2 * down * up, up * up
    return down, lattice.mid, up


@kernel
def narrow_reach(lattice: Lattice, rows: int) -> int:
    """Cells beyond which all influence over `rows` rows weighs less than a rounding error."""
    down, mid, up = row_weights(lattice)
    total = down + mid + up
    drift = abs(up - down) / total
    variance_bound = max((up + down) / total, 1 / 3)  # derived in docs/algorithms.md
    return min(rows, math.ceil(drift * rows + _DEVIATIONS * math.sqrt(variance_bound * rows)))


@subkernel
def _fill_payoffs(line: Floats, lo: int, hi: int, log_root: float, spacing: float) -> None:
    root = line.size // 2
    for cell in range(line.size):
        line[cell] = FLOOR
    for cell in range(lo, hi):
        log_price = log_root + (cell - root) * spacing
        if log_price >= 0:  # out of the money from here on, and exp would overflow in the end
            break
        line[cell] = max(1 - math.exp(log_price), FLOOR)


@kernel
def lay_grid(lattice: Lattice, reach: int, margin: int) -> Floats:
    """The grid `lattice.rows` rows from the root, true for `reach` cells beyond the root's three.

    At least `margin` more cells on each side, and two vectors, can be read and overwritten freely.
    """
    root = (reach + margin + 4 * LANES) // LANES * LANES
    grid = aligned_floats(4 * 2 * root).reshape(4, 2 * root)
    value, payoff, between = grid[VALUE], grid[PAYOFF], grid[BETWEEN]
    lo, hi = root - reach - 2, root + reach + 2
    spacing = 2 * lattice.dx if lattice.paired else lattice.dx
    _fill_payoffs(payoff, lo, hi, lattice.log_moneyness, spacing)
    for cell in range(value.size):
        value[cell] = payoff[cell]
    if lattice.paired:
        _fill_payoffs(between, lo, hi, lattice.log_moneyness + lattice.dx, spacing)
        if lattice.steps % 2:  # expiry lies between the grid's cells: take the odd step now
            for cell in range(lo, hi):
                held = lattice.down * between[cell - 1] + lattice.up * between[cell]
                value[cell] = max(held, payoff[cell]) if lattice.american else held
    return grid


def root_cells(line: Floats, note: str | None = None) -> RootCells:
    root = line.size // 2
    return RootCells(line.item(root - 1), line.item(root), line.item(root + 1), note)
