"""The orders of the method, and the points and weights of each, which no option changes.

All the numbers lie in one array, so that one compiled kernel serves every order.

The boundary is a polynomial in a variable y of x = √u, the root of the time to expiry:

    y ∝ x + (x − c) / ((x − c)² + w²)^¼,   scaled to run from −1 to 1

With c = w = 0 this is √u + ⁴√u, which follows the boundary's logarithm near expiry. Where q is
above r, the boundary starts below the strike, and bends sharply at some x = c as the strike comes
within reach. The variable then crowds the collocation times about c, which gains a whole order.
"""

import math
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import LANES, aligned_floats
from fastopt_bench.pricing.integral.put import Put

# Collocation times, points of each time's integral, and points of the price's integral.
SIZES = (
    (2, 8, 8),
    (4, 8, 16),
    (8, 8, 24),
    (12, 16, 32),
    (16, 16, 40),
    (28, 24, 64),
    (40, 32, 96),
    (52, 48, 160),
)
ORDERS = len(SIZES)
MOST_TIMES, MOST_POINTS, _ = SIZES[-1]
BLOCK = 2 * LANES  # points that are stored together in `Order.basis`, so that it is read in order

# The values of c that have tables: 0, and a geometric series. The highest orders have large tables
# and need no help, so they have only the first. The constants are fitted on random options.
_FIRST_BEND, _BEND_RATIO, BENDS = 0.035, 1.8, 6
_BEND_WIDTH = 0.55  # w ÷ c
_MOST_TIMES_BENT = 28


class Order(NamedTuple):
    """Three sizes, then where each table starts in `TABLES`."""

    times: int
    points: int
    price_points: int
    root_tau: int  # √τ of each time
    root_t: int  # √t at each point of each time's integral,
    over_root_t: int  # its inverse,
    weight: int  # and its weight
    basis: int  # [block, j, point]: what v at time j adds to the boundary's depth at that point
    basis_by_point: int  # the same as [point, j]
    to_series: int  # [j, k]: what v at time j adds to its k-th Chebyshev coefficient
    zeta: int  # the points of the price's integral, on [0, 1],
    zeta_weight: int  # and their weights
    variable: int  # c, w², and the scale and offset of y


_FIELDS = len(Order._fields)


@subkernel
def find_bend(put: Put, x0: float) -> int:
    """Which c suits the put. The bend comes when Φ(x₀ / s√u) has grown to about q·u."""
    if x0 == 0:
        return 0
    z = -x0 / put.s
    c = 1.1 / (math.sqrt(2 * math.log(2 + 1 / (put.q * z * z))) / z + 0.7)
    place = math.log(c / _FIRST_BEND) / math.log(_BEND_RATIO) + 1.5
    return int(min(place, BENDS)) if place > 0 else 0


@subkernel
def find_order(tables: Floats, bend: int, index: int) -> Order:
    """The tables open with a directory."""
    at = (bend * ORDERS + index) * _FIELDS
    return Order(
        int(tables[at]),
        int(tables[at + 1]),
        int(tables[at + 2]),
        int(tables[at + 3]),
        int(tables[at + 4]),
        int(tables[at + 5]),
        int(tables[at + 6]),
        int(tables[at + 7]),
        int(tables[at + 8]),
        int(tables[at + 9]),
        int(tables[at + 10]),
        int(tables[at + 11]),
        int(tables[at + 12]),
    )


@cache
def _gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """On [0, 1], by Golub and Welsch's method. NumPy's `leggauss` would slow every start-up."""
    k = np.arange(1.0, count)
    points, vectors = np.linalg.eigh(np.diag(k / np.sqrt(4 * k * k - 1), -1))
    return (points + 1) / 2, vectors[0] ** 2


@cache
def _collocation_points(count: int) -> Floats:
    """The roots of the Jacobi polynomial P(1, 4) on [0, 1], and 1.

    They avoid expiry, where the boundary is singular and matters least to the price.
    """
    k = np.arange(count - 1.0)
    diagonal = 15 / ((2 * k + 5) * (2 * k + 7))
    beside = np.sqrt(k * (k + 1) * (k + 4) * (k + 5) / ((k + 2) * (k + 3))) / (2 * k + 5)
    roots = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside[1:], -1))
    return np.append((roots + 1) / 2, 1.0)


def _whole_vectors(array: Floats, fill: float = 0.0) -> Floats:
    if not array.shape[-1] % LANES:
        return array.ravel()
    padding = np.full((*array.shape[:-1], -array.shape[-1] % LANES), fill)
    return np.concatenate([array, padding], axis=-1).ravel()


def _tables_of(times: int, points: int, price_points: int, c: float) -> list[Floats]:
    w_squared = max((_BEND_WIDTH * c) ** 2, 1e-300)

    def unscaled(x: Any) -> Any:
        return x + (x - c) / np.sqrt(np.sqrt((x - c) ** 2 + w_squared))

    scale = 2 / (unscaled(1.0) - unscaled(0.0))
    offset = -1 - scale * unscaled(0.0)

    def polynomials(x: Floats) -> Floats:
        return chebyshev.chebvander(scale * unscaled(x) + offset, times - 1)

    samples = np.linspace(0, 1, 500) ** 2  # the times need not lie exactly on the Jacobi roots
    root_tau = np.interp(
        2 * _collocation_points(times) - 1, scale * unscaled(samples) + offset, samples
    )
    to_series = np.linalg.inv(polynomials(root_tau))
    # With τ − t = τ·g² and g = 3z² − 2z³, neither end of the integral has a root in z.
    z, weights = _gauss_legendre(points)
    g = z * z * (3 - 2 * z)
    root_u = np.outer(root_tau, g).ravel()
    root_t = np.outer(root_tau, np.sqrt(1 - g * g)).ravel()
    weight = np.outer(root_tau**2, 12 * g * z * (1 - z) * weights).ravel()
    basis = root_u[:, None] * (polynomials(root_u) @ to_series)
    z, weights = _gauss_legendre(price_points)  # cubed, for the boundary's singularity at expiry
    in_blocks = basis.reshape(-1, BLOCK, times).transpose(0, 2, 1)
    tables: list[Any] = [root_t, 1 / root_t, weight, in_blocks, basis, to_series.T]
    tables += [z**3, 3 * z * z * weights, np.array([c, w_squared, scale, offset])]
    return [_whole_vectors(root_tau, 1.0), *map(_whole_vectors, tables)]


def _all_tables() -> Floats:
    directory = np.zeros((BENDS + 1, ORDERS, _FIELDS))
    parts, used = [], _whole_vectors(directory.ravel()).size
    for bend, c in enumerate([0.0, *(_FIRST_BEND * _BEND_RATIO ** np.arange(BENDS))]):
        for index, sizes in enumerate(SIZES):
            if bend and sizes[0] > _MOST_TIMES_BENT:
                directory[bend, index] = directory[0, index]
                continue
            tables = _tables_of(*sizes, c)
            *starts, used = accumulate((table.size for table in tables), initial=used)
            directory[bend, index] = *sizes, *starts
            parts += tables
    parts.insert(0, _whole_vectors(directory.ravel()))
    return np.concatenate(parts, out=aligned_floats(used))


TABLES = _all_tables()
