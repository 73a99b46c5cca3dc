"""What is worth measuring next, and how much it is worth."""

from collections.abc import Iterator
from typing import NamedTuple

from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import DEFAULT
from fastopt_bench.paper.claims import PAPERS_THREADS, Claim, Kind, Paper
from fastopt_bench.paper.planning.needs import Available, Need, Setup, need_of
from fastopt_bench.paper.planning.remedies import datasets_by_setup, predictor_of, samples_to_decide
from fastopt_bench.paper.planning.stopping import (
    LONG_SOLVE_S,
    can_stop,
    seconds_until_stopped,
    stopping_point,
)
from fastopt_bench.paper.planning.stored_runs import Task
from fastopt_bench.paper.verdicts.conditions import pair_up
from fastopt_bench.paper.verdicts.evidence import Decision
from fastopt_bench.paper.verdicts.findings import Finding, MissingHardware, judge_all
from fastopt_bench.report.dataset import TOTAL_ENERGY, Dataset
from fastopt_bench.report.solvers import OURS_FEATURED, POW_LOOPS, is_plugin, solvers_for
from fastopt_bench.report.statistics import FEWEST_FOR_AN_INTERVAL
from fastopt_bench.store.schema import Cell
from fastopt_bench.sweep.plan import out_of_range
from fastopt_bench.sweep.prediction import Predictor

# In verdicts. A point of a figure that takes 0.1 s so ranks with a claim that takes 10 s.
_HEADLINE, _VERDICT, _ANOTHER_TRY, _UNPRINTED, _INTERVAL = 10.0, 1.0, 0.3, 0.1, 0.05
_TABLE_ENTRY, _POINT = 0.2, 0.01

_QUICK_SOLVE_S = 0.5  # a longer one is first taken once, which decides a claim far from its bound
_CURVE_STEPS = [2**power for power in range(10, 22)]


class Goal(NamedTuple):
    value: float
    samples: dict[Task, int]
    later_s: float = 0.0  # what it will take to decide its claim once these are measured


def open_goals(paper: Paper, datasets: list[Dataset], available: Available) -> list[Goal]:
    state = _State(paper, datasets_by_setup(paper, datasets))
    goals = [
        state.claim_goal(finding, need)
        for finding in judge_all(paper, datasets)
        if not isinstance(need := need_of(finding, available), MissingHardware)
    ]
    wanted = [*filter(None, goals), *state.figure_goals(available)]
    return [goal for goal in wanted if not any(out_of_range(task.cell) for task in goal.samples)]


class _State:
    """What has been measured so far, and what it predicts."""

    def __init__(self, paper: Paper, known: dict[Setup, Dataset]) -> None:
        self._paper, self._known, self._predictor = paper, known, predictor_of(known.get(Setup()))

    def claim_goal(self, finding: Finding, need: Need) -> Goal | None:
        claim = finding.claim
        tasks = [Task(setup, cell) for cell in need.cells for setup in need.setups]
        worth = _HEADLINE if claim.headline else _VERDICT if claim.printed else _UNPRINTED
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
            samples = 1 if self._is_missing(task, 1) else FEWEST_FOR_AN_INTERVAL
            affordable = value > _POINT or self._predictor.expected(cell) <= LONG_SOLVE_S
            if affordable and self._is_missing(task, samples):
                yield Goal(value, {task: samples})
        for cells in _cache_points(self._paper) if available.simulator else ():
            tasks = [Task(Setup(), cell) for cell in cells]
            if any(self._is_missing(task, 1, "sim_l1_misses") for task in tasks):
                # The misses are stored with a timed sample.
                ways = (task._replace(simulated=flag) for task in tasks for flag in (False, True))
                yield Goal(_TABLE_ENTRY, dict.fromkeys(ways, 1))
        for cell in _cells_beside(self._paper, available.cores):
            both = Task(Setup(tuning=DEFAULT), cell), Task(Setup(), cell)
            quick = self._predictor.expected(cell) <= 2 * _QUICK_SOLVE_S
            if quick and self._is_missing(both[0], FEWEST_FOR_AN_INTERVAL):
                yield Goal(_INTERVAL, dict.fromkeys(both, FEWEST_FOR_AN_INTERVAL))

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


def _cache_points(paper: Paper) -> list[list[Cell]]:
    """For each model and T of the simulated curves, the rivals' cells. They decide no claim."""
    solvers: dict[tuple[str, int], dict[str, None]] = {}
    for claim in (claim for claim in paper.claims if claim.level):
        for steps in claim.steps:
            names = dict.fromkeys((claim.solver, *claim.against))
            solvers.setdefault((claim.model, steps), {}).update(names)
    return [[Cell(name, steps, 1) for name in names] for (_, steps), names in solvers.items()]


def _cells_beside(paper: Paper, cores: int) -> list[Cell]:
    """Those of the claims on speed, which the report also shows with the default tuning."""
    cells = (
        Cell(solver, claim.steps[0], min(claim.threads, cores))
        for claim in paper.claims
        if claim.kind is Kind.SPEED and claim.printed
        for solver in (claim.solver, *claim.against)
        if not is_plugin(solver)
    )
    return list(dict.fromkeys(cells))


def table_threads(paper: Paper, cores: int) -> list[int]:
    counts = {count for row in paper.scaling.milliseconds.values() for count in row}
    return sorted({min(count, cores) for count in counts})


def _first_try(finding: Finding, tasks: list[Task], predictor: Predictor) -> dict[Task, int]:
    near_its_bound = finding.claim.kind in (Kind.GROWTH, Kind.PLATEAU, Kind.GAIN)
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
    for steps in _CURVE_STEPS:
        for model in paper.options:
            own = [name for name in SOLVERS if SOLVERS[name].model == model and is_plugin(name)]
            names = *solvers_for(model, ("fft", *POW_LOOPS, *OURS_FEATURED)), *own
            for solver in dict.fromkeys(paper.substitutes.get(name, name) for name in names):
                yield _POINT, Cell(solver, steps, min(cores, PAPERS_THREADS))
