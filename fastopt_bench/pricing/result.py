"""What pricing an option returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

SECOND_GREEKS = ("vanna", "volga", "charm")


class Valuation(NamedTuple):
    """What one solve of a lattice gives."""

    price: float
    delta: float
    gamma: float
    theta: float
    note: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Boundary:
    """The early-exercise boundary, as `price(option, boundary=True)` returns it.

    Attributes
    ----------
    years_left : ndarray
        The times to expiry at which the boundary was computed, in increasing order.
    lower, upper : ndarray
        With `years_left[i]` to go, exercise is optimal if `lower[i] <= spot <= upper[i]`. A put's
        `lower` is usually 0, and a call's `upper` infinite. Both are NaN at times when early
        exercise is optimal at no spot.

    Examples
    --------
    This put should be exercised today if the spot is at or below about 36:

    >>> from fastopt_bench import Option, price
    >>> put = Option(kind="put", spot=50, strike=50, years=5 / 12, rate=0.1, vol=0.4)
    >>> boundary = price(put, boundary=True).boundary
    >>> print(boundary.years_left[-1].round(3), boundary.lower[-1], boundary.upper[-1].round())
    0.417 0.0 36.0
    """

    years_left: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Boundary):
            return NotImplemented
        return self._numbers() == other._numbers()

    def __hash__(self) -> int:
        return hash(self._numbers())

    def _numbers(self) -> tuple[tuple[float | None, ...], ...]:
        """With None for NaN, which would not equal itself."""
        arrays = self.years_left, self.lower, self.upper
        return tuple(tuple(None if math.isnan(x) else x for x in array) for array in arrays)


@dataclass(frozen=True, kw_only=True)
class Result:
    """An option's price and Greeks, and how they were computed, as `price` returns them.

    Attributes
    ----------
    price : float
        The option's value today.
    price_error : float or None
        The estimated absolute error of a continuous price. None for a lattice's own price.
    converged : bool
        False if a continuous price missed its tolerance; `note` then says by how much. It does not
        describe the Greeks, and is True for a lattice's own price, which has no tolerance.
    delta, gamma, theta : float
        Delta and gamma are per unit of spot, and theta is per year of time passing.
    vega, rho : float or None
        Per 1.00 of volatility and of rate. None unless `greeks` was given.
    vanna, volga, charm : float or None
        The change of delta and of vega per 1.00 of volatility, and of delta per year of time
        passing. None unless `greeks` was "second".
    method : {"lattice", "integral", "grid", "formula", "deterministic", "adi"}
        How the price was computed.
    steps : int
        The number of time steps of the lattice or grid. For a plain option's continuous price,
        `steps` and `solver` name a lattice on which to check it. 0 if there is none.
    solver : str
        The name of that lattice's solver, or of the grid.
    approximate : bool
        Whether the solver only approximates its lattice's price.
    note : str or None
        Any caveats, such as a missed tolerance or a Greek of reduced accuracy.
    boundary : Boundary or None
        The early-exercise boundary, if it was requested.

    Examples
    --------
    >>> from fastopt_bench import Option, price
    >>> put = Option(kind="put", spot=50, strike=50, years=5 / 12, rate=0.1, vol=0.4)
    >>> result = price(put, tolerance=1e-4)
    >>> result.method, result.converged, result.price_error <= 1e-4
    ('integral', True, True)

    A tolerance that is out of reach gives the best available price:

    >>> result = price(put, tolerance=1e-15)
    >>> round(result.price, 4), result.converged
    (4.2842, False)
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
    converged: bool = True

    def __getstate__(self) -> list[Any]:
        return [getattr(self, name) for name in _FIELD_NAMES]

    def __setstate__(self, state: list[Any]) -> None:
        """A pickle is the list of fields. Before `converged` was one, only the note told it."""
        vars(self).update(zip(_FIELD_NAMES, state, strict=False))
        if "converged" not in vars(self):
            vars(self)["converged"] = "cannot be met" not in (self.note or "")


_FIELD_NAMES = tuple(each.name for each in fields(Result))


def new_result(values: dict[str, Any]) -> Result:
    """`Result(**values)` in a third of the time.

    A frozen dataclass sets its fields one by one through `object.__setattr__`, which takes as long
    as a price does. Fields that are left out keep the class's defaults.
    """
    result = object.__new__(Result)
    object.__setattr__(result, "__dict__", values)
    return result
