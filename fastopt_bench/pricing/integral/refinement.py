"""The kernels: ever higher orders for each option, until two of them agree."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, Ints, any_int, inlined, kernel, subkernel
from fastopt_bench.common.compiled.simd import LANES, aligned_floats, load, splat, store, total
from fastopt_bench.common.compiled.special import at_most_1, exp
from fastopt_bench.pricing.integral.collocation import WORK, V, series_at, solve, start
from fastopt_bench.pricing.integral.estimates import (
    GREEKS_FACTORS,
    PRICE_FACTORS,
    convergence_class,
    greek_change,
    price_change,
    side_unknown,
)
from fastopt_bench.pricing.integral.orders import BENDS, ORDERS, find_bend, find_order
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
from fastopt_bench.pricing.records import (
    FORMULA,
    INTEGRAL,
    NEGLIGIBLE_DEVIATION,
    UNSOLVED,
    OptionRow,
    PriceRow,
    Rows,
)

# In strikes of the put.
_FORMULA_ROUNDING = 4e-16
_INTEGRAL_ROUNDING = 2e-12  # of the most that early exercise can add
_NEGLIGIBLE_GAIN = 1e-13
_NOT_CONVERGED = 1e-6  # an option that misses both this and its tolerance is left to the grid
_GREEKS_NOT_CONVERGED = 100.0  # and so is one whose vega or rho errs by this many tolerances

# The stock ever falls this many deviations with a chance of 2·Φ(−6.2), too little to show in rho.
_UNLIKELY, _UNLIKELY_CHANCE = 6.2, 6e-10

_VOL_STEP = 3e-4  # a relative step that no longer shows in three digits

_PRICE_ROW = np.dtype([*PriceRow.__annotations__.items()], align=True)


class _Caveats(NamedTuple):
    """What a price's notes will say."""

    greek_error_ratio: float  # the error of vega and rho ÷ what is allowed
    side_unknown: bool
    beside_boundary: bool


_NO_CAVEATS = _Caveats(0.0, False, False)


@subkernel
def _needs_note(option: Any, out: Any, caveats: _Caveats) -> bool:
    ratio, unknown, beside = caveats
    return ratio > 1 or unknown or beside or out.price_error > option.tolerance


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
    least = payoff if payoff > 0 else 0.0
    out.price = price if price > least else least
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
) -> _Caveats:
    """Fill `out`, unless the option is left to another engine.

    The price comes from the first order that meets the tolerance, and vega and rho from the first
    that meets theirs, so neither depends on what is asked of the other.
    """
    deviation = option.vol * math.sqrt(option.years)
    if deviation < NEGLIGIBLE_DEVIATION or option.spot == 0 or option.strike == 0:
        return _NO_CAVEATS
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
        return _NO_CAVEATS
    if r < 0:  # two boundaries
        return _NO_CAVEATS

    short, root_horizon = over_horizon(put, x0)
    stock, line, bend = math.exp(x), convergence_class(put, x0), find_bend(short, x0)
    lower, lower_times, lower_distance = held, any_int(0), 0.0
    error = greek_error_ratio = math.inf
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
                greek_error_ratio = GREEKS_FACTORS[line, index] * max(
                    greek_change(vega, lower_vega, option.strike),
                    greek_change(rho, lower_rho, option.strike),
                )
                out.vega, out.rho = max(vega, 0.0), rho
                settled = greek_error_ratio <= 1 and not either_side
            if priced and (settled or not all_greeks):
                if second is not None:
                    beside = add_second_order(tables, order, option, put, x0, distance, out, work)
                break
        lower, lower_times, lower_distance = value, order.times, distance
    greek_error_ratio = greek_error_ratio if all_greeks else 0.0
    if (
        error <= max(option.tolerance, _NOT_CONVERGED * scale)
        and greek_error_ratio < _GREEKS_NOT_CONVERGED
    ):
        out.price_error, out.method = error, INTEGRAL
        return _Caveats(greek_error_ratio, unsure, beside)
    return _NO_CAVEATS


@kernel
def price_one(
    tables: Floats,
    spot: float,
    strike: float,
    years: float,
    rate: float,
    dividend: float,
    vol: float,
    tolerance: float,
    call: bool,
    american: bool,
    future: bool,
    all_greeks: bool,
    second: bool | None,
) -> tuple[tuple[Any, ...], tuple[float, bool, bool] | None]:
    """The fields of `PriceRow`, and those of `_Caveats` if the price needs a note.

    Numba passes numbers and plain tuples several times faster than records or named tuples.
    `second` is True or None, since with None it compiles no code for the second-order Greeks.
    """
    option = OptionRow(
        spot, strike, years, rate, dividend, vol, tolerance, 0, call, american, future
    )
    rows = np.empty(1, _PRICE_ROW)
    out = rows[0]
    out.method, out.steps = UNSOLVED, 0
    out.price_error = out.vanna = out.volga = out.charm = math.nan
    work = aligned_floats(WORK)
    caveats = _price(tables, option, all_greeks, second, out, work)
    out = rows[0]  # a record does not keep its array alive
    first_order = out.price, out.price_error, out.delta, out.gamma, out.theta, out.vega, out.rho
    numbers = (*first_order, out.steps, out.method, out.vanna, out.volga, out.charm)
    return numbers, caveats[:] if _needs_note(option, out, caveats) else None


@inlined
def _grouped_by_bend(options: Rows) -> Ints:
    """The rows' indices, such that neighbours use the same tables, which then stay in the cache."""
    bends, rows = np.empty(len(options), np.int64), np.empty(len(options) + 1, np.int64)
    for row in range(len(options)):
        put = as_put(options[row])[0]
        bends[row] = find_bend(put, boundary_at_expiry(put.r, put.q))
    count = 0
    for bend in range(BENDS + 1):
        for row in range(len(options)):
            rows[count] = row
            count += bends[row] == bend
    return rows[:count]


@kernel
def price_rows(
    tables: Floats,
    options: Rows,
    all_greeks: bool,
    second: bool | None,
    prices: Rows,
    caveats: Floats,
) -> int:
    """Fill `prices`, and return how many rows need a note.

    Each of those gets a line in `caveats`, with its index and then the fields of `_Caveats`.
    """
    work, count = aligned_floats(WORK), 0
    for row in _grouped_by_bend(options):
        option, out = options[row], prices[row]
        own = _price(tables, option, all_greeks, second, out, work)
        if _needs_note(option, out, own):
            ratio, unknown, beside = own
            caveats[count, 0], caveats[count, 1] = row, ratio
            caveats[count, 2], caveats[count, 3] = unknown, beside
            count += 1
    return count


@kernel
def trace(tables: Floats, put: Put, root_parts: Floats, boundary: Floats) -> int:
    """Fill `boundary` from the highest order that converges, and return its number of times."""
    x0, work = boundary_at_expiry(put.r, put.q), np.zeros(WORK)
    (short, root_horizon), times, most = over_horizon(put, x0), any_int(0), 0
    for index in range(ORDERS):
        order = find_order(tables, any_int(0), index)
        start(tables, order, short, x0, times, work)
        times = order.times if solve(tables, order, short, x0, work) else 0
        if not times:
            continue
        most = times
        for k in range(0, len(boundary), LANES):
            root_u = at_most_1(load(root_parts, k) / root_horizon)
            store(boundary, k, exp(x0 - root_u * series_at(work, times, root_u)[0]))
    return most


@kernel
def critical_vols(tables: Floats, options: Rows, vols: Floats) -> None:
    """Fill `vols` with the volatility that puts today's exercise boundary at each option's spot.

    Newton's method takes one step in log s at each order, so a small step also shows that two
    orders agree. A row in which that never happens is left as it was.
    """
    work = aligned_floats(WORK)
    for row in range(len(options)):
        (x, r, q, _), _ = as_put(options[row])
        x0, times = boundary_at_expiry(r, q), any_int(0)
        s = x0 - x  # the boundary's depth is about one deviation
        for index in range(ORDERS):
            short, root_horizon = over_horizon(Put(x, r, q, s), x0)
            order = find_order(tables, find_bend(short, x0), index)
            start(tables, order, short, x0, times, work)
            if not solve(tables, order, short, x0, work):
                break
            times, depth = order.times, work[V + order.times - 1]
            by_s = total(series_at(work, times, splat(1.0))[1]) / LANES * root_horizon
            step = math.log((x0 - x) / depth) * depth / (s * by_s)
            s *= math.exp(step)
            if index > 1 and abs(step) < _VOL_STEP:
                vols[row] = s / math.sqrt(options[row].years)
                break
