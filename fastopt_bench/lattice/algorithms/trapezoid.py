"""`fft` and `narrow`: the trapezoid recursion over the whole cone, or over what can matter."""

from concurrent.futures import Future

from fastopt_bench.lattice.algorithms.banded import solve_banded
from fastopt_bench.lattice.kernels import recursion
from fastopt_bench.lattice.kernels.fourier import Convolution, Convolver
from fastopt_bench.lattice.kernels.grid import VALUE, lay_grid, narrow_reach, root_cells
from fastopt_bench.lattice.problem import Lattice, Region, RootCells, exercise_region
from fastopt_bench.lattice.threads import helpers, note_threads_used
from fastopt_bench.lattice.tuning import Tuning

_TWO_BOUNDARIES = "solved by the banded loop, since this option has two exercise boundaries"


def solve_fft(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    return _solve(lattice, threads, tuning, narrow=False)


def solve_narrow(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    return _solve(lattice, threads, tuning, narrow=True)


def _solve(lattice: Lattice, threads: int, tuning: Tuning, narrow: bool) -> RootCells:
    region = exercise_region(lattice)
    if lattice.rows == 0:
        return root_cells(lay_grid(lattice, 0, 0)[VALUE])
    if region is Region.INTERVAL:
        return solve_banded(lattice, threads, tuning)._replace(note=_TWO_BOUNDARIES)
    if region is Region.NOWHERE:
        return _convolve_once(lattice, threads, tuning, narrow)
    return _recurse(lattice, threads, tuning, narrow)


def _convolve_once(lattice: Lattice, threads: int, tuning: Tuning, narrow: bool) -> RootCells:
    reach = narrow_reach(lattice, lattice.rows) if narrow else lattice.rows
    value = lay_grid(lattice, reach, 0)[VALUE]
    root = value.size // 2
    with Convolver(lattice, tuning.transform_piece) as convolver:
        convolution = convolver.read(value, root - 1, root + 2, lattice.rows, reach)
        others = _hand_out(convolution, min(threads, convolution.pieces) - 1, threads)
        note_threads_used(1 + len(others))
        _finish(convolution, others)
        convolution.write(value)
    return root_cells(value)


def _recurse(lattice: Lattice, threads: int, tuning: Tuning, narrow: bool) -> RootCells:
    leaf_rows = tuning.base_case_rows(lattice.stride)
    state = recursion.begin(lattice, lattice.rows, narrow, leaf_rows, tuning.direct_reach)
    value = state[0][VALUE]
    request, lo, hi, rows, reach = recursion.resume(lattice, *state)
    if request == recursion.DONE:
        return root_cells(value)

    under_way: list[tuple[Convolution, list[Future[None]]]] = []
    with Convolver(lattice, tuning.transform_piece) as convolver:
        while request != recursion.DONE:
            if request == recursion.START_CONVOLUTION:
                convolution = convolver.read(value, lo, hi, rows, reach)
                others: list[Future[None]] = []
                under_way.append((convolution, others))
                if threads > 1 and hi - lo + 2 * reach >= tuning.threaded_transform:
                    others += _hand_out(convolution, min(threads - 1, convolution.pieces), threads)
                    note_threads_used(min(threads, 1 + sum(len(each) for _, each in under_way)))
                else:
                    convolution.run()
            else:
                convolution, others = under_way.pop()
                if others:
                    _finish(convolution, others)
                convolution.write(value)
            request, lo, hi, rows, reach = recursion.resume(lattice, *state)
    return root_cells(value)


def _hand_out(convolution: Convolution, count: int, threads: int) -> list[Future[None]]:
    return [helpers(threads).submit(convolution.run) for _ in range(count)]


def _finish(convolution: Convolution, others: list[Future[None]]) -> None:
    """Do whatever no helper has begun, which is quicker than to wait for one."""
    if convolution.pieces > 1 or all(other.cancel() for other in others):
        convolution.run()
    for other in others:
        if not other.cancel():
            other.result()
