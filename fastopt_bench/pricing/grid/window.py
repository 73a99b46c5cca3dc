"""Which spots each stretch must cover: those from which the price can still be moved."""

import math

import numpy as np

from fastopt_bench.lattice.kernels.jit import Floats, kernel
from fastopt_bench.pricing.grid.events import acts
from fastopt_bench.pricing.grid.schedule import (
    CASH,
    EARLY,
    RATE,
    VOL,
    YEARS,
    Terms,
)

_LOW_PATHS = 5


@kernel
def windows(table: Floats, terms: Terms, reach: float) -> Floats:
    """The lowest and highest log(spot / today's) of each stretch, as seen from its end.

    They follow the paths `reach` deviations out, dividends and all. Far from the strike and the
    barriers a value is linear in the spot, so a path stops where going on would gain nothing: the
    likelier the path, the further that is. This bounds the row when a dividend exceeds the stock.
    """
    growth = 0.0
    for line in range(len(table)):
        growth += abs(table[line, RATE] - terms.dividend) * table[line, YEARS]
    least = most = terms.spot
    for level in (terms.strike, terms.lower, terms.upper):
        if 0 < level < math.inf:
            least, most = min(least, level), max(most, level)
    rarity = reach * reach / 2 + 3
    ceiling = math.log(most / terms.spot) + growth + rarity

    found = np.empty((len(table), 2))
    for path in range(-1, _LOW_PATHS):
        out = reach if path < 0 else -reach * (1 - path / _LOW_PATHS)
        floor = math.log(least / terms.spot) - growth - rarity + (out * out / 2 if path >= 0 else 0)
        place = variance = 0.0
        for line in range(len(table)):
            carry = (table[line, RATE] - terms.dividend) * table[line, YEARS]
            added = table[line, VOL] ** 2 * table[line, YEARS]
            spread = out * (math.sqrt(variance + added) - math.sqrt(variance))
            place = max(min(place + spread + math.copysign(added / 2, out), ceiling), floor) + carry
            variance += added
            # Between walls the cells stand still, so they must cover the stretch's start as well.
            back = carry if terms.walled else 0.0
            if path < 0:
                found[line, 0] = found[line, 1] = place - min(back, 0.0)
            else:
                found[line, 0] = min(found[line, 0], place - max(back, 0.0))
            if table[line, CASH]:
                left = math.exp(place) - table[line, CASH] / terms.spot
                if path < 0 and terms.lower > 0:  # by a barrier, values are too steep to extend
                    left = max(left, math.exp(place) / 100)
                place = max(math.log(left), floor) if left > 0 else floor
    return found


@kernel
def survey(table: Floats, terms: Terms, window: Floats) -> tuple[float, ...]:
    """The life's variance, the least of it between two dates that act, the widest window, the
    lowest and the highest spot, the discount's largest growth, and whether exercise can pay early.
    """
    variance = since = widest = early = growth = largest_growth = 0.0
    shortest = lowest = math.inf
    highest = -math.inf
    for line in range(len(table)):
        added = table[line, VOL] ** 2 * table[line, YEARS]
        variance, since = variance + added, since + added
        if acts(table, terms, line):
            shortest, since = min(shortest, since), 0.0
        low, high = window[line, 0], window[line, 1]
        widest, lowest, highest = max(widest, high - low), min(lowest, low), max(highest, high)
        early = max(early, table[line, EARLY])
        growth -= table[line, RATE] * table[line, YEARS]
        largest_growth = max(largest_growth, growth)
    return variance, shortest, widest, lowest, highest, largest_growth, early
