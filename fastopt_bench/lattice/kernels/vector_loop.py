"""The tuned loop: rows advanced in place, a vector at a time, with neighbours by shuffle."""

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import (
    LANES,
    at_least,
    left_neighbours,
    load,
    multiply,
    multiply_add,
    right_neighbours,
    splat,
    store,
)
from fastopt_bench.lattice.problem import Lattice


@subkernel
def advance_trapezoid(
    value: Floats,
    payoff: Floats,
    between: Floats,
    lattice: Lattice,
    lo: int,
    hi: int,
    rows: int,
    exercised: int,
) -> None:
    """Advance cells [lo, hi) by `rows` rows. Up to `rows` + 2 vectors beside them become garbage.

    If `exercised` is not 0, that cell and all to its left hold their payoffs, and are passed over
    until the exercise boundary gets there.
    """
    down, mid, up = splat(lattice.down), splat(lattice.mid), splat(lattice.up)
    american = lattice.american
    exercised &= -LANES
    for rows_left in range(rows - 1, -1, -1):
        if exercised > 0 and value[exercised] > payoff[exercised]:
            exercised -= LANES
        start = max((lo - rows_left) & -LANES, exercised)
        previous, current = load(value, start - LANES), load(value, start)
        if lattice.paired:
            halfway = multiply_add(
                up, right_neighbours(previous, current), multiply(down, previous)
            )
            previous = at_least(halfway, load(between, start - LANES)) if american else halfway
            for cell in range(start, hi + rows_left, LANES):
                following = load(value, cell + LANES)
                above = right_neighbours(current, following)
                halfway = multiply_add(up, above, multiply(down, current))
                if american:
                    halfway = at_least(halfway, load(between, cell))
                held = multiply_add(down, left_neighbours(previous, halfway), multiply(up, halfway))
                store(value, cell, at_least(held, load(payoff, cell)) if american else held)
                previous, current = halfway, following
        else:
            for cell in range(start, hi + rows_left, LANES):
                following = load(value, cell + LANES)
                held = multiply_add(
                    down, left_neighbours(previous, current), multiply(mid, current)
                )
                held = multiply_add(up, right_neighbours(current, following), held)
                store(value, cell, at_least(held, load(payoff, cell)) if american else held)
                previous, current = current, following


@subkernel
def copy_cells(source: Floats, start: int, target: Floats, to: int, count: int) -> None:
    whole = count & -LANES
    for offset in range(0, whole, LANES):
        store(target, to + offset, load(source, start + offset))
    for offset in range(whole, count):
        target[to + offset] = source[start + offset]
