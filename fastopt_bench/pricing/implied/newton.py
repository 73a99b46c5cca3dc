"""One step of the search for an implied volatility, whichever engine gives the prices.

It solves log(price − floor) = log(quote − floor) for log(vol), which is nearly a straight line. The
floor is the price with no volatility. It takes Newton's steps where the engine gives vega and the
secant's where it does not, and bisects when a step would leave the bracket. The first prices may be
at a loose tolerance.
"""

import math
from typing import Any

import numpy as np

from fastopt_bench.common.compiled.jit import subkernel

# A search's status. ROUGH has an answer too, but the engine missed its tolerance there. One that is
# WAITING starts from the answer to its row's first quote.
FOUND, ROUGH, FAILED, UNASKED, BELOW, AT_FLOOR, ABOVE, WAITING, RUNNING, PRICING = range(10)

_TARGET = [
    ("floor", float),
    ("excess", float),  # of the quote over the floor
    ("ceiling", float),  # which no price reaches
    ("most", float),  # the largest log(vol) to try
    ("direction", float),  # −1 if the price falls as the volatility rises
    ("exercised", np.int64),  # whether the floor is the exercise value
    ("tolerance", float),  # of the last prices
    ("aim", float),  # how near those must come to the quote
]
_PROGRESS = [
    ("at", float),  # the log(vol) to price next, or else the answer's
    ("tolerance", float),  # for that price
    ("low", float),  # the bracket
    ("high", float),
    ("tries", np.int64),
]
# The last point priced: its log(vol), residual, the residual's slope, vega and price_error.
_LAST = [(name, float) for name in ("at", "residual", "slope", "vega", "error")]
SEARCH = np.dtype([("target", _TARGET), ("progress", _PROGRESS), ("last", _LAST), ("status", int)])

LEAST_LOG_VOL, MOST_LOG_VOL = math.log(1e-7), math.log(1e4)
EXCESS_SHARE = 1e-3  # the most that a price may miss by, so that a small quote gets its vol too
_LONGEST_STEP = 1.5  # in log(vol)
_NARROWEST_BRACKET = 1e-11
_BISECT_AFTER, _MOST_TRIES = 12, 80  # after the first count, every other step bisects
_LEAST_CURVATURE, _MOST_CURVATURE = 0.3, 5.0  # of the residual, against its slope
_EARLY_SWITCH = 150.0  # loose tolerances: fitted, for the least time on ordinary options
_VEGA_ERROR, _SECANT_ERROR, _GUESS_ERROR = 0.0005, 0.02, 0.2  # as shares of a slope


@subkernel
def restart(search: Any, at: float, tolerance: float) -> None:
    """Forget the bracket."""
    progress = search.progress
    progress.at, progress.tolerance = min(at, search.target.most), tolerance
    progress.low, progress.high, progress.tries, search.status = -math.inf, math.inf, 0, RUNNING


@subkernel
def _residual(target: Any, price: float) -> tuple[float, float]:
    """The residual, which rises with the volatility, and its derivative in the price."""
    above, sign = price - target.floor, target.direction
    if not above > 0:
        return -sign * math.inf, math.nan
    if target.exercised:  # the price leaves the exercise value as a square
        root = math.sqrt(above / target.excess)
        return sign * 2 * (root - 1), sign * root / above
    return sign * math.log(above / target.excess), sign / above


@subkernel
def _newton_step(
    last: Any, at: float, residual: float, per_vega: float, vega: float
) -> tuple[float, float]:
    """The step, and the share of the miss that it may leave. The point becomes `last`."""
    moved = at - last.at
    secant = (residual - last.residual) / moved
    if vega > 0:
        last.vega, slope_error = vega, _VEGA_ERROR
    elif 0 < secant < math.inf:
        last.vega = secant / per_vega
        slope_error = _SECANT_ERROR + abs(last.residual) + _MOST_CURVATURE * abs(moved)
    else:
        slope_error = _GUESS_ERROR
    slope = last.vega * per_vega
    step, curvature = -residual / slope, _MOST_CURVATURE
    if vega > 0 and abs(moved) > abs(step):  # two slopes measure it
        curvature = _LEAST_CURVATURE + abs((slope / last.slope - 1) / moved)
    last.at, last.residual, last.slope = at, residual, slope
    return step, slope_error + abs(residual) / 2 + curvature * abs(step)


@subkernel
def _is_stuck(search: Any, residual: float) -> bool:
    progress = search.progress
    at_end = progress.at >= search.target.most if residual < 0 else progress.at <= LEAST_LOG_VOL
    return (
        at_end or progress.high - progress.low < _NARROWEST_BRACKET or progress.tries > _MOST_TRIES
    )


@subkernel
def _move_within_bracket(search: Any, step: float) -> None:
    progress = search.progress
    must_bisect = progress.tries > _BISECT_AFTER and progress.tries % 2
    if must_bisect or not progress.low < progress.at + step < progress.high:
        step = (progress.low + progress.high) / 2 - progress.at
    at = progress.at + min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
    progress.at = min(max(at, LEAST_LOG_VOL), search.target.most)


@subkernel
def take_price(search: Any, price: float, vega: float, error: float) -> None:
    """From the price at `progress.at` to the next volatility to try, or to the search's end."""
    target, progress, at = search.target, search.progress, search.progress.at
    residual, per_price = _residual(target, price)
    if residual > 0:
        progress.high = at
    else:
        progress.low = at
    step, share_left = _newton_step(search.last, at, residual, per_price * math.exp(at), vega)
    search.last.error, search.status = error, RUNNING
    progress.tries += 1

    # The last step is not checked, if what it leaves of the miss is surely small enough.
    miss = abs(price - target.floor - target.excess)
    left, end = (miss * share_left, at + step) if share_left < 1 else (miss, at)
    aim = min(target.aim, max(EXCESS_SHARE * target.excess, error / 2))
    stuck = _is_stuck(search, residual)
    if progress.tolerance > target.tolerance and (
        left < _EARLY_SWITCH * progress.tolerance or stuck
    ):
        restart(search, end, target.tolerance)
        search.last.residual = math.nan  # a secant between two tolerances would mislead
    elif left <= aim or stuck or math.isnan(price):
        progress.at, search.status = end, FOUND if error <= target.tolerance + target.aim else ROUGH
        if not left <= max(target.aim, error):
            search.status = FAILED
    else:
        _move_within_bracket(search, step)
