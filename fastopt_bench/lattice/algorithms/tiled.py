"""`tiled`: every cell of the cone, in trapezoids that fit L1.

Tiles overlap: each copies its cells and their halo, and advances the copy. Recomputing the halo
costs a few percent, and makes all the tiles of a band independent.
"""

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel
from fastopt_bench.common.compiled.simd import LANES, aligned_floats, prefetch
from fastopt_bench.common.compiled.team import next_task, run_loop, share, stages
from fastopt_bench.lattice.algorithms.registry import algorithm
from fastopt_bench.lattice.kernels.grid import (
    BETWEEN,
    PAYOFF,
    lay_grid,
    root_cells,
)
from fastopt_bench.lattice.kernels.vector_loop import advance_trapezoid, copy_cells
from fastopt_bench.lattice.problem import Lattice, RootCells
from fastopt_bench.lattice.tuning import Tuning


@kernel
def _work(
    state: Ints,
    thread: int,
    grid: Floats,
    lattice: Lattice,
    bands_done: int,
    tile_cells: int,
    tile_rows: int,
    rows: int,
) -> int:
    root = grid.shape[1] // 2
    halo = tile_rows + LANES
    tile = aligned_floats(tile_cells + 2 * halo)
    phase, part = next_task(state, thread, -1)
    while phase >= 0:
        band = bands_done + phase
        source, target = grid[band % 2], grid[1 - band % 2]
        height = min(tile_rows, rows - band * tile_rows)
        half = rows - band * tile_rows - height + 1
        first, last = share(state, (root - half) // LANES, (root + half) // LANES + 1, part)
        for lo in range(first * LANES, last * LANES, tile_cells):
            width, start = min(tile_cells, last * LANES - lo), lo - halo
            copy_cells(source, start, tile, 0, width + 2 * halo)
            payoff, between = grid[PAYOFF, start:], grid[BETWEEN, start:]
            ahead = lo + width
            for left in range(height - 1, -1, -1):
                for _ in range(tile_cells // (tile_rows * LANES)):
                    # A wide lattice lives beyond L2: fetch the next tile while computing this one.
                    prefetch(source, ahead + halo)
                    prefetch(target, ahead)
                    prefetch(payoff, ahead + halo - start)
                    if lattice.paired:
                        prefetch(between, ahead + halo - start)
                    ahead += LANES
                stop = halo + width + left
                advance_trapezoid(tile, payoff, between, lattice, halo - left, stop, 1, 0)
            copy_cells(tile, halo, target, lo, width)
        phase, part = next_task(state, thread, phase)
    return phase


@algorithm("tiled", "Cache-aware tiling: the fastest full loop", bytes_per_step=48)
def solve_tiled(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    cells, height = tuning.tile_cells, tuning.tile_rows
    grid = lay_grid(lattice, lattice.rows, height)
    grid[1] = grid[0]  # halos read a little beyond what was written
    bands = -(-lattice.rows // height)

    def parts_of(left: int) -> int:
        return tuning.loop_threads(threads, 2 * left * height, cells)

    for left, count, parts in stages(bands, parts_of):
        tiles = bands - left, cells, height, lattice.rows
        run_loop(_work, count, 2 * left * height**2, parts, threads, grid, lattice, *tiles)
    return root_cells(grid[bands % 2])
