"""What pricing an option returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Valuation(NamedTuple):
    price: float
    delta: float
    gamma: float
    theta: float
    note: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Boundary:
    """With `years_left[i]` to go, exercise if `lower[i] <= spot <= upper[i]`.

    A put's `lower` is usually 0 and a call's `upper` infinite. Both are NaN at times when early
    exercise pays at no spot.
    """

    years_left: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


@dataclass(frozen=True, kw_only=True, slots=True)
class Result:
    """`delta` and `gamma` are per unit of spot, and `theta` per year of time passing.

    `vega` and `rho` are per 1.00 of volatility and of rate, and None unless they were asked for.
    `price_error` is the estimated distance from the continuous price, and None for a lattice's own.
    """

    price: float
    delta: float
    gamma: float
    theta: float
    steps: int
    solver: str
    approximate: bool = False
    note: str | None = None
    boundary: Boundary | None = None
    price_error: float | None = None
    vega: float | None = None
    rho: float | None = None
    method: str = "lattice"
