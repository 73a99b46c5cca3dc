"""All of a table's searches, advanced together.

In each round one kernel takes a step in every search, and one call of the engines prices the
volatilities that it proposes.
"""

import math
from typing import Any

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, kernel, subkernel
from fastopt_bench.pricing.implied.newton import (
    LEAST_LOG_VOL,
    MOST_LOG_VOL,
    PRICING,
    ROUGH,
    RUNNING,
    SEARCH,
    WAITING,
    restart,
    take_price,
)
from fastopt_bench.pricing.many import price_options
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import OPTION, Options, Prices, Rows

_PRICES_ONLY = Request()
_NO_PRICES = Prices.blank(0).rows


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
