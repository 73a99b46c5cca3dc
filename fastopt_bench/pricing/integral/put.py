"""Any plain option as a put of strike 1 and expiry 1, and what is known of it in closed form."""

import math
from typing import Any, NamedTuple

from fastopt_bench.common.compiled.jit import subkernel
from fastopt_bench.common.compiled.special import NORM_PDF_AT_0

_ROOT_HALF = math.sqrt(0.5)

_DECAYS = 18.0  # the boundary is then within exp(−18) of its whole fall from the perpetual one


class Put(NamedTuple):
    """x = log(S/K). The rate r, the yield q and the volatility s are over the time to expiry."""

    x: float
    r: float
    q: float
    s: float


class Value(NamedTuple):
    """A put's value V and its derivatives. `gamma` is S²·∂²V/∂S²."""

    price: float
    by_x: float
    gamma: float
    by_s: float
    by_r: float
    by_q: float


@subkernel
def as_put(option: Any) -> tuple[Put, float]:
    """A row of options as a put, and that put's strike.

    A call is the put with spot and strike exchanged, and rate and yield (McDonald and Schroder).
    """
    spot, strike, r = option.spot, option.strike, option.rate * option.years
    q = r if option.future else option.dividend * option.years
    if option.call:
        spot, strike, r, q = strike, spot, q, r
    return Put(math.log(spot / strike), r, q, option.vol * math.sqrt(option.years)), strike


@subkernel
def european(put: Put) -> Value:
    """The Black-Scholes formula."""
    x, r, q, s = put
    d = (x + r - q) / s + s / 2
    stock = math.exp(x - q) * math.erfc(d * _ROOT_HALF) / 2
    cash = math.exp(-r) * math.erfc((d - s) * _ROOT_HALF) / 2
    density = NORM_PDF_AT_0 * math.exp(x - q - d * d / 2)
    return Value(cash - stock, -stock, density / s, density, -cash, stock)


@subkernel
def boundary_at_expiry(r: float, q: float) -> float:
    """x₀ = log B(0), from where the boundary only falls."""
    return math.log(r / q) if q > r > 0 else 0.0


@subkernel
def over_horizon(put: Put, x0: float) -> tuple[Put, float]:
    """The put that expires at the horizon, and the horizon's square root, which is at most 1.

    The horizon is the time to expiry beyond which the boundary has reached the perpetual put's.
    Under a strong drift it is short, and no polynomial over the whole time to expiry could resolve
    the boundary. So the boundary is solved up to the horizon alone.

    The discounted chance of not having been stopped falls as exp(−λt), with λ = r + nu²/2s² for a
    drift nu. If that is negative, the stock must first drift down to the perpetual boundary.
    """
    x, r, q, s = put
    nu = r - q - s * s / 2
    decay, decays = r + nu * nu / (2 * s * s), _DECAYS
    if decay > decays and nu < 0:
        # From x₀ to the perpetual boundary, in a form that does not cancel where q > r.
        mu, root = nu + s * s, math.sqrt(2 * decay) * s
        fall = x0 + math.log(1 + (root - nu) / (2 * r))  # infinite if r is 0
        if q > r and mu < 0:
            fall = math.log1p(s * s / (root - mu))
        decays -= fall * nu / (s * s)
    if not decay > decays:
        return put, 1.0
    part = decays / decay
    return Put(x, r * part, q * part, s * math.sqrt(part)), math.sqrt(part)
