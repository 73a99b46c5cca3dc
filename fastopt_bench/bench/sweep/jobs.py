"""The jobs that a sweep gives its workers. Their `run` methods execute in the worker."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fastopt_bench.bench.meters.cachesim import dump_misses_of, start_simulating
from fastopt_bench.bench.meters.clock import SELF_WARMING_S
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.bench.workers.stopwatch import (
    Columns,
    ParentsWatch,
    Setup,
    Stopwatch,
    caches_results,
)
from fastopt_bench.bench.workers.worker import Job, Session
from fastopt_bench.lattice.algorithms import Plugin
from fastopt_bench.lattice.algorithms.trapezoid import forget_workspace
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import is_valid
from fastopt_bench.lattice.sampling import SampledSolve, count_operations, sampled_solve
from fastopt_bench.lattice.solvers import SOLVERS, Solver
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.pricing.api import price, solve
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.register import plugin_valuation
from fastopt_bench.pricing.request import Request

_LOADING_STEPS = 64  # of the short solve that loads a solver's kernels
_LOADING_STEPS_WITH_FFTS = 2**15  # enough to reach the kernels of long transforms
_PLANNING_ALLOWANCE_S = 2.0
_TRANSLATION_ALLOWANCE_S = 15.0  # valgrind instruments code as it first meets it
_LONGEST_SAMPLED_SOLVE_S = 60.0  # a hundred times its usual length


@dataclass(frozen=True)
class SolverJob(Job):
    """Compiles, or loads from disk, every kernel that a solver needs. Subclasses then use them."""

    cell: Cell
    option: Option
    tuning: Tuning

    @property
    def solver(self) -> Solver:
        return SOLVERS[self.cell.solver]

    @property
    def subject(self) -> str:
        return self.cell.solver

    @property
    def plugin(self) -> Plugin | None:
        return self.solver.algorithm.plugin

    def run(self, session: Session) -> Any:
        self.load(session)

    def load(self, session: Session) -> None:
        """Afterwards the solver's code is loaded, and no solve's memory is left."""
        session.unpin()
        session.once((self.cell.solver, self.cell.steps, self.option.style), self._short_solve)
        forget_workspace()

    def whole_solve(self) -> Callable[[], Any]:
        request = Request(self.cell.steps, self.solver, tuning=self.tuning)
        return partial(solve, self.option, request, self.cell.threads)

    def sampled_solve(self, **size: Any) -> SampledSolve:
        cell = self.cell
        return sampled_solve(
            self.solver, self.option, cell.steps, cell.threads, self.tuning, **size
        )

    def _short_solve(self) -> None:
        solver, option = self.solver, self.option
        most = _LOADING_STEPS_WITH_FFTS if solver.algorithm.keeps_plans else _LOADING_STEPS
        steps = min(self.cell.steps, most)
        if not is_valid(MODELS[solver.model], option, steps):
            option = replace(paper_option(solver.model), style=option.style)
        # A plugin need not accept this T. If it fails at the configured one, that is reported.
        with contextlib.suppress(Exception) if self.plugin else contextlib.nullcontext():
            price(option, steps, solver.name)


@dataclass(frozen=True)
class TimeSolve(SolverJob):
    """Returns the columns of one sample, or `declined` with a plugin's reason."""

    setup: Setup
    budget_s: float | None
    expected_s: float = math.inf  # the time of an earlier sample

    def run(self, session: Session) -> Columns:
        if self.plugin and (reason := self.solver.declined(self.option)):
            return {"declined": reason}
        self.load(session)
        watch = Stopwatch(session, self.setup, bool(self.plugin))
        columns = self._measure(watch)
        return {
            "first_call": False,
            "price": watch.returned.price,
            "note": watch.returned.note,
        } | columns

    def _measure(self, watch: Stopwatch) -> Columns:
        algorithm, work, window_s = self.solver.algorithm, self.whole_solve(), self.setup.window_s
        limit_s = (self.budget_s or math.inf) + 5 * window_s
        if algorithm.keeps_plans:  # the first solve also plans, so its time bounds nothing
            first = watch.time(work, limit_s + _PLANNING_ALLOWANCE_S)
        else:
            first_call = {"first_call": bool(self.plugin)}
            first = watch.time(work, limit_s, if_stopped=first_call, one_solve=True)
        moved = watch.pin_new_threads()
        if not (algorithm.warms_up or moved or first["wall_s"] < SELF_WARMING_S):
            return first
        each_s = first["wall_s"]
        if self.plugin and self.budget_s and 2 * each_s > self.budget_s:
            # Only a second call can show how much of the first was compiling. If the budget has no
            # room for it, the first call is the sample, and is marked as one.
            first |= {"first_call": True, "price": watch.returned.price}
            second = watch.time(work, max(self.budget_s - each_s, window_s), if_stopped=first)
            if second["wall_s"] >= window_s:
                return second
            each_s = second["wall_s"]
        return watch.time_filling_window(
            work, limit_s, min(each_s, self.expected_s), {"first_call": False}, is_solve=True
        )


@dataclass(frozen=True)
class TimeSampledSolve(SolverJob):
    """Returns the columns of a share of a loop, unscaled, with its `factor` and `share`."""

    setup: Setup
    seconds: float

    def run(self, session: Session) -> Columns:
        self.load(session)
        watch = Stopwatch(session, self.setup, is_plugin=False)
        sample = self.sampled_solve(seconds=self.seconds)
        columns = watch.time(sample.run, _LONGEST_SAMPLED_SOLVE_S)
        return columns | {"factor": sample.factor, "share": sample.share}


@dataclass(frozen=True)
class SimulateSolve(SolverJob):
    """Under callgrind: dumps the misses of a second solve, and returns how long that took."""

    budget_s: float | None

    def run(self, session: Session) -> float:
        self.load(session)
        work = self.whole_solve()
        with ParentsWatch(session, 2 * (self.budget_s or math.inf) + _TRANSLATION_ALLOWANCE_S):
            start_simulating()
            work()
            return dump_misses_of(work)


class SimulateSampledSolve(SolverJob):
    """Under callgrind: dumps the misses of a loop's set-up, and then those of a share of the loop.

    Returns the `factor` that scales the second dump, and that `share`.
    """

    def run(self, session: Session) -> Columns:
        self.load(session)
        start_simulating()
        self.sampled_solve(simulated=True)  # a warm-up, as before a whole solve
        made: list[SampledSolve] = []
        dump_misses_of(lambda: made.append(self.sampled_solve(simulated=True)))
        dump_misses_of(made[0].run)
        return {"factor": made[0].factor, "share": made[0].share}


class CountOperations(SolverJob):
    """Returns the work and span of an FFT solve, which are counted and not timed."""

    def run(self, session: Session) -> dict[str, float] | None:
        return count_operations(self.solver, self.option, self.cell.steps, self.tuning)


@dataclass(frozen=True)
class PriceOnce(SolverJob):
    """Returns a plugin's `price`, or `declined` with its reason."""

    setup: Setup
    limit_s: float

    def run(self, session: Session) -> Columns:
        if reason := self.solver.declined(self.option):
            return {"declined": reason}
        self.load(session)
        watch = Stopwatch(session, self.setup, is_plugin=True)
        watch.time(self.whole_solve(), self.limit_s)
        return {"price": watch.returned.price}


class DetectCache(SolverJob):
    """Returns whether a plugin that has just solved the option looks its answers up."""

    def run(self, session: Session) -> bool:
        def call_for(unseen: list[Option]) -> Callable[[], object]:
            cell = self.cell
            return partial(plugin_valuation, self.solver, unseen[0], cell.steps, cell.threads)

        with contextlib.suppress(Exception):  # it need not accept the options of this trial
            return caches_results(call_for, [self.option])
        return False


@dataclass(frozen=True)
class ReferencePrice(Job):
    """Returns a price and its error: that of a lattice if one is named, or else the continuous."""

    option: Option
    steps: int | None = None
    solver: str | None = None

    def run(self, session: Session) -> tuple[float, float | None]:
        found = price(self.option, self.steps, self.solver)
        return found.price, found.price_error
