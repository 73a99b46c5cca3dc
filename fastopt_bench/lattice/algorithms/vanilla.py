"""`vanilla`: the plain nested loop, with each row shared among the threads."""

from collections.abc import Callable

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel
from fastopt_bench.common.compiled.team import next_task, run_loop, share, stages
from fastopt_bench.lattice.algorithms.registry import algorithm
from fastopt_bench.lattice.kernels.grid import lay_grid, root_cells
from fastopt_bench.lattice.kernels.plain_loop import POW_COST, step_cells, step_cells_with_pow
from fastopt_bench.lattice.problem import Lattice, RootCells
from fastopt_bench.lattice.tuning import Tuning


@kernel
def _work(
    state: Ints, thread: int, grid: Floats, lattice: Lattice, done: int, half: int, with_pow: bool
) -> int:
    phase, part = next_task(state, thread, -1)
    while phase >= 0:
        lo, hi = share(state, phase + 1 - half, half - phase, part)
        if with_pow:
            step_cells_with_pow(grid, lattice, done + phase + 1, lo, hi)
        else:
            step_cells(grid, lattice, done + phase + 1, lo, hi)
        phase, part = next_task(state, thread, phase)
    return phase


def _first_rows(lattice: Lattice, tuning: Tuning) -> Callable[[int], None]:
    grid, half = lay_grid(lattice, lattice.rows, 0), lattice.rows * lattice.stride
    with_pow = tuning.as_printed and lattice.american
    return lambda count: run_loop(_work, count, 1, 1, 1, grid, lattice, 0, half, with_pow)


@algorithm(
    "vanilla",
    "The plain nested loop, parallel within a row",
    bytes_per_step=48,
    in_default_sweep=True,
    phases=_first_rows,
)
def solve_vanilla(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    grid = lay_grid(lattice, lattice.rows, 0)
    steps = lattice.rows * lattice.stride
    with_pow = tuning.as_printed and lattice.american

    def parts_of(left: int) -> int:
        return tuning.loop_threads(threads, 2 * left // lattice.stride, tuning.nodes_per_thread)

    for left, count, parts in stages(steps, parts_of):
        half, nodes = left + lattice.stride, 2 * left * (POW_COST if with_pow else 1)
        run_loop(_work, count, nodes, parts, threads, grid, lattice, steps - left, half, with_pow)
    return root_cells(grid[steps % 2])
