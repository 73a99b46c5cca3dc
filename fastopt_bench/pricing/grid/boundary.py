"""An option's exercise region until expiry, from one solve on a wide, fine grid."""

import math
from collections.abc import Callable

import numpy as np

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.boundary import at_strike, of_strike_1
from fastopt_bench.pricing.grid.mesh import check_variance, fitted
from fastopt_bench.pricing.grid.rollback import roll_back
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.result import Boundary
from fastopt_bench.pricing.schedule import (
    Schedule,
    Terms,
    schedule_of,
    terms_of,
    variance_of,
    with_vol,
)

_POINTS = 400
_BESIDE = 1e-4  # of the time to expiry: the region jumps at a date, so both sides are traced
_NODES_PER_DEVIATION = 200
_MOST_NODES = 10_000
_DEVIATIONS = 6.0
_SPAN = 100.0  # the spots searched reach this factor beyond the strike and the barriers, and more


def exercise_boundary(option: Option) -> Boundary:
    """Of a region in several parts, the widest. Raises `InputError` if there can be none."""
    if option.plain:
        unit = traced(of_strike_1(option), _regions)
        return at_strike(option.strike, unit.years_left, unit.lower, unit.upper)
    return traced(option, _regions)


def traced(option: Option, regions_of: Callable[[Schedule, Terms], Floats]) -> Boundary:
    """`regions_of` gives the two ends of the region at the end of each line of a schedule."""
    if not option.years or not option.strike:
        raise InputError("this exercise boundary needs years and a strike above 0")
    schedule = with_vol(schedule_of(option, _traced_times(option)), option.vol)
    schedule["years"][0] = option.years * 1e-12  # today is the end of one more, tiny interval
    regions = regions_of(schedule, terms_of(option)._replace(spot=option.strike))
    regions[~schedule["exercise"]] = np.nan
    if not schedule["cash"][-1]:  # at expiry itself, exercise is not early
        schedule, regions = schedule[:-1], regions[:-1]
    lower, upper = regions[::-1].T.copy()
    return Boundary(years_left=option.years - schedule["end"][::-1], lower=lower, upper=upper)


def _traced_times(option: Option) -> list[float]:
    schedule = schedule_of(option, ())[1:]
    ends, beside = schedule["end"], _BESIDE * option.years
    if option.style == "bermudan":
        return [*(ends - np.minimum(beside, schedule["years"] / 2)).tolist()]
    # Denser towards expiry, where the boundary moves as the square root of time.
    times = option.years * (1 - np.linspace(0, 1, _POINTS + 1)[1:] ** 1.5)
    dates = ends if len(ends) <= _POINTS else ends[(schedule["cash"] > 0) | schedule["check"]]
    return [*times.tolist(), *(dates - beside).tolist(), *(dates + beside).tolist()]


def _regions(schedule: Schedule, terms: Terms) -> Floats:
    variance = variance_of(schedule)
    check_variance(variance)
    deviation = math.sqrt(variance)
    drift = float(np.abs(schedule["rate"] - schedule["dividend"]) @ schedule["years"])
    levels = [level for level in (terms.strike, terms.lower, terms.upper) if 0 < level < math.inf]
    beyond = math.log(_SPAN) + min(_DEVIATIONS * deviation + drift, 20.0)
    low = math.log(min(levels) / terms.spot) - beyond
    high = math.log((max(levels) + schedule["cash"].sum()) / terms.spot) + beyond
    if terms.continuous:
        low = math.log(terms.lower / terms.spot) if terms.lower > 0 else low
        high = min(high, math.log(terms.upper / terms.spot))
    spacing = fitted(terms, max(deviation / _NODES_PER_DEVIATION, (high - low) / _MOST_NODES))
    if (deviation / spacing) > 20 * _NODES_PER_DEVIATION:
        raise InputError("the barriers are too close together to trace a boundary between them")
    regions = np.empty((len(schedule), 2))
    window = np.tile([low, high], (len(schedule), 1))
    roll_back(schedule, terms, window, spacing, _POINTS / schedule["end"][-1], _DEVIATIONS, regions)
    return regions
