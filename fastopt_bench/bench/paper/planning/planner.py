"""Spending a set time on the goals that are worth most for their cost.

Work goes in batches, each about as long as all before it. A batch's cells are sampled in rounds, so
that drift hits rivals alike. Costs start as guesses and follow what is measured, and a batch that
no longer fits the time left is chosen anew.
"""

import statistics
from collections import defaultdict
from collections.abc import Callable

from fastopt_bench.bench.meters.rounds import rounds
from fastopt_bench.bench.paper.claims import Paper
from fastopt_bench.bench.paper.planning.goals import Goal, open_goals
from fastopt_bench.bench.paper.planning.needs import Available, Setup, Task
from fastopt_bench.bench.paper.planning.remedies import datasets_by_setup, predictor_of
from fastopt_bench.bench.paper.planning.stored_runs import StoredRuns
from fastopt_bench.bench.sweep.executor import Executor
from fastopt_bench.bench.sweep.plan import PlanWarning, memory_shortage
from fastopt_bench.bench.sweep.prediction import SAMPLE_OVERHEAD_S, SIMULATOR_START_S, Predictor
from fastopt_bench.lattice.solvers import SOLVERS

_FIRST_BATCH_S = 25.0
_FIRST_COMPILE_S = 1.0  # as if from disk; the first start shows whether that is so
_CHECK_INTERVAL_S = 2.0
_SHORT_GOAL_S = 3.0
_WORKER_LIFE_S = 20.0  # a fresh process for every short round would take longer than the round
_SIMULATOR = "the simulator"


class Planner:
    def __init__(
        self,
        paper: Paper,
        stored_runs: StoredRuns,
        available: Available,
        executor: Executor,
        clock: Callable[[], float],
    ) -> None:
        self._paper, self._runs, self._available = paper, stored_runs, available
        self._executor, self._clock = executor, clock
        self._predictors: dict[Setup, Predictor] = {}
        self._start_s: dict[str, float] = {}  # by what was started
        self._sample_s: dict[Task, float] = {}
        self._overheads_s: list[float] = []
        self._overhead_s = SAMPLE_OVERHEAD_S
        self._failed: set[Task] = set()

    def work_until(self, deadline: float) -> None:
        """Returns sooner if no goal is left that fits."""
        began = self._clock()
        while batch := self._choose(deadline - self._clock(), self._clock() - began):
            self._take_rounds(batch, deadline)

    def _choose(self, left_s: float, spent_s: float) -> dict[Task, int]:
        self._learn()
        goals = [
            goal
            for goal in open_goals(self._paper, self._runs.datasets(), self._available)
            if self._missing(goal.samples) and self._failed.isdisjoint(goal.samples)
        ]
        sharing: dict[str, float] = defaultdict(float)
        for goal in goals:
            for name in self._starts(goal.samples):
                sharing[name] += goal.value

        def rank(goal: Goal) -> tuple[bool, float]:
            """By seconds a verdict, but no long work for a figure may take a verdict's time."""
            seconds = self._sampling_s(goal.samples) + goal.later_s
            starts = self._starts(goal.samples).items()
            shared = sum(start_s / sharing[name] for name, start_s in starts)
            return goal.value < 1 and seconds > _SHORT_GOAL_S, seconds / goal.value + shared

        batch: dict[Task, int] = {}
        sampling_s, starts = 0.0, dict[str, float]()
        for goal in sorted(goals, key=rank):
            more = {task: max(count, batch.get(task, 0)) for task, count in goal.samples.items()}
            added_s = self._sampling_s(more) - self._sampling_s({t: batch.get(t, 0) for t in more})
            with_goal = starts | self._starts(more)
            if sampling_s + added_s + sum(with_goal.values()) + goal.later_s > left_s:
                continue
            if batch and sampling_s + added_s > max(_FIRST_BATCH_S, spent_s):
                break
            batch, sampling_s, starts = batch | more, sampling_s + added_s, with_goal
        return batch

    def _take_rounds(self, batch: dict[Task, int], deadline: float) -> None:
        checked_at = self._clock()
        for _, tasks in rounds(lambda _: self._missing(batch)):
            self._executor.renew_worker(_WORKER_LIFE_S)
            for task in tasks:
                if not self._take(task, deadline):
                    return
                if self._clock() - checked_at >= _CHECK_INTERVAL_S:
                    checked_at = self._clock()
                    self._learn()
                    rest_s = self._sampling_s(batch) + sum(self._starts(batch).values())
                    if checked_at + rest_s > deadline:
                        return

    def _take(self, task: Task, deadline: float) -> bool:
        run, plan, cell = (self._runs.run(task.setup), self._runs.plan(task.setup), task.cell)
        before, began = self._runs.taken(task), self._clock()
        doing = "simulating the caches for " if task.simulated else "sampling " * task.profile
        doing += str(cell)
        self._executor.announce(doing, max(deadline - began, 1))
        self._executor.load(plan, cell, task.simulated)
        loaded = self._clock()
        self._start_s.setdefault(_started_by(task), loaded - began)
        if need := memory_shortage([cell], task.setup.tuning):
            self._executor.listener.warn(PlanWarning.LEFT_OUT(need=need))
        elif task.profile:
            self._executor.profile(run, plan, cell, task.simulated)
        elif task.simulated:
            self._executor.simulate(run, plan, cell)
        else:
            self._executor.sample(run, plan, cell, dict(task.until))
        if self._runs.taken(task) == before:
            self._failed.add(task)
            return False
        self._sample_s[task] = self._clock() - loaded
        samples = [] if task.simulated or task.profile else run.samples(cell)
        if samples and samples[-1]["wall_s"] < SAMPLE_OVERHEAD_S / 10:
            self._overheads_s.append(self._sample_s[task])
        return True

    def _learn(self) -> None:
        known = datasets_by_setup(self._paper, self._runs.datasets())
        self._predictors = {setup: predictor_of(known.get(setup)) for setup in (Setup(), *known)}
        self._overhead_s = statistics.median(self._overheads_s or [SAMPLE_OVERHEAD_S])

    def _missing(self, samples: dict[Task, int]) -> dict[Task, int]:
        counts = {task: count - self._runs.taken(task) for task, count in samples.items()}
        return {task: count for task, count in counts.items() if count > 0}

    def _sampling_s(self, samples: dict[Task, int]) -> float:
        return sum(count * self._each_s(task) for task, count in self._missing(samples).items())

    def _each_s(self, task: Task) -> float:
        if task in self._sample_s:
            return self._sample_s[task]
        predictor = self._predictors.get(task.setup, self._predictors[Setup()])
        if task.profile:
            return self._overhead_s + predictor.profile_expected(task.cell, task.simulated)
        if task.simulated:
            return 2 * predictor.simulated_expected(task.cell)  # after a warm-up
        solves = 1 + SOLVERS[task.cell.solver].algorithm.warms_up
        solving_s = solves * predictor.expected(task.cell)
        return self._overhead_s + min(solving_s, dict(task.until).get("wall_s", solving_s))

    def _starts(self, samples: dict[Task, int]) -> dict[str, float]:
        """What has yet to be compiled or started, which takes as long as others did."""
        seen = [seconds for name, seconds in self._start_s.items() if name != _SIMULATOR]
        compile_s = statistics.fmean(seen) if seen else _FIRST_COMPILE_S
        names = {_started_by(task) for task in self._missing(samples)} - self._start_s.keys()
        return {name: SIMULATOR_START_S if name == _SIMULATOR else compile_s for name in names}


def _started_by(task: Task) -> str:
    return _SIMULATOR if task.simulated else SOLVERS[task.cell.solver].algorithm.name
