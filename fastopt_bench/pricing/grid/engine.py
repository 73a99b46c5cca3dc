"""The grid as an engine: today's event, the deterministic limit, and finite differences."""

import math
from typing import NamedTuple

from fastopt_bench.common.diagnostics import Code, Diagnostic
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.grid.deterministic import best_outcome
from fastopt_bench.pricing.grid.mesh import check_variance
from fastopt_bench.pricing.grid.richardson import extrapolate
from fastopt_bench.pricing.grid.schedule import (
    Line,
    Schedule,
    Terms,
    schedule_of,
    terms_of,
    variance_of,
    with_vol,
)
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import (
    ABSOLUTE_ERROR,
    DETERMINISTIC,
    GRID,
    Note,
    OptionRow,
    Options,
    PriceRow,
    Prices,
    shortfall_note,
)

_NEGLIGIBLE_VARIANCE = 1e-24
_NOTHING = 1e-60  # a smaller price is the floor that keeps denormals out


class GridNote(Code):
    KNOCKED_OUT = "the spot is at or past a barrier, so the option is knocked out"
    KNOCKED_BY_DIVIDEND = "today's dividend takes the spot past the barrier"
    EXERCISED_AT_BARRIER = "the spot is at a barrier, so the holder exercises"
    PAST_DATED_BARRIER = "the spot is at or past a barrier, which counts only at barrier_times"
    DETERMINISTIC = "the spot, volatility or time left is 0, so the price is deterministic"


class _Priced(NamedTuple):
    """A row of the table of prices, and its notes."""

    price: float
    price_error: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0
    theta: float = 0.0
    vega: float = 0.0
    rho: float = 0.0
    steps: int = 0
    method: int = DETERMINISTIC
    notes: tuple[Diagnostic, ...] = ()


def price_options(options: Options, request: Request) -> Prices:
    """Price any options by finite differences, or exactly where the path is deterministic.

    Parameters
    ----------
    options
        Valid options, each with a tolerance above 0.
    request
        Says whether vega and rho are wanted, and whether they may be as loose as the tolerance.

    Returns
    -------
    Prices
        A row for each option. One that is refused has an entry in `errors`.
    """
    prices = Prices.blank(len(options.rows))
    shared: dict[tuple[object, ...], tuple[Schedule, Terms]] = {}  # by the rows of one expiry
    for row, own in enumerate(map(OptionRow._make, options.rows.tolist())):
        spot, strike, tolerance, features = own.spot, own.strike, own.tolerance, own.features
        looseness = float(
            request.all_greeks
        )  # the error allowed to vega and rho, ÷ that by default
        if request.loose_greeks and (strike or spot):
            looseness *= max(tolerance / (ABSOLUTE_ERROR * (strike or spot)), 1.0)
        try:
            if (key := own._replace(spot=0.0, strike=0.0, vol=0.0, tolerance=0.0)) not in shared:
                shared[key] = schedule_of(option := options.option(row)), terms_of(option)
            schedule, terms = shared[key]
            # A plain payoff with no strike is linear, so its volatility does not matter.
            schedule = with_vol(schedule, own.vol if strike or features else 0.0)
            priced = _today(schedule, Terms(spot, strike, *terms[2:]), tolerance, looseness)
        except InputError as error:
            prices.errors[row] = error
            continue
        if terms.american and not features:  # more time is never worth less
            priced = priced._replace(theta=min(priced.theta, 0.0))
        prices.rows[row] = PriceRow(*priced[:-1])
        prices.add_note(row, *priced.notes)
    if not request.all_greeks:
        prices.rows["vega"] = prices.rows["rho"] = math.nan
    return prices


def _today(schedule: Schedule, terms: Terms, tolerance: float, looseness: float) -> _Priced:
    """Apply today's event to the value of holding on."""
    today = Line._make(schedule.item(0))
    cash = today.cash
    outside = not terms.lower < terms.spot < terms.upper
    if outside and (terms.continuous or today.check):
        return _knocked(terms)

    after = terms._replace(spot=max(terms.spot - cash, 0.0)) if cash else terms
    if terms.continuous and after.spot <= terms.lower:
        held = _knocked(after)._replace(notes=(GridNote.KNOCKED_BY_DIVIDEND(),))
    else:
        held = _continuation(schedule, after, tolerance, looseness)
    if cash > terms.spot:
        held = held._replace(delta=0.0)
    if outside and not held.notes:
        held = held._replace(notes=(GridNote.PAST_DATED_BARRIER(),))
    payoff = terms.sign * (terms.spot - terms.strike)
    if today.exercise and payoff > 0 and payoff >= held.price and (cash or len(schedule) > 1):
        return _Priced(payoff, held.price_error, terms.sign, 0.0, 0.0, 0.0, 0.0, *held[-3:])
    return held


def _knocked(terms: Terms) -> _Priced:
    payoff = terms.sign * (terms.spot - terms.strike)
    if terms.american and terms.spot in (terms.lower, terms.upper) and payoff > terms.rebate:
        return _Priced(payoff, delta=terms.sign, notes=(GridNote.EXERCISED_AT_BARRIER(),))
    return _Priced(terms.rebate, notes=(GridNote.KNOCKED_OUT(),))


def _continuation(schedule: Schedule, terms: Terms, tolerance: float, looseness: float) -> _Priced:
    today, spot = Line._make(schedule.item(min(1, len(schedule) - 1))), terms.spot
    schedule, variance = schedule[1:], today.vol**2 * today.years
    if variance < _NEGLIGIBLE_VARIANCE:
        variance = variance_of(schedule)
    if variance < _NEGLIGIBLE_VARIANCE or not spot:
        price, delta, gamma, rho = best_outcome(schedule, terms)
        vega, error, steps = 0.0, min(spot, terms.strike) * math.sqrt(variance), 0
        method, notes = DETERMINISTIC, [GridNote.DETERMINISTIC()]
    else:
        found = extrapolate(schedule, terms, tolerance, looseness)
        price, error, delta, gamma, vega, rho, shortfall, side_unknown, steps = found
        if math.isnan(price):
            check_variance(variance_of(schedule))
            raise InputError("the grid overflowed; check rate, dividend, vol and years")
        method, notes = GRID, [Note.SIDE_UNKNOWN()] if side_unknown else []
        if error > tolerance:
            notes.append(Note.TOLERANCE_MISSED(tolerance=tolerance, error=error))
        if price < _NOTHING * max(terms.strike, spot, terms.rebate):
            return _Priced(0.0, error, steps=steps, method=method, notes=tuple(notes))
        if shortfall > looseness:
            notes.append(shortfall_note(shortfall, terms.strike or spot))
    # The pricing equation gives theta, with every date drawing nearer alike.
    vol, rate, dividend = today.vol, today.rate, today.dividend
    theta = rate * price - (rate - dividend) * spot * delta - (vol * spot) ** 2 * gamma / 2
    return _Priced(price, error, delta, gamma, theta, vega, rho + 0.0, steps, method, tuple(notes))
