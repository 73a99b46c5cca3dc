"""A contract's result: what is settled today, the corners, and otherwise the refined grids."""

from typing import NamedTuple

from fastopt_bench.lattice.kernels.jit import Floats
from fastopt_bench.pricing.grid.deterministic import certain_greeks
from fastopt_bench.pricing.grid.mesh import ladder_for
from fastopt_bench.pricing.grid.richardson import refine
from fastopt_bench.pricing.grid.schedule import (
    RATE,
    VOL,
    YEARS,
    Terms,
    schedule_of,
    terms_of,
)
from fastopt_bench.pricing.grid.sensitivities import is_exercised, vega_and_rho
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.result import Result
from fastopt_bench.pricing.slopes import ABSOLUTE_ERROR, shortfall_note

SOLVER = "contract-grid"

_NEGLIGIBLE_VARIANCE = 1e-24
_NOTHING = 1e-60  # a smaller price is the floor that keeps denormals out
_KNOCKED_NOTE = "the spot is at or past a barrier, so the option is knocked out"
_OUTSIDE_NOTE = "the spot is at or past a barrier, which counts only at barrier_times"
_CERTAIN_NOTE = "no grid was needed: nothing is left to chance"


class _Found(NamedTuple):
    price: float
    delta: float = 0.0
    gamma: float = 0.0
    theta: float = 0.0
    vega: float = 0.0
    rho: float = 0.0
    error: float = 0.0
    steps: int = 0
    note: str | None = None


def default_tolerance(option: Option) -> float:
    return 1e-6 * (option.strike or option.spot)


def contract_result(option: Option, tolerance: float, all_greeks: bool) -> Result:
    """The continuous price within `tolerance`, or else the best in reach, with a note."""
    found = _today(option, tolerance or default_tolerance(option), all_greeks)
    return Result(
        price=found.price,
        delta=found.delta,
        gamma=found.gamma,
        theta=found.theta,
        vega=found.vega if all_greeks else None,
        rho=found.rho if all_greeks else None,
        price_error=found.error,
        steps=found.steps,
        solver=SOLVER,
        note=found.note,
    )


def _today(option: Option, tolerance: float, all_greeks: bool) -> _Found:
    (today, table), terms = schedule_of(option), terms_of(option)
    outside = not terms.lower < terms.spot < terms.upper
    if outside and (terms.walled or today.check):
        return _knocked(terms)

    after = terms._replace(spot=max(terms.spot - today.cash, 0.0)) if today.cash else terms
    if terms.walled and after.spot <= terms.lower:
        held = _knocked(after)._replace(note="today's dividend takes the spot past the barrier")
    elif not len(table):
        payoff = terms.sign * (after.spot - terms.strike)
        held = _Found(max(payoff, 0.0), terms.sign if payoff > 0 else 0.0, note=_CERTAIN_NOTE)
    else:
        held = _held(table, after, tolerance, all_greeks)
    if today.cash > terms.spot:
        held = held._replace(delta=0.0)
    if outside and not held.note:
        held = held._replace(note=_OUTSIDE_NOTE)
    payoff = terms.sign * (terms.spot - terms.strike)
    if today.exercise and payoff > 0 and payoff >= held.price:
        return _Found(payoff, terms.sign, error=held.error, steps=held.steps, note=held.note)
    return held


def _knocked(terms: Terms) -> _Found:
    payoff = terms.sign * (terms.spot - terms.strike)
    if terms.american and terms.spot in (terms.lower, terms.upper) and payoff > terms.rebate:
        return _Found(payoff, terms.sign, note="the spot is at a barrier, so the holder exercises")
    return _Found(terms.rebate, note=_KNOCKED_NOTE)


def _held(table: Floats, terms: Terms, tolerance: float, all_greeks: bool) -> _Found:
    rate, vol = float(table[0, RATE]), float(table[0, VOL])
    vega = rho = error = steps = 0.0
    note = None
    variance = vol * vol * table[0, YEARS]
    if variance < _NEGLIGIBLE_VARIANCE:
        variance = table[:, VOL] ** 2 @ table[:, YEARS]
    if variance < _NEGLIGIBLE_VARIANCE or not terms.spot:
        (price, delta, gamma, rho), note = certain_greeks(table, terms), _CERTAIN_NOTE
    else:
        ladder = ladder_for(table, terms, tolerance)
        price, delta, gamma, error, levels = refine(ladder, tolerance)
        steps = levels[-1][1].steps
        if error > tolerance:
            note = (
                f"the tolerance of {tolerance:.3g} is out of reach for this contract; "
                f"the price is within about {error:.2g}"
            )
        if price < _NOTHING * ladder.size:
            return _Found(0.0, error=error, steps=int(steps), note=note)
        if all_greeks and not is_exercised(ladder, levels[-1][1]):
            scale = terms.strike or terms.spot  # so that they do not depend on the tolerance
            slopes = vega_and_rho(ladder_for(table, terms, ABSOLUTE_ERROR * scale))
            (vega, rho), shortfalls = zip(*slopes, strict=True)
            if max(shortfalls) > 1:
                note = "; ".join(filter(None, [note, shortfall_note(max(shortfalls), scale)]))
    # The pricing equation gives theta, with every date drawing nearer alike.
    spot = terms.spot
    theta = rate * price - (rate - terms.dividend) * spot * delta - (vol * spot) ** 2 * gamma / 2
    return _Found(price, delta, gamma, theta, vega, rho, error, int(steps), note)
