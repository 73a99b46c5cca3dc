"""The ADI engine: prices by the formula or on the grid, and the exercise region under jumps."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing import grid
from fastopt_bench.pricing.adi.fourier import european
from fastopt_bench.pricing.adi.mesh import Process, mesh_for, process_of
from fastopt_bench.pricing.adi.richardson import extrapolate
from fastopt_bench.pricing.adi.rollback import grid_of, solve
from fastopt_bench.pricing.grid.boundary import traced
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.records import PriceRow
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Boundary
from fastopt_bench.pricing.schedule import Line, Schedule, Terms, schedule_of, terms_of
from fastopt_bench.pricing.table import Note, Options, Priced, Prices

_NEGLIGIBLE_VARIANCE = 1e-20  # worth 1e-10 of the strike

_LEVEL = 48
_STEPS = 400  # to expiry, unless there are many jumps
_SPAN = math.log(100)  # the spots searched reach this much further than a price's do
_TIE = 1e-11  # of the spot and the strike: a value this close to its payoff was exercised


def price_options(options: Options, request: Request) -> Prices:
    """Price the options that have `heston` or `jumps`, and leave any others unsolved."""
    prices = Prices.blank(len(options.rows))
    for row, tolerance in enumerate(options.rows["tolerance"].tolist()):
        try:
            if priced := price_option(options.option(row), tolerance, request):
                found, notes = priced
                prices.rows[row] = found
                prices.add_note(row, *notes)
        except InputError as error:
            prices.errors[row] = error
    return prices


def price_option(option: Option, tolerance: float, request: Request) -> Priced | None:
    """Price an option that has `heston` or `jumps`, and leave any other to the next engine."""
    if not (option.heston or option.jumps):
        return None
    found, notes = _price(option, tolerance, request)
    if not request.all_greeks:
        found = found._replace(vega=math.nan, rho=math.nan)
    return found, notes


def _price(option: Option, tolerance: float, request: Request) -> Priced:
    schedule = schedule_of(option, ())
    today, *lines = map(Line._make, schedule.tolist())
    terms = terms_of(option)._replace(spot=option.spot - today.cash)
    process, paid = process_of(option), any(line.cash for line in lines)
    # With no strike and no dividend the payoff is linear, so only the forward matters.
    if process.variance < _NEGLIGIBLE_VARIANCE or terms.spot <= 0 or not (terms.strike or paid):
        return _deterministic(option, math.sqrt(process.variance), tolerance)

    if len(lines) == 1 and not (paid or lines[0].early):
        held = european(lines[0], terms, process, tolerance)
        notes: list[Diagnostic] = []
    else:
        mesh = mesh_for(schedule[1:], terms, process, tolerance)
        floor = None if option.style == "european" else partial(_european_price, option, tolerance)
        held, notes = extrapolate(mesh, tolerance, request, floor)
        held = held._replace(price=max(held.price, 0.0))
    if held.price_error > tolerance:
        notes.insert(0, Note.TOLERANCE_MISSED(tolerance=tolerance, error=held.price_error))
    if not paid:  # the value is convex, and more time to exercise in is never worth less
        theta = min(held.theta, 0.0) if terms.american else held.theta
        held = held._replace(gamma=max(held.gamma, 0.0), theta=theta)

    payoff = terms.sign * (option.spot - option.strike)
    if today.exercise and payoff > held.price:
        held = held._replace(
            price=payoff, delta=terms.sign, gamma=0.0, theta=0.0, vega=0.0, rho=0.0
        )
    return held, notes


def _european_price(option: Option, tolerance: float) -> PriceRow:
    return _price(replace(option, style="european", exercise_times=()), tolerance, Request())[0]


def _deterministic(option: Option, deviation: float, tolerance: float) -> Priced:
    """Where the model cannot matter, the Black-Scholes grid has the exact answer."""
    still = replace(option, vol=0.0, heston=None, jumps=None)
    found, notes = grid.price_option(still, tolerance, Request(all_greeks=True))
    negligible = deviation**2 < _NEGLIGIBLE_VARIANCE
    error = min(option.spot, option.strike) * deviation if negligible else 0.0
    return found._replace(price_error=error), notes


def exercise_boundary(option: Option) -> Boundary | None:
    """The exercise region under jumps. If it has several parts, this is the widest."""
    if option.heston:
        raise InputError(
            "with heston the exercise boundary depends on the variance too, so it is not one "
            "curve; do not ask for it, or leave heston out"
        )
    if not option.jumps:
        return None
    return traced(option, partial(_regions, process_of(option)))


def _regions(process: Process, schedule: Schedule, terms: Terms) -> Floats:
    """The lowest and the highest spot of the region at the end of each interval."""
    mesh = mesh_for(schedule, terms, process, 1e-5 * terms.strike)
    spots = mesh.spots._replace(low=mesh.spots.low - _SPAN, high=mesh.spots.high + _SPAN)
    grid = grid_of(mesh._replace(spots=spots._replace(scale=3 * spots.scale + 0.01)), _LEVEL)
    per_year = (_STEPS + 4 * process.jump_count) / schedule["end"][-1]
    trace = np.empty((len(schedule), 2, len(grid.s)))
    solve(grid._replace(steps=(per_year * schedule["years"]).astype(int) + 2), trace=trace)
    return np.array([_widest_run(s, u, terms) for s, u in trace])


def _widest_run(s: Floats, u: Floats, terms: Terms) -> tuple[float, float]:
    payoff = terms.sign * (s - terms.strike)
    exercised = (payoff > 0) & (u - payoff <= _TIE * (s + terms.strike))
    starts, ends = np.flatnonzero(np.diff(exercised, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return math.nan, math.nan
    widest, between = (ends - starts).argmax(), np.r_[0.0, (s[:-1] + s[1:]) / 2, math.inf]
    return between[starts[widest]], between[ends[widest]]
