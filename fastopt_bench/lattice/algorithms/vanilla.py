"""`vanilla`: the plain nested loop, with each row shared among the threads."""

from collections.abc import Callable

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel
from fastopt_bench.common.compiled.team import next_task, run_loop, share, stages
from fastopt_bench.lattice.algorithms.registry import algorithm
from fastopt_bench.lattice.kernels.grid import lay_grid, root_cells
from fastopt_bench.lattice.kernels.plain_loop import (
    POW_COST,
    row_of,
    step_cells,
    step_cells_with_pow,
)
from fastopt_bench.lattice.problem import Lattice, RootCells
from fastopt_bench.lattice.tuning import Tuning


@kernel
def _work(
    state: Ints,
    thread: int,
    grid: Floats,
    lattice: Lattice,
    done: int,
    half: int,
    with_pow: bool,
    band: int,
    gap: int,
) -> int:
    phase, part = next_task(state, thread, -1)
    while phase >= 0:
        row = row_of(phase, band, gap)
        lo, hi = share(state, row + 1 - half, half - row, part)
        if with_pow:
            step_cells_with_pow(grid, lattice, done + row + 1, lo, hi)
        else:
            step_cells(grid, lattice, done + row + 1, lo, hi)
        phase, part = next_task(state, thread, phase)
    return phase


def _first_rows(lattice: Lattice, tuning: Tuning) -> Callable[[int], None]:
    grid, half = lay_grid(lattice, lattice.rows, 0), lattice.rows * lattice.stride
    with_pow = tuning.as_printed and lattice.american
    return lambda count: run_loop(_work, count, 1, 1, 1, grid, lattice, 0, half, with_pow, 1, 0)


class VanillaLoop:
    """The grid of a `vanilla` solve, and its rows, which here are single steps."""

    def __init__(self, lattice: Lattice, threads: int, tuning: Tuning) -> None:
        self._lattice, self._threads, self._tuning = lattice, threads, tuning
        self._stride = lattice.stride
        self._with_pow = tuning.as_printed and lattice.american
        self.grid = lay_grid(lattice, lattice.rows, 0)
        self.rows = lattice.rows * self._stride

    def row_cost(self, left: int) -> int:
        nodes = 2 * left // self._stride
        return nodes * POW_COST if self._with_pow else nodes

    def parts_of(self, left: int) -> int:
        nodes = 2 * left // self._stride
        return self._tuning.loop_threads(self._threads, nodes, self._tuning.nodes_per_thread)

    def run(self, left: int, count: int, parts: int, band: int = 1, gap: int = 0) -> None:
        done, half = self.rows - left, left + self._stride
        rows = self.grid, self._lattice, done, half, self._with_pow, band, gap
        run_loop(_work, count, self.row_cost(left), parts, self._threads, *rows)


@algorithm(
    "vanilla",
    "The plain nested loop, parallel within a row",
    bytes_per_step=48,
    in_default_sweep=True,
    phases=_first_rows,
    loop=VanillaLoop,
)
def solve_vanilla(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    loop = VanillaLoop(lattice, threads, tuning)
    for left, count, parts in stages(loop.rows, loop.parts_of):
        loop.run(left, count, parts)
    return root_cells(loop.grid[loop.rows % 2])
