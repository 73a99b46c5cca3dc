"""Between cells and modes: the payoff going in, and today's values coming out."""

import math

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import LANES, load, multiply_add, splat, store
from fastopt_bench.lattice.leap.algebra import apply, combine, dot
from fastopt_bench.lattice.leap.decay import INLET, ROW, SPARE, STEADY
from fastopt_bench.lattice.leap.plans import TABLED_CELLS, Plan


@subkernel
def add_geometric(
    lines: Floats, first: float, log_ratio: float, count: int, cache: Floats, plan: Plan
) -> None:
    """Add to ROW a geometric sequence on its first `count` cells."""
    size, ratio = plan.size, math.exp(log_ratio)
    summed, block, shifted = lines[SPARE], lines[INLET], lines[STEADY]  # all free until the walk
    blocks, rest = divmod(count, TABLED_CELLS)
    for mode in range(0, size, LANES):
        partial, term = splat(0.0), 1.0
        store(summed, mode, partial)
        for cell in range(min(count, TABLED_CELLS)):
            partial = multiply_add(
                splat(term), load(cache, plan.cells + cell * size + mode), partial
            )
            term *= ratio
            if cell + 1 == rest:
                store(summed, mode, partial)
        store(block, mode, partial)
    # Each binary digit of `blocks` pushes the sum outwards, and puts a block in before it.
    power, length = plan.powers, TABLED_CELLS
    while blocks:
        factor = math.exp(log_ratio * length)
        if blocks & 1:
            apply(shifted, cache, power, size, summed, size, size)
            combine(summed, 1.0, block, factor, shifted, size)
        if blocks > 1:
            apply(shifted, cache, power, size, block, size, size)
            combine(block, 1.0, block, factor, shifted, size)
        blocks, power, length = blocks >> 1, power + size * size, 2 * length
    combine(lines[ROW], 1.0, lines[ROW], first, summed, size)


@subkernel
def bring_to_table(lines: Floats, cell: int, cache: Floats, plan: Plan) -> int:
    """Shift ROW inwards until its cell `cell` is a tabled one, and return where that one's φ is."""
    size, row, spare = plan.size, lines[ROW], lines[SPARE]
    blocks, rest = divmod(cell, TABLED_CELLS)
    power = plan.powers
    while blocks:
        if blocks & 1:
            for mode in range(size):
                spare[mode] = dot(cache, power + mode * size, row, size)
            combine(row, 1.0, spare, 0.0, spare, size)
        blocks, power = blocks >> 1, power + size * size
    return plan.cells + rest * size
