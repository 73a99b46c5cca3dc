"""`price`: the way from an option to its result."""

import functools
import importlib
import warnings
from collections.abc import Callable
from dataclasses import replace
from types import ModuleType

from fastopt_bench.errors import InputError, InputWarning, shown
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.solvers import DEFAULT_SOLVER, SOLVERS
from fastopt_bench.lattice.threads import MAX_THREADS
from fastopt_bench.pricing.limits import certain_result, is_certain
from fastopt_bench.pricing.on_lattice import lattice_result
from fastopt_bench.pricing.option import Option, as_stock, likely_slip
from fastopt_bench.pricing.request import Request, checked_count, checked_request
from fastopt_bench.pricing.result import Result


def price(
    option: Option,
    steps: int | None = None,
    solver: str | None = None,
    threads: int = 1,
    *,
    tolerance: float | None = None,
    greeks: str | None = None,
    boundary: bool = False,
) -> Result:
    """Price `option`, with its Greeks.

    With `steps` or a `solver`, this is one lattice's own price. Otherwise it is the continuous
    price, within `tolerance`: by default 1e-8 × strike, or 1e-6 × strike with two exercise
    boundaries, dates or barriers. `greeks="all"` adds vega and rho, and `boundary=True` the
    early-exercise boundary.
    """
    if not isinstance(option, Option):
        raise InputError(f"option must be a fastopt_bench.Option, not {shown(option)}")
    request = checked_request(steps, solver, tolerance, greeks)
    threads = checked_count("threads", threads, MAX_THREADS)
    if slip := likely_slip(option):
        warnings.warn(slip, InputWarning, stacklevel=2)
    return solve(option, request, threads, boundary)


def solve(
    option: Option,
    request: Request,
    threads: int = 1,
    boundary: bool = False,
    announce: Callable[[str], None] | None = None,
) -> Result:
    """`price` for arguments that are already checked. `announce` hears first of a long solve."""
    if not option.plain:
        return _contract_result(option, request, boundary)
    solver, option = request.solver, as_stock(option)
    if solver:
        solver.check_can_price(option.style)
    if boundary:
        loaded("boundary").check_can_trace(option, request.steps)

    if is_certain(option):
        result = certain_result(option, request)
    elif solver:
        result = lattice_result(option, solver, request, threads, announce)
    else:
        result = loaded("continuous.results").continuous_result(option, request)
    if boundary:
        model = MODELS[(solver or SOLVERS[DEFAULT_SOLVER]).model]
        steps = result.steps if solver else 0
        result = replace(result, boundary=loaded("boundary").trace_boundary(model, option, steps))
    return result


def _contract_result(option: Option, request: Request, boundary: bool) -> Result:
    if request.solver:
        raise InputError(
            "an option with cash dividends, exercise dates, barriers or curves is priced to a "
            "tolerance, not on one lattice; leave out T and the solver"
        )
    contracts = loaded("grid")
    traced = contracts.contract_boundary(option) if boundary else None
    tolerance = request.tolerance or loaded("grid.engine").default_tolerance(option)
    result: Result = contracts.contract_result(option, tolerance, request.all_greeks)
    return replace(result, boundary=traced) if boundary else result


@functools.cache
def loaded(module: str) -> ModuleType:
    """A module that loads Numba, on first use. An import statement would cost 1 µs each time."""
    return importlib.import_module(f"{__package__}.{module}")
