"""An option's price and Greeks on one solver's lattice."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from fastopt_bench.common.errors import InputError, InvalidLatticeError
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import build_lattice
from fastopt_bench.lattice.solvers import Solver
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.pricing.continuous import deterministic_result
from fastopt_bench.pricing.default_steps import default_steps
from fastopt_bench.pricing.greeks import valuation
from fastopt_bench.pricing.long_solve import long_solve_notice
from fastopt_bench.pricing.option import Option, as_stock, features_of, is_deterministic
from fastopt_bench.pricing.register import plugin_valuation
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Result, Valuation, new_result
from fastopt_bench.pricing.table import GREEKS, METHODS, Note, Options, PriceRow, Prices

_BUMP = 1e-3  # of the volatility, and of the rate that would move the forward by a deviation


def lattice_result(
    option: Option,
    request: Request,
    threads: int = 1,
    announce: Callable[[str], None] | None = None,
) -> Result:
    """The price on the request's lattice. `announce` hears first of a long solve."""
    solver, steps = request.solver, request.steps
    assert solver
    if features := features_of(option):
        raise InputError(
            f"an option with {' and '.join(features)} is priced to a tolerance, "
            "not on one lattice; leave out T and the solver"
        )
    solver.check_can_price(option.style)
    stock, deterministic = as_stock(option), is_deterministic(option)
    if steps is None and not deterministic:
        steps = default_steps(MODELS[solver.model], stock)
        solver.check_can_take(steps or 1)
    approximate = solver.algorithm.approximate
    if steps is None or deterministic:
        limit = deterministic_result(option, request.all_greeks)
        return replace(limit, solver=solver.name, approximate=approximate, price_error=None)
    if announce:
        solves = 5 if request.all_greeks else 1
        if notice := long_solve_notice(stock, solver, steps, threads, solves):
            announce(notice)

    found, vega, rho = _valuation(solver, stock, steps, threads, request.tuning), None, None
    if request.all_greeks:
        value = partial(_valuation, solver, steps=steps, threads=threads, tuning=request.tuning)
        deviation = option.vol * math.sqrt(option.years)
        rate_bump = max(_BUMP * min(deviation, 1.0) / option.years, 1e-12)
        vega = _sensitivity(value, option, found.price, "vol", _BUMP * option.vol)
        rho = _sensitivity(value, option, found.price, "rate", rate_bump)
    return new_result(
        price=found.price,
        delta=found.delta,
        gamma=found.gamma,
        theta=found.theta,
        steps=steps,
        solver=solver.name,
        approximate=approximate,
        note=found.note,
        vega=vega,
        rho=rho,
    )


def _sensitivity(
    value: Callable[[Option], Valuation], option: Option, price: float, name: str, bump: float
) -> float:
    """The price's derivative in one field, by a central difference."""
    ends = []
    for moved in (getattr(option, name) - bump, getattr(option, name) + bump):
        try:
            ends.append((moved, value(as_stock(replace(option, **{name: moved}))).price))
        except InvalidLatticeError:  # this T is only just valid, so bump one way
            ends.append((getattr(option, name), price))
    (low, at_low), (high, at_high) = ends
    return (at_high - at_low) / (high - low)


def price_on_lattice(options: Options, request: Request) -> Prices:
    """`lattice_result` for every row of a table."""
    prices = Prices.blank(len(options.rows))
    for row in range(len(options.rows)):
        try:
            found = lattice_result(options.option(row), request)
        except InputError as error:
            prices.errors[row] = error
            continue
        numbers = {name: getattr(found, name) for name in ("price", *GREEKS, "steps")}
        prices.rows[row] = PriceRow(**numbers, method=METHODS.index(found.method))
        if text := "approximate" if found.approximate else found.note:
            prices.add_note(row, Note.FROM_SOLVER(text=text))
    return prices


def _valuation(
    solver: Solver, option: Option, steps: int, threads: int, tuning: Tuning
) -> Valuation:
    lattice = build_lattice(MODELS[solver.model], option, steps)
    try:
        if solver.algorithm.takes_option:
            return plugin_valuation(solver, option, steps, threads)
        return valuation(option, lattice, solver.function(lattice, threads, tuning))
    except MemoryError:
        raise InputError(
            f"{solver.name} ran out of memory at T = {steps}; "
            f"use a smaller T, or leap-{solver.model}"
        ) from None
