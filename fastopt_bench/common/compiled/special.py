"""The exponential and the normal distribution on vectors, where the C library takes one number."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from fastopt_bench.common.compiled.simd import Lanes, lanewise

NORM_PDF_AT_0 = 1 / math.sqrt(2 * math.pi)

_LN_2 = math.log(2)
_LEAST_EXPONENT = -300.0  # so that a product of two results is no denormal, which would be slow
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves an integer, plus the exponent's bias, in low bits
_MILLS_SCALE = 4.0


def _interpolant(function: Callable[[float], float], degree: int, radius: float) -> list[float]:
    """The monomial coefficients of the interpolant at Chebyshev's points within ±radius."""
    series = chebyshev.chebinterpolate(np.vectorize(lambda t: function(radius * t)), degree)
    return list(chebyshev.cheb2poly(series) / radius ** np.arange(degree + 1))


def _scaled_mills_ratio(t: float) -> float:
    """(d + 4)·Φ(−d) / φ(d), which is nearly constant in t = (d − 4) / (d + 4)."""
    d = _MILLS_SCALE * (1 + t) / (1 - t)
    if d < 5:
        return (d + _MILLS_SCALE) * math.erfc(d / 2**0.5) / 2 * math.exp(d * d / 2) / NORM_PDF_AT_0
    inverse = d
    for k in range(40, 0, -1):  # Laplace's continued fraction
        inverse = d + k / inverse
    return (d + _MILLS_SCALE) / inverse


# Their relative errors are below 1e-13 and 1e-12.
_EXP = _interpolant(math.exp, 9, _LN_2 / 2)
_MILLS = _interpolant(_scaled_mills_ratio, 17, 1.0)


def _polynomial(coefficients: Sequence[float], x: Lanes) -> Lanes:
    """Horner's rule in x² on the even and the odd terms, which halves the chain of latencies."""
    square, halves = x * x, []
    for *rest, second, first in (coefficients[0::2], coefficients[1::2]):
        half = square * first + second
        for coefficient in reversed(rest):
            half = half * square + coefficient
        halves.append(half)
    return halves[1] * x + halves[0]


@lanewise
def exp(x: Lanes) -> Lanes:
    """Valid for x below 709, where the result overflows."""
    x = x.if_below(_LEAST_EXPONENT, _LEAST_EXPONENT, x)
    rounded = x * (1 / _LN_2) + _ROUNDER
    return _polynomial(_EXP, (rounded - _ROUNDER) * -_LN_2 + x) * rounded.shift_bits_left(52)


@lanewise
def sqrt(x: Lanes) -> Lanes:
    """The square root of |x|, since rounding can take a difference below 0."""
    return x.call("fabs").call("sqrt")


@lanewise
def at_most_1(x: Lanes) -> Lanes:
    return x.if_below(1.0, x, 1.0)


@lanewise
def norm_cdf(d: Lanes, density: Lanes, factor: Lanes) -> Lanes:
    """factor·Φ(d), given density = factor·φ(d). The lower tail keeps its relative accuracy."""
    inverse = 1 / (d.call("fabs") + _MILLS_SCALE)
    tail = _polynomial(_MILLS, inverse * (-2 * _MILLS_SCALE) + 1) * (density * inverse)
    return d.if_below(0.0, tail, factor - tail)
