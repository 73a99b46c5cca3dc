"""The engine: ever higher orders for each option, until two of them agree."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, any_int, inlined, kernel, subkernel
from fastopt_bench.common.compiled.simd import LANES
from fastopt_bench.pricing.integral.collocation import WORK, V, solve, start
from fastopt_bench.pricing.integral.estimates import (
    GREEKS_FACTORS,
    PRICE_FACTORS,
    convergence_class,
    greek_change,
    price_change,
    side_unknown,
)
from fastopt_bench.pricing.integral.orders import ORDERS, TABLES, find_bend, find_order
from fastopt_bench.pricing.integral.premium import add_premium
from fastopt_bench.pricing.integral.put import (
    Put,
    Value,
    as_put,
    boundary_at_expiry,
    european,
    over_horizon,
)
from fastopt_bench.pricing.integral.second_order import add_second_order
from fastopt_bench.pricing.option import NEGLIGIBLE_DEVIATION
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import (
    FORMULA,
    INTEGRAL,
    Note,
    Options,
    Prices,
    Rows,
    shortfall_note,
)

# In strikes of the put.
_FORMULA_ROUNDING = 4e-16
_INTEGRAL_ROUNDING = 2e-12  # of the most that early exercise can add
_NEGLIGIBLE_GAIN = 1e-13
_NOT_CONVERGED = 1e-6  # an option that misses both this and its tolerance is left to the grid
_FAR_SHORT = 100.0  # so is one whose vega or rho misses its tolerance this many times over

# The stock ever falls this many deviations with a chance of 2·Φ(−6.2), too little to show in rho.
_UNLIKELY, _UNLIKELY_CHANCE = 6.2, 6e-10


class _Warnings(NamedTuple):
    """What a row's notes will say."""

    shortfall: float  # the error of vega and rho ÷ what is allowed
    side_unknown: bool
    beside_boundary: bool


def price_options(options: Options, request: Request) -> Prices:
    """For plain options that have a volatility and at most one exercise boundary."""
    rows = options.rows
    prices, warnings = Prices.blank(len(rows)), np.empty((len(rows), len(_Warnings._fields)))
    second = request.second_greeks or None  # with None, Numba compiles none of that code
    if not _price_rows(TABLES, rows, request.all_greeks, second, prices.rows, warnings):
        return prices
    errors, tolerances = prices.rows["price_error"], rows["tolerance"]
    shortfalls, unknown_sides, beside = warnings.T
    for row in np.flatnonzero(errors > tolerances).tolist():
        prices.add_note(row, Note.TOLERANCE_MISSED(tolerance=tolerances[row], error=errors[row]))
    for row in np.flatnonzero(shortfalls > 1).tolist():
        prices.add_note(row, shortfall_note(shortfalls[row], rows["strike"][row]))
    for row in np.flatnonzero(unknown_sides).tolist():
        prices.add_note(row, Note.SIDE_UNKNOWN())
    for row in np.flatnonzero(beside).tolist():
        prices.add_note(row, Note.SECOND_ORDER_ROUGH())
    return prices


@subkernel
def _vega_and_rho(option: Any, value: Value, scale: float) -> tuple[float, float]:
    on_rate = value.by_q if option.call else value.by_r
    if option.future:
        on_rate = value.by_r + value.by_q
    return scale * math.sqrt(option.years) * value.by_s, scale * option.years * on_rate


@subkernel
def _record(option: Any, put: Put, scale: float, value: Value, early: bool, out: Any) -> None:
    """The option's price, delta, gamma and theta, with what rounding took past a bound put back."""
    price, by_x, gamma = scale * value.price, scale * value.by_x, scale * value.gamma
    sign = 1.0 if option.call else -1.0
    delta = (price - by_x if option.call else -by_x) / option.spot
    if (put.r if option.call else put.q) >= 0 and delta > 1:
        delta = 1.0
    theta = put.r * price - (put.r - put.q) * by_x - put.s * put.s / 2 * gamma
    payoff = sign * (option.spot - option.strike) if option.american else 0.0
    if early and gamma == 0 and payoff > 0 and value.by_r == 0:  # exercised today
        price, delta, theta = payoff, 1.0, 0.0
    out.price = payoff if price < payoff > 0 else price if price > 0 else 0.0
    out.delta = sign * delta if delta > 0 else 0.0
    out.gamma = gamma / (option.spot * option.spot) if gamma > 0 else 0.0
    out.theta = 0.0 if early and theta > 0 else theta / option.years


@subkernel
def _most_premium(put: Put, x0: float, held: Value) -> float:
    """A bound on what early exercise adds, if that is negligible even for rho; else infinity."""
    x, r, q, s = put
    gain = r - q if q < 0 else r  # the most that exercising earns until expiry
    if gain < _NEGLIGIBLE_GAIN:
        return gain if gain > 0 else 0.0
    if r == 0 and 1 - held.price < _NEGLIGIBLE_GAIN:  # no put is then worth more than its strike
        return _NEGLIGIBLE_GAIN
    fall = q + s * s / 2 - r
    if x - x0 - (fall if fall > 0 else 0.0) > _UNLIKELY * s:
        return gain * math.exp(-r if r < 0 else 0.0) * _UNLIKELY_CHANCE
    return math.inf


@inlined
def _price(
    tables: Floats, option: Any, all_greeks: bool, second: bool | None, out: Any, work: Floats
) -> _Warnings:
    """Fill `out`, unless the option is left to another engine.

    The price comes from the first order that meets the tolerance, and vega and rho from the first
    that meets theirs, so neither depends on what is asked of the other.
    """
    put, scale = as_put(option)
    x, r, q, s = put
    held, x0 = european(put), boundary_at_expiry(r, q)
    premium = _most_premium(put, x0, held) if option.american else 0.0
    rounding = _FORMULA_ROUNDING * (abs(held.price) - held.by_x)
    if premium <= _NEGLIGIBLE_GAIN or scale * (premium + rounding) <= option.tolerance:
        _record(option, put, scale, held, premium > 0, out)
        out.vega, out.rho = _vega_and_rho(option, held, scale)
        out.price_error, out.method = scale * (premium + rounding), FORMULA
        if second is not None:
            unused = find_order(tables, any_int(0), any_int(0))
            add_second_order(tables, unused, option, put, x0, math.inf, out, work)
        return _Warnings(0.0, False, False)
    if r < 0:  # two boundaries
        return _Warnings(0.0, False, False)

    short, root_horizon = over_horizon(put, x0)
    stock, line, bend = math.exp(x), convergence_class(put, x0), find_bend(short, x0)
    lower, lower_times, lower_distance = held, any_int(0), 0.0
    error = shortfall = math.inf
    priced = settled = unsure = beside = False
    for index in range(ORDERS):
        order = find_order(tables, bend, index)
        start(tables, order, short, x0, lower_times, work)
        out.steps = order.times
        if not solve(tables, order, short, x0, work):
            lower_times = 0
            continue
        distance = x - x0 + work[V + order.times - 1]  # above today's boundary, in log S
        value, noise = Value(1 - stock, -stock, 0.0, 0.0, 0.0, 0.0), rounding
        if distance > 0:
            value = add_premium(tables, order, put, x0, root_horizon, distance, held, work)
            noise += _INTEGRAL_ROUNDING * min(r + abs(q), 1.0)
        if lower_times and PRICE_FACTORS[line, index] < math.inf:
            either_side = side_unknown(distance, lower_distance, short.s, order.times)
            if not priced:
                unsure = either_side
                change = price_change(value, lower, s, not unsure and index < ORDERS - 1)
                change *= PRICE_FACTORS[line, index]
                error = scale * (change + noise)
                priced = (error <= option.tolerance or change <= noise) and not unsure
                _record(option, put, scale, value, premium > 0, out)
            if not settled:
                vega, rho = _vega_and_rho(option, value, scale)
                lower_vega, lower_rho = _vega_and_rho(option, lower, scale)
                shortfall = GREEKS_FACTORS[line, index] * max(
                    greek_change(vega, lower_vega, option.strike),
                    greek_change(rho, lower_rho, option.strike),
                )
                out.vega, out.rho = max(vega, 0.0), rho
                settled = shortfall <= 1 and not either_side
            if priced and (settled or not all_greeks):
                if second is not None:
                    beside = add_second_order(tables, order, option, put, x0, distance, out, work)
                break
        lower, lower_times, lower_distance = value, order.times, distance
    shortfall = shortfall if all_greeks else 0.0
    if error <= max(option.tolerance, _NOT_CONVERGED * scale) and shortfall < _FAR_SHORT:
        out.price_error, out.method = error, INTEGRAL
        return _Warnings(shortfall, unsure, beside)
    return _Warnings(0.0, False, False)


@kernel
def _price_rows(
    tables: Floats,
    options: Rows,
    all_greeks: bool,
    second: bool | None,
    prices: Rows,
    warnings: Floats,
) -> bool:
    """Returns whether any row needs a note."""
    block = np.empty(WORK + LANES)
    work = block[-(np.int64(block.ctypes.data) // 8) % LANES :]
    noted = False
    for row in range(len(options)):
        option = options[row]
        chance = option.vol * math.sqrt(option.years) >= NEGLIGIBLE_DEVIATION
        found = _Warnings(0.0, False, False)
        if chance and option.spot > 0 and option.strike > 0:
            found = _price(tables, option, all_greeks, second, prices[row], work)
        warnings[row, 0], warnings[row, 1], warnings[row, 2] = found
        noted |= found.shortfall > 1 or found.side_unknown or found.beside_boundary
        noted |= prices[row].price_error > option.tolerance
    return noted
