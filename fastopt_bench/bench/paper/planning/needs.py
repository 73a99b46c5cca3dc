"""What a claim's verdict and its projection need on a given machine, or what the machine lacks."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastopt_bench.bench.paper.claims import LAST_STEPS, PAPERS_BASE_CASE, Claim, Kind, load_paper
from fastopt_bench.bench.paper.planning.stopping import Until
from fastopt_bench.bench.paper.verdicts.findings import MissingHardware
from fastopt_bench.bench.paper.verdicts.timings import plateau_threads
from fastopt_bench.bench.report.solvers import algorithm_of, solver_of
from fastopt_bench.bench.results.schema import Cell, physical_cores
from fastopt_bench.lattice.tuning import PAPER, Tuning

_BASE_CASES = (PAPERS_BASE_CASE, 4, 16, 64)
_FIRST_STEPS = 2**10
_FITTED_STEPS = 2**12  # of the whole solve that stands in for a profile: it has a full tile of zb


class Setup(NamedTuple):
    """What the cells of one run have in common."""

    style: str = "american"
    tuning: Tuning = PAPER


class Task(NamedTuple):
    """A sample of a cell, or a profile of its solver at its T."""

    setup: Setup
    cell: Cell
    simulated: bool = False
    until: Until = ()
    profile: bool = False


class Available(NamedTuple):
    """The cores and meters of a machine."""

    cores: int
    meters: frozenset[str]  # the columns that can be measured
    simulator: bool = False

    @classmethod
    def of(cls, meta: dict[str, Any], simulator: bool = False) -> "Available":
        working = {name for name, meter in meta["meters"].items() if meter.get("source")}
        return cls(physical_cores(meta["machine"]), frozenset(working), simulator)


@dataclass(frozen=True)
class Need:
    solvers: list[str]
    steps: list[int]
    threads: list[int]
    metric: str = "wall_s"
    setups: tuple[Setup, ...] = (Setup(),)
    profile: bool = False  # of each cell, in place of its samples

    @property
    def cells(self) -> list[Cell]:
        """By rising T."""
        grid = itertools.product(self.steps, self.threads, self.solvers)
        return [Cell(solver, steps, threads) for steps, threads, solver in grid]


def need_of(claim: Claim, available: Available) -> Need | MissingHardware:
    solvers, cores = claim.solvers, available.cores
    threads = [min(claim.threads, cores)]
    if claim.level:
        if (metric := f"l{claim.level}_misses") in available.meters:
            return Need(solvers, claim.steps, threads, metric)
        return MissingHardware.COUNTERS
    match claim.kind:
        case Kind.ENERGY | Kind.ENERGY_PARTS:
            metered = "energy_pkg_j" in available.meters
            return (
                Need(solvers, claim.steps, threads, "energy_pkg_j")
                if metered
                else MissingHardware.RAPL
            )
        case Kind.PLATEAU:
            *counts, beyond = plateau_threads(claim)
            enough = cores > counts[-1]
            return (
                Need(solvers, claim.steps, [*counts, min(beyond, cores)])
                if enough
                else MissingHardware.CORES
            )
        case Kind.GAIN:
            return Need(solvers, claim.steps, [1, *threads]) if cores > 1 else MissingHardware.CORES
        case Kind.WORK | Kind.SPAN:
            return Need(solvers, claim.steps, threads, profile=_is_fft(claim.solver))
    return Need(solvers, claim.steps, threads, setups=_setups(claim))


def projection_tasks(claim: Claim, setups: tuple[Setup, ...] = ()) -> list[Task]:
    """All on one thread. Empty if a solver has no profile, and nothing can stand in for it."""
    if claim.kind in (Kind.WORK, Kind.SPAN):
        return []
    if claim.level:
        return _simulated_tasks(claim)
    cells = [Cell(name, steps, 1) for name in claim.solvers for steps in claim.steps]
    if claim.is_paced and not setups:
        table = load_paper().scaling  # against which this machine's pace is set
        cells += [Cell(name, table.steps, 1) for name in table.milliseconds]
    tasks = []
    for setup in setups or _setups(claim):
        # A run's option counts only once it has a sample.
        tasks.append(Task(setup, Cell(claim.solver, _FIRST_STEPS, 1)))
        tasks += [_timed_task(setup, cell) for cell in cells]
    return list(dict.fromkeys(tasks))


def _timed_task(setup: Setup, cell: Cell) -> Task:
    algorithm = solver_of(cell.solver).algorithm
    if _is_fft(cell.solver):
        return Task(setup, cell, profile=True)
    if algorithm.phases and not algorithm.tile_side:  # one profile serves every T
        return Task(setup, cell._replace(steps=LAST_STEPS[cell.model]), profile=True)
    return Task(setup, cell._replace(steps=min(cell.steps, _FITTED_STEPS)))


def _simulated_tasks(claim: Claim) -> list[Task]:
    own, rival = (Cell(name, claim.last_steps, 1) for name in claim.solvers)
    if not (_is_fft(own.solver) and solver_of(rival.solver).algorithm.phases):
        return []
    return [
        Task(Setup(), own._replace(steps=_FIRST_STEPS)),
        Task(Setup(), own, profile=True),
        *(Task(Setup(), cell, simulated=True, profile=True) for cell in (own, rival)),
    ]


def _setups(claim: Claim) -> tuple[Setup, ...]:
    if claim.kind is Kind.BASE_CASE:
        return tuple(Setup(tuning=PAPER._replace(leaf_steps=steps)) for steps in _BASE_CASES)
    return (Setup(claim.style),)


def _is_fft(solver: str) -> bool:
    return algorithm_of(solver) == "fft"
