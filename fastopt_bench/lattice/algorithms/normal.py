"""`gauss` and `erf`: European prices with the count of up moves taken as normal.

Both differ from the lattice by O(1/T). A call arrives as its mirrored put, whose density is the
call's times the stock price: so the window is centred where payoff × density peaks.
"""

import math
from typing import Any

import numpy as np

from fastopt_bench.lattice.algorithms import algorithm
from fastopt_bench.lattice.problem import Lattice, RootCells
from fastopt_bench.lattice.tuning import Tuning

_DEVIATIONS = 8.5
_FACTS: dict[str, Any] = {
    "models": ("bopm",),
    "exact": False,
    "european_only": True,
    "in_default_sweep": True,
}


def _ups(lattice: Lattice) -> tuple[float, float, float]:
    """The discount from expiry to today, and the mean and standard deviation of the up moves."""
    total = lattice.down + lattice.up
    deviation = math.sqrt(lattice.down * lattice.up * lattice.steps) / total
    return total**lattice.steps, lattice.up / total * lattice.steps, max(deviation, 1e-100)


def _log_prices_after_all_downs(lattice: Lattice) -> list[float]:
    return [lattice.log_moneyness + (cell - lattice.steps) * lattice.dx for cell in (-2, 0, 2)]


@algorithm(
    "gauss", "Approximate, European only: a sum against the normal density", work="√T", **_FACTS
)
def solve_gauss(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    discount, mean, deviation = _ups(lattice)
    window = _DEVIATIONS * deviation
    ups = np.arange(math.floor(mean - window), math.ceil(mean + window) + 1)
    exponent = -0.5 * ((ups - mean) / deviation) ** 2
    density = np.exp(exponent - exponent.max())
    log_prices = np.add.outer(_log_prices_after_all_downs(lattice), 2 * lattice.dx * ups)
    payoffs = -np.expm1(np.minimum(log_prices, 0.0))
    return RootCells(*(discount * (payoffs * density).sum(axis=1) / density.sum()).tolist())


@algorithm(
    "erf", "Approximate, European only: the normal integral in closed form", work="1", **_FACTS
)
def solve_erf(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    discount, mean, deviation = _ups(lattice)
    below, root, above = (
        discount * _lognormal_put(start + 2 * lattice.dx * mean, 2 * lattice.dx * deviation)
        for start in _log_prices_after_all_downs(lattice)
    )
    return RootCells(below, root, above)


def _lognormal_put(mean: float, deviation: float) -> float:
    """The expectation of max(1 − exp(X), 0) for a normal X."""
    in_the_money = math.erfc(mean / deviation / math.sqrt(2)) / 2
    tail = math.erfc((mean / deviation + deviation) / math.sqrt(2)) / 2
    return in_the_money - (math.exp(mean + deviation**2 / 2 + math.log(tail)) if tail else 0.0)
