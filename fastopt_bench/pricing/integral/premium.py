"""What early exercise adds to a put, and to each of its derivatives: Kim's integral.

    ∫ (r·e^(−rt)·Φ(s√t − d) − q·S·e^(−qt)·Φ(−d)) dt,   0 < t < 1

Here d = (log S − log B(1 − t) + μt) / (s√t). The points are spaced in log t from where the spot
first feels the boundary, which keeps gamma right however near the boundary the spot is.
"""

import math

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import LANES, load, splat, store, total
from fastopt_bench.common.compiled.special import NORM_PDF_AT_0, at_most_1, exp, norm_cdf, sqrt
from fastopt_bench.pricing.integral.collocation import POINTS, series_at
from fastopt_bench.pricing.integral.orders import Order
from fastopt_bench.pricing.integral.put import Put, Value

_DEVIATIONS = 6.6  # Φ(−6.6) is 2e-11, and the time that it stands for is short
_LATEST_START = 0.4  # in √t; later the boundary has risen too far towards the spot to be ignored


@subkernel
def add_premium(
    tables: Floats,
    order: Order,
    put: Put,
    x0: float,
    root_horizon: float,
    distance: float,
    held: Value,
    work: Floats,
) -> Value:
    """The American value from the European one, `distance` above today's boundary in log S.

    The boundary in `work` is for a time to expiry of `root_horizon` squared, and level beyond.
    """
    x, r, q, s = put
    mu, horizon, over_horizon = r - q + s * s / 2, root_horizon * root_horizon, 1 / root_horizon
    fall, reach = max(s * s - mu, 0.0), _DEVIATIONS * s / 2
    spread = reach + math.sqrt(reach * reach + distance * fall)
    start = min(distance / spread, max(_LATEST_START, 1 - root_horizon))
    # A strong drift carries the spot across the boundary in a moment, which gets points of its own.
    end = spread / fall if spread < fall else 1.0

    price = by_x = gamma = by_s = by_r = by_q = by_x0 = splat(0.0)
    while start < 1:
        span = math.log(start / end)
        # In three loops: in one, each point's long chain of latencies would hold up the next.
        for k in range(0, order.price_points, LANES):
            root_t, at = end * exp(span * load(tables, order.zeta + k)), POINTS + 6 * k
            store(work, at, root_t)
            store(work, at + LANES, at_most_1(sqrt(1.0 - root_t * root_t) * over_horizon))
        for at in range(POINTS, POINTS + 6 * order.price_points, 6 * LANES):
            root_u = load(work, at + LANES)
            v, v_by_s, v_by_r, v_by_q = series_at(work, order.times, root_u)
            store(work, at + 2 * LANES, root_u * v)
            store(work, at + 3 * LANES, root_u * root_horizon * v_by_s)
            store(work, at + 4 * LANES, root_u * horizon * v_by_r)
            store(work, at + 5 * LANES, root_u * horizon * v_by_q)
        for k in range(0, order.price_points, LANES):
            at = POINTS + 6 * k
            root_t, depth = load(work, at), load(work, at + 2 * LANES)
            t, over = root_t * root_t, 1.0 / (s * root_t)
            weight = -2 * span * t * load(tables, order.zeta_weight + k)
            d = (x - x0 + depth + mu * t) * over
            forward, over_boundary = weight * exp(x - q * t), exp(depth - x0)
            density = exp(-0.5 * d * d) * (NORM_PDF_AT_0 * forward)
            stock = norm_cdf(0.0 - d, density, forward)
            cash = norm_cdf(s * root_t - d, density * over_boundary, weight * exp(-r * t))
            by_boundary = density * (r * over_boundary - q) * over  # in log B
            curvature = q * density + by_boundary * d
            price += r * cash - q * stock
            by_x -= q * stock + by_boundary
            gamma += curvature * over
            by_s += curvature * root_t - by_boundary * load(work, at + 3 * LANES)
            by_r += (1.0 - r * t) * cash - by_boundary * (t + load(work, at + 4 * LANES))
            by_q += by_boundary * (t - load(work, at + 5 * LANES)) - (1.0 - q * t) * stock
            by_x0 += by_boundary
        start, end = end, 1.0
    x0_by_r, x0_by_q = (1 / r, -1 / q) if q > r else (0.0, 0.0)
    return Value(
        held.price + total(price),
        held.by_x + total(by_x),
        held.gamma + total(gamma),
        held.by_s + total(by_s),
        held.by_r + total(by_r + x0_by_r * by_x0),
        held.by_q + total(by_q + x0_by_q * by_x0),
    )
