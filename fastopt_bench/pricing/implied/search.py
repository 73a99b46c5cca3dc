"""The one search for implied volatility, for every engine.

It solves log(price − floor) = log(quote − floor) for log(vol), which is nearly a straight line. The
floor is the price with no volatility. It takes Newton's steps where the engine gives vega and the
secant's where it does not, and bisects when a step would leave the bracket.

All of a table's searches advance together. In each round one kernel takes a step in every search,
and one call of the engines prices the volatilities that it proposes.
"""

import math
from typing import Any

import numpy as np

from fastopt_bench.compiled.jit import Floats, kernel, subkernel
from fastopt_bench.pricing.engines import price_options
from fastopt_bench.pricing.integral.put import Put, as_put, european
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import OPTION, Options, Prices, Rows

TOLERANCE = 1e-7  # by default, in strikes: within this the answer gives the quote back

# A search's status. ROUGH has an answer too, but the engine missed its tolerance there. One that is
# WAITING starts from the answer to its row's first quote.
FOUND, ROUGH, FAILED, UNASKED, BELOW, AT_FLOOR, ABOVE, WAITING, RUNNING, PRICING = range(10)

SEARCH = np.dtype(
    [
        *((name, float) for name in ("floor", "excess", "ceiling")),  # the quote is floor + excess
        *((name, float) for name in ("vol", "vega", "error")),  # the answer, and the last price's
        *((name, float) for name in ("at", "start", "low", "high", "most")),  # in log(vol)
        *(
            (name, float) for name in ("before", "gap_before", "slope_before")
        ),  # the point before `at`
        *((name, float) for name in ("tolerance", "fine", "aim")),  # see `_start`
        ("direction", float),  # −1 if the price falls as the volatility rises
        ("exercised", np.int64),  # the floor is the exercise value
        ("tries", np.int64),
        ("status", np.int64),
    ]
)

_LEAST_LOG_VOL, _MOST_LOG_VOL = math.log(1e-7), math.log(1e4)
_PRICE_SHARE = 0.75  # of the tolerance; the rest is for the search
_GRID_AIM = 0.05  # of its default tolerance: by default a grid's own default price must match
_LOOSE_TOLERANCE = 1e-5  # in strikes, of the prices on the way
_EXCESS_SHARE, _LOOSE_EXCESS_SHARE = 1e-3, 0.03  # so that a small quote gets its volatility too
_SAME_PRICE = 1e-13  # of spot or strike: closer prices differ by rounding alone
_WIDEST_START = 3.0  # deviations of the log price
_LONGEST_STEP = 1.5  # in log(vol)
_MOST_TRIES = 80
_MOST_CURVATURE = 5.0  # of the residual, against its slope
_EARLY_SWITCH = 150.0  # loose tolerances: fitted, for the least time on ordinary options
_VEGA_ERROR, _SECANT_ERROR, _GUESS_ERROR = 0.0005, 0.02, 0.2  # as shares of a slope

_PRICES_ONLY = Request()
_NO_PRICES, _PLAIN = Prices.blank(0).rows, np.empty(0)


@subkernel
def _step(search: Any, price: float, vega: float, error: float) -> None:
    """From the price at `search.at` to the next volatility to try, or to the end of the search."""
    at, excess, above = search.at, search.excess, price - search.floor
    gap, per_price = -math.inf, math.nan  # the residual, and its derivative in the price
    if above > 0 and search.exercised:  # the price leaves the exercise value as a square
        root = math.sqrt(above / excess)
        gap, per_price = 2 * (root - 1), root / above
    elif above > 0:
        gap, per_price = math.log(above / excess), 1 / above
    gap, per_price = search.direction * gap, search.direction * per_price * math.exp(at)
    if gap > 0:
        search.high = at
    else:
        search.low = at

    secant = (gap - search.gap_before) / (at - search.before)
    if vega > 0:
        search.vega, doubt = vega, _VEGA_ERROR
    elif 0 < secant < math.inf:
        search.vega = secant / per_price
        doubt = _SECANT_ERROR + abs(search.gap_before) + _MOST_CURVATURE * abs(at - search.before)
    else:
        doubt = _GUESS_ERROR
    slope = search.vega * per_price
    step, curvature = -gap / slope, _MOST_CURVATURE
    if vega > 0 and abs(at - search.before) > abs(step):  # two slopes measure it
        curvature = 0.3 + abs((slope / search.slope_before - 1) / (at - search.before))
    search.slope_before = slope
    search.before, search.gap_before, search.error = at, gap, error
    search.tries += 1

    # The last step is not checked, if what it leaves of the miss is surely small enough.
    miss = abs(above - excess)
    left = miss * (doubt + abs(gap) / 2 + curvature * abs(step))
    if not left < miss:
        left, last_step = miss, 0.0
    else:
        last_step = step
    aim = min(search.aim, max(_EXCESS_SHARE * excess, error / 2))
    stuck = search.high - search.low < 1e-11 or search.tries > _MOST_TRIES
    stuck |= at >= search.most if gap < 0 else at <= _LEAST_LOG_VOL
    if search.tolerance > search.fine and (left < _EARLY_SWITCH * search.tolerance or stuck):
        search.at, search.tolerance = at + last_step, search.fine
        search.low, search.high, search.gap_before, search.tries = -math.inf, math.inf, math.nan, 0
    elif left <= aim or stuck or price != price:
        search.at = at + last_step
        search.status = FOUND if error <= search.fine + search.aim else ROUGH
        if not left <= max(search.aim, error):
            search.status = FAILED
    else:
        if not search.low < at + step < search.high or (search.tries > 12 and search.tries % 2):
            step = (search.low + search.high) / 2 - at
        at += min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
        search.at = min(max(at, _LEAST_LOG_VOL), search.most)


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
def _reset(search: Any, at: float, tolerance: float) -> None:
    search.at, search.start, search.tolerance = at, at, tolerance
    search.low, search.high, search.gap_before, search.tries = -math.inf, math.inf, math.nan, 0
    search.before, search.status = math.nan, RUNNING


@subkernel
def _start(option: Any, search: Any, tolerance: float) -> None:
    """Set the tolerances, and start from the European option with the same excess."""
    (x, r, q, _), scale = as_put(option)
    root_years, strike, excess = math.sqrt(option.years), option.strike, search.excess
    floor = search.floor
    search.direction, search.most, search.exercised = 1.0, _MOST_LOG_VOL, False
    search.fine, search.aim = 0.0, 1e-9 * excess
    # The exercise value is no floor of a European price, whose search then takes the quote itself.
    exercised = option.american and 0 < floor == abs(option.spot - strike)
    search.floor = max(scale * (math.exp(-r) - math.exp(x - q)), 0.0)
    search.excess += (floor - search.floor) if exercised else 0.0
    if option.american:
        search.most, search.aim = math.log(_WIDEST_START / root_years), _LOOSE_TOLERANCE * excess
    _reset(search, math.log(min(0.2 + abs(x + r - q) / 2, 2.0) / root_years), 0.0)
    while search.status == RUNNING:
        value = european(Put(x, r, q, math.exp(search.at) * root_years))
        _step(search, scale * value.price, scale * root_years * value.by_s, 0.0)
    search.floor, search.excess, search.exercised = floor, excess, exercised

    whole = tolerance or TOLERANCE * strike
    search.fine, search.aim = _PRICE_SHARE * whole, (1 - _PRICE_SHARE) * whole
    if option.tolerance > TOLERANCE * strike:  # a grid
        search.most = math.log(min(10 / min(root_years, 1.0), 100 / root_years))
        if not tolerance:
            search.fine, search.aim = option.tolerance, _GRID_AIM * option.tolerance
        _reset(search, min(search.at, search.most), search.fine)
    else:
        search.most, search.fine = _MOST_LOG_VOL, min(search.fine, _EXCESS_SHARE * excess)
        loose = min(_LOOSE_TOLERANCE * strike, _LOOSE_EXCESS_SHARE * excess)
        _reset(search, search.at, max(loose, search.fine) if option.american else search.fine)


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
            search.floor, search.excess, search.ceiling = floor, quote - floor, ceiling
            search.vol = search.at = search.vega = search.error = math.nan
            if quote >= ceiling:
                search.status = ABOVE
            elif search.excess > rounding:
                _start(option, search, tolerance)
                search.status = WAITING if side else RUNNING
            elif search.excess <= rounding:
                search.status = BELOW if search.excess < -rounding else AT_FLOOR
            else:
                search.status = UNASKED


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
def _advance(options: Rows, searches: Rows, prices: Rows, trials: Rows) -> int:
    """Take in the prices of the last trials, and write the next ones. Returns their count."""
    read = count = 0
    for row in range(len(options)):
        first = searches[row, 0]
        for side in range(searches.shape[1]):
            search = searches[row, side]
            if search.status == PRICING:
                search.status = RUNNING
                _step(search, prices[read].price, prices[read].vega, prices[read].price_error)
                if search.status <= ROUGH:
                    search.vol = math.exp(search.at)
                read += 1
            elif search.status == WAITING and first.status != PRICING:
                search.status = RUNNING
                if first.status <= ROUGH:  # its start was about as far off as the first one's
                    search.at = min(search.at + first.at - first.start, search.most)
            if search.status == RUNNING:
                trials[count] = options[row]
                trials[count].vol, trials[count].tolerance = math.exp(search.at), search.tolerance
                search.status = PRICING
                count += 1
    return count


def finish(options: Options, searches: Rows) -> Rows:
    """Run every search to its end. It then has its `vol`, or has FAILED."""
    trials: Rows = np.ndarray(searches.size, OPTION)
    prices = _NO_PRICES
    while count := _advance(options.rows, searches, prices, trials):
        prices = price_options(Options(trials[:count], options.features), _PRICES_ONLY).rows
    return searches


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
    search, vega = searches[0, 0], (miss_high - miss_low) / (high - low)
    search["floor"], search["excess"] = -strike, quote + strike  # far enough to be no bound
    search["vega"], search["direction"], search["before"] = vega, np.sign(vega), math.nan
    search["low"] = math.log(low) if low else _LEAST_LOG_VOL
    search["at"], search["high"] = math.log(low - miss_low / vega), math.log(high)
    search["tolerance"] = search["fine"] = tolerance
    search["most"], search["aim"], search["status"] = _MOST_LOG_VOL, aim, RUNNING
    return math.exp(finish(option, searches)["at"].item())
