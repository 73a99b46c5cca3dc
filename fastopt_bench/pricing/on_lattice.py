"""An option's price and Greeks on one solver's lattice."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from fastopt_bench.common.diagnostics import message
from fastopt_bench.common.errors import InputError, InvalidLatticeError
from fastopt_bench.lattice.models import MODELS, Model
from fastopt_bench.lattice.problem import (
    FLOOR,
    MAX_STEPS,
    Lattice,
    RootCells,
    build_lattice,
    is_valid,
    smallest_valid_steps,
)
from fastopt_bench.lattice.solvers import Solver
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.pricing.engines import deterministic_result
from fastopt_bench.pricing.option import Option, as_stock, features_of, is_deterministic
from fastopt_bench.pricing.records import METHODS, PriceRow
from fastopt_bench.pricing.register import plugin_valuation
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Result, Valuation, new_result
from fastopt_bench.pricing.table import GREEKS, Priced

_BUMP = 1e-3  # of the volatility, and of the rate that would move the forward by a deviation

_ROUNDING = 2e-15  # of a cell, in strikes
_FLOOR_GROWN = FLOOR * 1e90  # the floor after the largest negative rate that an option may have
_FINEST_SPACING = 1e-10  # closer cells differ by little but rounding

_TARGET_ERROR = 1e-5  # in strikes
_FEWEST = 2**14
_MOST_FOR_ACCURACY = 2**22


def lattice_result(option: Option, request: Request, threads: int = 1) -> Result:
    """The price on the request's lattice."""
    solver, steps, stock = request.solver, lattice_steps(option, request), as_stock(option)
    assert solver
    approximate = solver.algorithm.approximate
    if steps is None:
        limit = deterministic_result(option, request.all_greeks)
        return replace(limit, solver=solver.name, approximate=approximate, price_error=None)

    found, vega, rho = _solve(solver, stock, steps, threads, request.tuning), None, None
    if request.all_greeks:
        value = partial(_solve, solver, steps=steps, threads=threads, tuning=request.tuning)
        deviation = option.vol * math.sqrt(option.years)
        rate_bump = max(_BUMP * min(deviation, 1.0) / option.years, 1e-12)
        vega = _sensitivity(value, option, found.price, "vol", _BUMP * option.vol)
        rho = _sensitivity(value, option, found.price, "rate", rate_bump)
    return new_result(
        {
            "price": found.price,
            "delta": found.delta,
            "gamma": found.gamma,
            "theta": found.theta,
            "steps": steps,
            "solver": solver.name,
            "approximate": approximate,
            "note": found.note,
            "vega": vega,
            "rho": rho,
        }
    )


def lattice_steps(option: Option, request: Request) -> int | None:
    """The T to solve at, or None if the limit with no volatility stands in for the lattice.

    Raises `InputError` if the request's solver cannot price the option.
    """
    solver = request.solver
    assert solver
    if features := features_of(option):
        raise InputError(
            f"an option with {' and '.join(features)} is priced to a tolerance, "
            "not on one lattice; leave out T and the solver"
        )
    solver.check_can_price(option.style)
    if is_deterministic(option):
        return None
    if request.steps:
        return request.steps
    steps = default_steps(MODELS[solver.model], as_stock(option))
    solver.check_can_take(steps or 1)
    return steps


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


def lattice_row(option: Option, request: Request) -> Priced:
    """`lattice_result` as the row of a table."""
    found = lattice_result(option, request)
    numbers = {name: getattr(found, name) for name in ("price", *GREEKS, "steps")}
    text = "approximate" if found.approximate else found.note
    notes = [message("{text}", text=text)] if text else []
    return PriceRow(**numbers, method=METHODS.index(found.method)), notes


def _solve(solver: Solver, option: Option, steps: int, threads: int, tuning: Tuning) -> Valuation:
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


def valuation(option: Option, lattice: Lattice, cells: RootCells) -> Valuation:
    below, root, above, note = cells
    if not math.isfinite(below + root + above):
        raise InputError("the lattice overflowed; use more steps, or check rate, dividend and vol")
    if max(below, root) < _FLOOR_GROWN:
        return Valuation(0.0, 0.0, 0.0, 0.0, note)

    call = option.kind == "call"
    scale = option.spot if call else option.strike
    stride = lattice.stride
    spacing = stride * lattice.dx
    row_years = stride * option.years / lattice.steps
    theta = scale * (root - _one_row_earlier(lattice, below, root, above)) / row_years
    price = max(scale * root, 0.0)
    if lattice.american:
        payoff = option.sign * (option.spot - option.strike)
        if payoff > 0 and price <= payoff + _ROUNDING * scale:
            price, theta = payoff, 0.0
        theta = min(theta, 0.0)
    if spacing < _FINEST_SPACING:
        limit = deterministic_result(option)
        return Valuation(price, limit.delta, limit.gamma, limit.theta, note)

    rise, fall = math.expm1(spacing), -math.expm1(-spacing)
    if call:  # undo the mirroring
        below, above = above * math.exp(-spacing), below * math.exp(spacing)
    per_spot = scale / option.spot
    delta = per_spot * (above - below) / (rise + fall)
    bend = (above - root) / rise - (root - below) / fall
    # The lattice's values are monotone and convex in the spot; anything else is rounding.
    gamma = 2 * per_spot * bend / (option.spot * (rise + fall)) if bend * fall > _ROUNDING else 0.0
    delta = max(delta, 0.0) if call else min(delta, 0.0)
    if option.dividend >= 0:
        delta = max(-1.0, min(delta, 1.0))
    return Valuation(price, delta, gamma, theta, note)


def _one_row_earlier(lattice: Lattice, below: float, root: float, above: float) -> float:
    """The root's value if the option had one more row until expiry."""
    if lattice.paired:
        below, above = _step(lattice, below, 0.0, root, -1), _step(lattice, root, 0.0, above, 1)
    return _step(lattice, below, root, above, 0)


def _step(lattice: Lattice, left: float, middle: float, right: float, cell: int) -> float:
    held = lattice.down * left + lattice.mid * middle + lattice.up * right
    log_price = lattice.log_moneyness + cell * lattice.dx
    if lattice.american and log_price < 0:
        return max(held, 1 - math.exp(log_price))
    return held


def default_steps(model: Model, option: Option) -> int | None:
    """A power of two that aims at the target error, or None if the zero-volatility limit meets it.

    T × error grows with the deviation of the log price, with the carry until expiry, and with the
    share of each step's variance that the drift uses up. The factors are fitted, with room to
    spare, and `tests/pricing/test_accuracy.py` holds them to QuantLib.
    """
    deviation = option.vol * math.sqrt(option.years)
    carry = (abs(option.rate) + abs(option.dividend)) * option.years
    drift = (option.rate - option.dividend) * option.years
    size = max(1.0, min(option.spot / option.strike, 4.0))
    spread = 0.4 * deviation + 0.1 * deviation**4  # the second term is for finite differences
    error_times_steps = size * (spread + 0.4 * carry + 0.2 * drift**2 / deviation)
    wanted = min(max(error_times_steps / _TARGET_ERROR, _FEWEST), _MOST_FOR_ACCURACY)
    steps = 1 << math.ceil(math.log2(wanted))
    if is_valid(model, option, steps):
        return steps
    if deviation * size < _TARGET_ERROR:
        return None
    smallest = smallest_valid_steps(model, option)
    if smallest is None:
        raise InvalidLatticeError(
            f"no T up to {MAX_STEPS} makes a valid lattice for this option; check vol, rate and "
            "dividend, or give vol = 0 for the limit without volatility"
        )
    return 1 << math.ceil(math.log2(smallest))
