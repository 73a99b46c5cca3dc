"""`banded`: the tuned loop over only the cells within the narrow reach of the root."""

from fastopt_bench.common.compiled.jit import Floats, kernel
from fastopt_bench.common.compiled.team import NODES_PER_CALL
from fastopt_bench.lattice.algorithms import algorithm
from fastopt_bench.lattice.kernels.grid import (
    BETWEEN,
    PAYOFF,
    VALUE,
    lay_grid,
    narrow_reach,
    root_cells,
)
from fastopt_bench.lattice.kernels.vector_loop import advance_trapezoid
from fastopt_bench.lattice.problem import Lattice, RootCells
from fastopt_bench.lattice.tuning import Tuning

ROWS_PER_WIDTH = 8  # the band is measured again this often


@kernel
def advance_band(grid: Floats, lattice: Lattice, rows_left: int, stop: int, keep: int) -> None:
    value, payoff, between = grid[VALUE], grid[PAYOFF], grid[BETWEEN]
    root = value.size // 2
    while rows_left > stop:
        rows = min(rows_left - stop, ROWS_PER_WIDTH)
        rows_left -= rows
        half = narrow_reach(lattice, rows_left) + keep
        advance_trapezoid(value, payoff, between, lattice, root - half, root + half + 1, rows, 0)


class Band:
    """A lattice on its way back from expiry, right within `keep` cells of the root at all times."""

    def __init__(self, lattice: Lattice, keep: int = 1) -> None:
        self._lattice, self._keep, self._rows_left = lattice, keep, lattice.rows
        reach = narrow_reach(lattice, lattice.rows) + keep
        self.grid = lay_grid(lattice, reach, ROWS_PER_WIDTH)

    def advance_until(self, rows_left: int) -> None:
        while self._rows_left > rows_left:
            stop = max(rows_left, self._rows_left - NODES_PER_CALL // self.grid.shape[1] - 1)
            advance_band(self.grid, self._lattice, self._rows_left, stop, self._keep)
            self._rows_left = stop


@algorithm("banded", "A loop over only the nodes that can affect the price", work="T^1.5")
def solve_banded(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    band = Band(lattice)
    band.advance_until(0)
    return root_cells(band.grid[VALUE])
