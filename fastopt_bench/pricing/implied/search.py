"""All of a table's searches, set up and then advanced together.

`begin` finds each price's bounds, the tolerances, and the volatility to start from. In each round
of `finish`, one kernel takes a step in every search, and one call of the engines prices the
volatilities that it proposes.
"""

import math
from typing import Any

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, kernel, subkernel
from fastopt_bench.pricing.implied.newton import (
    ABOVE,
    AT_FLOOR,
    BELOW,
    EXCESS_SHARE,
    LEAST_LOG_VOL,
    MOST_LOG_VOL,
    PRICING,
    ROUGH,
    RUNNING,
    SEARCH,
    UNASKED,
    WAITING,
    restart,
    take_price,
)
from fastopt_bench.pricing.integral.put import Put, as_put, european
from fastopt_bench.pricing.many import price_options
from fastopt_bench.pricing.records import Rows
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import OPTION, Options, Prices

TOLERANCE = 1e-7  # by default, in strikes: within this the answer gives the quote back

_PRICE_SHARE = 0.75  # of the tolerance; the rest is for the search
_GRID_AIM = 0.05  # of its default tolerance: by default a grid's own default price must match
_LOOSE_TOLERANCE, _LOOSE_EXCESS_SHARE = 1e-5, 0.03  # of the first prices, in strikes and excesses
_EUROPEAN_AIM = 1e-9  # of the excess
_SAME_PRICE = 1e-13  # of spot or strike: closer prices differ by rounding alone
_WIDEST_START = 3.0  # deviations of the log price
_PLAIN = np.empty(0)

_PRICES_ONLY = Request()
_NO_PRICES = Prices.blank(0).rows


def begin(
    options: Options, quotes: Floats, tolerance: float | None, floors: Floats = _PLAIN
) -> Rows:
    """A search for each of an option's row of quotes, unless the quote or the floor is NaN.

    Each option's `tolerance` is its engine's default. Plain options need no `floors`.
    """
    searches: Rows = np.ndarray(quotes.shape, SEARCH)
    _begin(options.rows, floors, quotes, tolerance or 0.0, searches)
    return searches


@kernel
def _begin(options: Rows, floors: Floats, quotes: Floats, tolerance: float, searches: Rows) -> None:
    for row in range(len(options)):
        option = options[row]
        floor = floors[row] if len(floors) else _plain_floor(option)
        put, scale = as_put(option)
        ceiling = scale * math.exp(-min(put.r, 0.0) if option.american else -put.r)
        rounding = _SAME_PRICE * max(option.spot, option.strike) if floor else 0.0
        if option.features:
            ceiling, rounding = math.inf, _GRID_AIM * option.tolerance
        for side in range(quotes.shape[1]):
            search, quote = searches[row, side], quotes[row, side]
            target, last = search.target, search.last
            target.floor, target.excess, target.ceiling = floor, quote - floor, ceiling
            search.progress.at = last.at = last.residual = last.vega = last.error = math.nan
            if quote >= ceiling:
                search.status = ABOVE
            elif target.excess <= rounding:
                search.status = BELOW if target.excess < -rounding else AT_FLOOR
            elif not target.excess > rounding:
                search.status = UNASKED
            else:
                waits = side > 0 and searches[row, 0].status == RUNNING
                at = searches[row, 0].progress.at if waits else _european_start(option, search)
                restart(search, at, _set_tolerances(option, target, tolerance))
                search.status = WAITING if waits else RUNNING


@subkernel
def _plain_floor(option: Any) -> float:
    """The price with no volatility: the best discounted payoff along the stock's forward."""
    (x, r, q, _), scale = as_put(option)
    floor = max(scale * (math.exp(-r) - math.exp(x - q)), 0.0)
    if option.american:
        floor = max(floor, (option.spot - option.strike) * (1 if option.call else -1))
        turning = (math.log(r / q) - x) / (r - q)
        if 0 < turning < 1:
            floor = max(floor, scale * (math.exp(-r * turning) - math.exp(x - q * turning)))
    return floor


@subkernel
def _is_exercise_value(option: Any, floor: float) -> bool:
    return option.american and floor > 0 and floor == abs(option.spot - option.strike)


@subkernel
def _european_start(option: Any, search: Any) -> float:
    """The log(vol) of the European option with the same excess, by a search of its own."""
    (x, r, q, _), scale = as_put(option)
    target, root_years = search.target, math.sqrt(option.years)
    floor, excess = target.floor, target.excess
    target.floor = max(scale * (math.exp(-r) - math.exp(x - q)), 0.0)
    if _is_exercise_value(option, floor):  # no floor of a European price, so take the quote itself
        target.excess += floor - target.floor
    target.direction, target.exercised, target.tolerance = 1.0, False, 0.0
    target.most = math.log(_WIDEST_START / root_years) if option.american else MOST_LOG_VOL
    target.aim = excess * (_LOOSE_TOLERANCE if option.american else _EUROPEAN_AIM)
    restart(search, math.log(min(0.2 + abs(x + r - q) / 2, 2.0) / root_years), 0.0)
    while search.status == RUNNING:
        value = european(Put(x, r, q, math.exp(search.progress.at) * root_years))
        take_price(search, scale * value.price, scale * root_years * value.by_s, 0.0)
    target.floor, target.excess = floor, excess
    search.last.at = search.last.residual = math.nan
    return search.progress.at


@subkernel
def _set_tolerances(option: Any, target: Any, tolerance: float) -> float:
    """Complete the target, and return the tolerance of the first price."""
    target.direction, target.exercised = 1.0, _is_exercise_value(option, target.floor)
    whole, root_years = tolerance or TOLERANCE * option.strike, math.sqrt(option.years)
    target.tolerance, target.aim = _PRICE_SHARE * whole, (1 - _PRICE_SHARE) * whole
    if option.tolerance > TOLERANCE * option.strike:  # a grid, where a loose price is no cheaper
        target.most = math.log(min(10 / min(root_years, 1.0), 100 / root_years))
        if not tolerance:
            target.tolerance, target.aim = option.tolerance, _GRID_AIM * option.tolerance
        return target.tolerance
    target.most = MOST_LOG_VOL
    target.tolerance = min(target.tolerance, EXCESS_SHARE * target.excess)
    loose = min(_LOOSE_TOLERANCE * option.strike, _LOOSE_EXCESS_SHARE * target.excess)
    return max(loose, target.tolerance) if option.american else target.tolerance


def finish(options: Options, searches: Rows) -> Floats:
    """Run every search to its end, and return the volatilities: NaN where there is none."""
    trials: Rows = np.ndarray(searches.size, OPTION)
    prices, vols = _NO_PRICES, np.empty(searches.shape)
    while count := _advance(options.rows, searches, prices, trials, vols):
        prices = price_options(Options(trials[:count], options.features), _PRICES_ONLY).rows
    return vols


@kernel
def _advance(options: Rows, searches: Rows, prices: Rows, trials: Rows, vols: Floats) -> int:
    """Take in the prices of the last trials, and write the next ones. Returns their count."""
    read = count = 0
    for row in range(len(options)):
        first = searches[row, 0]
        for side in range(searches.shape[1]):
            search = searches[row, side]
            if search.status == PRICING:
                take_price(search, prices[read].price, prices[read].vega, prices[read].price_error)
                read += 1
            elif search.status == WAITING and first.status != PRICING:
                _follow(first, search)
            vol = math.exp(search.progress.at)
            vols[row, side] = vol if search.status <= ROUGH else math.nan
            if search.status == RUNNING:
                trials[count] = options[row]
                trials[count].vol, trials[count].tolerance = vol, search.progress.tolerance
                search.status = PRICING
                count += 1
    return count


@subkernel
def _follow(first: Any, search: Any) -> None:
    """A bid's or an ask's search takes the quote's answer for its first point, which is free."""
    if first.status <= ROUGH:
        search.progress.at = first.progress.at
        take_price(search, first.target.floor + first.target.excess, first.last.vega, 0.0)
    restart(search, search.progress.at, search.progress.tolerance)


def between(
    option: Options,
    quote: float,
    low: float,
    miss_low: float,
    high: float,
    miss_high: float,
    tolerance: float,
    aim: float,
) -> float:
    """Where one option's price passes the quote, between two volatilities that miss on either side.

    The price may rise or fall. If it jumps past the quote, this is the place of the jump.
    """
    searches, strike = np.zeros((1, 1), SEARCH), option.rows["strike"][0]
    target, progress, last = (searches[part] for part in ("target", "progress", "last"))
    vega = (miss_high - miss_low) / (high - low)
    target["floor"], target["excess"] = -strike, quote + strike  # far enough to be no bound
    target["direction"], target["most"], target["aim"] = np.sign(vega), MOST_LOG_VOL, aim
    target["tolerance"] = progress["tolerance"] = tolerance
    progress["low"], progress["high"] = math.log(low) if low else LEAST_LOG_VOL, math.log(high)
    progress["at"], last["at"], last["vega"] = math.log(low - miss_low / vega), math.nan, vega
    searches["status"] = RUNNING
    finish(option, searches)
    return math.exp(progress["at"].item())
