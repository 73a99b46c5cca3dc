"""`fft` and `narrow`: the trapezoid recursion over the whole cone, or over what can matter."""

import threading

import numpy as np

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.common.compiled.simd import aligned_floats
from fastopt_bench.common.compiled.team import PAUSED, run_threads
from fastopt_bench.lattice.algorithms import algorithm
from fastopt_bench.lattice.algorithms.banded import solve_banded
from fastopt_bench.lattice.kernels import fftw, recursion
from fastopt_bench.lattice.kernels.grid import VALUE, root_cells
from fastopt_bench.lattice.problem import Lattice, Region, RootCells, exercise_region
from fastopt_bench.lattice.tuning import Tuning

_IDLE_FLOATS = 2**23  # 64 MB of workspace may outlive a solve that did not need it
_TWO_BOUNDARIES = "solved by the banded loop, since this option has two exercise boundaries"


@algorithm(
    "fft",
    "The paper's FFT method, over the whole lattice",
    work="T log²T",
    bytes_per_step=160,
    in_default_sweep=True,
    keeps_plans=True,
    two_boundaries=False,
)
def solve_fft(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    return _solve(lattice, threads, tuning, narrow=False)


@algorithm(
    "narrow",
    "The paper's method, over only the nodes that can affect the price",
    work="T",
    in_default_sweep=True,
    keeps_plans=True,
    two_boundaries=False,
)
def solve_narrow(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    return _solve(lattice, threads, tuning, narrow=True)


def _solve(lattice: Lattice, threads: int, tuning: Tuning, narrow: bool) -> RootCells:
    if lattice.rows <= tuning.base_case_rows(lattice.stride):  # a plain loop, right for any region
        return RootCells(*recursion.base_case_alone(lattice))
    region = exercise_region(lattice)
    if region is Region.INTERVAL:
        return solve_banded(lattice, threads, tuning)._replace(note=_TWO_BOUNDARIES)
    linear = region is Region.NOWHERE  # then one convolution does it all, and there is no base case
    solve = fftw.with_plans(lambda plans: _recurse(lattice, threads, tuning, linear, narrow, plans))
    return root_cells(solve[1][VALUE])


def count_fft_operations(lattice: Lattice, tuning: Tuning) -> tuple[float, float] | None:
    """The work and the span of `fft`, counted in one solve. None if it does not recurse.

    An operation is a cell of the base case, or one of the n·log₂n of a transform. The span leaves
    out the transforms that a helper thread can take, which the paper's proof runs in parallel.
    """
    region = exercise_region(lattice)
    if lattice.rows == 0 or region is Region.INTERVAL:
        return None
    linear = region is Region.NOWHERE
    solve = fftw.with_plans(lambda plans: _recurse(lattice, 1, tuning, linear, False, plans))
    state, levels = solve[0], solve[3]
    lengths = 4 * levels["reach"]  # about that of each of a level's transforms
    by_level = levels["points"] * np.log2(lengths)
    on_chain = by_level if linear else by_level[lengths < tuning.threaded_transform]
    cells = state[recursion.BASE_CELLS]
    return float(cells + by_level.sum()), float(cells + on_chain.sum())


def _recurse(
    lattice: Lattice, threads: int, tuning: Tuning, linear: bool, narrow: bool, plans: fftw.Plans
) -> recursion.Solve:
    leaf_rows = tuning.base_case_rows(lattice.stride)
    sizes = tuning.longest_direct_reach(narrow), tuning.threaded_transform, tuning.transform_piece
    solve = recursion.begin(lattice, linear, narrow, leaf_rows, *sizes, tuning.as_printed)
    state = solve[0]
    levels, first_shared, longest, scratch, each = state[recursion.SIZES].tolist()
    # A level has one convolution under way at a time, so further threads would find no work.
    count = min(threads, 1 + levels - first_shared) if longest >= tuning.threaded_solve else 1
    if count == 1:
        state[recursion.FIRST_SHARED] = levels
    work = _workspace.take(scratch + count * each)

    def work_on(thread: int) -> int:
        status = recursion.work_on(thread, lattice, plans.table, work, *solve)
        if status > 0:
            plans.add(status)
            return PAUSED
        return status

    run_threads(work_on, state, count, threads)
    _workspace.kept = work  # but not after an error, when a helper may still be writing to it
    return solve


class _Workspace(threading.local):
    """Memory that a thread keeps between solves, to spare each its page faults."""

    kept: Floats | None = None

    def take(self, size: int) -> Floats:
        work, self.kept = self.kept, None
        if work is not None and size <= work.size <= max(2 * size, _IDLE_FLOATS):
            return work
        del work
        return aligned_floats(size)


_workspace = _Workspace()


def forget_workspace() -> None:
    _workspace.kept = None
