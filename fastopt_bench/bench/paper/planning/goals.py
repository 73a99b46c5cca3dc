"""What is worth measuring next, and how much it is worth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from fastopt_bench.bench.paper.claims import LAST_STEPS, PAPERS_THREADS, Claim, Kind, Paper
from fastopt_bench.bench.paper.planning.needs import (
    Available,
    Need,
    Setup,
    Task,
    need_of,
    projection_tasks,
)
from fastopt_bench.bench.paper.planning.remedies import (
    datasets_by_setup,
    predictor_of,
    samples_to_decide,
)
from fastopt_bench.bench.paper.planning.stopping import (
    LONG_SOLVE_S,
    can_stop,
    seconds_until_stopped,
    stopping_point,
)
from fastopt_bench.bench.paper.verdicts.conditions import pair_up
from fastopt_bench.bench.paper.verdicts.evidence import Decision, Verdict
from fastopt_bench.bench.paper.verdicts.findings import Finding, MissingHardware, judge_all
from fastopt_bench.bench.paper.verdicts.misses import FEWEST_POINTS
from fastopt_bench.bench.report.dataset import TOTAL_ENERGY, Dataset
from fastopt_bench.bench.report.solvers import algorithm_of, is_plugin
from fastopt_bench.bench.report.statistics import FEWEST_FOR_AN_INTERVAL
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.plan import out_of_range
from fastopt_bench.bench.sweep.prediction import Predictor
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import DEFAULT

# In verdicts. An error bar that takes 0.1 s so ranks with a claim that takes 10 s.
_HEADLINE, _VERDICT, _ANOTHER_TRY, _UNPRINTED, _INTERVAL = 10.0, 1.0, 0.3, 0.1, 0.05
_TABLE_ENTRY, _POINT = 0.2, 0.01

_QUICK_SOLVE_S = 0.5  # a longer one is first taken once, which decides a claim far from its bound
_PROFILES = 3
_CHECKED_STEPS = {True: (2**12, 2**15, 2**16), False: (2**10, 2**11, 2**12)}  # for fft, and a loop
_CURVE_STEPS = [2**power for power in range(10, 22)]


class Goal(NamedTuple):
    value: float
    samples: dict[Task, int]
    later_s: float = 0.0  # what it will take to decide its claim once these are measured


def open_goals(paper: Paper, datasets: list[Dataset], available: Available) -> list[Goal]:
    state, findings = _State(paper, datasets_by_setup(paper, datasets)), judge_all(paper, datasets)
    goals = [
        state.claim_goal(finding, need)
        for finding in findings
        if not isinstance(need := need_of(finding.claim, available), MissingHardware)
    ]
    wanted = [
        *filter(None, goals),
        *(goal for finding in findings for goal in _projection_goals(finding, available)),
        *state.figure_goals(available),
    ]
    return [goal for goal in wanted if not any(out_of_range(task.cell) for task in goal.samples)]


def _projection_goals(finding: Finding, available: Available) -> Iterator[Goal]:
    """A claim with no answer at all is worth most. Profiles taken at other times even out drift."""
    claim, decided = finding.claim, finding.evidence.decision.reached
    if finding.verdict in (Verdict.REPRODUCED, Verdict.NOT_REPRODUCED):
        return
    if not (tasks := projection_tasks(claim)) or (claim.level and not available.simulator):
        return
    yield Goal(_VERDICT if decided and not claim.headline else _HEADLINE, dict.fromkeys(tasks, 1))
    for task in tasks if not claim.level else ():
        yield Goal(_TABLE_ENTRY if claim.headline else _POINT, {task: _PROFILES})
    if claim.kind is Kind.SPEED and claim.printed and not claim.substitutes:
        by_default = dict.fromkeys(projection_tasks(claim, (Setup(tuning=DEFAULT),)), 1)
        yield Goal(_VERDICT if claim.headline else _POINT, by_default)


class _State:
    """What has been measured so far, and what it predicts."""

    def __init__(self, paper: Paper, known: dict[Setup, Dataset]) -> None:
        self._paper, self._known, self._predictor = paper, known, predictor_of(known.get(Setup()))

    def claim_goal(self, finding: Finding, need: Need) -> Goal | None:
        claim = finding.claim
        if claim.level:
            need = self._one_more_point(finding, need)
        tasks = [
            Task(setup, cell, profile=need.profile) for cell in need.cells for setup in need.setups
        ]
        worth = _HEADLINE if claim.headline else _VERDICT if claim.printed else _UNPRINTED
        if need.profile:
            return Goal(worth, dict.fromkeys(tasks, 1))
        unmeasured = [task for task in tasks if self._is_missing(task, 1, need.metric)]
        first = _first_try(finding, tasks, self._predictor)
        if slow := [task for task in unmeasured if can_stop(claim, task.cell, self._predictor)]:
            rest = {task: count for task, count in first.items() if task not in slow}
            return self._bound_goal(claim, worth, slow, rest, need.metric)
        if unmeasured:
            return Goal(worth, first)
        if samples := samples_to_decide(finding, need, self._known):
            tried = finding.evidence.decision is Decision.NOISY and samples > FEWEST_FOR_AN_INTERVAL
            return Goal(worth * _ANOTHER_TRY if tried else worth, dict.fromkeys(tasks, samples))
        if any(self._is_missing(task, FEWEST_FOR_AN_INTERVAL, need.metric) for task in tasks):
            return Goal(
                min(worth, _VERDICT) * _INTERVAL, dict.fromkeys(tasks, FEWEST_FOR_AN_INTERVAL)
            )
        return None

    def figure_goals(self, available: Available) -> Iterator[Goal]:
        for value, cell in _figure_cells(self._paper, available.cores):
            task = Task(Setup(), cell)
            if value <= _POINT and self._predictor.expected(cell) > LONG_SOLVE_S:
                continue
            if self._is_missing(task, 1):  # a curve matters more than its error bars
                yield Goal(max(value, _TABLE_ENTRY / 2), {task: 1})
            elif self._is_missing(task, FEWEST_FOR_AN_INTERVAL):
                yield Goal(value, {task: FEWEST_FOR_AN_INTERVAL})
        for model, last in LAST_STEPS.items():
            for steps in _CURVE_STEPS[: _CURVE_STEPS.index(last) + 1]:
                task = Task(Setup(), Cell(f"fft-{model}", steps, 1), profile=True)
                yield Goal(_TABLE_ENTRY, {task: 1})
                yield Goal(_POINT, {task: _PROFILES})
        for cell in _whole_simulations(self._paper) if available.simulator else ():
            if self._is_missing(task := Task(Setup(), cell), 1, "sim_l1_misses"):
                # The misses are stored with a timed sample.
                yield Goal(_TABLE_ENTRY, {task: 1, task._replace(simulated=True): 1})
        by_default = predictor_of(self._known.get(Setup(tuning=DEFAULT)))
        for cell in _cells_beside(self._paper, available.cores):
            task, seconds = Task(Setup(tuning=DEFAULT), cell), by_default.expected(cell)
            samples = FEWEST_FOR_AN_INTERVAL if seconds <= _QUICK_SOLVE_S else 1
            if seconds <= LONG_SOLVE_S and self._is_missing(task, samples):
                yield Goal(_INTERVAL, {task: samples})

    def _one_more_point(self, finding: Finding, need: Need) -> Need:
        """A curve of misses grows by one T at a time, until it decides its claim."""
        lacking = [c for c in need.cells if self._is_missing(Task(Setup(), c), 1, need.metric)]
        count = need.steps.index(lacking[0].steps) if lacking else len(need.steps)
        count += finding.evidence.decision is Decision.PARTIAL
        return replace(need, steps=need.steps[: max(count, FEWEST_POINTS)])

    def _bound_goal(
        self, claim: Claim, worth: float, slow: list[Task], rest: dict[Task, int], metric: str
    ) -> Goal | None:
        """First the claim's own solver, whose samples then say when to stop the slow baselines."""
        rest |= {task: FEWEST_FOR_AN_INTERVAL for task in rest if task.cell.solver == claim.solver}
        if any(self._is_missing(task, count, metric) for task, count in rest.items()):
            later = (
                seconds_until_stopped(self._paper, claim, t.cell, self._predictor) for t in slow
            )
            return Goal(worth, rest, sum(later))
        data = self._known[slow[0].setup]
        stops = [
            task._replace(until=stopping_point(self._paper, claim, task.cell, data))
            for task in slow
            if not _has_shown(claim, task, data, metric)
        ]
        return Goal(worth, dict.fromkeys(stops, 1)) if stops else None

    def _is_missing(self, task: Task, samples: int, metric: str = "wall_s") -> bool:
        data = self._known.get(task.setup)
        rows = data.rows(metric).get(task.cell, ()) if data else ()
        return len(rows) < samples or bool(data and data.crowded(task.cell, metric))


def _has_shown(claim: Claim, task: Task, data: Dataset, metric: str) -> bool:
    """Whether a stopped solve of this baseline has passed the claim's bound already."""
    own = task.cell._replace(solver=claim.solver)
    metric = TOTAL_ENERGY if metric != "wall_s" and data.samples(TOTAL_ENERGY) else metric
    return bool(pair_up(data, metric, own, [task.cell.solver], claim.at_least))


def _whole_simulations(paper: Paper) -> list[Cell]:
    """Against which the sampled ones are checked."""
    solvers = dict.fromkeys(name for claim in paper.claims if claim.level for name in claim.solvers)
    return [
        Cell(name, steps, 1)
        for name in solvers
        for steps in _CHECKED_STEPS[algorithm_of(name) == "fft"]
    ]


def _cells_beside(paper: Paper, cores: int) -> list[Cell]:
    """Those of the claims on speed, which the report also shows with the default tuning."""
    cells = (
        Cell(solver, claim.steps[0], min(claim.threads, cores))
        for claim in paper.claims
        if claim.kind is Kind.SPEED and claim.printed
        for solver in claim.solvers
        if not is_plugin(solver)
    )
    return list(dict.fromkeys(cells))


def table_threads(paper: Paper, cores: int) -> list[int]:
    counts = {count for row in paper.scaling.milliseconds.values() for count in row}
    return sorted({min(count, cores) for count in counts})


def _first_try(finding: Finding, tasks: list[Task], predictor: Predictor) -> dict[Task, int]:
    near_its_bound = finding.claim.kind in (Kind.GROWTH, Kind.WORK, Kind.PLATEAU, Kind.GAIN)
    return {
        task: FEWEST_FOR_AN_INTERVAL
        if near_its_bound or predictor.expected(task.cell) <= _QUICK_SOLVE_S
        else 1
        for task in tasks
    }


def _figure_cells(paper: Paper, cores: int) -> Iterator[tuple[float, Cell]]:
    for solver in paper.scaling.milliseconds:
        for threads in table_threads(paper, cores):
            yield (
                _TABLE_ENTRY,
                Cell(paper.substitutes.get(solver, solver), paper.scaling.steps, threads),
            )
    for claim in paper.plotted_claims:  # what the speed-up is against a good opponent
        yield _POINT, Cell(f"tiled-{claim.model}", claim.steps[0], min(cores, PAPERS_THREADS))
    for claim in paper.claims:
        for steps in claim.steps if claim.kind is Kind.WORK else ():
            yield _POINT, Cell(claim.solver, steps, 1)
    plugins = filter(is_plugin, SOLVERS)
    contestants = dict.fromkeys(name for claim in paper.plotted_claims for name in claim.solvers)
    solvers = dict.fromkeys([*contestants, *(f"leap-{model}" for model in paper.options), *plugins])
    for steps in _CURVE_STEPS:
        for solver in solvers:
            yield _POINT, Cell(solver, steps, min(cores, PAPERS_THREADS))
