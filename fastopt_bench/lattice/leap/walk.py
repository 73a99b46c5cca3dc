"""The boundary's walk from expiry to today: a stay, a move, a stay, and so on.

Cell `b` and all left of it are exercised. The cell x places right of it holds rho^x·w, where
rho = √(down/up), which makes the stencil on w symmetric. On a paired lattice a row holds the cells
b + 1, b + 3, …, and a move is one binomial step, which changes that parity.
"""

import math

from fastopt_bench.common.compiled.jit import Floats, any_int, subkernel
from fastopt_bench.common.compiled.simd import (
    LANES,
    load,
    multiply,
    multiply_add,
    splat,
    store,
    total,
)
from fastopt_bench.lattice.leap.modes import (
    DECAYS,
    INLET,
    LOSS,
    ROW,
    SPARE,
    STEADY,
    STEADY_MOVED,
    age,
    apply,
    combine,
    cross,
    dot,
    survivors,
)
from fastopt_bench.lattice.leap.plans import Plan
from fastopt_bench.lattice.problem import Lattice

_NEWTON_TRIES = 8  # after which the search for a stay only bisects


@subkernel
def payoff(lattice: Lattice, cell: int) -> float:
    return max(-math.expm1(lattice.log_moneyness + cell * lattice.dx), 0.0)


@subkernel
def _stay(lines: Floats, bar: float, guess: int, most: int) -> tuple[int, float]:
    """The rows, up to `most`, until ROW's first cell exceeds `bar`; and by what part of a row.

    SPARE is left as the row then. That cell only rises, so the search can bisect.
    """
    size = lines.shape[1]
    below, above, tries = -1, most, 0  # it has not passed the bar at `below`; stop by `above`
    while above > 0:
        rows = min(max(guess, below + 1, 1), above)
        age(lines, rows - 1, size)
        earlier = later = splat(0.0)
        for mode in range(0, size, LANES):
            aged, inlet = load(lines, SPARE * size + mode), load(lines, INLET * size + mode)
            earlier = multiply_add(aged, inlet, earlier)
            aged = multiply(aged, load(lines, (DECAYS + 1) * size + mode))
            later = multiply_add(aged, inlet, later)
            store(lines, SPARE * size + mode, aged)
        before, after = total(earlier), total(later)
        if before > bar and rows - 1 > below:
            above = rows - 1
        elif after > bar or rows == above:
            return rows, min(max((after - bar) / max(after - before, 1e-300), 0.0), 1.0)
        else:
            below = rows
        tries += 1
        newton = rows + (bar - after) / (after - before) + 1
        if tries < _NEWTON_TRIES and after > before and newton > below:
            guess = int(min(newton, above))
        else:
            guess = (below + above + 1) // 2
    age(lines, above, size)
    return 0, 0.0


@subkernel
def _move_free(
    free: Floats, paired: bool, scale: float, cache: Floats, plan: Plan, alive: int, wanted: int
) -> None:
    """The first `wanted` modes of ROW, from the `alive` ones of SPARE."""
    row, aged = free[ROW], free[SPARE]
    cross(row, cache, plan.free_crossing, aged, alive, wanted)
    for mode in range(0, wanted, LANES):
        moved = load(row, mode)
        if mode < alive:
            eigenvalue = load(cache, plan.free_eigenvalues + mode)
            diagonal = multiply_add(splat(-0.5), eigenvalue, splat(1.0 + paired))
            moved = multiply_add(diagonal, load(aged, mode), moved)
        store(row, mode, multiply(splat(scale), moved))


@subkernel
def walk(
    lattice: Lattice,
    b: int,
    furthest: int,
    noise: float,
    cache: Floats,
    plan: Plan,
    lines: Floats,
    free: Floats,
) -> int:
    """Take the ROW of `lines` to today, and return the boundary then.

    The boundary is not followed past `furthest`. It moves only for a gain above `noise`, since
    a move cannot be undone.
    The ROW of `free`, if it has any modes, takes the same stays and moves with no boundary.
    """
    size, stride = plan.size, 1 + lattice.paired
    rho, coupling = math.sqrt(lattice.down / lattice.up), math.sqrt(lattice.down * lattice.up)
    per_move = (coupling if lattice.paired else 1.0) / rho
    row, aged, inlet, steady = lines[ROW], lines[SPARE], lines[INLET], lines[STEADY]
    for mode in range(size):
        inlet[mode] = cache[plan.cells + mode]
        steady[mode] = coupling * inlet[mode] / lines[LOSS, mode]  # the end of an endless stay
    apply(lines[STEADY_MOVED], cache, plan.move, size, steady, size, size)
    steady_first = dot(cache, plan.cells, steady, size)

    # From here on ROW is the row less its steady state, so that each mode simply decays.
    here, left, per_cell = payoff(lattice, b), lattice.steps, -math.expm1(-lattice.dx)
    length = earlier_length = late = 0.0  # of the last two stays, had rows been fractional
    combine(row, 1.0, row, -here, steady, size)
    free_modes = any_int(-1)  # none has moved yet
    while True:
        beyond = here + (1 - here) * per_cell if here else payoff(lattice, b - 1)
        bar = (here * (1 - lattice.mid) - lattice.down * beyond + noise) / coupling
        bar -= here * steady_first
        # The lengths change so smoothly that this guess is nearly always right.
        guess, began_late = int(2 * length - earlier_length - late) + 1, late
        rows, late = _stay(lines, bar if b > furthest else math.inf, guess, left // stride)
        length, earlier_length = rows + began_late - late, length
        left -= rows * stride
        if free.size:
            # Its last move was put off until now, when it is known which modes will survive.
            alive = survivors(free, rows)
            if free_modes >= 0:
                _move_free(free, lattice.paired, per_move, cache, plan, free_modes, alive)
            age(free, rows, alive)
            free_modes = alive
        if not left:
            break

        newcomer = here
        if lattice.paired:
            newcomer, left = lattice.down * beyond, left - 1
            if not left:  # this step is taken whether or not the boundary moves
                first = dot(cache, plan.cells, aged, size) + here * steady_first
                newcomer = max(newcomer, here - coupling * first)
        apply(row, cache, plan.move, size, aged, survivors(lines, rows), size)
        for mode in range(0, size, LANES):
            at_rest = load(lines, STEADY_MOVED * size + mode)
            moved = multiply(splat(per_move), multiply_add(splat(here), at_rest, load(row, mode)))
            moved = multiply_add(splat(newcomer / rho), load(inlet, mode), moved)
            store(row, mode, multiply_add(splat(-beyond), load(steady, mode), moved))
        b, here = b - 1, beyond

    combine(row, 1.0, aged, here, steady, size)
    for mode in range(free.shape[1]):
        free[ROW, mode] = free[SPARE, mode] if mode < free_modes else 0.0
    return b
