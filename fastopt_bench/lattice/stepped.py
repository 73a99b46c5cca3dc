"""A solve of `fft` on one thread, which stops at each fork and join of its task graph.

A fork posts a node's convolution, and a join waits for it. The caller plays the helper thread, so
it can time a convolution apart from the recursion, or leave work out.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from fastopt_bench.common.compiled.simd import aligned_floats
from fastopt_bench.common.compiled.team import FINISHED
from fastopt_bench.lattice.kernels import fftw, recursion
from fastopt_bench.lattice.kernels.grid import VALUE, root_cells
from fastopt_bench.lattice.problem import Lattice, Region, RootCells, exercise_region
from fastopt_bench.lattice.tuning import Tuning


class Counts(NamedTuple):
    """An operation is a cell of the base case, or one of the n·log₂n of a transform."""

    operations: float
    chain_operations: float  # those that no helper can take: the base case, and short transforms
    shared_points: int  # of the transforms that a helper can take


class SteppedSolve:
    """It stops at the nodes of `least_rows` or more, or else at all whose task can be shared."""

    def __init__(
        self,
        lattice: Lattice,
        tuning: Tuning,
        plans: fftw.Plans,
        clock: Callable[[], float],
        least_rows: int = 0,
    ) -> None:
        self._clock, began = clock, clock()
        linear = exercise_region(lattice) is Region.NOWHERE
        sizes = (
            tuning.longest_direct_reach(False),
            tuning.threaded_transform,
            tuning.transform_piece,
        )
        leaf_rows = tuning.base_case_rows(lattice.stride)
        solve = recursion.begin(lattice, linear, False, leaf_rows, *sizes, tuning.as_printed)
        self.setup_s = self._clock() - began
        self._state, self._grid, _, self._levels, self._tasks = solve
        levels, self._first_shared, longest, scratch, each = self._state[recursion.SIZES].tolist()
        self.most_threads = 1 + (levels - self._first_shared) * (longest >= tuning.threaded_solve)
        if least_rows:
            self._first_shared = self._state[recursion.FIRST_SHARED] = least_rows.bit_length() - 1
        self._state[recursion.PAUSE_ROWS] = self._levels[self._first_shared]["rows"]
        self._state[recursion.SCRATCH_EACH] = 0  # the helper has this thread's scratch space
        self.work = aligned_floats(scratch + each)
        self._plans, self._arguments = plans, (lattice, plans.table, self.work, *solve)
        self._open: list[int] = []
        self.level, self.at_fork, self.finished = levels, False, False

    def advance(self) -> float:
        """Recurse to the next fork or join, or to the end. Returns the seconds, less planning."""
        seconds = 0.0
        while True:
            began = self._clock()
            status = recursion.work_on(0, *self._arguments)
            seconds += self._clock() - began
            if status <= 0:
                break
            self._plans.add(status)
        level, self.finished = int(self._state[recursion.LEVEL]), status == FINISHED
        self.at_fork = not (self.finished or (self._open and level > self._open[-1]))
        if self.at_fork:
            self._open.append(level)
            self.level = level
        elif not self.finished:
            self.level = self._open.pop()
        return seconds

    def convolve(self) -> float:
        """Do the convolution that the last fork posted, if it posted one. Returns the seconds."""
        began = self._clock()
        recursion.work_on(1, *self._arguments)
        return self._clock() - began

    @property
    def rows(self) -> int:
        """Of the node that has just forked or joined."""
        return int(self._levels[self.level]["rows"])

    @property
    def posted_points(self) -> int:
        """The length of the transform that the last fork posted; 0 if there is none."""
        if self._state[recursion.flag_of(self.level)] != recursion.POSTED:
            return 0
        return int(self._tasks[2 * self.level + self._levels[self.level]["half"]]["size"])

    def skip_convolution(self) -> None:
        """This and `skip_halves` spoil the price, but hardly change what work is left."""
        self._state[recursion.flag_of(self.level)] = recursion.IDLE

    def skip_halves(self) -> None:
        self._levels[self.level]["stage"] = recursion.CLOSE

    def counts(self) -> Counts:
        """A level's transforms are taken to have four times its reach, for the logarithm."""
        points = self._levels["points"].tolist()
        logs = (math.log2(4 * reach) for reach in self._levels["reach"].tolist())
        by_level = [count * log for count, log in zip(points, logs, strict=True)]
        cells, shared = int(self._state[recursion.BASE_CELLS]), self._first_shared
        return Counts(cells + sum(by_level), cells + sum(by_level[:shared]), sum(points[shared:]))

    def result(self) -> RootCells:
        return root_cells(self._grid[VALUE])
