"""One step of the plain two-buffer loop: vectorised by the compiler, or with pow at every node."""

import math

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.lattice.kernels.grid import BETWEEN, PAYOFF
from fastopt_bench.lattice.problem import FLOOR, Lattice

POW_COST = 64  # of a node that calls pow, in nodes that do not


@subkernel
def row_of(phase: int, band: int, gap: int) -> int:
    """The row that a phase computes. A sampled solve skips `gap` rows after every `band` rows."""
    if gap == 0:
        return phase
    return phase + phase // band * gap


@subkernel
def step_cells(grid: Floats, lattice: Lattice, step: int, lo: int, hi: int) -> None:
    """Compute lattice cells [lo, hi), counted from the root, of the grid's `step`-th step.

    Even steps land in the VALUE line, odd ones in SPARE.
    """
    odd = step & 1
    down, mid, up, american = lattice.down, lattice.mid, lattice.up, lattice.american
    root = grid.shape[1] // 2
    if lattice.paired:
        start, stop = root + ((lo + 1 - odd) >> 1), root + ((hi + 1 - odd) >> 1)
        later, now = grid[1 - odd, start - 1 + odd :], grid[odd, start:]
        payoff = grid[BETWEEN if odd else PAYOFF, start:]
        for i in range(stop - start):
            held = down * later[i] + up * later[i + 1]
            now[i] = payoff[i] if american and payoff[i] > held else held
    else:
        start = root + lo
        later, now, payoff = grid[1 - odd, start - 1 :], grid[odd, start:], grid[PAYOFF, start:]
        for i in range(hi - lo):
            held = down * later[i] + mid * later[i + 1] + up * later[i + 2]
            now[i] = payoff[i] if american and payoff[i] > held else held


@subkernel
def payoff_by_pow(moneyness: float, rise: float, cell: int) -> float:
    return max(1 - moneyness * math.pow(rise, float(cell)), FLOOR)


@subkernel
def step_cells_with_pow(grid: Floats, lattice: Lattice, step: int, lo: int, hi: int) -> None:
    """`step_cells` for an American option, with each payoff computed where it is needed."""
    odd = step & 1
    down, mid, up = lattice.down, lattice.mid, lattice.up
    moneyness, rise = math.exp(lattice.log_moneyness), math.exp(lattice.dx)
    root = grid.shape[1] // 2
    if lattice.paired:
        start, stop = (lo + 1 - odd) >> 1, (hi + 1 - odd) >> 1
        later, now = grid[1 - odd, root + start - 1 + odd :], grid[odd, root + start :]
        for i in range(stop - start):
            held = down * later[i] + up * later[i + 1]
            now[i] = max(held, payoff_by_pow(moneyness, rise, 2 * (start + i) + odd))
    else:
        later, now = grid[1 - odd, root + lo - 1 :], grid[odd, root + lo :]
        for i in range(hi - lo):
            held = down * later[i] + mid * later[i + 1] + up * later[i + 2]
            now[i] = max(held, payoff_by_pow(moneyness, rise, lo + i))
