"""Why a quote has no volatility, in words."""

import math
from typing import Any

import numpy as np

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.implied.newton import ABOVE, AT_FLOOR, BELOW
from fastopt_bench.pricing.implied.search import finish
from fastopt_bench.pricing.implied.start import TOLERANCE, begin
from fastopt_bench.pricing.table import Options

NO_VOLATILITY = (
    "with no time left, or a spot or strike of 0, the price does not depend on the volatility; "
    "check the expiry, the spot and the strike"
)


def tops_of_ranges(options: Options, floors: Floats) -> Floats:
    """The highest volatility at which each option is still worth its floor, to three digits."""
    rows = options.rows
    grid = rows["tolerance"] > TOLERANCE * rows["strike"]
    spot, strike = rows["spot"], rows["strike"]
    paid = np.where(rows["future"], rows["rate"], rows["dividend"])
    gain = np.where(rows["call"], 1, -1) * (paid * spot - rows["rate"] * strike) * rows["years"]
    # An exercised option's price leaves the floor as a square, so a point above locates the top.
    square = rows["american"] & (floors == np.abs(spot - strike)) & (gain > 1e-6 * strike) & ~grid
    excess = np.where(
        square, 1e-4 * gain, np.where(grid, 0.2 * rows["tolerance"], TOLERANCE * strike)
    )
    searches = begin(options, (floors + excess)[:, None], None, floors)
    target, loose = searches["target"][:, 0], searches["progress"]["tolerance"][:, 0]
    target["tolerance"][~grid] = target["aim"][~grid] = loose[~grid]
    vols = finish(options, searches)[:, 0]
    with np.errstate(all="ignore"):
        return vols - np.where(square, 2 * excess / searches["last"]["vega"][:, 0], 0.0)


def refusal(option: Any, search: Any, top: float) -> InputError:
    """For a row of options and its search. `top` is the highest volatility that gives the floor."""
    target, status = search["target"], search["status"]
    floor = target["floor"]
    quote = f"a quote of {floor + target['excess']:.10g}"
    exercised = option["american"] and 0 < floor == abs(option["spot"] - option["strike"])
    what = "its exercise value" if exercised else "its value with no volatility"
    if status == AT_FLOOR:
        end = "" if math.isnan(top) else f" up to about {top:.3g} ({100 * top:.3g}%)"
        return InputError(
            f"no single volatility gives {quote}, which is {what}: every volatility{end} does"
        )
    if status == BELOW:
        reason = f"the option is always worth at least {floor:.10g}, {what}"
        inputs = "the quote, the spot, the rate and the dividend"
    elif status == ABOVE:
        reason = f"the option is always worth less than {target['ceiling']:.10g}"
        inputs = f"the quote, the kind and the {'spot' if option['call'] else 'strike'}"
    else:
        reason = f"the search ended at {math.exp(search['progress']['at']):.3g} without reaching it"
        inputs = "the quote"
    return InputError(f"no volatility gives {quote}: {reason}; check {inputs}")
