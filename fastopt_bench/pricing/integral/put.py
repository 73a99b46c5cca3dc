"""Any plain option as a put of strike 1 and expiry 1, and what is known of it in closed form."""

import math
from typing import Any, NamedTuple

from fastopt_bench.common.compiled.jit import subkernel
from fastopt_bench.common.compiled.special import NORM_PDF_AT_0

_ROOT_HALF = math.sqrt(0.5)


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
