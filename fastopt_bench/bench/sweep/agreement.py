"""Whether a solve counts: its price must agree with the others', and be worked out each time."""

import random
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fastopt_bench.bench.meters.clock import time_loop
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import (
    FAILED,
    OK,
    Cell,
    Reason,
    plugin_tolerance,
    price_tolerance,
)
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.pricing.api import price
from fastopt_bench.pricing.option import Option, plain_fields

_NUDGE = 1e-3  # enough to get past a cache that rounds its keys, and too little to change the work
_FAR_QUICKER = 4
_TRIALS = 6  # an honest solver would have to be held up in the first call of every one
_unseeded = random.SystemRandom()  # a cache on disk may hold the options of an earlier worker


def add_checked(run: Run, cell: Cell, columns: dict[str, Any]) -> None:
    if columns["status"] == OK and (reason := _disagreement(run, cell, columns["price"])):
        columns = columns | {"status": FAILED, "reason": reason}
    run.add(cell, **columns)


def reference_price(model: str, exact: bool, option: Option, steps: int) -> tuple[float, float]:
    """What a plugin's price is held to, and how far from it that may be."""
    right = (price(option, steps, f"leap-{model}") if exact else price(option)).price
    return right, plugin_tolerance(plain_fields(option), steps, right, exact)


def remembers_answers(
    call_for: Callable[[list[Option]], Callable[[], object]], options: list[Option]
) -> bool:
    """Whether a pricer is always far quicker the second time that it meets some options."""
    for _ in range(_TRIALS):
        factor = 1 + _NUDGE * (1 + _unseeded.random())
        call = call_for([replace(o, spot=o.spot * factor, vol=o.vol * factor) for o in options])
        first_s, second_s = (time_loop(call, 1)[0].wall_s for _ in range(2))
        if first_s < _FAR_QUICKER * second_s:
            return False
    return True


def _family(cell: Cell) -> str:
    """Our exact solvers share a model's price. Any other need only agree with itself."""
    algorithm = SOLVERS[cell.solver].algorithm
    return cell.model if algorithm.exact and not algorithm.plugin else cell.solver


def _disagreement(run: Run, cell: Cell, found: float) -> Diagnostic | None:
    allowed = plugin_tolerance if SOLVERS[cell.solver].algorithm.plugin else price_tolerance
    for other in run.cells:
        if other.steps == cell.steps and _family(other) == _family(cell):
            for row in run.samples(other)[:1]:
                tolerance = allowed(run.meta["options"][cell.model], cell.steps, row["price"])
                if not abs(found - row["price"]) <= tolerance:
                    return Reason.DISAGREES(price=found, other_price=row["price"], other=other)
    return None
