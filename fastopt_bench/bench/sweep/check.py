"""Whether a solver gives the right prices, and computes them anew in every call.

A sweep checks each sample. `fastopt check` tries a plugin on known traps and on random options.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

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
from fastopt_bench.bench.sweep.jobs import DetectCache, PriceOnce, ReferencePrice
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.bench.workers.executor import Executor
from fastopt_bench.bench.workers.process import (
    GRACE_S,
    HungError,
    OverrunError,
    Worker,
    WorkerError,
)
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import is_valid
from fastopt_bench.lattice.solvers import SOLVERS, Solver
from fastopt_bench.lattice.tuning import DEFAULT
from fastopt_bench.pricing.option import Option, plain_fields

_PUT = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, dividend=0.01, vol=0.3)
_USUAL_STEPS = 200
_RANDOM_CASES = 24
_LONGEST_SOLVE_S = 10.0
_MOST_LOST_WORKERS = 3  # each costs a start
_FEWEST_CONVERGED_STEPS = 50

# Why a case is left out
NOT_CONVERGED = "T is too small for another kind of tree to approach the continuous price"
NO_LATTICE = "these options need a larger T than it accepts"
REPEATED = "at the T that it accepts, they repeat other cases"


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
        cached, expected, allowed = self._known[key]
        if not abs(found - expected) <= allowed:
            code = Reason.WRONG_PRICE if solver.exact else Reason.FAR_FROM_CONTINUOUS
            reason = code(price=found, right=expected, allowed=allowed)
        elif cached:
            reason = Reason.REMEMBERS()
        elif solver.exact:
            return sample
        else:
            return sample | {"distance_from_continuous": found - expected}
        return {"status": FAILED, "reason": reason, "price": found}


def reference_price(
    worker: Worker, solver: Solver, option: Option, steps: int, exact: bool | None = None
) -> tuple[float, float]:
    """The price that a plugin must give, and the tolerance. `exact` overrides its own claim."""
    exact = solver.exact if exact is None else exact
    job = ReferencePrice(option, steps, f"leap-{solver.model}") if exact else ReferencePrice(option)
    expected = worker.run(job)[0]
    return expected, plugin_tolerance(plain_fields(option), steps, expected, exact)


def uses_a_cache(worker: Worker, cell: Cell, option: Option, limit_s: float) -> bool:
    """Whether a plugin that has just solved `option` quickly looked the answer up."""
    try:
        return bool(worker.run(DetectCache(cell, option, DEFAULT), limit_s))
    except OverrunError:  # an unseen option takes that much longer
        return True


class Case(NamedTuple):
    tests: str
    option: Option
    steps: int = _USUAL_STEPS
    threads: int = 1


class Failure(NamedTuple):
    case: Case
    what: str
    expected: float
    found: float | None = None


@dataclass
class Checked:
    passed: int = 0
    declined: int = 0
    not_tried: int = 0  # after failures that each lost a worker
    moved: int = 0  # to a T that the solver takes
    caches_results: bool = False
    another_tree: bool = False  # it claims the lattice's prices, but has those of such a tree
    failures: list[Failure] = field(default_factory=list)
    left_out: dict[str, list[Case]] = field(default_factory=dict)

    @property
    def succeeded(self) -> bool:
        return self.passed > 0 and not (self.failures or self.caches_results)


def check_solver(solver: Solver, executor: Executor) -> Checked:
    checked, worker = Checked(), executor.worker
    lost = longest_tried = 0
    for case in _cases_for(solver, checked):
        if lost >= _MOST_LOST_WORKERS:
            checked.not_tried += 1
            continue
        expected, allowed = reference_price(worker, solver, case.option, case.steps)
        cell = Cell(solver.name, case.steps, case.threads)
        job = PriceOnce(cell, case.option, DEFAULT, executor.setup(case.threads), _LONGEST_SOLVE_S)
        try:
            found = worker.run(job, GRACE_S).get("price")
            if found is None:
                checked.declined += 1
            elif not abs(found - expected) <= allowed:
                checked.failures.append(Failure(case, f"got {found:.12g}", expected, found))
            else:
                if case.steps > longest_tried:  # the longer the solve, the more a cache shows
                    longest_tried = case.steps
                    limit_s = _LONGEST_SOLVE_S + GRACE_S
                    checked.caches_results |= uses_a_cache(worker, cell, case.option, limit_s)
                checked.passed += 1
        except OverrunError as place:
            limit_s = GRACE_S if place.columns is None else _LONGEST_SOLVE_S
            checked.failures.append(
                Failure(case, f"{place}it timed out after {limit_s:g} s", expected)
            )
            lost += _MOST_LOST_WORKERS
        except WorkerError as error:
            checked.failures.append(Failure(case, str(error), expected))
            lost += _MOST_LOST_WORKERS if isinstance(error, HungError) else 1
    checked.another_tree = solver.exact and _like_another_tree(worker, solver, checked)
    return checked


def _like_another_tree(worker: Worker, solver: Solver, checked: Checked) -> bool:
    """Whether most prices are not the lattice's, and yet all are as near the continuous one."""

    def converged(failure: Failure) -> bool:
        case = failure.case
        expected, allowed = reference_price(worker, solver, case.option, case.steps, exact=False)
        return failure.found is not None and abs(failure.found - expected) <= allowed

    at_large_t = [each for each in checked.failures if each.case.steps >= _FEWEST_CONVERGED_STEPS]
    return len(at_large_t) > checked.passed and all(map(converged, at_large_t))


def _cases_for(solver: Solver, checked: Checked) -> list[Case]:
    """Move each case to the nearest T that the solver accepts, keeping its parity if possible."""
    least, most = solver.algorithm.min_steps, solver.algorithm.max_steps
    kept: list[Case] = []
    for case in _cases(solver.model):
        steps = min(max(case.steps, least), most)
        if (steps - case.steps) % 2 and least < most:
            steps += 1 if steps == least else -1
        moved = case._replace(steps=steps)
        if not solver.exact and max(case.steps, steps) < _FEWEST_CONVERGED_STEPS:
            checked.left_out.setdefault(NOT_CONVERGED, []).append(case)
        elif not is_valid(MODELS[solver.model], case.option, steps):
            checked.left_out.setdefault(NO_LATTICE, []).append(case)
        elif any(moved[1:] == other[1:] for other in kept):
            checked.left_out.setdefault(REPEATED, []).append(case)
        else:
            kept.append(moved)
            if steps != case.steps:
                checked.moved += 1
    return kept


def _cases(model: str) -> Iterator[Case]:
    yield Case("an ordinary put", _PUT)
    yield Case("an ordinary call", replace(_PUT, kind="call", dividend=0.08))
    yield Case("the paper's option", paper_option(model), 1024)
    yield from (Case("a tiny T", _PUT, steps) for steps in (1, 2, 3))
    yield from (Case("an odd T", _PUT, steps) for steps in (101, 255, 257))
    yield Case("a put with q > r", replace(_PUT, spot=70, rate=0.03, dividend=0.08))
    yield Case("no early exercise", replace(_PUT, kind="call", dividend=0.0))
    yield Case("no early exercise", replace(_PUT, rate=0.0))
    yield Case("an exercised root", replace(_PUT, spot=50))
    yield Case("an exercised root", replace(_PUT, kind="call", spot=200, dividend=0.1))
    two = replace(_PUT, years=5, vol=0.08)
    yield Case("two boundaries", replace(two, spot=80, rate=-0.01, dividend=-0.04))
    yield Case("two boundaries", replace(two, spot=20, rate=-0.01, dividend=-0.04))
    yield Case("two boundaries", replace(two, kind="call", spot=125, rate=-0.04, dividend=-0.01))
    yield Case("a European option", replace(_PUT, style="european"))
    for threads, steps in ((2, 1000), (3, 1001), (7, 5)):
        yield Case("several threads", _PUT, steps, threads)
    draw = random.Random(2024)
    for _ in range(_RANDOM_CASES):
        option = Option(
            kind=draw.choice(["call", "put"]),
            spot=round(draw.uniform(60, 150), 2),
            strike=100,
            years=round(math.exp(draw.uniform(math.log(1 / 52), math.log(3))), 3),
            rate=round(draw.uniform(0, 0.1), 3),
            dividend=round(draw.uniform(0, 0.1), 3),
            vol=round(draw.uniform(0.1, 0.8), 2),
        )
        yield Case("a random option", option, draw.randint(50, 500))
