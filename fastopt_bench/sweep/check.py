"""Whether a plugin's solver gives the right prices."""

import math
from typing import NamedTuple

from fastopt_bench.lattice.solvers import Solver
from fastopt_bench.pricing.api import price
from fastopt_bench.pricing.option import plain_fields
from fastopt_bench.store.schema import Cell
from fastopt_bench.sweep.agreement import plugin_tolerance
from fastopt_bench.sweep.check_cases import Case, cases
from fastopt_bench.sweep.process import DeclinedError, OverrunError, Worker, WorkerError

_LONGEST_SOLVE_S = 10.0
_MOST_LOST_WORKERS = 3  # each costs a start
_FINE_STEPS = 2**14  # a lattice this fine stands for the continuous price, and compiles sooner
_FEWEST_CONVERGED_STEPS = 50


class Failure(NamedTuple):
    case: Case
    what: str
    right: float


class Checked(NamedTuple):
    passed: int
    declined: int
    not_tried: int
    failures: list[Failure]


def check_solver(solver: Solver, worker: Worker) -> Checked:
    least_steps = 1 if solver.exact else _FEWEST_CONVERGED_STEPS
    wanted = [
        c for c in cases(solver.model) if least_steps <= c.steps <= solver.algorithm.max_steps
    ]
    passed = declined = lost = 0
    failures = []
    for case in wanted:
        right, allowed = _right_price(solver, case)
        try:
            cell = Cell(solver.name, case.steps, case.threads)
            worker.prepare(cell, case.option, budget_s=_LONGEST_SOLVE_S / 10)
            found = worker.ask("time", {"loops": 1}, _LONGEST_SOLVE_S)["price"]
        except DeclinedError:
            declined += 1
        except WorkerError as error:
            overran = isinstance(error, OverrunError)
            what = (
                f"{error}it had not ended after {_LONGEST_SOLVE_S:g} s" if overran else str(error)
            )
            failures.append(Failure(case, what, right))
            lost += _MOST_LOST_WORKERS if overran or " hang" in what or " hung" in what else 1
            if lost >= _MOST_LOST_WORKERS:
                break
        else:
            if abs(found - right) <= allowed:
                passed += 1
            else:
                failures.append(Failure(case, f"it gave {found:.12g}", right))
    return Checked(passed, declined, len(wanted) - passed - declined - len(failures), failures)


def _right_price(solver: Solver, case: Case) -> tuple[float, float]:
    """And how far from it the solver may be."""
    option, steps = case.option, case.steps
    right = price(option, steps if solver.exact else _FINE_STEPS, f"banded-{solver.model}").price
    if solver.exact:
        return right, plugin_tolerance(plain_fields(option), steps, right)
    # A tree's error falls as 1 / T. That of CRR stays under a tenth of this on these cases.
    return right, max(option.spot, option.strike) * option.vol * math.sqrt(option.years) / steps
