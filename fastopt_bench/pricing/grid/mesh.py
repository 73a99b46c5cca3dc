"""The ever finer grids on which one option is solved: their spacings, and the spots they cover."""

import math
from typing import NamedTuple

import numpy as np

from fastopt_bench.compiled.jit import Floats, kernel
from fastopt_bench.errors import InputError
from fastopt_bench.pricing.grid.events import acts
from fastopt_bench.pricing.grid.rollback import FEWEST_NODES, MANY_DATES, Level, roll_back
from fastopt_bench.pricing.grid.schedule import NO_LOWER, Schedule, Terms

_RATIO = 1.5  # of one level's spacing to the next
# Nodes to a deviation of the whole life, on the first level: at least, and at most for the sake of
# a short interval. Steps cost the cube of that number, and convolutions its square.
_COARSEST_EARLY, _COARSEST, _FINEST_STEPPED, _FINEST_CONVOLVED = 4, 6, 16, 100
_WIDEST_SPACING = 0.3
_LEAST_DEVIATION = 1e-4  # closer nodes would differ by little but rounding
_MOST_DEVIATIONS = 64  # in a row
_LARGEST_VARIANCE = 4e4
_LOOSEST_WINDOW = 1e-6  # the tolerance that a window is cut for, in strikes or spots
_FORGOTTEN = 40.0  # minus the log of a chance that cannot matter
_LOW_PATHS = 5
_NO_REGIONS = np.empty((0, 2))


class Mesh(NamedTuple):
    schedule: Schedule
    terms: Terms
    window: Floats
    reach: float  # in deviations
    years: float
    deviation: float  # of the log price over the life, unless the window asks for a coarser scale
    coarsest: float
    early: bool  # exercise can pay between events
    size: float  # of the prices involved
    cut_off: float  # the most that the spots outside the window could add

    def spacing(self, level: int) -> float:
        return fitted(self.terms, self.coarsest / _RATIO**level)

    def solve(self, spacing: float, schedule: Schedule, widening: float = 1.0) -> Level:
        """`schedule` is the mesh's own, or that with a curve moved a little."""
        steps_a_year = 0.5 * (min(self.deviation, 1.0) / spacing) ** 2 / self.years
        grid = self.window, fitted(self.terms, spacing * widening), steps_a_year
        return roll_back(schedule, self.terms, *grid, self.reach + 1.5, _NO_REGIONS)


def fitted(terms: Terms, spacing: float) -> float:
    """About `spacing`, but so that two continuous barriers both lie on nodes."""
    if not (terms.continuous and (gap := _gap(terms)) < math.inf):
        return spacing
    return gap / max(round(gap / spacing), FEWEST_NODES)


def mesh_for(schedule: Schedule, terms: Terms, tolerance: float) -> Mesh:
    gap, life = _gap(terms), float(schedule["end"][-1])
    if terms.continuous and gap < math.inf:
        schedule = _until_surely_knocked(schedule, gap)
    size, years = max(terms.strike, terms.spot, terms.rebate), float(schedule["end"][-1])
    aim = min(tolerance / size, _LOOSEST_WINDOW)
    window, reach = np.empty((len(schedule), 2)), _reach(aim)
    variance, shortest, calmest, growth, widest = _survey(schedule, terms, reach, window)
    if growth > 1:  # negative rates make rare paths count for more
        reach = _reach(aim * math.exp(1 - growth))
        widest = _survey(schedule, terms, reach, window)[-1]
    check_variance(variance)
    if terms.continuous and years == life:
        # A barrier out of reach would only hold the nodes still.
        lower = terms.lower if terms.lower >= terms.spot * math.exp(window.min()) else NO_LOWER
        upper = terms.upper if math.log(terms.upper / terms.spot) <= window.max() else math.inf
        if (lower, upper) != (terms.lower, terms.upper):
            continuous = lower > 0 or upper < math.inf
            terms = terms._replace(lower=lower, upper=upper, continuous=continuous)
            return mesh_for(schedule, terms, tolerance)

    deviation = max(math.sqrt(variance), widest / _MOST_DEVIATIONS, _LEAST_DEVIATION)
    early = calmest < math.inf
    like_american = len(schedule) > MANY_DATES and not schedule["check"].any()
    finest = _FINEST_STEPPED if early or terms.continuous or like_american else _FINEST_CONVOLVED
    scale = min(deviation, calmest * math.sqrt(years)) / (_COARSEST_EARLY if early else _COARSEST)
    wanted = min(scale, 1.2 * math.sqrt(shortest), gap / FEWEST_NODES)
    coarsest = min(max(wanted, deviation / finest), _WIDEST_SPACING)
    if terms.continuous:
        coarsest, deviation = min(coarsest, gap / FEWEST_NODES), min(deviation, gap)
    scales = years, deviation, coarsest
    return Mesh(schedule, terms, window, reach, *scales, early, size, aim * size / 50)


@kernel
def _survey(schedule: Schedule, terms: Terms, reach: float, window: Floats) -> tuple[float, ...]:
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


def check_variance(variance: float) -> None:
    if variance > _LARGEST_VARIANCE:
        raise InputError(
            f"vol × √years must be at most {math.sqrt(_LARGEST_VARIANCE):g} for this contract; "
            "give vol as a fraction (0.2 for 20%) and the life in years"
        )


def _gap(terms: Terms) -> float:
    return math.log(terms.upper / terms.lower) if terms.lower > 0 else math.inf


def _reach(relative_tolerance: float) -> float:
    """So many deviations out lies about a hundredth of the tolerance."""
    return math.sqrt(-2 * math.log(max(relative_tolerance, 1e-30))) + 0.5


def _until_surely_knocked(schedule: Schedule, gap: float) -> Schedule:
    """The schedule until no path is left between the barriers. Close ones ask for tiny steps."""
    variance_left = 2 * _FORGOTTEN * (gap / math.pi) ** 2
    for line, (end, years, vol, rate, dividend, *_) in enumerate(schedule.tolist()):
        spread_out = variance_left / vol**2 if vol**2 else math.inf
        carry = abs(rate - dividend)
        left = min(spread_out, _FORGOTTEN * gap / carry if carry else math.inf)
        if left < years:
            schedule = schedule[: line + 1].copy()
            schedule["end"][line], schedule["years"][line] = end - years + left, left
            break
        variance_left -= vol**2 * years
    return schedule
