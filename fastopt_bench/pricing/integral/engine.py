"""The integral equation as an engine, for plain options with at most one exercise boundary."""

import math

import numpy as np

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.pricing.boundary import PARTS_LEFT, ends_at_expiry, from_put, of_strike_1
from fastopt_bench.pricing.integral import refinement
from fastopt_bench.pricing.integral.orders import TABLES
from fastopt_bench.pricing.integral.put import Put
from fastopt_bench.pricing.option import Option, is_deterministic
from fastopt_bench.pricing.records import UNSOLVED, PriceRow, Rows
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Boundary
from fastopt_bench.pricing.table import (
    SECOND_ORDER_ROUGH,
    SIDE_UNKNOWN,
    Note,
    Options,
    Priced,
    Prices,
    greek_error_note,
)

_FEWEST_TRACED_TIMES = 12  # collocation times; a lower order is too coarse to show


def price_option(option: Option, tolerance: float, request: Request) -> Priced | None:
    """None for an option with no volatility or two boundaries, or if no order converges."""
    numbers, caveats = refinement.price_one(
        TABLES,
        option.spot,
        option.strike,
        option.years,
        option.rate,
        option.dividend,
        option.vol,
        tolerance,
        option.kind == "call",
        option.style == "american",
        option.underlying == "future",
        request.all_greeks,
        request.second_greeks or None,
    )
    found = tuple.__new__(PriceRow, numbers)  # `_make` takes twice as long
    if found.method == UNSOLVED:
        return None
    if caveats is None:
        return found, ()
    return found, _notes(found.price_error, tolerance, option.strike, *caveats)


def price_options(options: Options, request: Request) -> Prices:
    """`price_option` for every row, in one call of the kernel."""
    rows = options.rows
    prices, caveats = Prices.blank(len(rows)), np.empty((len(rows), 4))
    count = refinement.price_rows(
        TABLES, rows, request.all_greeks, request.second_greeks or None, prices.rows, caveats
    )
    for place, *own in caveats[:count].tolist():
        row = int(place)
        error, option = prices.rows[row]["price_error"], rows[row]
        prices.add_note(row, *_notes(error, option["tolerance"], option["strike"], *own))
    return prices


def critical_vols(rows: Rows) -> Floats:
    """The highest volatility at which each plain option is exercised today, or NaN if not found."""
    vols = np.full(len(rows), np.nan)
    if len(rows):  # which spares compiling
        refinement.critical_vols(TABLES, rows, vols)
    return vols


def _notes(
    error: float,
    tolerance: float,
    strike: float,
    greek_error_ratio: float,
    side_unknown: bool,
    beside_boundary: bool,
) -> list[Diagnostic]:
    notes = []
    if error > tolerance:
        notes.append(Note.TOLERANCE_MISSED(tolerance=tolerance, error=error))
    if greek_error_ratio > 1:
        notes.append(greek_error_note(greek_error_ratio, strike))
    if side_unknown:
        notes.append(SIDE_UNKNOWN)
    if beside_boundary:
        notes.append(SECOND_ORDER_ROUGH)
    return notes


def exercise_boundary(option: Option) -> Boundary | None:
    """None with two boundaries, or if only low orders converge."""
    unit = of_strike_1(option)
    r, q = (unit.rate, unit.dividend) if option.kind == "put" else (unit.dividend, unit.rate)
    ends, deterministic = ends_at_expiry(r, q), is_deterministic(unit)
    years_left = np.unique([0.0, option.years]) if deterministic else PARTS_LEFT * option.years
    lower, upper = (np.full(years_left.size, end) for end in ends)
    if not (deterministic or math.isnan(ends[0])):
        put = Put(0.0, r * option.years, q * option.years, option.vol * math.sqrt(option.years))
        if r < 0:
            return None
        if refinement.trace(TABLES, put, np.sqrt(PARTS_LEFT), upper) < _FEWEST_TRACED_TIMES:
            return None
    return from_put(option, years_left, lower, upper)
