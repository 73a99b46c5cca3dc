"""What pricing an option returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields, make_dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

SECOND_GREEKS = ("vanna", "volga", "charm")


class Valuation(NamedTuple):
    price: float
    delta: float
    gamma: float
    theta: float
    note: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Boundary:
    """The early-exercise boundary, as `price(option, boundary=True)` gives it.

    Attributes
    ----------
    years_left
        The times to expiry at which the boundary was found.
    lower, upper
        With `years_left[i]` to go, it pays to exercise if `lower[i] <= spot <= upper[i]`. A put's
        `lower` is usually 0, and a call's `upper` infinite. Both are NaN at times when early
        exercise pays at no spot.
    """

    years_left: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]

    def __eq__(self, other: object) -> bool:
        return (
            self._numbers() == other._numbers() if isinstance(other, Boundary) else NotImplemented
        )

    def __hash__(self) -> int:
        return hash(self._numbers())

    def _numbers(self) -> tuple[tuple[float | None, ...], ...]:
        """With None for NaN, which would not equal itself."""
        arrays = self.years_left, self.lower, self.upper
        return tuple(tuple(x if x == x else None for x in array) for array in arrays)


@dataclass(frozen=True, kw_only=True, slots=True)
class Result:
    """An option's price and Greeks, and how they were found.

    Attributes
    ----------
    price, price_error
        The error is the estimated distance from the continuous price; None for a lattice's own.
    delta, gamma, theta
        Delta and gamma are per unit of spot, and theta is per year of time passing.
    vega, rho
        Per 1.00 of volatility and of rate. They are None unless they were asked for.
    vanna, volga, charm
        The change of delta and of vega per 1.00 of volatility, and of delta per year of time
        passing. They are None unless they were asked for.
    method
        "lattice", "integral", "grid", "formula", "deterministic" or "adi".
    steps, solver
        The lattice that gave the price. For a plain option's continuous price, they name a lattice
        on which to check it. `steps` is 0 if there is none.
    approximate
        Whether the solver only approximates its lattice.
    note
        Anything more that the caller should know, such as a tolerance that was missed.
    boundary
        The early-exercise boundary, if it was asked for.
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
    vanna: float | None = None
    volga: float | None = None
    charm: float | None = None


def _freeze(draft: Any) -> None:
    draft.__class__ = Result


# The same as calling `Result`, in a third of the time. A frozen dataclass sets each field through
# `object.__setattr__`, which takes as long as a price does.
new_result: Callable[..., Result] = make_dataclass(
    "Draft",
    [(each.name, each.type, field(default=each.default)) for each in fields(Result)],
    namespace={"__post_init__": _freeze},
    kw_only=True,
    slots=True,
)
