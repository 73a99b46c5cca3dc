"""Taking a profile, in a worker and on one thread: real kernels, on a sample of their work.

A loop's row costs the same in any solve, so one sample of rows of each width serves every T.
"""

import itertools
import statistics
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from functools import partial

from fastopt_bench.bench.meters.clock import work_clock
from fastopt_bench.bench.results.profiles import PHASE, SETUP, SOLVE, Record
from fastopt_bench.bench.sweep.task_graph import task_graph
from fastopt_bench.lattice.kernels import fftw
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import Lattice, build_lattice
from fastopt_bench.lattice.solvers import Solver
from fastopt_bench.lattice.stepped import SteppedSolve
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.pricing.option import Option

_NARROWEST_STEPS, _FIRST_SOLVE_STEPS = 2**8, 2**10
_TIMED_NODES = 2**18  # of a sample of rows: enough to hide the call from Python
_TIMINGS = 3
# With more rows than this, one convolution fills a megabyte, so it finds little in the caches.
_WHOLE_ROWS = 2**13
_HALVES = "the two halves of a node of so many rows"


class Profiler:
    """For one solver and option, at T up to `steps`."""

    def __init__(self, solver: Solver, option: Option, steps: int, tuning: Tuning) -> None:
        self._solver, self._steps, self._tuning = solver, steps, tuning
        self._lattice = partial(build_lattice, MODELS[solver.model], option)

    def timed(self) -> list[Record]:
        if self._solver.algorithm.phases:
            return list(self._timed_phases())
        return [fftw.with_plans(partial(task_graph, self._lattice(self._steps), self._tuning))]

    def simulated(
        self, dump: Callable[[Callable[[], object]], object], widest: int
    ) -> list[Record]:
        """`dump` runs its argument into the next dump, and rows are sampled up to `widest` steps.

        In place of its costs, a record has `terms`: pairs of a dump's number and its weight.
        """
        numbers = itertools.count()

        def dumped(work: Callable[[], object]) -> int:
            dump(work)
            return next(numbers)

        if self._solver.algorithm.phases:
            return list(self._simulated_phases(dumped, min(widest, self._steps)))
        return fftw.with_plans(lambda plans: list(self._simulated_solves(dumped, plans)))

    def _set_up(self, steps: int) -> Callable[[int], None]:
        assert self._solver.algorithm.phases
        return self._solver.algorithm.phases(self._lattice(steps), self._tuning)

    def _timed_phases(self) -> Iterator[Record]:
        for steps in _falling(self._steps, 2):
            run = self._set_up(steps)
            count = max(min(_TIMED_NODES // steps, steps // 4), 1)
            run(1)
            seconds = statistics.median(_seconds(partial(run, count)) for _ in range(_TIMINGS))
            yield {"part": PHASE, "steps": steps - count // 2, "seconds": seconds / count}

    def _simulated_phases(self, dumped: Callable[..., int], widest: int) -> Iterator[Record]:
        # Finely, for the step at which rows leave a cache.
        for index, steps in enumerate(_falling(widest, 4)):
            run = self._set_up(steps)
            if index % 4 == 0:
                setup = dumped(partial(self._set_up, steps))
                yield {"part": SETUP, "steps": steps, "terms": [(setup, 1)]}
            run(1)
            # The difference leaves out what the interpreter evicts between two calls.
            count = 8 if steps < _TIMED_NODES // 64 else 1
            short, long = dumped(partial(run, 1)), dumped(partial(run, 1 + count))
            terms = [(long, 1 / count), (short, -1 / count)]
            yield {"part": PHASE, "steps": steps, "terms": terms}

    def _simulated_solves(self, dumped: Callable[..., int], plans: fftw.Plans) -> Iterator[Record]:
        dumps: dict[Hashable, int] = {}
        for steps in _falling(self._steps, 1, _FIRST_SOLVE_STEPS):
            lattice = self._lattice(steps)
            if lattice.rows <= _WHOLE_ROWS:
                whole = partial(self._solver.function, lattice, 1, self._tuning)
                whole()
                terms = Counter([dumped(whole)])
            else:
                terms = self._sampled_tasks(lattice, plans, dumped, dumps)
            yield {"part": SOLVE, "steps": steps, "terms": list(terms.items())}

    def _sampled_tasks(
        self,
        lattice: Lattice,
        plans: fftw.Plans,
        dumped: Callable[..., int],
        dumps: dict[Hashable, int],
    ) -> Counter[int]:
        """Runs one convolution of each length, and one short node. The others count as those."""
        made: list[SteppedSolve] = []
        make = partial(SteppedSolve, lattice, self._tuning, plans, work_clock, _WHOLE_ROWS)
        setup, uses = dumped(lambda: made.append(make())), Counter[Hashable]()
        [solve] = made
        uses[_HALVES] = 1  # for the last rows, which are too few to make such a node
        while not solve.finished:
            solve.advance()
            if solve.at_fork and (points := solve.posted_points):
                uses[points] += 1
                if points in dumps:
                    solve.skip_convolution()
                else:
                    dumps[points] = dumped(solve.convolve)
            if solve.at_fork and solve.rows == _WHOLE_ROWS:
                uses[_HALVES] += 1
                if _HALVES in dumps:
                    solve.skip_halves()
                elif uses[_HALVES] > 2 or lattice.rows < 4 * _WHOLE_ROWS:  # the first makes plans
                    dumps[_HALVES] = dumped(solve.advance)
        return Counter({setup: 1} | {dumps[key]: count for key, count in uses.items()})


def _seconds(work: Callable[[], object]) -> float:
    began = work_clock()
    work()
    return work_clock() - began


def _falling(last: int, per_octave: int, first: int = _NARROWEST_STEPS) -> list[int]:
    falling = (round(last / 2 ** (index / per_octave)) for index in itertools.count())
    return list(itertools.takewhile(lambda steps: steps >= min(first, last), falling))
