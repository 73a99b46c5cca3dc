"""A plain European option by its characteristic function.

With F the forward, k = log(F/K) and φ the characteristic function of log(S/F) at expiry, Lewis's
formula is

    E min(S, K) = √(FK)/π · ∫ Re[exp(iuk) φ(u − i/2)] / (u² + ¼) du,  over u > 0.

A call is worth the discounted F less this, and a put K less it. By Poisson's summation, the
trapezoidal rule with the step 2π/L adds the same expectation at the strikes K·exp(±L), K·exp(±2L)
and so on. Those are so far from the money that their sum is known, and is taken off.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.pricing.adi.mesh import Process
from fastopt_bench.pricing.models import Heston, Kou, Merton
from fastopt_bench.pricing.records import FORMULA, PriceRow
from fastopt_bench.pricing.schedule import Line, Terms

Complexes = NDArray[np.complexfloating[Any, Any]]

_AIM = 1e-10  # in strikes, whatever the tolerance: it costs little, and the Greeks need it
_ROUNDING = 2e-14  # of the forward and the strike
_MOST_POINTS = 2**17  # about 30 ms


class _Exponent(NamedTuple):
    """log φ, and its derivatives in the time to expiry and in today's variance."""

    value: Complexes
    by_years: Complexes
    by_variance: Complexes


def european(line: Line, terms: Terms, process: Process, tolerance: float) -> PriceRow:
    """The price and five Greeks. The error is above the tolerance if φ decays too slowly."""
    spot, strike, years, rate = terms.spot, terms.strike, line.years, line.rate
    carry = rate - line.dividend
    forward, discount = spot * math.exp(carry * years), math.exp(-rate * years)
    aim = min(tolerance / discount, _AIM * strike)
    (least, by_k, by_k_twice, by_years, by_variance), error = _integrals(
        forward, strike, years, process, aim
    )
    least, by_k_bounded = min(max(least, 0.0), forward, strike), min(max(by_k, 0.0), forward)
    if terms.sign > 0:
        price, spot_delta = discount * (forward - least), discount * (forward - by_k_bounded)
    else:
        price, spot_delta = discount * (strike - least), discount * (0.0 - by_k_bounded)
    return PriceRow(
        price=price,
        price_error=discount * error,
        delta=spot_delta / spot,
        gamma=discount * max(by_k - by_k_twice, 0.0) / spot**2,
        theta=rate * price - carry * spot_delta + discount * by_years,
        vega=-2 * process.vol * discount * by_variance + 0.0,
        rho=years * (-price if terms.future else spot_delta - price),
        method=FORMULA,
    )


def _integrals(
    forward: float, strike: float, years: float, process: Process, aim: float
) -> tuple[list[float], float]:
    """E min(S, K); its derivatives in k, twice in k, in years and in v0; and its error.

    The period L and the cut-off are each doubled until halving them would change nothing.
    """
    k, deviation = math.log(forward / strike), math.sqrt(process.variance)
    # First guesses. A volatility that spreads makes the tails longer.
    spread = process.vol_spread * math.sqrt(years)
    period = 2 * (abs(k) + min(7 * deviation + 25 * spread + 3 * process.jump_tail, 50.0))
    cut_off, rounding = 60 / deviation, _ROUNDING * (forward + strike)
    while True:
        step = 2 * math.pi / period
        u = step * np.arange(min(int(cut_off / step) + 16, _MOST_POINTS), dtype=np.float64)
        exponent = _exponent(u, years, process)
        terms = np.exp(exponent.value + 1j * k * u) / (u * u + 0.25)
        terms *= math.sqrt(forward * strike) * step / math.pi
        terms[0] /= 2
        # Where φ does not decay, as with no volatility, a smooth cut-off converges much faster.
        taper = (u / u[-1]) ** 16 * -36
        short = np.exp(2**16 * taper) @ terms.real
        terms *= np.exp(taper)
        whole, aliased = terms.real.sum(), 1 / math.expm1(period / 2)
        sparse = 2 * terms.real[::2].sum() - (forward + strike) / math.expm1(period / 4)
        least = whole - (forward + strike) * aliased
        cut_error, step_error = abs(whole - short), abs(least - sparse)
        noise = rounding * (1 + aliased)
        if max(cut_error, step_error) <= max(aim / 2, noise) or 2 * len(u) > _MOST_POINTS:
            break
        if cut_error > step_error:
            cut_off *= 2
        else:
            period *= 2
    power = 0.5 + 1j * u  # of the forward, in each term
    by_k = [(terms @ factor).real - forward * aliased for factor in (power, power * power)]
    others = [(terms @ factor).real for factor in exponent[1:]]
    return [*map(float, (least, *by_k, *others))], float(cut_error + step_error + noise)


def _exponent(u: Floats, years: float, process: Process) -> _Exponent:
    """The characteristic exponent at u − i/2."""
    v0, a, power = process.vol**2, u * u + 0.25, 0.5 + 1j * u
    if process.heston:
        value, by_years, by_variance = _heston_exponent(process.heston, a, power, years, v0)
    else:
        by_variance, by_years = -a / 2 * years + 0j, -a / 2 * v0 + 0j
        value = by_years * years
    if process.jumps:
        per_year = process.jumps.rate * _jump_growth(process.jumps, power)
        per_year -= process.compensator * power
        value, by_years = value + per_year * years, by_years + per_year
    return _Exponent(value, by_years, by_variance)


def _heston_exponent(
    heston: Heston, a: Floats, power: Complexes, years: float, v0: float
) -> _Exponent:
    """C + D·v0, in the form whose logarithm stays on one branch. Nothing is divided by ξ."""
    kappa, theta, xi = heston.kappa, heston.theta, heston.xi
    beta = kappa - heston.rho * xi * power
    d = np.sqrt(beta * beta + xi * xi * a)
    settled = -np.expm1(-d * years) / d
    limit = -a / (beta + d)  # of D, after a long time
    z = xi * xi * limit * settled / 2
    D = -a / 2 * settled / (1 + z)
    small = np.abs(z) < 1e-4  # where log(1 + z)/z would lose its digits
    ratio = np.where(small, 1 - z * (1 / 2 - z * (1 / 3 - z / 4)), np.log(1 + z) / (z + small))
    C = kappa * theta * limit * (years - settled * ratio)
    riccati = -a / 2 - beta * D + xi * xi / 2 * D * D  # the derivative of D in years
    return _Exponent(C + D * v0, kappa * theta * D + riccati * v0, D)


def _jump_growth(jumps: Merton | Kou, power: Complexes) -> Complexes:
    """E exp(power·J) − 1."""
    if isinstance(jumps, Merton):
        return np.expm1(power * (jumps.mean + power * (jumps.vol**2 / 2)))
    up, down = jumps.p_up / (jumps.eta_up - power), (1 - jumps.p_up) / (jumps.eta_down + power)
    return power * (up - down)
