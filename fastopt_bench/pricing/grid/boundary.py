"""A contract's exercise region through its life, from one solve on a wide, fine grid."""

import math

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.lattice.kernels.jit import Floats
from fastopt_bench.pricing.grid.mesh import check_variance, fitted
from fastopt_bench.pricing.grid.rollback import roll_back
from fastopt_bench.pricing.grid.schedule import (
    CASH,
    CHECK,
    END,
    EXERCISE,
    RATE,
    VOL,
    YEARS,
    Terms,
    schedule_of,
    terms_of,
)
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.result import Boundary

_POINTS = 400
_BESIDE = 1e-4  # of the life: the region changes abruptly at a date, so it is traced on both sides
_CELLS_PER_DEVIATION = 200
_MOST_CELLS = 10_000
_DEVIATIONS = 6.0
_SPAN = 100.0  # the spots searched reach this factor beyond the strike and the barriers, and more


def contract_boundary(option: Option) -> Boundary:
    """Where the region has several parts at one time, this is the widest.

    A moment at which alone exercise can pay has NaN on either side.
    """
    if option.style == "european":
        raise InputError("a European option has no early-exercise boundary; use the american style")
    if not option.years or not option.strike:
        raise InputError("a contract's exercise boundary needs years and a strike above 0")
    # Today is traced as the end of one more, tiny stretch.
    today, table = schedule_of(option, _traced_times(option))
    table = np.vstack([table[:1], table])
    table[0, [END, YEARS]] = 0.0, option.years * 1e-12
    table[0, CASH:] = today
    terms = terms_of(option)._replace(spot=option.strike)
    regions = _regions(table, terms)
    if not table[-1, CASH]:  # at expiry itself, exercise is not early
        table, regions = table[:-1], regions[:-1]
    lower, upper = regions[::-1].T.copy()
    return Boundary(years_left=option.years - table[::-1, END], lower=lower, upper=upper)


def _traced_times(option: Option) -> list[float]:
    table = schedule_of(option)[1]
    ends, beside = table[:, END], _BESIDE * option.years
    if option.style == "bermudan":
        return [*(ends - np.minimum(beside, table[:, YEARS] / 2)).tolist()]
    # Crowded towards expiry, where the boundary moves as the square root of time.
    times = option.years * (1 - np.linspace(0, 1, _POINTS + 1)[1:] ** 1.5)
    dates = ends if len(ends) <= _POINTS else ends[table[:, CASH] + table[:, CHECK] > 0]
    return [*times.tolist(), *(dates - beside).tolist(), *(dates + beside).tolist()]


def _regions(table: Floats, terms: Terms) -> Floats:
    variance = float(table[:, VOL] ** 2 @ table[:, YEARS])
    check_variance(variance)
    deviation = math.sqrt(variance)
    drift = float(np.abs(table[:, RATE] - terms.dividend) @ table[:, YEARS])
    levels = [level for level in (terms.strike, terms.lower, terms.upper) if 0 < level < math.inf]
    beyond = math.log(_SPAN) + min(_DEVIATIONS * deviation + drift, 20.0)
    low = math.log(min(levels) / terms.spot) - beyond
    high = math.log((max(levels) + table[:, CASH].sum()) / terms.spot) + beyond
    if terms.walled:
        low = math.log(terms.lower / terms.spot) if terms.lower > 0 else low
        high = min(high, math.log(terms.upper / terms.spot))
    spacing = fitted(terms, max(deviation / _CELLS_PER_DEVIATION, (high - low) / _MOST_CELLS))
    if (deviation / spacing) > 20 * _CELLS_PER_DEVIATION:
        raise InputError("the barriers are too close together to trace a boundary between them")
    regions = np.empty((len(table), 2))
    window = np.tile([low, high], (len(table), 1))
    roll_back(table, terms, window, spacing, float(_POINTS), _DEVIATIONS, regions)
    regions[table[:, EXERCISE] == 0] = np.nan
    return regions
