"""`price`: the way from an option to its result."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from fastopt_bench.common.compiled.threads import MAX_THREADS
from fastopt_bench.common.errors import InputError, InputWarning, shown
from fastopt_bench.pricing.option import Option, input_warning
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

    Parameters
    ----------
    option
        What to price.
    steps, solver
        With either, the result is one lattice's own price. Otherwise it is the continuous price.
    threads
        How many threads a lattice's solver may use.
    tolerance
        The error allowed in the continuous price, in its own units. The default is 1e-8 × strike,
        or 1e-6 × strike with two exercise boundaries, dates, barriers or curves, or 1e-5 × strike
        with `heston` or `jumps`.
    greeks
        "all" adds vega and rho to delta, gamma and theta. "second" also adds vanna, volga and
        charm to a continuous price.
    boundary
        Whether to add the early-exercise boundary.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        For a bad argument. If `steps` is too few for a valid lattice, it is an
        `InvalidLatticeError`, which has the smallest number that works.
    """
    if not isinstance(option, Option):
        raise InputError(f"option must be a fastopt_bench.Option, not {shown(option)}")
    request = checked_request(steps, solver, tolerance, greeks)
    threads = checked_count("threads", threads, MAX_THREADS)
    if warning := input_warning(option):
        warnings.warn(str(warning), InputWarning, stacklevel=2)
    return solve(option, request, threads, boundary)


@cache
def _pricers() -> Any:
    """They load NumPy, which importing the package does not. An import in each call takes 3 µs."""
    from fastopt_bench.pricing import continuous, engines, on_lattice

    return continuous, engines, on_lattice


def solve(
    option: Option,
    request: Request,
    threads: int = 1,
    boundary: bool = False,
    announce: Callable[[str], None] | None = None,
) -> Result:
    """`price` for arguments that are already checked. `announce` hears first of a long solve."""
    if boundary and option.style == "european":
        raise InputError("a European option has no early-exercise boundary; use the american style")
    continuous, engines, on_lattice = _pricers()
    if boundary and not request.solver:
        traced = engines.exercise_boundary(option)  # first, since it may be refused
        return replace(continuous.continuous_result(option, request), boundary=traced)
    if not request.solver:
        return continuous.continuous_result(option, request)
    result = on_lattice.lattice_result(option, request, threads, announce)
    if not boundary:
        return result
    from fastopt_bench.pricing.boundary import lattice_boundary  # loads Numba

    own = lattice_boundary(option, request.solver.model, result.steps) if result.steps else None
    return replace(result, boundary=own or engines.exercise_boundary(option))
