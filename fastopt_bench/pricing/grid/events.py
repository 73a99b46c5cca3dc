"""What an event does to the row: a dividend, an exercise date, a barrier check or the expiry.

`_before` says what the option is worth just before an event, at any spot, and which case applied.
Where the case changes between two nodes, the value has a kink or a jump. Sampling it there would
make the error depend on where the nodes happen to fall, so the nodes nearby take its average under
the cubic interpolation kernel. Sums over the row then match integrals to the fourth order, and no
strike, exercise boundary or dated barrier has to lie on a node.
"""

import math
from typing import NamedTuple

from fastopt_bench.common.compiled.jit import Floats, any_int, inlined, small_subkernel, subkernel
from fastopt_bench.pricing.grid.rows import TINY, Row, barrier_value, value_at
from fastopt_bench.pricing.schedule import Schedule, Terms

# The cases, as bits. The value can jump where a case from _KNOCKED up begins.
EXERCISED, _IN_THE_MONEY, _WIPED_OUT, _KNOCKED = 1, 2, 4, 8

_GAUSS_OFFSET = math.sqrt(0.15)  # of the outer two of three points, in widths
_KINK_HALVINGS, _JUMP_HALVINGS = 11, 40  # a misplaced kink costs only the square of the distance
_MOST_CHANGES = 4  # in one node


class Event(NamedTuple):
    terms: Terms
    cash: float
    exercise: bool
    check: bool
    expiry: bool
    margin: float  # in strikes and spots: exercise that gains less does not count as a case
    row: Row  # just before the event
    later: Row  # just after it
    aligned: bool  # each node of `row` goes to a node of `later`


@subkernel
def acts(schedule: Schedule, terms: Terms, line: int) -> bool:
    """Whether the event changes the row. An American row is already worth its payoff."""
    interval = schedule[line]
    exercise = interval["exercise"] and not terms.american
    return exercise or interval["check"] or interval["cash"] != 0 or line == len(schedule) - 1


@subkernel
def _place_later(event: Event, spot: float, place: float) -> float:
    """Where in the later row the stock goes from `spot`, which is at `place` in the earlier."""
    if event.aligned or event.expiry:
        return place + (event.row.first - event.later.first)
    return math.log(max((spot - event.cash) / event.later.first_spot, TINY)) / event.later.spacing


@small_subkernel
def _continuation(event: Event, later: Floats, spot: float, place: float) -> tuple[float, int]:
    """The value to a holder who is still there when the stock drops."""
    terms, case = event.terms, 0
    if event.cash:
        spot -= event.cash
        if spot <= 0:
            spot, case = 0.0, _WIPED_OUT
        if terms.continuous and spot < terms.lower:
            return max(terms.rebate, TINY), _KNOCKED
    if event.expiry:
        payoff = terms.sign * (spot - terms.strike)
        return (payoff, case | _IN_THE_MONEY) if payoff > TINY else (TINY, case)
    return value_at(later, event.later, place), case


@subkernel
def _before(event: Event, spot: float, value: float, case: int) -> tuple[float, int]:
    """The value just before the event, from the value of holding on."""
    terms = event.terms
    knocked = event.check and not terms.lower < spot < terms.upper
    if knocked:
        value, case = max(terms.rebate, TINY), _KNOCKED
    if event.exercise and (terms.american or not knocked):
        payoff = terms.sign * (spot - terms.strike)
        if payoff > max(value + event.margin * (spot + terms.strike), 0.0):
            return payoff, case & _KNOCKED | EXERCISED
    return value, case


@small_subkernel
def _sample(event: Event, later: Floats, place: float) -> tuple[float, int]:
    """`_before` anywhere. Beyond a barrier it is the mirror image about the value there."""
    row, last = event.row, event.row.nodes - 1
    mirrored = (row.on_lower and place < 0) or (row.on_upper and place > last)
    barrier = 0.0
    if mirrored:
        barrier = barrier_value(event.terms, event.terms.lower if place < 0 else event.terms.upper)
        place = -place if place < 0 else 2 * last - place
    spot = row.first_spot * math.exp(place * row.spacing)
    value, case = _continuation(event, later, spot, _place_later(event, spot, place))
    value, case = _before(event, spot, value, case)
    return (2 * barrier - value if mirrored else value), case


@inlined
def _spread_node(event: Event, later: Floats, node: int, cases: Floats, sums: Floats) -> None:
    """Add the values from `node` to the next into sums[node + 3 : node + 7], piece by piece."""
    case = last_case = 0
    for end in range(node, node + 2):
        inside = 0 <= end < event.row.nodes
        found = math.floor(cases[end]) if inside else _sample(event, later, float(end))[1]
        case, last_case = last_case, found
    start = 0.0
    for changes in range(_MOST_CHANGES + 1):
        low, high, next_case = start, 1.0, last_case
        if case == last_case or changes == _MOST_CHANGES:
            low = high
        else:
            for halvings in range(_JUMP_HALVINGS):
                if halvings >= _KINK_HALVINGS and case ^ next_case < _KNOCKED:
                    break
                middle = (low + high) / 2
                found = _sample(event, later, node + middle)[1]
                if found == case:
                    low = middle
                else:
                    high, next_case = middle, found
        width = (low + high) / 2 - start
        for point in range(-1, 2):
            t = start + width * (0.5 + point * _GAUSS_OFFSET)
            mass = _sample(event, later, node + t)[0] * width * (5 / 18 if point else 8 / 18)
            outer, inner = mass * t * (t - 1) * (1 / 6), mass * (t + 1) * (t - 2) * 0.5
            sums[node + 3] -= outer * (t - 2)
            sums[node + 4] += inner * (t - 1)
            sums[node + 5] -= inner * t
            sums[node + 6] += outer * (t + 1)
        if low == 1:
            return
        start, case = start + width, next_case


@subkernel
def apply_event(event: Event, later: Floats, spots: Floats, values: Floats, cases: Floats) -> None:
    """Fill `values` and `cases` with what holds at each node just before the event."""
    nodes, shift = event.row.nodes, event.row.first - event.later.first
    if event.aligned and shift >= 0 and shift + nodes <= event.later.nodes:
        held = later[shift:]  # the usual event, in a loop that compiles to vector instructions
        for node in range(nodes):
            values[node], cases[node] = _before(event, spots[node], held[node], any_int(0))
        return
    for node in range(nodes):  # in a loop of their own, the logarithms overlap in the processor
        cases[node] = _place_later(event, spots[node], float(node))
    for node in range(nodes):
        value, case = _continuation(event, later, spots[node], cases[node])
        values[node], cases[node] = _before(event, spots[node], value, case)


@subkernel
def smooth_payoff(
    event: Event, later: Floats, values: Floats, cases: Floats, sums: Floats, share: float
) -> float:
    """Move the nodes near a kink or a jump by `share` of the way to their averages.

    Returns the longest such way.
    """
    row, last = event.row, event.row.nodes - 1
    spread, averaged, longest = -3, 1, 0.0  # the first nodes not yet dealt with
    lowest, highest = 0 if row.on_lower else -1, last - 1 if row.on_upper else -1
    for rough in range(last):
        if cases[rough] == cases[rough + 1] and rough != lowest and rough != highest:
            continue
        for node in range(max(spread, rough - 3), rough + 4):
            sums[node + 6] = 0.0
            _spread_node(event, later, node, cases, sums)
        spread = rough + 4
        for node in range(max(averaged, rough - 1), min(rough + 3, last)):
            way = sums[node + 4] - values[node]
            values[node] += share * way
            longest = max(longest, abs(way))
        averaged = rough + 3
    return longest


@subkernel
def exercise_region(event: Event, spots: Floats, cases: Floats) -> tuple[float, float]:
    """The spots at the ends of the longest run of exercised nodes."""
    terms, row, last = event.terms, event.row, event.row.nodes - 1
    start = longest = best = 0
    for node in range(row.nodes):
        exercised = cases[min(max(node, 1), last - 1)] % 2 == EXERCISED
        if terms.american and ((node == 0 and row.on_lower) or (node == last and row.on_upper)):
            exercised = terms.sign * (spots[node] - terms.strike) > terms.rebate
        if not exercised:
            start = node + 1
        elif node - start >= longest:
            best, longest = start, node - start + 1
    if not longest:
        return math.nan, math.nan
    half, top = math.exp(row.spacing / 2), best + longest - 1
    lower = spots[best] / half if best else terms.lower if row.on_lower else 0.0
    upper = spots[top] * half if top < last else terms.upper if row.on_upper else math.inf
    return lower, upper
