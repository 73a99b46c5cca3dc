"""Vanna, volga and charm of a plain option, by central differences at the order of its price.

The moved puts start from the boundary that is at hand, and share one order, so the differences are
cheap and carry no noise from a change of order.
"""

import math
from typing import Any

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import LANES, load, store
from fastopt_bench.pricing.integral.collocation import V, series_at, solve
from fastopt_bench.pricing.integral.orders import Order
from fastopt_bench.pricing.integral.premium import add_premium
from fastopt_bench.pricing.integral.put import Put, Value, european, over_horizon

_MOVE = 1e-3  # of s, and in deviations of x: the error of a difference is then about 1e-4
_BESIDE = 0.02  # in deviations: nearer the boundary, the moves shrink so as not to cross it


@subkernel
def _value(tables: Floats, order: Order, put: Put, x0: float, early: bool, work: Floats) -> Value:
    """By the boundary in `work`, or if `early` exercise adds nothing, by the formula."""
    if not early:
        return european(put)
    distance = put.x - x0 + work[V + order.times - 1]
    root_horizon = over_horizon(put, x0)[1]
    return add_premium(tables, order, put, x0, root_horizon, distance, european(put), work)


@subkernel
def add_second_order(
    tables: Floats,
    order: Order,
    option: Any,
    put: Put,
    x0: float,
    distance: float,
    out: Any,
    work: Floats,
) -> bool:
    """Fill them into `out`, and return whether the spot is beside the boundary, where they jump.

    `distance` is from today's boundary, which is in `work`. It is infinite if there is none.
    """
    x, r, q, s = put
    early, width = distance < math.inf, min(s, 1.0)
    if early:  # under a strong drift, the value settles within a thinner layer
        width = min(width, 4 * work[V + order.times - 1])
    beside = abs(distance) < _BESIDE * width
    out.vanna = out.volga = out.charm = 0.0
    if distance <= 0:
        return beside

    move = _MOVE * min(distance / (_BESIDE * width), 1.0)
    theta = theta_by_x = by_xs = by_ss = by_s = 0.0
    for sign in (1.0, -1.0):
        value = _value(tables, order, Put(x + sign * move * width, r, q, s), x0, early, work)
        decay = r * value.price - (r - q) * value.by_x - s * s / 2 * value.gamma
        theta, theta_by_x = theta + decay / 2, theta_by_x + sign * decay / (2 * move * width)
    for sign in (1.0, -1.0):
        moved = Put(x, r, q, s + sign * move * s)
        short, root_horizon = over_horizon(moved, x0)
        # The derivatives lag a step of Newton's method. So it takes two, unless it can start from
        # the first move's exact tangent.
        on_tangent = sign < 0 and root_horizon == 1
        if early:
            if on_tangent:
                for i in range(0, order.times, LANES):
                    root_tau = load(tables, order.root_tau + i)
                    v, v_by_s, _, _ = series_at(work, order.times, root_tau)
                    store(work, V + i, v - 2 * move * s * v_by_s)
            for _ in range(1 if on_tangent else 2):
                solve(tables, order, short, x0, work)
        value = _value(tables, order, moved, x0, early, work)
        by_xs += sign * value.by_x / (2 * move * s)
        by_ss += sign * value.by_s / (2 * move * s)
        by_s += value.by_s / 2

    # A call's put has the spot for its strike. Charm is theta's derivative in the spot.
    spot, years, scale = option.spot, option.years, option.spot if option.call else option.strike
    out.vanna = scale * math.sqrt(years) / spot * (by_s - by_xs if option.call else by_xs)
    out.volga = scale * years * by_ss
    out.charm = scale / (spot * years) * (theta - theta_by_x if option.call else theta_by_x)
    return beside
