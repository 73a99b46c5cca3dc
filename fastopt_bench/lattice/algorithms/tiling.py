"""`tiled` and `recursive`: the full loop, reordered to suit the caches.

`tiled` cuts the cone into trapezoids that fit L1. They overlap: each copies its cells and their
halo, and advances the copy. Recomputing the halo costs a few percent, and makes all the tiles of a
band independent.

`recursive` is cache-oblivious, after Frigo and Strumpen's trapezoid walk. A band of the cone is a
row of shrinking trapezoids, one per thread, and then the growing ones between them. Each is halved,
in space if it is wide and in time if it is tall, until it is small. So some level of the cutting
fits each cache, whatever its size.
"""

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel
from fastopt_bench.common.compiled.simd import LANES, aligned_floats, prefetch
from fastopt_bench.common.compiled.team import (
    NODES_PER_CALL,
    next_task,
    run_loop,
    share,
    stages,
)
from fastopt_bench.lattice.algorithms import algorithm
from fastopt_bench.lattice.algorithms.baselines import step_cells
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
def _work_tiles(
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
        run_loop(_work_tiles, count, 2 * left * height**2, parts, threads, grid, lattice, *tiles)
    return root_cells(grid[bands % 2])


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
def _work_bands(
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
        run_loop(_work_bands, 2, left * height, parts, threads, grid, lattice, *band)
        left -= height
    return root_cells(grid[steps % 2])
