"""`recursive`: cache-oblivious tiling, after Frigo and Strumpen's trapezoid walk.

The cone is cut into bands. A band is a row of shrinking trapezoids, one a thread, and then the
growing ones between them. Each is halved, in space if it is wide and in time if it is tall, until
it is small: so some level of the cutting fits each cache, whatever its size.
"""

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel
from fastopt_bench.common.compiled.team import (
    NODES_PER_CALL,
    next_task,
    run_loop,
    share,
)
from fastopt_bench.lattice.algorithms.registry import algorithm
from fastopt_bench.lattice.kernels.grid import lay_grid, root_cells
from fastopt_bench.lattice.kernels.plain_loop import step_cells
from fastopt_bench.lattice.problem import Lattice, RootCells
from fastopt_bench.lattice.tuning import Tuning

# First step, height, left edge, its slope, right edge, its slope.
_Trapezoid = tuple[int, int, int, int, int, int]


@kernel
def _walk(grid: Floats, lattice: Lattice, whole: _Trapezoid, base_cells: int) -> None:
    pending = [whole]  # a list, since Numba cannot cache a function that calls itself
    while pending:
        step, height, lo, lo_slope, hi, hi_slope = pending.pop()
        middle_width = hi - lo + (hi_slope - lo_slope) * height // 2
        if height == 1 or max(middle_width, height) <= base_cells:
            for t in range(height):
                step_cells(grid, lattice, step + t, lo + lo_slope * t, hi + hi_slope * t)
        elif middle_width >= 2 * height:
            cut = (2 * (lo + hi) + (2 + lo_slope + hi_slope) * height) // 4
            pending.append((step, height, cut, -1, hi, hi_slope))
            pending.append((step, height, lo, lo_slope, cut, -1))
        else:
            t = height // 2
            upper_lo, upper_hi = lo + lo_slope * t, hi + hi_slope * t
            pending.append((step + t, height - t, upper_lo, lo_slope, upper_hi, hi_slope))
            pending.append((step, t, lo, lo_slope, hi, hi_slope))


@kernel
def _work(
    state: Ints,
    thread: int,
    grid: Floats,
    lattice: Lattice,
    done: int,
    half: int,
    height: int,
    base_cells: int,
) -> int:
    phase, part = next_task(state, thread, -1)
    while phase >= 0:
        lo, hi = share(state, -half, half + 1, part)
        if phase == 0:
            _walk(grid, lattice, (done + 1, height, lo + 1, 1, hi - 1, -1), base_cells)
        elif part > 0:
            _walk(grid, lattice, (done + 1, height, lo - 1, -1, lo + 1, 1), base_cells)
        phase, part = next_task(state, thread, phase)
    return phase


@algorithm("recursive", "Cache-oblivious recursive tiling", bytes_per_step=48)
def solve_recursive(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    grid = lay_grid(lattice, lattice.rows, 0)
    base_cells = tuning.recursive_base_cells * lattice.stride
    left = steps = lattice.rows * lattice.stride
    while left > 0:
        # A part must be wider than the two cells that each step takes from it.
        parts = min(tuning.loop_threads(threads, 2 * left, 2 * base_cells), left // 4 + 1)
        # Low bands keep the second phase, in which one thread idles, a small share of the work.
        height = left if parts == 1 else left // (4 * parts)
        height = max(1, min(height, NODES_PER_CALL // left))
        half = left + lattice.stride
        band = steps - left, half, height, base_cells
        run_loop(_work, 2, left * height, parts, threads, grid, lattice, *band)
        left -= height
    return root_cells(grid[steps % 2])
