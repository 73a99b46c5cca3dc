"""Which cells a claim needs on a given machine, or what the machine lacks."""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastopt_bench.lattice.tuning import PAPER, Tuning
from fastopt_bench.paper.claims import PAPERS_BASE_CASE, Kind
from fastopt_bench.paper.verdicts.evidence import Decision
from fastopt_bench.paper.verdicts.findings import Finding, MissingHardware
from fastopt_bench.paper.verdicts.timings import plateau_threads
from fastopt_bench.store.schema import Cell, physical_cores

_BASE_CASES = (PAPERS_BASE_CASE, 4, 16, 64)


class Setup(NamedTuple):
    """What the cells of one run have in common."""

    style: str = "american"
    tuning: Tuning = PAPER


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

    @property
    def cells(self) -> list[Cell]:
        """By rising T."""
        grid = itertools.product(self.steps, self.threads, self.solvers)
        return [Cell(solver, steps, threads) for steps, threads, solver in grid]


def need_of(finding: Finding, available: Available) -> Need | MissingHardware:
    claim, cores = finding.claim, available.cores
    solvers, threads = [claim.solver, *claim.against], [min(claim.threads, cores)]
    if claim.level:
        steps, last = list(claim.steps), claim.last_steps
        while finding.evidence.decision is Decision.PARTIAL and steps[-1] < last:
            steps.append(2 * steps[-1])
        if (metric := f"l{claim.level}_misses") in available.meters:
            return Need(solvers, steps, threads, metric)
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
        case Kind.BASE_CASE:
            setups = (Setup(tuning=PAPER._replace(leaf_steps=steps)) for steps in _BASE_CASES)
            return Need(solvers, claim.steps, threads, setups=tuple(setups))
    return Need(solvers, claim.steps, threads, setups=(Setup(claim.style),))
