"""The ever finer grids on which one option is solved: their spacings, and the spots they cover."""

import math
from typing import NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, allow_in_kernels, inlined, subkernel
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.grid.events import acts
from fastopt_bench.pricing.grid.rollback import FEWEST_NODES, MANY_DATES, Solution, roll_back
from fastopt_bench.pricing.schedule import NO_LOWER, Schedule, Terms

_RATIO = 1.5  # of one level's spacing to the next
# Nodes per standard deviation at expiry, on the first level: at least, and at most for the sake of
# a short interval. Steps cost the cube of that number, and convolutions its square.
_COARSEST_EARLY, _COARSEST, _FINEST_STEPPED, _FINEST_CONVOLVED = 4, 6, 16, 100
_WIDEST_SPACING = 0.3
_LEAST_DEVIATION = 1e-4  # closer nodes would differ by little but rounding
_MOST_DEVIATIONS = 64  # in a row
LARGEST_VARIANCE = 4e4
_LOOSEST_WINDOW = 1e-6  # the tolerance that a window is cut for, in strikes or spots
_FORGOTTEN = 40.0  # minus the log of a chance that cannot matter
_LOW_PATHS = 5


class Mesh(NamedTuple):
    schedule: Schedule
    terms: Terms
    window: Floats
    reach: float  # in deviations
    years: float
    variance: float
    deviation: float  # of the log price at expiry, unless the window asks for a coarser scale
    coarsest: float
    early: bool  # exercise can pay between events
    size: float  # of the prices involved
    cut_off: float  # the most that the spots outside the window could add


@allow_in_kernels
def _gap(terms: Terms) -> float:
    return math.log(terms.upper / terms.lower) if terms.lower > 0 else math.inf


@allow_in_kernels
def fitted(terms: Terms, spacing: float) -> float:
    """About `spacing`, but so that two continuous barriers both lie on nodes."""
    gap = _gap(terms)
    if not (terms.continuous and gap < math.inf):
        return spacing
    return gap / max(round(gap / spacing), FEWEST_NODES)


@subkernel
def spacing_at(mesh: Mesh, level: int) -> float:
    return fitted(mesh.terms, mesh.coarsest / _RATIO ** float(level))


@inlined
def solve_at(mesh: Mesh, spacing: float, widening: float, schedule: Schedule) -> Solution:
    """`schedule` is the mesh's own, or that with a curve moved a little."""
    steps_a_year = 0.5 * (min(mesh.deviation, 1.0) / spacing) ** 2 / mesh.years
    spacing, no_regions = fitted(mesh.terms, spacing * widening), mesh.window[:0]
    return roll_back(
        schedule, mesh.terms, mesh.window, spacing, steps_a_year, mesh.reach + 1.5, no_regions
    )


@inlined
def mesh_for(schedule: Schedule, terms: Terms, tolerance: float) -> Mesh:
    """The mesh for one option. This may shorten the last line of `schedule` that it keeps."""
    expiry = schedule[len(schedule) - 1]["end"]
    if terms.continuous and _gap(terms) < math.inf:
        schedule = schedule[: _until_surely_knocked(schedule, _gap(terms))]
    size, years = (
        max(terms.strike, max(terms.spot, terms.rebate)),
        schedule[len(schedule) - 1]["end"],
    )
    aim, window = min(tolerance / size, _LOOSEST_WINDOW), np.empty((len(schedule), 2))
    reach = _reach(schedule, aim)
    while True:
        widest = _fill_window(schedule, terms, reach, window)
        near = _without_far_barriers(terms, window) if years == expiry else terms
        if near.lower == terms.lower and near.upper == terms.upper:
            break
        terms = near
    variance, deviation, coarsest, early = _scales(schedule, terms, widest)
    return Mesh(
        schedule,
        terms,
        window,
        reach,
        years,
        variance,
        deviation,
        coarsest,
        early,
        size,
        aim * size / 50,
    )


@subkernel
def _without_far_barriers(terms: Terms, window: Floats) -> Terms:
    """A continuous barrier out of reach would only hold the nodes still."""
    if not terms.continuous:
        return terms
    spot, strike, sign, lower, upper, rebate, _, american, future = terms
    low, high = math.inf, -math.inf
    for line in range(len(window)):
        low, high = min(low, window[line, 0]), max(high, window[line, 1])
    lower = lower if lower >= spot * math.exp(low) else NO_LOWER
    upper = upper if math.log(upper / spot) <= high else math.inf
    continuous = lower > 0 or upper < math.inf
    return Terms(spot, strike, sign, lower, upper, rebate, continuous, american, future)


@subkernel
def _scales(schedule: Schedule, terms: Terms, widest: float) -> tuple[float, float, float, bool]:
    """The mesh's `variance`, `deviation`, `coarsest` and `early`."""
    variance = since = 0.0
    shortest = calmest = math.inf  # the variance between two events, and the vol under exercise
    checked = False
    for line in range(len(schedule)):
        interval = schedule[line]
        added = interval["vol"] ** 2 * interval["years"]
        variance, since, checked = variance + added, since + added, checked or interval["check"]
        if acts(schedule, terms, line):
            shortest, since = min(shortest, since), 0.0
        if interval["early"]:
            calmest = min(calmest, interval["vol"])

    deviation = max(math.sqrt(variance), max(widest / _MOST_DEVIATIONS, _LEAST_DEVIATION))
    early, gap, years = calmest < math.inf, _gap(terms), schedule[len(schedule) - 1]["end"]
    like_american = len(schedule) > MANY_DATES and not checked
    finest = _FINEST_STEPPED if early or terms.continuous or like_american else _FINEST_CONVOLVED
    scale = min(deviation, calmest * math.sqrt(years)) / (_COARSEST_EARLY if early else _COARSEST)
    wanted = min(scale, min(1.2 * math.sqrt(shortest), gap / FEWEST_NODES))
    coarsest = min(max(wanted, deviation / finest), _WIDEST_SPACING)
    if terms.continuous:
        coarsest, deviation = min(coarsest, gap / FEWEST_NODES), min(deviation, gap)
    return variance, deviation, coarsest, early


@subkernel
def _fill_window(schedule: Schedule, terms: Terms, reach: float, window: Floats) -> float:
    """Fill `window` with each interval's lowest and highest log(spot / today's), seen from its end.

    They follow the paths `reach` deviations out, dividends and all. Far from the strike and the
    barriers a value is linear in the spot, so a path stops where going on would gain nothing: the
    likelier the path, the further that is. This bounds the row when a dividend exceeds the stock.

    Returns the widest window.
    """
    drift = widest = 0.0
    for line in range(len(schedule)):
        drift += abs(schedule[line]["rate"] - schedule[line]["dividend"]) * schedule[line]["years"]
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
    return widest


def check_variance(variance: float) -> None:
    if variance > LARGEST_VARIANCE:
        raise InputError(
            f"vol × √years must be at most {math.sqrt(LARGEST_VARIANCE):g} for this option; "
            "give vol as a fraction (0.2 for 20%) and the time to expiry in years"
        )


@subkernel
def _reach(schedule: Schedule, relative_tolerance: float) -> float:
    """The number of standard deviations beyond which paths add about 1% of the tolerance."""
    growth, largest = 0.0, 1.0  # of the discount: negative rates make rare paths count for more
    for line in range(len(schedule)):
        growth -= schedule[line]["rate"] * schedule[line]["years"]
        largest = max(largest, growth)
    return math.sqrt(-2 * math.log(max(relative_tolerance * math.exp(1 - largest), 1e-30))) + 0.5


@subkernel
def _until_surely_knocked(schedule: Schedule, gap: float) -> int:
    """End the schedule when no path is left between the barriers, and return its lines.

    Close barriers ask for tiny steps.
    """
    variance_left = 2 * _FORGOTTEN * (gap / math.pi) ** 2
    for line in range(len(schedule)):
        interval = schedule[line]
        variance, carry = interval["vol"] ** 2, abs(interval["rate"] - interval["dividend"])
        left = min(variance_left / variance, _FORGOTTEN * gap / carry)  # each may be infinite
        if left < interval["years"]:
            interval["end"], interval["years"] = interval["end"] - interval["years"] + left, left
            return line + 1
        variance_left -= variance * interval["years"]
    return len(schedule)
