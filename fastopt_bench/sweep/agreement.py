"""Storing a sample only once its price agrees with the others of its lattice."""

from typing import Any

from fastopt_bench.diagnostics import Diagnostic
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.store.run import Run
from fastopt_bench.store.schema import FAILED, OK, Cell, Reason, price_tolerance


def add_checked(run: Run, cell: Cell, columns: dict[str, Any]) -> None:
    if columns["status"] == OK and (reason := _disagreement(run, cell, columns["price"])):
        columns = columns | {"status": FAILED, "reason": reason}
    run.add(cell, **columns)


def plugin_tolerance(option: dict[str, Any], steps: int, price: float) -> float:
    """Wider than our own solvers', since a textbook's formula for p loses digits as T grows."""
    return max(option["spot"], option["strike"], price) * (1e-10 + 4e-15 * steps)


def _family(cell: Cell) -> str:
    """Our exact solvers share a model's price. Any other need only agree with itself."""
    algorithm = SOLVERS[cell.solver].algorithm
    return cell.model if algorithm.exact and not algorithm.plugin else cell.solver


def _disagreement(run: Run, cell: Cell, price: float) -> Diagnostic | None:
    allowed = plugin_tolerance if SOLVERS[cell.solver].algorithm.plugin else price_tolerance
    for other in run.cells:
        if other.steps == cell.steps and _family(other) == _family(cell):
            for row in run.samples(other)[:1]:
                tolerance = allowed(run.meta["options"][cell.model], cell.steps, row["price"])
                if not abs(price - row["price"]) <= tolerance:
                    return Reason.DISAGREES(price=price, other_price=row["price"], other=other)
    return None
