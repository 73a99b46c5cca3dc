"""The parts of the integral method."""

import math

import numba
import numpy as np
import pytest
from numpy.polynomial import legendre

from fastopt_bench.common.compiled.simd import LANES, load, splat, store
from fastopt_bench.common.compiled.special import NORM_PDF_AT_0, exp, norm_cdf
from fastopt_bench.pricing.integral.orders import _collocation_points


@numba.njit
def exp_and_cdf(x, densities):
    exps, cdfs = np.empty_like(x), np.empty_like(x)
    for k in range(0, len(x), LANES):
        store(exps, k, exp(load(x, k)))
        store(cdfs, k, norm_cdf(load(x, k), load(densities, k), splat(1.0)))
    return exps, cdfs


def test_the_vector_functions_match_the_c_librarys():
    x = np.linspace(-36, 36, 500 * LANES)
    exps, cdfs = exp_and_cdf(x, NORM_PDF_AT_0 * np.exp(-x * x / 2))
    assert exps == pytest.approx(np.exp(x), rel=1e-13, abs=0)
    assert cdfs == pytest.approx([math.erfc(-d / 2**0.5) / 2 for d in x], rel=1e-12, abs=0)


def test_the_collocation_points_are_the_roots_of_a_jacobi_polynomial():
    y, weights = legendre.leggauss(20)
    y = (y + 1) / 2
    polynomial = np.prod(y[:, None] - _collocation_points(6)[:-1], axis=1)
    moments = [weights @ ((1 - y) * y**4 * polynomial * y**power) for power in range(6)]
    assert np.abs(moments[:5]).max() < 1e-16 and moments[5] > 1e-9
