"""The engine: ever higher orders for each option, until two of them agree."""

import math
from typing import Any

import numpy as np

from fastopt_bench.lattice.kernels.jit import Floats, any_int, inlined, kernel, subkernel
from fastopt_bench.lattice.kernels.simd import LANES
from fastopt_bench.pricing.integral.collocation import WORK, V, solve, start
from fastopt_bench.pricing.integral.horizon import over_horizon
from fastopt_bench.pricing.integral.orders import ORDERS, TABLES, find_order
from fastopt_bench.pricing.integral.premium import add_premium
from fastopt_bench.pricing.integral.put import Put, Value, as_put, boundary_at_expiry, european
from fastopt_bench.pricing.limits import NEGLIGIBLE_DEVIATION
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.slopes import ABSOLUTE_ERROR, RELATIVE_ERROR, shortfall_note
from fastopt_bench.pricing.table import FORMULA, INTEGRAL, UNSOLVED, Options, Prices, Rows

# The error of an order, as a share of its distance from the order below. The shares are fitted on
# random options, and tests/pricing/test_continuous.py holds them to the promise.
_SECOND_ORDER_SHARE, _LATER_SHARE = 0.4, 0.6
_STEEP, _STEEP_SHARE = 1.5, 2.0  # with a fall of this many deviations, low orders are not trusted
# Two prices can agree by luck, so these shares of the changes in their Greeks count too.
_SLOPE_SHARE, _GAMMA_SHARE = 0.3, 0.05
_GREEKS_MARGIN = 2.0  # on the change in vega and rho: rho converges slowly where q is just above r
_BOUNDARY_ERROR = 0.4  # ÷ times⁵, in units of s: what is usual at an order

# In strikes of the put.
_FORMULA_ROUNDING = 4e-16
_INTEGRAL_ROUNDING = 2e-12  # of the most that early exercise can add
_NEGLIGIBLE_GAIN = 1e-13
_NOT_CONVERGED = 1e-7  # an option that misses both this and its tolerance is left to the grid
_FAR_SHORT = 100.0  # so is one whose vega or rho misses its promise this many times over
_UNLIKELY = 6.2  # deviations: the stock gets this far with a chance of 6e-10, too little for rho

_SIDE_NOTE = (
    "the spot is too near the exercise boundary to tell its side; gamma jumps there, "
    "so it may be the other side's"
)


def price_by_integral(options: Options, request: Request) -> Prices:
    """The `Engine` for plain options that have a volatility and at most one exercise boundary."""
    rows = options.rows
    prices = Prices.blank(len(rows))
    if len(options.features) > 1 and rows["features"].all():
        return prices  # and compile nothing
    doubts = np.zeros((len(rows), 2))
    if not _price_rows(TABLES, rows, request.all_greeks, prices.rows, doubts):
        return prices
    errors, tolerances = prices.rows["price_error"], rows["tolerance"]
    for row in np.flatnonzero(errors > tolerances).tolist():
        missed = f"the tolerance of {tolerances[row]:.2g} cannot be met"
        prices.add_note(row, f"{missed}; the price is within about {errors[row]:.1g}")
    for row in np.flatnonzero(doubts[:, 0] > 1).tolist():
        prices.add_note(row, shortfall_note(doubts[row, 0], rows["strike"][row]))
    for row in np.flatnonzero(doubts[:, 1]).tolist():
        prices.add_note(row, _SIDE_NOTE)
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
    payoff = sign * (option.spot - option.strike) if early else 0.0
    if early and gamma == 0 and payoff > 0 and value.by_r == 0:  # exercised today
        price, delta, theta = payoff, 1.0, 0.0
    out.price = payoff if price < payoff > 0 else price if price > 0 else 0.0
    out.delta = sign * delta if delta > 0 else 0.0
    out.gamma = gamma / (option.spot * option.spot) if gamma > 0 else 0.0
    out.theta = 0.0 if early and theta > 0 else theta / option.years


@inlined
def _converge(
    tables: Floats, option: Any, all_greeks: bool, out: Any, work: Floats
) -> tuple[float, bool]:
    """Fill `out`. Returns the error in vega and rho ÷ what is allowed, and if the side is in doubt.

    The price comes from the first order that meets the tolerance, and vega and rho from the first
    that meets their promise, so neither depends on what is asked of the other.
    """
    put, scale = as_put(option)
    x, r, q, s = put
    held, x0 = european(put), boundary_at_expiry(r, q)
    gain = r - q if q < 0 else r  # the most that exercising earns in a life
    fall = q + s * s / 2 - r
    rounding = _FORMULA_ROUNDING * (abs(held.price) - held.by_x)
    early = option.american and gain > 0
    if not early or gain < _NEGLIGIBLE_GAIN or (x - x0 - max(fall, 0.0) > _UNLIKELY * s and r > -1):
        _record(option, put, scale, held, early, out)
        out.vega, out.rho = _vega_and_rho(option, held, scale)
        premium = gain * (1.0 if gain < _NEGLIGIBLE_GAIN else 6e-10) if early else 0.0
        out.price_error, out.method = scale * (rounding + premium), FORMULA
        if out.price_error <= option.tolerance or premium < _NEGLIGIBLE_GAIN or r < 0:
            return 0.0, False
    if r < 0:  # two boundaries
        return 0.0, False

    short, root_horizon = over_horizon(put, x0)
    rounding += _INTEGRAL_ROUNDING * min(gain, 1.0)
    stock, width, steep = math.exp(x), min(s, 1.0), fall > _STEEP * s
    lower, lower_times, lower_distance = held, any_int(0), 0.0
    error = shortfall = math.inf
    priced = doubted = False
    for index in range(ORDERS):
        order = find_order(tables, index)
        start(tables, order, short, x0, lower_times, work)
        if not solve(tables, order, short, x0, work):
            lower_times = 0
            continue
        distance = x - x0 + work[V + order.times - 1]
        value = Value(1 - stock, -stock, 0.0, 0.0, 0.0, 0.0)
        if distance > 0:
            value = add_premium(tables, order, put, x0, root_horizon, distance, held, work)
        if lower_times and (index > 1 or not steep):
            usual = _BOUNDARY_ERROR * short.s / float(order.times) ** 5
            unsure = abs(distance) < max(2 * abs(distance - lower_distance), usual)
            vega, rho = _vega_and_rho(option, value, scale)
            if not priced:
                slopes = max(abs(value.by_x - lower.by_x), abs(value.by_s - lower.by_s))
                change = max(abs(value.price - lower.price), _SLOPE_SHARE * width * slopes)
                if not unsure and index < ORDERS - 1:
                    bend = _GAMMA_SHARE * width * width * abs(value.gamma - lower.gamma)
                    change = max(change, bend)
                share = _LATER_SHARE if index > 1 else _SECOND_ORDER_SHARE
                change *= _STEEP_SHARE if steep and index < 4 else share
                error, doubted = scale * (change + rounding), unsure
                priced = (error <= option.tolerance or change <= rounding) and not unsure
                _record(option, put, scale, value, early, out)
            if shortfall > 1:
                lower_vega, lower_rho = _vega_and_rho(option, lower, scale)
                least = ABSOLUTE_ERROR * option.strike
                shortfall = _GREEKS_MARGIN * max(
                    abs(vega - lower_vega) / max(RELATIVE_ERROR * abs(vega), least),
                    abs(rho - lower_rho) / max(RELATIVE_ERROR * abs(rho), least),
                )
                out.vega, out.rho = max(vega, 0.0), rho
            if priced and (shortfall <= 1 or not all_greeks):
                break
        lower, lower_times, lower_distance = value, order.times, distance
    out.price_error, out.method = error, INTEGRAL
    shortfall = shortfall if all_greeks else 0.0
    if not (error <= max(option.tolerance, _NOT_CONVERGED * scale) and shortfall < _FAR_SHORT):
        out.price_error, out.method = math.nan, UNSOLVED
        return 0.0, False
    return shortfall, doubted


@kernel
def _price_rows(
    tables: Floats, options: Rows, all_greeks: bool, prices: Rows, doubts: Floats
) -> bool:
    """Returns whether any row needs a note."""
    block = np.empty(WORK + LANES)
    work = block[-(np.int64(block.ctypes.data) // 8) % LANES :]
    noted = False
    for row in range(len(options)):
        option = options[row]
        chance = option.vol * math.sqrt(option.years) >= NEGLIGIBLE_DEVIATION
        if chance and option.spot > 0 and option.strike > 0 and not option.features:
            shortfall, doubted = _converge(tables, option, all_greeks, prices[row], work)
            doubts[row, 0], doubts[row, 1] = shortfall, doubted
            noted |= shortfall > 1 or doubted or prices[row].price_error > option.tolerance
    return noted
