"""One solve at one spacing: from expiry back to today, an event and an interval at a time.

The nodes drift with the forward price, so that no volatility is too small for them. Only continuous
barriers hold them still, because those must lie on nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, inlined, kernel, subkernel
from fastopt_bench.lattice.kernels.direct import BLOCK
from fastopt_bench.pricing.grid import schemes
from fastopt_bench.pricing.grid.events import (
    Event,
    acts,
    apply_event,
    exercise_region,
    smooth_payoff,
)
from fastopt_bench.pricing.grid.rows import (
    ROUNDING,
    TIE,
    Row,
    at_spot,
    fill_spots,
    unresolved_at_spot,
)
from fastopt_bench.pricing.schedule import Interval, Schedule, Terms

FEWEST_NODES = 8  # between two barriers
MANY_DATES = 300
_SLIGHT_CASH = 1e-4  # in spots
_MARGIN_NODES = 6
_SETTLING_STEPS = 3  # after smoothing, while averages are not yet values
_SMOOTHED_VARIANCE = 0.5  # in nodes²: with less diffusion to follow, smoothing would do harm
_CONVOLVED_VARIANCE = 1.0
# Costs, in steps of one node.
_PRODUCT, _ALIGNED_NODE, _INTERPOLATED_NODE, _STEP = 0.3, 8.0, 60.0, 60.0
_ROOM_NODE = 500.0  # more than it takes, so that the budget also bounds the memory
# For each interval: the log of the anchor's spot over today's, and the variance since today and
# since the last event that acts.
_ORIGIN, _SINCE_TODAY, _SINCE_EVENT = range(3)
_Pair = tuple[float, float]


class Solution(NamedTuple):
    """What one solve found."""

    price: float
    delta: float
    gamma: float
    distance: float  # in log spot, to the exercise boundary: negative if the holder exercises
    unresolved: float  # how far features narrower than the spacing could move the price
    upwind: bool  # some step was only accurate to the first order
    steps: float
    work: float


@subkernel
def _row(terms: Terms, window: Floats, origin: float, spacing: float) -> Row:
    """The nodes that cover `window`."""
    first = math.floor((window[0] - origin) / spacing) - _MARGIN_NODES
    last = math.ceil((window[1] - origin) / spacing) + _MARGIN_NODES
    on_lower = on_upper = False
    if terms.continuous:
        if terms.lower > 0:
            first, last = max(first, 0), max(last, FEWEST_NODES)
        if terms.upper < math.inf:
            top = round(math.log(terms.upper / terms.lower) / spacing) if terms.lower > 0 else 0
            first, last = min(first, top - FEWEST_NODES), min(last, top)
            on_upper = last == top
        on_lower = terms.lower > 0 and first == 0
    spot = terms.spot * math.exp(origin + first * spacing)
    return Row(first, last - first + 1, spot, spacing, on_lower, on_upper)


@subkernel
def _is_dense_date(schedule: Schedule, terms: Terms, line: int) -> bool:
    """Whether this is one of so many exercise dates or dividends that each bends the row little."""
    slight = not schedule[line]["check"] and schedule[line]["cash"] <= _SLIGHT_CASH * terms.spot
    return slight and line < len(schedule) - 1 and len(schedule) > MANY_DATES


@subkernel
def _lay_out(schedule: Schedule, terms: Terms, window: Floats, spacing: float, out: Floats) -> int:
    """Fill a line of `out` for each interval, and return the length of the longest row.

    The anchor, node 0, is a continuous barrier if there is one. Otherwise it is the strike if an
    exercise boundary starts there, which makes the error regular, or else the spot.
    """
    origin = variance = recent = 0.0
    if terms.continuous:
        origin = math.log((terms.lower if terms.lower > 0 else terms.upper) / terms.spot)
    for line in range(len(schedule)):
        interval = schedule[line]
        if not terms.continuous:
            origin += (interval["rate"] - interval["dividend"]) * interval["years"]
        added = interval["vol"] ** 2 * interval["years"]
        variance, recent = variance + added, recent + added
        out[line, _ORIGIN], out[line, _SINCE_TODAY] = origin, variance
        out[line, _SINCE_EVENT] = recent
        if acts(schedule, terms, line) and not _is_dense_date(schedule, terms, line):
            recent = 0.0
    on_strike = schedule[len(schedule) - 1]["early"] and terms.strike > 0 and not terms.continuous
    longest = 0
    for line in range(len(schedule)):
        out[line, _ORIGIN] += math.log(terms.strike / terms.spot) - origin if on_strike else 0.0
        own_spacing = spacing / schedule[line]["refinement"]
        longest = max(longest, _row(terms, window[line], out[line, _ORIGIN], own_spacing).nodes)
    return longest


@inlined
def _event(schedule: Schedule, terms: Terms, line: int, row: Row, later: Row, trace: bool) -> Event:
    cash, check, expiry = schedule[line]["cash"], schedule[line]["check"], line == len(schedule) - 1
    exercise = schedule[line]["exercise"] and (trace or acts(schedule, terms, line))
    # A node that a step has exercised is worth exactly its payoff.
    margin = -TIE if trace and not expiry and schedule[line + 1]["early"] else ROUNDING
    aligned = not (cash or expiry) and row.spacing == later.spacing
    return Event(terms, cash, exercise, check, expiry, margin, row, later, aligned)


@inlined
def _smoothing(schedule: Schedule, terms: Terms, line: int, layout: Floats, h: float) -> _Pair:
    """How far to smooth the event's kinks, and the part of that change that may be an error."""
    diffusion = layout[line, _SINCE_EVENT] / h**2
    share = min(diffusion / _SMOOTHED_VARIANCE, 1.0)
    if _is_dense_date(schedule, terms, line):
        variance = schedule[line]["vol"] ** 2 * schedule[line]["years"]
        share = min(variance / h**2 / _SMOOTHED_VARIANCE, 2.0) - 1
    chance = 1 / (1 + 2.5 * math.sqrt(layout[line, _SINCE_TODAY]) / h)  # of one node
    return share, chance * (1 - diffusion)


@inlined
def _step_count(interval: Interval, terms: Terms, h: float, steps_a_year: float) -> _Pair:
    """The interval's steps, or 0 if one convolution will do; and the drift less the variance."""
    years, watched = interval["years"], terms.continuous or interval["early"]
    variance = interval["vol"] ** 2 * years / h**2
    if not watched and variance >= _CONVOLVED_VARIANCE:
        return 0.0, 0.0
    drift = abs(interval["rate"] - interval["dividend"]) * years / h if terms.continuous else 0.0
    steps = max(variance / schemes.STEP_VARIANCE, 2 * drift)
    if watched:
        steps = max(steps, steps_a_year * years)
    return max(steps, 1e-3), drift - variance


@kernel
def roll_back(
    schedule: Schedule,
    terms: Terms,
    window: Floats,
    spacing: float,
    steps_a_year: float,
    deviations: float,
    regions: Floats,
) -> Solution:
    """Solve the schedule. If `regions` has lines, each gets its event's exercise region.

    Under early exercise or a continuous barrier, there are at least `steps_a_year`. A convolution
    reaches `deviations` to each side.
    """
    lines, trace = len(schedule), len(regions) > 0
    layout = np.zeros((lines, 3))
    longest = _lay_out(schedule, terms, window, spacing, layout)
    variance = min(layout[lines - 1, _SINCE_TODAY], schemes.LONGEST_VARIANCE)
    finest = spacing / schedule[0]["refinement"]
    reach = 0 if terms.continuous else schemes.tap_reach(variance, finest, deviations)
    room = np.zeros((6, ((longest + 2 * reach) // BLOCK + 5) * BLOCK))
    # From 3 on, so that node 1, where the steps' vectors start, is aligned in memory.
    values, later, spots = room[0, 3:], room[1, 3:], room[2, 3:]
    cases, spare, taps = room[3, 3:], room[4, 3:], room[5, 3:]

    row = Row(0, 0, 1.0, spacing, False, False)
    unresolved, all_steps, work, upwind = 0.0, 0.0, _ROOM_NODE * longest, False
    for line in range(lines - 1, -1, -1):
        interval, values, later, later_row = schedule[line], later, values, row
        row = _row(terms, window[line], layout[line, _ORIGIN], spacing / interval["refinement"])
        fill_spots(row, spots)
        event = _event(schedule, terms, line, row, later_row, trace)
        apply_event(event, later, spots, values, cases)
        work += row.nodes * (_ALIGNED_NODE if event.aligned else _INTERPOLATED_NODE)
        if trace:
            regions[line, 0], regions[line, 1] = exercise_region(event, spots, cases)

        share, doubtful = _smoothing(schedule, terms, line, layout, row.spacing)
        change = 0.0
        if share > 0 and acts(schedule, terms, line) and (event.check or not trace):
            change = smooth_payoff(event, later, values, cases, spare, share)
            unresolved = max(unresolved, change * doubtful)

        steps, outrun = _step_count(interval, terms, row.spacing, steps_a_year)
        if steps:
            settle = _SETTLING_STEPS if change > 0 else 0
            cash = schedule[line - 1]["cash"] if line and not trace else 0.0
            rows = values, spots, spare, taps
            schemes.step_through(rows, row, terms, interval, steps, settle, cash)
            work, upwind = work + steps * (row.nodes + _STEP), upwind or outrun > 0
        else:
            work += _PRODUCT * schemes.diffuse(values, row, interval, deviations, spare, taps)
        all_steps += max(math.ceil(steps), 1)
        if not terms.continuous:
            growth = math.exp((interval["rate"] - interval["dividend"]) * interval["years"])
            row = Row(row.first, row.nodes, row.first_spot / growth, row.spacing, False, False)

    price, delta, gamma, distance = at_spot(values, spare, row, terms, schedule[0]["early"])
    unresolved += unresolved_at_spot(values, row, terms, schedule, abs(distance) < math.inf)
    return Solution(price, delta, gamma, distance, unresolved, upwind, all_steps, work)
