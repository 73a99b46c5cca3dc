"""The time to expiry as a table: a line for each interval, with the event that ends it.

In one event, a barrier is checked first, then the holder may exercise, and then the stock drops.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.pricing.option import SAME_TIME, Option

Schedule = NDArray[np.void]
Interval = np.void


class Line(NamedTuple):
    end: float
    years: float
    vol: float
    rate: float
    dividend: float
    refinement: float  # how many times closer than usual its nodes are
    cash: float  # the dividend paid at its end
    early: bool  # exercise can pay inside it
    exercise: bool  # the holder may exercise at its end
    check: bool  # the barriers are checked at its end


INTERVAL = np.dtype([*Line.__annotations__.items()], align=True)
NO_LOWER = -1.0
# Before each of these fractions of the time to expiry the spacing is halved. That resolves an
# exercise boundary near the spot, and costs little because the paths have not spread far by then.
_REFINED_UNTIL = (1 / 16, 1 / 64)


class Terms(NamedTuple):
    """The terms that do not change with time. A missing barrier is at -1 or at infinity."""

    spot: float
    strike: float
    sign: float
    lower: float
    upper: float
    rebate: float
    continuous: bool  # there are barriers, and they count at all times
    american: bool
    future: bool


def terms_of(option: Option) -> Terms:
    lower, upper = option.lower_barrier, option.upper_barrier
    return Terms(
        spot=option.spot,
        strike=option.strike,
        sign=option.sign,
        lower=lower or NO_LOWER,
        upper=upper or math.inf,
        rebate=option.rebate,
        continuous=bool(lower or upper) and not option.barrier_times,
        american=option.style == "american",
        future=option.underlying == "future",
    )


def schedule_of(option: Option, traced_times: Iterable[float] | None = None) -> Schedule:
    """The first line is today's event, and has no length. A `vol` of NaN is the option's own.

    With `traced_times`, intervals end at those times too, and none is refined.
    """
    years, near = option.years, option.years * SAME_TIME
    dividends = [each for each in option.cash_dividends if each[1] and each[0] <= years + near]
    exercises, checks = option.exercise_times or (), option.barrier_times
    dated = (*dividends, *option.vol_curve, *option.rate_curve)
    rate = option.rate_curve[0][1] if option.rate_curve else option.rate
    refined = traced_times is None and _is_early(option, rate)
    halvings = [years * part for part in _REFINED_UNTIL if refined]
    ends = [0.0]
    for time in sorted({*exercises, *checks, *halvings, *(traced_times or ()), *dict(dated)}):
        if ends[-1] + near < time < years - near:
            ends.append(time)
    if years:
        ends.append(years)

    schedule, times = np.zeros(len(ends), INTERVAL), np.array(ends)
    schedule["end"] = times
    schedule["years"][1:] = times[1:] - times[:-1]
    schedule["vol"] = _along(option.vol_curve, math.nan, times - near)
    schedule["rate"] = rates = _along(option.rate_curve, option.rate, times - near)
    schedule["dividend"] = rates if option.underlying == "future" else option.dividend
    schedule["refinement"] = 2.0 ** sum(times <= time + near for time in halvings)
    cash = schedule["cash"]
    for time, amount in dividends:
        cash[min(bisect_left(ends, time - near), len(ends) - 1)] += amount
    for name, dates in (("exercise", exercises), ("check", checks)):
        if dates:
            schedule[name][times[:-1].searchsorted(np.array(dates) - near)] = True
    schedule["early"] = _is_early(option, rates)
    if option.style == "american":
        schedule["exercise"] = True
    elif option.style == "bermudan":
        schedule["exercise"][-1] = True
    return schedule


def variance_of(schedule: Schedule) -> float:
    return float(schedule["vol"] ** 2 @ schedule["years"])


def copied(schedule: Schedule) -> Schedule:
    return np.frombuffer(bytearray(schedule), INTERVAL)  # NumPy's own copy goes field by field


def with_vol(schedule: Schedule, vol: float) -> Schedule:
    """A copy in which `vol` holds wherever no curve does."""
    schedule = copied(schedule)
    vols = schedule["vol"]
    vols[np.isnan(vols)] = vol
    return schedule


def _along(curve: Sequence[tuple[float, float]], after: float, times: Floats) -> Floats | float:
    if not curve:
        return after
    untils, values = zip(*curve, strict=True)
    return np.array([*values, after])[np.searchsorted(untils, times)]


def _is_early(option: Option, rate: Floats | float) -> NDArray[np.bool_] | bool:
    """Whether, at some spot in the money, what exercise brings earns more than what it gives up."""
    dividend = rate if option.underlying == "future" else option.dividend
    brings, gives = (rate, dividend) if option.kind == "put" else (dividend, rate)
    return option.style == "american" and (brings > 0) | (brings > gives)
