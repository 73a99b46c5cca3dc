"""Whether a solve counts: its price must be right, and must be computed anew in every call."""

from typing import Any

from fastopt_bench.bench.meters.clock import SELF_WARMING_S
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import (
    FAILED,
    OK,
    Cell,
    Reason,
    Row,
    plugin_tolerance,
    price_tolerance,
)
from fastopt_bench.bench.sweep.jobs import DetectCache, ReferencePrice
from fastopt_bench.bench.workers.process import OverrunError, Worker
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.lattice.solvers import SOLVERS, Solver
from fastopt_bench.lattice.tuning import DEFAULT
from fastopt_bench.pricing.option import Option, plain_fields


class Agreement:
    """Adds rows to a run. A sample whose price disagrees with an earlier one becomes a failure."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._peers: dict[tuple[str, int], list[Cell]] = {}  # that must have the same price
        for cell in run.cells:
            self._peers_of(cell)

    def add(self, cell: Cell, columns: dict[str, Any]) -> Row:
        if columns["status"] == OK and (reason := self._disagreement(cell, columns["price"])):
            columns = columns | {"status": FAILED, "reason": reason}
        return self._run.add(cell, **columns)

    def _peers_of(self, cell: Cell) -> list[Cell]:
        """Our exact solvers share their model's price. Any other need only agree with itself."""
        algorithm = SOLVERS[cell.solver].algorithm
        family = cell.model if algorithm.exact and not algorithm.plugin else cell.solver
        peers = self._peers.setdefault((family, cell.steps), [])
        if cell not in peers:
            peers.append(cell)
        return peers

    def _disagreement(self, cell: Cell, found: float) -> Diagnostic | None:
        allowed = plugin_tolerance if SOLVERS[cell.solver].algorithm.plugin else price_tolerance
        option = self._run.meta["options"][cell.model]
        for other in self._peers_of(cell):
            for row in self._run.trusted_samples(other)[:1]:
                if not abs(found - row["price"]) <= allowed(option, cell.steps, row["price"]):
                    return Reason.DISAGREES(price=found, other_price=row["price"], other=other)
        return None


class PluginChecks:
    """Built-in solvers are tested, and need only agree. A plugin may be alone in its run."""

    def __init__(self, worker: Worker, limit_s: float) -> None:
        self._worker, self._limit_s = worker, limit_s
        self._known: dict[tuple[str, int], tuple[bool, float, float]] = {}

    def checked(self, cell: Cell, option: Option, sample: dict[str, Any]) -> dict[str, Any]:
        """The columns of a plugin's sample, or else those of a failure, which has no time."""
        solver, found, key = SOLVERS[cell.solver], sample["price"], (cell.solver, cell.steps)
        if key not in self._known:
            fast = sample["wall_s"] < SELF_WARMING_S and not sample["first_call"]
            cached = fast and uses_a_cache(self._worker, cell, option, self._limit_s)
            self._known[key] = cached, *reference_price(self._worker, solver, option, cell.steps)
        cached, right, allowed = self._known[key]
        if not abs(found - right) <= allowed:
            code = Reason.WRONG_PRICE if solver.exact else Reason.FAR_FROM_CONTINUOUS
            reason = code(price=found, right=right, allowed=allowed)
        elif cached:
            reason = Reason.REMEMBERS()
        elif solver.exact:
            return sample
        else:
            return sample | {"distance_from_continuous": found - right}
        return {"status": FAILED, "reason": reason, "price": found}


def reference_price(
    worker: Worker, solver: Solver, option: Option, steps: int, exact: bool | None = None
) -> tuple[float, float]:
    """The price that a plugin must give, and the tolerance. `exact` overrides its own claim."""
    exact = solver.exact if exact is None else exact
    job = ReferencePrice(option, steps, f"leap-{solver.model}") if exact else ReferencePrice(option)
    right = worker.run(job)[0]
    return right, plugin_tolerance(plain_fields(option), steps, right, exact)


def uses_a_cache(worker: Worker, cell: Cell, option: Option, limit_s: float) -> bool:
    """Whether a plugin that has just solved `option` quickly looked the answer up."""
    try:
        return bool(worker.run(DetectCache(cell, option, DEFAULT), limit_s))
    except OverrunError:  # an unseen option takes that much longer
        return True
