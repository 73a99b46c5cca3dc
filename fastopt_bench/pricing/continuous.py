"""One option's continuous price, as a `Result`."""

from dataclasses import replace

from fastopt_bench.lattice.problem import MAX_STEPS
from fastopt_bench.lattice.solvers import DEFAULT_SOLVER
from fastopt_bench.pricing.engines import (
    Engine,
    default_tolerance,
    price_options,
    two_boundaries,
    usual_engine,
)
from fastopt_bench.pricing.option import Option, features_of
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Result, new_result
from fastopt_bench.pricing.table import DETERMINISTIC, FORMULA, METHODS, from_option

_CHECK_STEPS, _BANDED_CHECK_STEPS = 2**20, 2**16  # each takes milliseconds


def continuous_result(option: Option, request: Request) -> Result:
    engine = engine_of(option)
    tolerance = request.tolerance or default_tolerance(engine, option.spot, option.strike)
    options = from_option(option, tolerance)
    prices = price_options(options, request)
    found = prices.only()
    if options.source:
        steps, solver = found.steps, engine.solver
    elif found.method == DETERMINISTIC:
        steps, solver = found.steps, DEFAULT_SOLVER
    else:
        steps, solver = _lattice_to_check_on(option, found.method)
    return new_result(
        price=found.price,
        delta=found.delta,
        gamma=found.gamma,
        theta=found.theta,
        steps=steps,
        solver=solver,
        note=prices.note(0),
        price_error=found.price_error,
        vega=found.vega if request.all_greeks else None,
        rho=found.rho if request.all_greeks else None,
        method=METHODS[found.method],
        vanna=found.vanna if request.second_greeks else None,
        volga=found.volga if request.second_greeks else None,
        charm=found.charm if request.second_greeks else None,
    )


def deterministic_result(option: Option, all_greeks: bool = False) -> Result:
    """The limit with no volatility, which stands in for a lattice that would have no width."""
    return continuous_result(replace(option, vol=0.0), Request(all_greeks=all_greeks))


def engine_of(option: Option) -> Engine:
    """The option's usual engine. Raises `InputError` if no engine supports the option."""
    return usual_engine(features_of(option), _has_two_boundaries(option))


def _has_two_boundaries(option: Option) -> bool:
    two = option.rate < 0 and two_boundaries(option.kind == "call", option.rate, option.dividend)
    return two and option.style == "american"


def _lattice_to_check_on(option: Option, method: int) -> tuple[int, str]:
    """A T and a solver that can take this plain option. T is 0 if none can."""
    steps, solver = _CHECK_STEPS, DEFAULT_SOLVER
    if _has_two_boundaries(option):
        steps, solver = _BANDED_CHECK_STEPS, "banded-bopm"
    elif method == FORMULA:
        steps = MAX_STEPS  # with no early exercise in reach, leap takes no longer
    # A binomial step must be short against the drift, and against the payoff's curvature.
    drift = 0.0 if option.underlying == "future" else option.rate - option.dividend
    fewest = option.years * max(4 * (drift / option.vol) ** 2, 8 * option.vol**2)
    while steps < fewest:
        steps *= 2
    return steps if steps <= MAX_STEPS else 0, solver
