"""The grid as an engine: today's event, the deterministic limit, and finite differences."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.grid.mesh import check_variance
from fastopt_bench.pricing.grid.richardson import extrapolate
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.records import ABSOLUTE_ERROR, DETERMINISTIC, GRID, PriceRow
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.schedule import (
    Line,
    Schedule,
    Terms,
    schedule_of,
    terms_of,
    variance_of,
    with_vol,
)
from fastopt_bench.pricing.table import (
    SIDE_UNKNOWN,
    Note,
    Options,
    Priced,
    Prices,
    from_columns,
    greek_error_note,
)

_NEGLIGIBLE_VARIANCE = 1e-24
_NEGLIGIBLE_PRICE = 1e-60  # a smaller price is the floor that keeps denormals out

_KNOCKED_OUT = message("the spot is at or past a barrier, so the option is knocked out")
_KNOCKED_BY_DIVIDEND = message("today's dividend takes the spot past the barrier")
_EXERCISED_AT_BARRIER = message("the spot is at a barrier, so the holder exercises")
_PAST_BARRIER = message("the spot is at or past a barrier, which counts only at barrier_times")
_NO_VARIANCE = message("the spot, volatility or time left is 0, so the price is deterministic")

_Outcome = tuple[float, float, float, float]  # the price, delta, gamma and rho


class _Timeline(NamedTuple):
    """A schedule, with the lines that Python reads for every price taken out once."""

    today: Line
    first: Line  # the first interval, or today's line if no time is left
    intervals: Schedule


def _timeline_of(option: Option) -> _Timeline:
    schedule = schedule_of(option)
    lines = [Line._make(line) for line in schedule[:2].tolist()]
    return _Timeline(lines[0], lines[-1], schedule[1:])


def price_option(option: Option, tolerance: float, request: Request) -> Priced:
    """Price an option by finite differences, or exactly if its path is deterministic."""
    timeline, terms = _timeline_of(option), terms_of(option)
    return _price(timeline, terms, option.vol, option.plain, tolerance, request)


def price_options(options: Options, request: Request) -> Prices:
    """`price_option` for each row of a table. The strikes of one expiry share their schedule."""
    prices, last_key = Prices.blank(len(options.rows)), None
    for row, fields in enumerate(options.rows.tolist()):
        spot, strike, years, rate, dividend, vol, tolerance, entry, call, american, future = fields
        key = years, rate, dividend, call, american, future
        try:
            if (key, entry) != last_key:  # the cache would hash every dividend
                timeline, shared = _shared_timeline(*key, tuple(options.features[entry].items()))
                last_key = key, entry
            terms = Terms(spot, strike, *shared[2:])
            found, notes = _price(timeline, terms, vol, not entry, tolerance, request)
        except InputError as error:
            prices.errors[row] = error
            continue
        prices.rows[row] = found
        if notes:
            prices.add_note(row, *notes)
    return prices


# A search for implied volatilities prices the same batch in every round, and each of its rows may
# have another expiry.
@lru_cache(maxsize=64)
def _shared_timeline(
    years: float,
    rate: float,
    dividend: float,
    call: bool,
    american: bool,
    future: bool,
    features: tuple[tuple[str, Any], ...],
) -> tuple[_Timeline, Terms]:
    """The schedule and the terms, but for the spot, the strike and the volatility."""
    market = {"years": years, "rate": rate, "dividend": dividend}
    kind = {"call": call, "american": american, "future": future}
    option = from_columns(1, [dict(features)], features=1, **market, **kind).option(0)
    return _timeline_of(option), terms_of(option)


def _price(
    timeline: _Timeline, terms: Terms, vol: float, plain: bool, tolerance: float, request: Request
) -> Priced:
    if plain and not terms.strike:  # the payoff is linear, so the volatility does not matter
        vol = 0.0
    found, notes = _apply_todays_event(timeline, terms, vol, tolerance, request)
    if plain and terms.american and found.theta > 0:  # more time is never worth less
        found = found._replace(theta=0.0)
    if not request.all_greeks:
        found = PriceRow(*found[:5], math.nan, math.nan, found.steps, found.method)
    return found, notes


def _exact(price: float, delta: float = 0.0) -> PriceRow:
    return PriceRow(price, 0.0, delta, 0.0, 0.0, 0.0, 0.0, 0, DETERMINISTIC)


def _apply_todays_event(
    timeline: _Timeline, terms: Terms, vol: float, tolerance: float, request: Request
) -> Priced:
    today, cash = timeline.today, timeline.today.cash
    payoff = terms.sign * (terms.spot - terms.strike)
    outside = not terms.lower < terms.spot < terms.upper
    if outside and (terms.continuous or today.check):
        return _knocked_out(terms)

    after = terms._replace(spot=max(terms.spot - cash, 0.0)) if cash else terms
    if terms.continuous and after.spot <= terms.lower:
        held, _ = _knocked_out(after)
        notes: Sequence[Diagnostic] = [_KNOCKED_BY_DIVIDEND]
    else:
        held, notes = _continuation(timeline, after, vol, tolerance, request)
    if cash > terms.spot:
        held = held._replace(delta=0.0)
    if outside and not notes:
        notes = [_PAST_BARRIER]
    if today.exercise and payoff > 0 and payoff >= held.price and (cash or len(timeline.intervals)):
        held = held._replace(
            price=payoff, delta=terms.sign, gamma=0.0, theta=0.0, vega=0.0, rho=0.0
        )
    return held, notes


def _knocked_out(terms: Terms) -> Priced:
    payoff = terms.sign * (terms.spot - terms.strike)
    if terms.american and terms.spot in (terms.lower, terms.upper) and payoff > terms.rebate:
        return _exact(payoff, delta=terms.sign), [_EXERCISED_AT_BARRIER]
    return _exact(terms.rebate), [_KNOCKED_OUT]


def _continuation(
    timeline: _Timeline, terms: Terms, vol: float, tolerance: float, request: Request
) -> Priced:
    """The value of holding the option past today's event."""
    schedule, first, spot = with_vol(timeline.intervals, vol), timeline.first, terms.spot
    if not math.isnan(first.vol):  # a curve holds today
        vol = first.vol
    variance = vol**2 * first.years
    if variance < _NEGLIGIBLE_VARIANCE:
        variance = variance_of(schedule)
    if variance < _NEGLIGIBLE_VARIANCE or not spot:
        price, delta, gamma, rho = _best_outcome(schedule, terms)
        vega, error, steps = 0.0, min(spot, terms.strike) * math.sqrt(variance), 0
        method, notes = DETERMINISTIC, [_NO_VARIANCE]
    else:
        scale, tolerance_factor = terms.strike or spot, 1.0 if request.all_greeks else 0.0
        if request.loose_greeks:
            tolerance_factor *= max(tolerance / (ABSOLUTE_ERROR * scale), 1.0)
        found = extrapolate(schedule, terms, tolerance, tolerance_factor, request.implied)
        price, error, delta, gamma, vega, rho, greek_error_ratio, side_unknown, steps = found
        if math.isnan(price):
            check_variance(variance_of(schedule))
            raise InputError("the grid overflowed; check rate, dividend, vol and years")
        method, notes = GRID, [SIDE_UNKNOWN] if side_unknown else []
        if error > tolerance:
            notes.append(Note.TOLERANCE_MISSED(tolerance=tolerance, error=error))
        if price < _NEGLIGIBLE_PRICE * max(terms.strike, spot, terms.rebate):
            return _exact(0.0)._replace(price_error=error, steps=steps, method=method), notes
        if greek_error_ratio:
            notes.append(greek_error_note(greek_error_ratio, scale))
    # The pricing equation gives theta, with every date drawing nearer alike.
    rate, dividend = first.rate, first.dividend
    theta = rate * price - (rate - dividend) * spot * delta - (vol * spot) ** 2 * gamma / 2
    return PriceRow(price, error, delta, gamma, theta, vega, rho + 0.0, steps, method), notes


def _best_outcome(schedule: Schedule, terms: Terms) -> _Outcome:
    """The most that the holder can get, with its exact derivatives. Of equals, the earliest."""
    return max([(0.0, 0.0, 0.0, 0.0), *_outcomes(schedule, terms)], key=lambda each: each[0])


def _outcomes(schedule: Schedule, terms: Terms) -> Iterator[_Outcome]:
    """Every way to end the option that can be the best."""
    # At the start of each interval; by_spot and by_rate are the stock's derivatives.
    stock, by_spot, by_rate, start, discount = terms.spot, 1.0, 0.0, 0.0, 1.0
    rate = carry = 0.0
    carried = 0.0 if terms.future else 1.0  # the carry's derivative in the rate

    def exercised(after: float = 0.0) -> _Outcome:
        growth, worth = math.exp(carry * after), terms.sign * discount * math.exp(-rate * after)
        price = worth * (stock * growth - terms.strike)
        rho = worth * growth * (by_rate + carried * stock * after) - (start + after) * price
        return price, worth * growth * by_spot, 0.0, rho

    for end, years, _, rate, dividend, _, cash, _, exercise, check in schedule.tolist():
        carry = rate - dividend
        growth = math.exp(carry * years)
        hit = terms.continuous and not terms.lower < stock * growth < terms.upper
        if hit:
            barrier = terms.lower if carry < 0 else terms.upper
            years = math.log(barrier / stock) / carry
        if terms.american:
            yield exercised()
            if carry and rate * dividend > 0 and stock and terms.strike:
                logs = math.log(abs(rate)) - math.log(abs(dividend)), math.log(terms.strike / stock)
                if 0 < (turning := sum(logs) / carry) < years:
                    price, delta, _, rho = exercised(turning)
                    yield price, delta, delta * by_spot * dividend / (stock * carry), rho
        if hit:  # the discount to then is a power of the stock
            payoff = terms.sign * (barrier - terms.strike) if terms.american else 0.0
            paid = max(terms.rebate, payoff)
            price, power = paid * discount * math.exp(-rate * years), rate / carry
            delta = price * power * by_spot / stock
            rho = price * (power * (by_rate / stock + years) - start - years)
            yield price, delta, delta * (power - 1) * by_spot / stock, rho
            return

        by_spot, by_rate = by_spot * growth, (by_rate + carried * stock * years) * growth
        stock, start, discount = stock * growth, end, discount * math.exp(-rate * years)
        knocked = check and not terms.lower < stock < terms.upper
        if exercise and (terms.american or not knocked):
            yield exercised()
        stock -= cash
        if stock < 0:
            stock = by_spot = by_rate = 0.0
        if knocked or (terms.continuous and stock <= terms.lower):
            yield discount * terms.rebate, 0.0, 0.0, -start * discount * terms.rebate
            return
    yield exercised()
