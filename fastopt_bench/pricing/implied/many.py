"""The implied volatilities of a table of options, and the reason wherever a quote has none."""

import math
from collections.abc import Iterator

import numpy as np

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.engines import default_tolerance_of
from fastopt_bench.pricing.fields import checked_number
from fastopt_bench.pricing.implied.newton import (
    ABOVE,
    AT_FLOOR,
    BELOW,
    FAILED,
    ROUGH,
    RUNNING,
    UNASKED,
)
from fastopt_bench.pricing.implied.scan import only_rises, rough_note, scan
from fastopt_bench.pricing.implied.search import TOLERANCE, begin, finish
from fastopt_bench.pricing.integral.engine import critical_vols
from fastopt_bench.pricing.many import (
    Advance,
    checked,
    default_tolerances,
    has_two_boundaries,
    in_batches,
    price_options,
)
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.records import OptionRow, Rows
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import Indices, Options, Prices, from_option

_MOST_PAID = 0.9  # of the spot, by the plain option that a search starts from
_LARGEST_QUOTE = 1e50

NO_VOLATILITY = (
    "with no time left, or a spot or strike of 0, the price does not depend on the volatility; "
    "check the expiry, the spot and the strike"
)


def implied_table(
    options: Options,
    quotes: Floats,
    tolerance: float | None = None,
    greeks: bool = True,
    threads: int = 1,
    advance: Advance | None = None,
    second_greeks: bool = False,
) -> tuple[Floats, Prices]:
    """Check every row, and find the volatility of each of its quotes.

    Parameters
    ----------
    options
        Not yet checked. Their `vol` and `tolerance` are not read.
    quotes
        A row for each option. The first column is the quote; others, such as a bid and an ask, get
        a volatility and nothing more. NaN stands for no quote.
    tolerance
        Within this, an answer gives its quote back. The default is 1e-7 × strike.

    Returns
    -------
    vols
        Of the shape of `quotes`, and NaN where there is no answer.
    prices
        For the first column: the errors and notes, and with `greeks` the prices at the answers.
    """
    options = Options(options.rows.copy(), options.features)
    options.rows["vol"] = 1.0
    options, prices, valid = checked(options)
    rows, quotes = options.rows, np.array(quotes, float)
    unusable = (quotes < 0) | (quotes > _LARGEST_QUOTE)
    settled = (rows["years"] == 0) | (rows["spot"] == 0) | (rows["strike"] == 0)
    for row in valid[(unusable[:, 0] | settled)[valid]].tolist():
        try:
            checked_number("quote", quotes[row, 0] if unusable[row, 0] else 0.0)
            prices.errors[row] = InputError(NO_VOLATILITY)
        except InputError as error:
            prices.errors[row] = error
    quotes[unusable] = np.nan

    # Second-order Greeks are differences of vegas, which must not be loose unless that is asked.
    loose = tolerance is not None or not second_greeks
    wanted = None
    if greeks:
        wanted = Request(
            all_greeks=True,
            loose_greeks=loose,
            second_greeks=second_greeks,
            implied=not second_greeks,
        )

    def work(batch: Indices) -> tuple[Floats, Prices]:
        part = options.take(batch)
        part.rows["tolerance"] = default_tolerances(part)
        return _implied_batch(part, quotes[batch], tolerance, wanted)

    vols, valid = np.full(quotes.shape, np.nan), valid[~settled[valid]]
    for batch, (found, part) in in_batches(work, options, valid, threads, advance):
        vols[batch] = found
        prices.put(batch, part)
    return vols, prices


def implied_one(option: Option, quote: float, tolerance: float | None) -> tuple[float, str | None]:
    """One quote's volatility and its note. Raises `InputError` if it has none."""
    if not (option.years and option.spot and option.strike):
        raise InputError(NO_VOLATILITY)
    options = from_option(option, default_tolerance_of(option))
    vols, prices = _implied_batch(options, np.array([[quote]]), tolerance, None)
    if prices.errors:
        raise prices.errors[0]
    return vols.item(0), prices.note(0)


def _implied_batch(
    options: Options, quotes: Floats, tolerance: float | None, greeks: Request | None
) -> tuple[Floats, Prices]:
    """`implied_table` for valid options with time left, a spot, a strike and a tolerance."""
    prices = Prices.blank(len(quotes))
    if len(options.features) > 1 and options.rows["features"].any():
        searches, vols = _search_with_features(options, quotes, tolerance, prices)
    else:
        vols = finish(options, searches := begin(options, quotes, tolerance))
    if np.count_nonzero(searches["status"]):  # not all are FOUND
        _explain(options, searches[:, 0], prices, with_rough=not greeks)
    if greeks:
        found = np.flatnonzero(vols[:, 0] > 0)
        at_answers = options.take(found)
        rows = at_answers.rows
        rows["vol"] = vols[found, 0]
        by_default = np.maximum(rows["tolerance"], TOLERANCE * rows["strike"])
        rows["tolerance"] = tolerance or by_default
        prices.put(found, price_options(at_answers, greeks))
    return vols, prices


def _explain(options: Options, searches: Rows, prices: Prices, with_rough: bool) -> None:
    """Say why each quote has no volatility. For a range of them, that takes one more search."""
    status, tops = searches["status"], np.full(len(searches), np.nan)
    if len(ranges := np.flatnonzero(status == AT_FLOOR)):
        tops[ranges] = _tops_of_ranges(options.take(ranges), searches["target"]["floor"][ranges])
    failed = np.flatnonzero((status > ROUGH) & (status != UNASKED))
    errors = _refusals(options.rows[failed], searches[failed], tops[failed])
    prices.errors.update(zip(failed.tolist(), errors, strict=True))
    for row in np.flatnonzero((status == ROUGH) & with_rough).tolist():
        prices.add_note(row, rough_note(searches["last"]["error"][row]))


def _search_with_features(
    options: Options, quotes: Floats, tolerance: float | None, prices: Prices
) -> tuple[Rows, Floats]:
    """Start from the plain option most like each, and scan where a quote may have several."""
    rises, yields = np.empty(len(quotes), bool), np.empty(len(quotes))
    for group in options.across_strikes(np.arange(len(quotes))):
        option = options.option(group[0])
        rises[group], yields[group] = only_rises(option), _equivalent_yield(option)
    rising = np.flatnonzero(rises)
    without_vol, floors = options.take(rising), np.full(len(quotes), np.nan)
    without_vol.rows["vol"] = 0.0
    floors[rising] = price_options(without_vol, Request()).rows["price"]

    searches = begin(options, quotes, tolerance, floors)
    _start_from_plain(options, yields, searches)
    vols = finish(options, searches)

    unsettled = (searches["status"] == FAILED) | np.isnan(floors)[:, None]
    for row, side in np.argwhere(unsettled & ~np.isnan(quotes)).tolist():
        searches["status"][row, side] = UNASKED
        try:
            vols[row, side], notes = scan(options.option(row), quotes.item(row, side), tolerance)
            if not side:
                prices.add_note(row, *notes)
        except InputError as error:
            if not side:
                prices.errors[row] = error
    return searches, vols


def _start_from_plain(options: Options, yields: Floats, searches: Rows) -> None:
    """From the plain option with the same forward, and the same excess over its own floor."""
    plain = Options(options.rows.copy())
    plain.rows["features"] = 0
    plain.rows["dividend"] += yields
    plain.rows["american"] &= ~has_two_boundaries(plain.rows)
    plain.rows["tolerance"] = default_tolerances(plain)
    floors = begin(plain, np.full((len(yields), 1), np.nan), None)["target"]["floor"]
    excess = np.where(searches["status"] == RUNNING, searches["target"]["excess"], np.nan)
    found = finish(plain, starts := begin(plain, floors + excess, None)) > 0
    searches["progress"]["at"][found] = starts["progress"]["at"][found]
    searches["last"]["vega"][found] = starts["last"]["vega"][found]


def _equivalent_yield(option: Option) -> float:
    """The yield that lowers the forward as much as the cash dividends do."""
    dividends = (each for each in option.cash_dividends if each[0] <= option.years)
    paid = sum(amount * math.exp(-option.rate * time) for time, amount in dividends)
    return -math.log1p(-min(paid / option.spot, _MOST_PAID)) / option.years


def _tops_of_ranges(options: Options, floors: Floats) -> Floats:
    """The highest volatility at which each option is still worth its floor, to three digits."""
    rows, tops = options.rows, np.full(len(floors), np.nan)
    grid = rows["tolerance"] > TOLERANCE * rows["strike"]
    payoffs = np.abs(rows["spot"] - rows["strike"])
    exercised = rows["american"] & (floors > 0) & (floors == payoffs) & ~grid
    tops[exercised] = critical_vols(rows[exercised])
    if len(rest := np.flatnonzero(np.isnan(tops))):
        # For these, search for the volatility at which the price has just left the floor.
        excess = np.where(grid, 0.2 * rows["tolerance"], TOLERANCE * rows["strike"])
        others, quotes = options.take(rest), (floors + excess)[rest, None]
        searches, plain = begin(others, quotes, None, floors[rest]), ~grid[rest]
        target, loose = searches["target"][:, 0], searches["progress"]["tolerance"][:, 0]
        target["tolerance"][plain] = target["aim"][plain] = loose[plain]
        tops[rest] = finish(others, searches)[:, 0]
    return tops


def _refusals(rows: Rows, searches: Rows, tops: Floats) -> Iterator[InputError]:
    """For options whose search failed. `tops` has the highest volatility that gives the floor."""
    bounds = searches["target"][["floor", "excess", "ceiling"]].tolist()
    ends = zip(searches["status"].tolist(), searches["progress"]["at"], tops.tolist(), strict=True)
    options = map(OptionRow._make, rows.tolist())
    for option, (floor, excess, ceiling), (status, at, top) in zip(
        options, bounds, ends, strict=True
    ):
        quote = f"a quote of {floor + excess:.10g}"
        exercised = option.american and floor > 0 and floor == abs(option.spot - option.strike)
        what = "its exercise value" if exercised else "its value with no volatility"
        if status == AT_FLOOR:
            end = "" if math.isnan(top) else f" up to about {top:.3g} ({100 * top:.3g}%)"
            yield InputError(
                f"no single volatility gives {quote}, which is {what}: every volatility{end} does"
            )
            continue
        if status == BELOW:
            reason = f"the option is always worth at least {floor:.10g}, {what}"
            inputs = "the quote, the spot, the rate and the dividend"
        elif status == ABOVE:
            reason = f"the option is always worth less than {ceiling:.10g}"
            inputs = f"the quote, the kind and the {'spot' if option.call else 'strike'}"
        else:
            reason = f"the search ended at {math.exp(at):.3g} without reaching it"
            inputs = "the quote"
        yield InputError(f"no volatility gives {quote}: {reason}; check {inputs}")
