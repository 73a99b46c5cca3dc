"""An option's life as a table: a line for each stretch, with what happens on the date that ends it.

On one date, a barrier is checked first, then the holder may exercise, and then the stock drops.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastopt_bench.lattice.kernels.jit import Floats
from fastopt_bench.pricing.option import SAME_TIME, Option

# The stretch: when it ends, its length, its market, and whether exercise can pay inside it.
END, YEARS, VOL, RATE, EARLY = range(5)
# Its last date: the cash paid, and whether one may exercise and the barriers are checked.
CASH, EXERCISE, CHECK = range(5, 8)
_COLUMNS = 8


class Terms(NamedTuple):
    """What holds for the whole life. A missing barrier is at -1 or at infinity."""

    spot: float
    strike: float
    sign: float
    dividend: float
    lower: float
    upper: float
    rebate: float
    walled: bool  # the barriers count at all times
    american: bool


class Today(NamedTuple):
    """A date that falls on this very moment."""

    cash: float
    exercise: bool
    check: bool


NO_LOWER = -1.0


def terms_of(option: Option) -> Terms:
    lower, upper = option.lower_barrier, option.upper_barrier
    return Terms(
        option.spot,
        option.strike,
        option.sign,
        option.dividend,
        lower or NO_LOWER,
        upper or math.inf,
        option.rebate,
        bool(lower or upper) and not option.barrier_times,
        option.style == "american",
    )


def schedule_of(option: Option, extra_times: Iterable[float] = ()) -> tuple[Today, Floats]:
    """Today's date, and the stretches from then on: none, if the option expires now."""
    years, near = option.years, option.years * SAME_TIME
    dividends = [each for each in option.cash_dividends if each[1] and each[0] <= years + near]
    exercises, checks = option.exercise_times or (), option.barrier_times
    dated = (*dividends, *option.vol_curve, *option.rate_curve)
    ends = [0.0]
    for time in sorted({*exercises, *checks, *extra_times, *(time for time, _ in dated)}):
        if ends[-1] + near < time < years - near:
            ends.append(time)
    if years:
        ends.append(years)

    table = np.zeros((len(ends), _COLUMNS))
    table[:, END] = ends
    times = table[:, END]
    table[1:, YEARS] = times[1:] - times[:-1]
    table[:, VOL] = _along(option.vol_curve, option.vol, times, near)
    table[:, RATE] = _along(option.rate_curve, option.rate, times, near)
    for time, amount in dividends:
        table[min(bisect_left(ends, time - near), len(ends) - 1), CASH] += amount
    for column, dates in ((EXERCISE, exercises), (CHECK, checks)):
        if dates:
            table[times[:-1].searchsorted(np.array(dates) - near), column] = 1
    if option.style == "american":
        table[:, EXERCISE] = 1
        table[:, EARLY] = _waiting_can_cost(option, table[:, RATE])
    elif option.style == "bermudan":
        table[-1, EXERCISE] = 1
    cash, exercise, check = table[0, CASH:].tolist()
    return Today(cash, bool(exercise), bool(check)), table[1:]


def moved(table: Floats, column: int, by: float) -> Floats:
    """The schedule with its whole curve of volatilities or of rates moved in parallel."""
    table = table.copy()
    table[:, column] += by
    return table


def _along(
    curve: Sequence[tuple[float, float]], after: float, times: Floats, near: float
) -> Floats | float:
    if not curve:
        return after
    untils, values = zip(*curve, strict=True)
    return np.array([*values, after])[np.searchsorted(untils, times - near)]


def _waiting_can_cost(option: Option, rates: Floats) -> Floats:
    """Whether, at some spot in the money, what exercise brings earns more than what it gives up."""
    brings, gives = (rates, option.dividend) if option.kind == "put" else (option.dividend, rates)
    return brings > np.minimum(gives, 0.0)  # type: ignore[return-value]
