"""What a caller asks of a price, checked once however many options it is for."""

import math
import operator
from functools import lru_cache
from typing import Any, NamedTuple

from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.lattice.problem import MAX_STEPS
from fastopt_bench.lattice.solvers import DEFAULT_SOLVER, Solver, find_solver
from fastopt_bench.lattice.tuning import DEFAULT, Tuning

GREEK_SETS = ("all", "second")


class Request(NamedTuple):
    """With a `solver`, that lattice's own price; without, the continuous price."""

    steps: int | None = None
    solver: Solver | None = None
    tolerance: float | None = None
    all_greeks: bool = False
    tuning: Tuning = DEFAULT
    loose_greeks: bool = False  # vega and rho may be as much looser as the tolerance is
    second_greeks: bool = False  # vanna, volga and charm, which come with `all_greeks`
    implied: bool = False  # vega and rho need be no more accurate than an implied `vol` makes them


def checked_request(
    steps: Any = None, solver: Any = None, tolerance: Any = None, greeks: Any = None
) -> Request:
    greeks = checked_greeks(greeks)
    if steps is None and solver is None:
        return _continuous_request(checked_tolerance(tolerance), greeks)
    if greeks == "second":
        raise InputError(
            "vanna, volga and charm belong to the continuous price, since a lattice's own are "
            "mostly noise; leave out T and the solver"
        )
    if tolerance is not None:
        raise InputError(
            "a tolerance asks for the continuous price, which belongs to no lattice; "
            "give either the tolerance, or T and the solver"
        )
    found = find_solver(DEFAULT_SOLVER if solver is None else solver)
    if steps is not None:
        steps = checked_count("steps", steps, MAX_STEPS)
        found.check_can_take(steps)
    return Request(steps, found, None, greeks is not None)


@lru_cache(maxsize=32)  # several times faster than making a named tuple
def _continuous_request(tolerance: float | None, greeks: str | None) -> Request:
    return Request(tolerance=tolerance, all_greeks=bool(greeks), second_greeks=greeks == "second")


def checked_greeks(given: Any) -> str | None:
    word = given.strip().lower() if isinstance(given, str) else None
    if given is not None and word not in GREEK_SETS:
        raise InputError(
            "greeks must be 'all', for vega and rho too, or 'second', for vanna, volga and charm "
            f"as well, not {shown(given)}"
        )
    return word


def checked_tolerance(given: Any) -> float | None:
    if given is None:
        return None
    try:
        tolerance = math.nan if isinstance(given, (str, bytes, bool)) else float(given)
    except (TypeError, ValueError, OverflowError):
        tolerance = math.nan
    if not 0 < tolerance < math.inf:
        raise InputError(
            f"tolerance must be a number above 0, in the price's units, not {shown(given)}"
        )
    return tolerance


def checked_count(name: str, given: Any, most: int) -> int:
    if type(given) is int and 1 <= given <= most:
        return given
    try:
        whole = isinstance(given, float) and given.is_integer()
        count = int(given) if whole else operator.index(given)
    except TypeError:
        count = 0
    if isinstance(given, bool) or not 1 <= count <= most:
        raise InputError(f"{name} must be a whole number from 1 to {most}, not {shown(given)}")
    return count
