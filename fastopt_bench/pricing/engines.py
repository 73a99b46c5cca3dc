"""The engines, and the one place that chooses among them. `table.Engine` is their interface."""

from typing import Any

import numpy as np

from fastopt_bench.compiled.jit import allow_in_kernels
from fastopt_bench.errors import InputError
from fastopt_bench.lattice.problem import MAX_STEPS
from fastopt_bench.lattice.solvers import DEFAULT_SOLVER
from fastopt_bench.pricing.grid import price_on_grid
from fastopt_bench.pricing.integral.engine import price_by_integral
from fastopt_bench.pricing.on_lattice import lattice_result
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Result
from fastopt_bench.pricing.table import (
    GREEKS,
    METHODS,
    UNSOLVED,
    Engine,
    Options,
    Prices,
    from_option,
)

# By default, in strikes.
TOLERANCE, GRID_TOLERANCE = 1e-8, 1e-6

_GRID_SOLVER = "contract-grid"
_CHECK_STEPS, _BANDED_CHECK_STEPS = 2**20, 2**16  # each takes milliseconds


def price_on_lattice(options: Options, request: Request) -> Prices:
    """The `Engine` for a request that names a solver."""
    prices = Prices.blank(len(options.rows))
    for row in range(len(options.rows)):
        try:
            found = lattice_result(options.option(row), request)
        except InputError as error:
            prices.errors[row] = error
            continue
        numbers = (getattr(found, name) for name in ("price", "price_error", *GREEKS, "steps"))
        prices.rows[row] = *numbers, METHODS.index(found.method)
        prices.add_note(row, "approximate" if found.approximate else found.note)
    return prices


# Each engine gets the rows that those before it left unsolved. The last one leaves none.
_CONTINUOUS: tuple[Engine, ...] = (price_by_integral, price_on_grid)


def price_options(options: Options, request: Request) -> Prices:
    """Price each option by the first engine that can. This is an `Engine` too."""
    if request.solver:
        return price_on_lattice(options, request)
    prices = _CONTINUOUS[0](options, request)
    for engine in _CONTINUOUS[1:]:
        if np.count_nonzero(methods := prices.rows["method"]) < len(methods):
            left = np.flatnonzero(methods == UNSOLVED)
            prices.put(left, engine(options.take(left), request))
    return prices


@allow_in_kernels
def two_boundaries(call: Any, rate: Any, dividend: Any) -> Any:
    """Whether an American option has two. For numbers or for arrays."""
    return (rate < 0) & (dividend < 0) & (rate != dividend) & ((rate < dividend) == call)


@allow_in_kernels
def needs_grid(rows: Any) -> Any:
    """For a table, or in a kernel for one row."""
    two = rows["american"] & two_boundaries(rows["call"], rows["rate"], rows["dividend"])
    return two | (rows["features"] != 0)


def default_tolerances(rows: Any) -> Any:
    scale = np.where(
        rows["strike"] > 0, rows["strike"], np.where(rows["spot"] > 0, rows["spot"], 1)
    )
    return scale * np.where(needs_grid(rows), GRID_TOLERANCE, TOLERANCE)


def continuous_result(option: Option, request: Request) -> Result:
    """One option's continuous price."""
    tolerance = request.tolerance
    if tolerance is None:
        share = TOLERANCE if option.plain and not _has_two_boundaries(option) else GRID_TOLERANCE
        tolerance = share * (option.strike or option.spot or 1.0)
    return result_of(option, request, price_options(from_option(option, tolerance), request))


def result_of(option: Option, request: Request, prices: Prices) -> Result:
    """The continuous price in a table of one row. Raises the row's error, if it has one."""
    if prices.errors:
        raise prices.errors[0]
    price, error, delta, gamma, theta, vega, rho, steps, index = prices.rows.item(0)
    method, solver = METHODS[index], DEFAULT_SOLVER
    if not option.plain:
        solver = _GRID_SOLVER
    elif method != "deterministic":
        steps, solver = _lattice_to_check_on(option, method)
    return Result(
        price=price,
        delta=delta,
        gamma=gamma,
        theta=theta,
        steps=steps,
        solver=solver,
        note=prices.notes.get(0),
        price_error=error,
        vega=vega if request.all_greeks else None,
        rho=rho if request.all_greeks else None,
        method=method,
    )


def _has_two_boundaries(option: Option) -> bool:
    two = option.rate < 0 and two_boundaries(option.kind == "call", option.rate, option.dividend)
    return two and option.style == "american"


def _lattice_to_check_on(option: Option, method: str) -> tuple[int, str]:
    """A T and a solver that can take this plain option. T is 0 if none can."""
    steps, solver = _CHECK_STEPS, DEFAULT_SOLVER
    if _has_two_boundaries(option):
        steps, solver = _BANDED_CHECK_STEPS, "banded-bopm"
    elif method == "formula":
        steps = MAX_STEPS  # with no early exercise in reach, leap takes no longer
    # A binomial step must be short against the drift, and against the payoff's curvature.
    drift = 0.0 if option.underlying == "future" else option.rate - option.dividend
    fewest = option.years * max(4 * (drift / option.vol) ** 2, 8 * option.vol**2)
    while steps < fewest:
        steps *= 2
    return steps if steps <= MAX_STEPS else 0, solver
