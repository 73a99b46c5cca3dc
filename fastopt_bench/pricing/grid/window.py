"""Which spots each interval must cover: those from which the price can still be moved."""

import math

from fastopt_bench.lattice.kernels.jit import Floats, kernel
from fastopt_bench.pricing.grid.events import acts
from fastopt_bench.pricing.grid.schedule import Schedule, Terms

_LOW_PATHS = 5


@kernel
def survey(schedule: Schedule, terms: Terms, reach: float, window: Floats) -> tuple[float, ...]:
    """Fill `window` with each interval's lowest and highest log(spot / today's), seen from its end.

    They follow the paths `reach` deviations out, dividends and all. Far from the strike and the
    barriers a value is linear in the spot, so a path stops where going on would gain nothing: the
    likelier the path, the further that is. This bounds the row when a dividend exceeds the stock.

    Returns the life's variance, the least of it between two events, the least volatility under
    early exercise, the discount's largest growth, and the widest window.
    """
    variance = since = drift = growth = largest_growth = widest = 0.0
    shortest = calmest = math.inf
    for line in range(len(schedule)):
        interval = schedule[line]
        added = interval["vol"] ** 2 * interval["years"]
        variance, since = variance + added, since + added
        if acts(schedule, terms, line):
            shortest, since = min(shortest, since), 0.0
        if interval["early"]:
            calmest = min(calmest, interval["vol"])
        drift += abs(interval["rate"] - interval["dividend"]) * interval["years"]
        growth -= interval["rate"] * interval["years"]
        largest_growth = max(largest_growth, growth)
    least = most = terms.spot
    for level in (terms.strike, terms.lower, terms.upper):
        if 0 < level < math.inf:
            least, most = min(least, level), max(most, level)
    beyond = drift + reach * reach / 2 + 3
    ceiling = math.log(most / terms.spot) + beyond

    for path in range(-1, _LOW_PATHS):  # the highest path first
        out = reach if path < 0 else -reach * (1 - path / _LOW_PATHS)
        floor = math.log(least / terms.spot) - beyond + (out * out / 2 if path >= 0 else 0.0)
        place = so_far = 0.0
        for line in range(len(schedule)):
            interval = schedule[line]
            carry = (interval["rate"] - interval["dividend"]) * interval["years"]
            added = interval["vol"] ** 2 * interval["years"]
            spread = out * (math.sqrt(so_far + added) - math.sqrt(so_far))
            place = max(min(place + spread + math.copysign(added / 2, out), ceiling), floor) + carry
            so_far += added
            # Nodes that stand still must cover the interval's start as well.
            back = carry if terms.continuous else 0.0
            if path < 0:
                window[line, 0] = window[line, 1] = place - min(back, 0.0)
            else:
                window[line, 0] = min(window[line, 0], place - max(back, 0.0))
                widest = max(widest, window[line, 1] - window[line, 0])
            if interval["cash"]:
                left = math.exp(place) - interval["cash"] / terms.spot
                if path < 0 and terms.lower > 0:  # by a barrier, values are too steep to extend
                    left = max(left, math.exp(place) / 100)
                place = max(math.log(left), floor) if left > 0 else floor
    return variance, shortest, calmest, largest_growth, widest
