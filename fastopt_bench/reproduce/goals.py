"""What is worth measuring next, and how much it is worth."""

from collections.abc import Iterator
from typing import NamedTuple

from fastopt_bench.lattice.tuning import DEFAULT
from fastopt_bench.report.claims.evidence import Outcome
from fastopt_bench.report.claims.paper import PAPERS_THREADS, Kind, Paper
from fastopt_bench.report.claims.remedy import Lack
from fastopt_bench.report.claims.verdicts import Finding, judge_all
from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.solvers import OURS_FEATURED, POW_LOOPS, solvers_for
from fastopt_bench.report.statistics import FEWEST_FOR_AN_INTERVAL
from fastopt_bench.reproduce.costs import Costs
from fastopt_bench.reproduce.ledger import Task
from fastopt_bench.reproduce.needs import Equipment, Need, Setup, need_of
from fastopt_bench.reproduce.remedies import datasets_by_setup, samples_to_decide
from fastopt_bench.store.schema import Cell

# In verdicts. A point of a figure that takes 0.1 s so ranks with a claim that takes 10 s.
_VERDICT, _ANOTHER_TRY, _UNPRINTED, _INTERVAL = 1.0, 0.3, 0.1, 0.05
_TABLE_ENTRY, _POINT = 0.2, 0.01

_QUICK_SOLVE_S = 0.5  # a longer one is first taken once, which decides a claim far from its bound
_LONGEST_POINT_S = 20.0
_CURVE_STEPS = [2**power for power in range(10, 22)]


class Goal(NamedTuple):
    value: float
    samples: dict[Task, int]


def open_goals(paper: Paper, datasets: list[Dataset], equipment: Equipment) -> list[Goal]:
    known = datasets_by_setup(paper, datasets)
    costs = Costs(known.get(Setup()))

    def lacking(task: Task, samples: int, metric: str = "wall_s") -> bool:
        data = known.get(task.setup)
        rows = data.rows(metric).get(task.cell, ()) if data else ()
        return len(rows) < samples or bool(data and data.crowded(task.cell, metric))

    goals = []
    for finding in judge_all(paper, datasets):
        if isinstance(need := need_of(finding, equipment), Lack):
            continue
        tasks = [Task(setup, cell) for cell in need.cells for setup in need.setups]
        worth = _VERDICT if finding.claim.printed else _UNPRINTED
        first = _first_try(finding, need, tasks, costs)
        if any(lacking(task, 1, need.metric) for task in tasks):
            goals.append(Goal(worth, first))
        elif need.simulated:
            continue
        elif samples := samples_to_decide(finding, need, known):
            tried = finding.evidence.outcome is Outcome.NOISY and samples > FEWEST_FOR_AN_INTERVAL
            goals.append(
                Goal(worth * _ANOTHER_TRY if tried else worth, dict.fromkeys(tasks, samples))
            )
        elif any(lacking(task, FEWEST_FOR_AN_INTERVAL, need.metric) for task in tasks):
            goals.append(Goal(worth * _INTERVAL, dict.fromkeys(tasks, FEWEST_FOR_AN_INTERVAL)))
    for value, cell in _figure_cells(paper, equipment.cores):
        task = Task(Setup(), cell)
        if value > _POINT or costs.solve_seconds(cell) <= _LONGEST_POINT_S:
            samples = 1 if lacking(task, 1) else FEWEST_FOR_AN_INTERVAL
            goals += [Goal(value, {task: samples})] * lacking(task, samples)
    for cell in _cells_beside(paper, equipment.cores):
        task = Task(Setup(tuning=DEFAULT), cell)
        if costs.solve_seconds(cell) <= 2 * _QUICK_SOLVE_S and lacking(
            task, FEWEST_FOR_AN_INTERVAL
        ):
            # The printed algorithm takes its turn beside it, unless it has its samples already.
            both = task, task._replace(setup=Setup())
            goals.append(Goal(_INTERVAL, dict.fromkeys(both, FEWEST_FOR_AN_INTERVAL)))
    return goals


def _cells_beside(paper: Paper, cores: int) -> list[Cell]:
    """Those of the claims on speed, which the report also shows with the default tuning."""
    cells = (
        Cell(solver, claim.steps[0], min(claim.threads, cores))
        for claim in paper.claims
        if claim.kind is Kind.SPEED and claim.printed
        for solver in (claim.solver, *claim.against)
    )
    return list(dict.fromkeys(cells))


def table_threads(paper: Paper, cores: int) -> list[int]:
    counts = {count for row in paper.scaling.milliseconds.values() for count in row}
    return sorted({min(count, cores) for count in counts})


def _first_try(finding: Finding, need: Need, tasks: list[Task], costs: Costs) -> dict[Task, int]:
    if need.simulated:  # the misses are stored with a timed sample
        return {task._replace(simulated=flag): 1 for task in tasks for flag in (False, True)}
    near_its_bound = finding.claim.kind in (Kind.GROWTH, Kind.PLATEAU, Kind.GAIN)
    return {
        task: FEWEST_FOR_AN_INTERVAL
        if near_its_bound or costs.solve_seconds(task.cell) <= _QUICK_SOLVE_S
        else 1
        for task in tasks
    }


def _figure_cells(paper: Paper, cores: int) -> Iterator[tuple[float, Cell]]:
    for solver in paper.scaling.milliseconds:
        for threads in table_threads(paper, cores):
            yield _TABLE_ENTRY, Cell(solver, paper.scaling.steps, threads)
    for claim in paper.sections[0].claims:  # what the speed-up is against a good opponent
        if claim.kind is Kind.SPEED and not claim.onward:
            yield _POINT, Cell(f"tiled-{claim.model}", claim.steps[0], min(cores, PAPERS_THREADS))
    for steps in _CURVE_STEPS:
        for model in paper.options:
            for solver in solvers_for(model, ("fft", *POW_LOOPS, *OURS_FEATURED)):
                yield _POINT, Cell(solver, steps, min(cores, PAPERS_THREADS))
