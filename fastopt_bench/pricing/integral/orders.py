"""The orders of the method, and the points and weights of each, which no option changes.

All the numbers lie in one array, so that one compiled kernel serves every order.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fastopt_bench.compiled.jit import Floats, subkernel
from fastopt_bench.compiled.simd import LANES

# Collocation times, points of each time's integral, and points of the price's integral.
SIZES = (
    (4, 8, 16),
    (8, 8, 24),
    (12, 16, 32),
    (16, 16, 40),
    (24, 24, 64),
    (36, 32, 96),
    (52, 48, 160),
)
ORDERS = len(SIZES)
MOST_TIMES, MOST_POINTS, _ = SIZES[-1]


class Order(NamedTuple):
    """Three sizes, then where each table starts in `TABLES`."""

    times: int
    points: int
    price_points: int
    root_tau: int  # √τ of each time
    root_t: int  # √t at each point of each time's integral,
    over_root_t: int  # its inverse,
    weight: int  # and its weight
    basis: int  # [j, point]: what v at time j adds to the depth of the boundary at that point
    basis_by_point: int  # its transpose
    to_series: int  # [k, j]: what v at time j adds to its k-th Chebyshev coefficient
    zeta: int  # the points of the price's integral, on [0, 1],
    zeta_weight: int  # and their weights


_FIELDS = len(Order._fields)


@subkernel
def find_order(tables: Floats, index: int) -> Order:
    """The tables open with a directory."""
    at = index * _FIELDS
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
    )


def _gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """On [0, 1], by Golub and Welsch's method. NumPy's `leggauss` would slow every start-up."""
    k = np.arange(1.0, count)
    points, vectors = np.linalg.eigh(np.diag(k / np.sqrt(4 * k * k - 1), -1))
    return (points + 1) / 2, vectors[0] ** 2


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
    padding = np.full((*array.shape[:-1], -array.shape[-1] % LANES), fill)
    return np.concatenate([array, padding], axis=-1).ravel()


def _tables_of(times: int, points: int, price_points: int) -> list[Floats]:
    y = _collocation_points(times)  # y = (√u + ⁴√u) / 2 is the variable of the polynomial v
    root_tau = (np.sqrt(0.25 + 2 * y) - 0.5) ** 2
    to_series = np.linalg.inv(chebyshev.chebvander(2 * y - 1, times - 1))
    # With τ − t = τ·g² and g = 3z² − 2z³, neither end of the integral has a root in z.
    z, weights = _gauss_legendre(points)
    g = z * z * (3 - 2 * z)
    root_u = np.outer(root_tau, g).ravel()
    root_t = np.outer(root_tau, np.sqrt(1 - g * g)).ravel()
    weight = np.outer(root_tau**2, 12 * g * z * (1 - z) * weights).ravel()
    polynomials = chebyshev.chebvander(root_u + np.sqrt(root_u) - 1, times - 1)
    basis = root_u[:, None] * (polynomials @ to_series)
    z, weights = _gauss_legendre(price_points)  # cubed, for the boundary's singularity at expiry
    tables: list[Any] = [root_t, 1 / root_t, weight, basis.T, basis, to_series.ravel()]
    tables += [z**3, 3 * z * z * weights]
    return [_whole_vectors(root_tau, 1.0), *map(_whole_vectors, tables)]


def _all_tables() -> Floats:
    directory = _whole_vectors(np.zeros(ORDERS * _FIELDS))
    parts, used = [directory], directory.size
    for index, sizes in enumerate(SIZES):
        tables = _tables_of(*sizes)
        *starts, used = np.cumsum([used, *(table.size for table in tables)])
        directory[index * _FIELDS : (index + 1) * _FIELDS] = *sizes, *starts
        parts += tables
    block = np.empty(used + LANES)  # start on a cache line, so that no vector straddles two
    return np.concatenate(parts, out=block[-(block.ctypes.data // 8) % LANES :][:used])


TABLES = _all_tables()
