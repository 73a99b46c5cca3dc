"""The exercise boundary B of a put, by collocation and Newton's method.

With u the time to expiry, log B(u) = x₀ − √u·v, and √u·v is the boundary's *depth*. The unknown v
is a polynomial in the variable that `orders` defines. At each collocation time τ, delta is −1 on
the boundary:

    e^(−qτ)·Φ(d₀) + q·∫ e^(−qt)·(Φ(d) + p) dt  =  r·∫ e^(−qt)·p / B(τ − t) dt,   0 < t < τ

Here d = (log B(τ) − log B(τ − t) + μt) / (s√t), μ = r − q + s²/2 and p = φ(d) / (s√t). In d₀, t is
τ and the strike stands for B(τ − t). The residual is log(left) − log(right).
"""

import math

from fastopt_bench.common.compiled.jit import Floats, inlined, subkernel
from fastopt_bench.common.compiled.simd import LANES, Vector, load, splat, store, total
from fastopt_bench.common.compiled.special import NORM_PDF_AT_0, exp, norm_cdf, sqrt
from fastopt_bench.pricing.integral.orders import BLOCK, MOST_POINTS, MOST_TIMES, Order
from fastopt_bench.pricing.integral.put import Put

# Where each array starts in `work`. The odd sizes keep them apart in the cache's sets.
_WIDTH = (MOST_TIMES // LANES + 2) * LANES
_ALL_POINTS = MOST_TIMES * MOST_POINTS + 5 * LANES
V, _EUROPEAN, _DENSITY, _D0, _ON_Q, _ON_R = range(0, 6 * _WIDTH, _WIDTH)  # at each time
_VARIABLE = 6 * _WIDTH  # as in `Order.variable`
_BY_DEPTH = _VARIABLE + LANES  # one time's residual, differentiated in the depth at each point
_SERIES = _BY_DEPTH + MOST_POINTS  # the Chebyshev coefficients of v, ∂v/∂s, ∂v/∂r and ∂v/∂q
_SYSTEM = _SERIES + 4 * _WIDTH  # a row for each time: the Jacobian, and four right sides
_FIRST = _SYSTEM + MOST_TIMES * _WIDTH
POINTS = _FIRST  # free once the boundary is solved
_D, _P, _LEFT, _RIGHT, WORK = range(_FIRST, _FIRST + 5 * _ALL_POINTS, _ALL_POINTS)  # at each point

_MOST_STEPS = 20
_SETTLED = 0.5  # ÷ times²: a step in the depth, in units of s, whose square no longer matters
_ROUNDING = 2e-15  # of log B
_UNRESOLVED = 1e-11  # a smaller s leaves only rounding in the residual, and the guess will do


@inlined
def series_at(work: Floats, terms: int, root_u: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """v, ∂v/∂s, ∂v/∂r and ∂v/∂q of the last boundary that was solved."""
    v = by_s = by_r = by_q = splat(0.0)
    past = root_u - work[_VARIABLE]
    unscaled = root_u + past / sqrt(sqrt(past * past + work[_VARIABLE + 1]))
    twice = 2 * work[_VARIABLE + 2] * unscaled + 2 * work[_VARIABLE + 3]
    chebyshev, earlier = splat(1.0), 0.5 * twice
    for at in range(_SERIES, _SERIES + terms):
        v, by_s = v + work[at] * chebyshev, by_s + work[at + _WIDTH] * chebyshev
        by_r += work[at + 2 * _WIDTH] * chebyshev
        by_q += work[at + 3 * _WIDTH] * chebyshev
        chebyshev, earlier = twice * chebyshev - earlier, chebyshev
    return v, by_s, by_r, by_q


@subkernel
def start(
    tables: Floats, order: Order, put: Put, x0: float, lower_times: int, work: Floats
) -> None:
    """A start for v: the boundary of a lower order, or if there is none, a guess.

    The guess follows the boundary's asymptotics near expiry, with fitted constants.
    """
    if lower_times:
        for i in range(0, order.times, LANES):
            store(work, V + i, series_at(work, lower_times, load(tables, order.root_tau + i))[0])
        return
    _, r, q, s = put
    store(work, V, splat(0.0))
    for i in range(order.times):
        root_tau = tables[order.root_tau + i]
        carry = ((r - q) / s if r > q else 0.0) * root_tau + 1.5 * r * root_tau * root_tau
        v = s * math.sqrt(2 * math.log(1 + 0.2 / carry))
        if q > r:
            v = max(v + x0 / root_tau, 0.62 * s)
        if r > q + s * s:  # no deeper than the perpetual put's, which is about s² / 2(r − q)
            v = min(v, s * s / (2 * (r - q) - s * s) / root_tau)
        work[V + i] = v


@subkernel
def _integrands(tables: Floats, order: Order, put: Put, x0: float, work: Floats) -> None:
    """Both sides' weighted integrands at every point and their sums, less the factors q and r."""
    _, r, q, s = put
    mu, over_s, count = r - q + s * s / 2, 1 / s, order.times * order.points
    for k in range(0, count, BLOCK):  # two sums at once, for the latency of each
        one = other = splat(0.0)
        for j in range(order.times):
            at = order.basis + k * order.times + j * BLOCK
            one += work[V + j] * load(tables, at)
            other += work[V + j] * load(tables, at + LANES)
        store(work, _RIGHT + k, one)
        store(work, _RIGHT + k + LANES, other)
    for i in range(order.times):
        own_depth, lefts, rights = tables[order.root_tau + i] * work[V + i], splat(0.0), splat(0.0)
        for k in range(i * order.points, (i + 1) * order.points, LANES):
            depth, root_t = load(work, _RIGHT + k), load(tables, order.root_t + k)
            t, over = root_t * root_t, over_s * load(tables, order.over_root_t + k)
            d = (depth - own_depth + mu * t) * over
            discount = exp(-q * t) * load(tables, order.weight + k)
            density = exp(-0.5 * d * d) * (NORM_PDF_AT_0 * discount)
            p = density * over
            store(work, _D + k, d)
            store(work, _P + k, p)
            left, right = norm_cdf(d, density, discount) + p, p * exp(depth - x0)
            store(work, _LEFT + k, left)
            store(work, _RIGHT + k, right)
            lefts, rights = lefts + left, rights + right
        work[_ON_Q + i], work[_ON_R + i] = total(lefts), total(rights)
    for i in range(0, order.times, LANES):
        root_tau = load(tables, order.root_tau + i)
        d0 = (x0 / root_tau - load(work, V + i) + mu * root_tau) * over_s
        discount = exp(-q * root_tau * root_tau)
        density = exp(-0.5 * d0 * d0) * (NORM_PDF_AT_0 * discount)
        store(work, _D0 + i, d0)
        store(work, _DENSITY + i, density)
        store(work, _EUROPEAN + i, norm_cdf(d0, density, discount))


@subkernel
def _linearise(tables: Floats, order: Order, put: Put, work: Floats) -> None:
    """Each time's row: its residual's derivatives in v, the residual, and those in s, r and q."""
    _, r, q, s = put
    n, over_s = order.times, 1 / s
    padded = (n + LANES - 1) // LANES * LANES
    x0_by_r, x0_by_q = (1 / r, -1 / q) if q > r else (0.0, 0.0)
    for i in range(n):
        first, end, row = i * order.points, (i + 1) * order.points, _SYSTEM + i * _WIDTH
        on_q, on_r, european = work[_ON_Q + i], work[_ON_R + i], work[_EUROPEAN + i]
        # A negative yield's term moves to the right, so that both sides have a logarithm.
        over_left = 1 / (european + (q * on_q if q > 0 else 0.0))
        right = r * on_r - (0.0 if q > 0 else q * on_q)
        over_right = 1 / right
        over_side = over_left if q > 0 else over_right
        q_share, r_share = q * over_side, r * over_right

        by_gaps = by_mus = by_ss = by_qs = splat(0.0)
        for k in range(first, end, LANES):
            d, root_t = load(work, _D + k), load(tables, order.root_t + k)
            p, earned = q_share * load(work, _P + k), r_share * load(work, _RIGHT + k)
            by_d = p * (s * root_t - d) + earned * d
            by_gap = by_d * over_s * load(tables, order.over_root_t + k)
            by_gaps, by_mus = by_gaps + by_gap, by_mus + by_d * root_t
            by_ss += earned - p - by_d * d
            by_qs += root_t * root_t * (earned - q_share * load(work, _LEFT + k))
            store(work, _BY_DEPTH + k - first, by_gap - earned)
        for j in range(0, padded, LANES):
            even = odd = splat(0.0)
            for k in range(0, order.points, 2):
                at = order.basis_by_point + (first + k) * padded + j
                even += work[_BY_DEPTH + k] * load(tables, at)
                odd += work[_BY_DEPTH + k + 1] * load(tables, at + padded)
            store(work, row + j, even + odd)

        root_tau, by_d0 = tables[order.root_tau + i], work[_DENSITY + i] * over_left
        by_mu = (by_d0 * root_tau + total(by_mus)) * over_s
        by_x0 = by_d0 * over_s / root_tau + r_share * on_r
        by_q = on_q * over_side - root_tau * root_tau * european * over_left + total(by_qs)
        store(work, row + n, splat(0.0))  # or the spare lanes would decay into denormals
        work[row + i] -= by_d0 * over_s + total(by_gaps) * root_tau
        work[row + n] = right * over_left
        work[row + n + 1] = (by_d0 * work[_D0 + i] - total(by_ss)) * over_s - by_mu * s
        work[row + n + 2] = on_r * over_right - by_mu - by_x0 * x0_by_r
        work[row + n + 3] = by_mu - by_q - by_x0 * x0_by_q
    # In a loop of its own, since a call of `log` spills the vector registers.
    for at in range(_SYSTEM + n, _SYSTEM + n * _WIDTH, _WIDTH):
        excess = work[at] - 1
        work[at] = excess / (1 + excess / 2) if abs(excess) < 0.1 else math.log(work[at])


@subkernel
def _eliminate(n: int, work: Floats) -> None:
    """Gauss-Jordan. A time depends mostly on itself and on earlier ones, so it needs no pivots."""
    for i in range(n):
        pivots = _SYSTEM + i * _WIDTH
        inverse = 1 / work[pivots + i]
        # From the right, since the factors lie in the last vector to be changed.
        for j in range((n + 3) // LANES * LANES, i // LANES * LANES - 1, -LANES):
            scaled = inverse * load(work, pivots + j)
            for row in range(_SYSTEM, _SYSTEM + n * _WIDTH, _WIDTH):
                store(work, row + j, load(work, row + j) - work[row + i] * scaled)
            store(work, pivots + j, scaled)


@subkernel
def _to_series(tables: Floats, order: Order, work: Floats) -> None:
    """Fill in the series from v, and from the derivatives that the elimination left."""
    n = order.times
    padded = (n + LANES - 1) // LANES * LANES
    for k in range(0, n, LANES):
        v = by_s = by_r = by_q = splat(0.0)
        for j in range(n):
            shares, at = load(tables, order.to_series + j * padded + k), _SYSTEM + j * _WIDTH + n
            v, by_s = v + work[V + j] * shares, by_s + work[at + 1] * shares
            by_r, by_q = by_r + work[at + 2] * shares, by_q + work[at + 3] * shares
        store(work, _SERIES + k, v)
        store(work, _SERIES + _WIDTH + k, by_s)
        store(work, _SERIES + 2 * _WIDTH + k, by_r)
        store(work, _SERIES + 3 * _WIDTH + k, by_q)
    store(work, _VARIABLE, load(tables, order.variable))


@inlined
def solve(tables: Floats, order: Order, put: Put, x0: float, work: Floats) -> bool:
    """Newton's method from the start in `work`. If it converges, `series_at` has the boundary."""
    n, sides = order.times, _SYSTEM + order.times
    settled = (_SETTLED / (n * n) * min(16 / n, 1.0) ** 2 * put.s + _ROUNDING) ** 2
    squares = 0.0
    for i in range(n):
        store(work, sides + i * _WIDTH, splat(0.0))
    for _ in range(_MOST_STEPS if put.s > _UNRESOLVED else 0):
        _integrands(tables, order, put, x0, work)
        _linearise(tables, order, put, work)
        _eliminate(n, work)
        squares = 0.0
        for i in range(n):
            step = work[sides + i * _WIDTH]
            squares += (step * tables[order.root_tau + i]) ** 2
            work[V + i] += min(max(step, -put.s), put.s)
        if not squares > settled:
            break
    _to_series(tables, order, work)
    return squares <= settled
