"""Signs that a chain's inputs cannot be right. Each check gives a warning that names the remedy."""

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.text.display import counted
from fastopt_bench.pricing.records import Rows
from fastopt_bench.tables.chain.quotes import Pairs, Quotes
from fastopt_bench.tables.fields.times import Locale
from fastopt_bench.tables.io.cell_table import Added
from fastopt_bench.tables.io.encoded import Encoded, Floats
from fastopt_bench.tables.schema.cells import parse_cells
from fastopt_bench.tables.schema.columns import find_column, is_our_output
from fastopt_bench.tables.schema.defaults import UserDefaults, scale_argument
from fastopt_bench.tables.schema.hints import strike_warning
from fastopt_bench.tables.schema.parse import ParsedTable

_SEVERAL = 3
_LEAST_QUOTE = 1e-4  # in spots: a day at the money is worth this at a volatility of 0.5%
_NEAR, _DEEP = 0.05, 0.02  # of the spot: a strike near the money, and one clearly in it
_HALF_BAND = 0.01  # the volatility's uncertainty, for a quote with no bid and ask
_TOUCHING = 1e-3  # bands this close meet, given that prices are rounded
_VENDORS_RATIO = 1.15  # vendors' rates, dividends and day counts explain less than this
# In its last hours an option far from the money has a huge volatility, but not a huge deviation.
_HUGE_VOL, _HUGE_DEVIATION = 5.0, 1.0
_IN_UNDERLYING = message("if quotes are in units of the underlying, give {--quote-in:underlying}")


def units_warning(parsed: ParsedTable, quotes: Floats) -> Diagnostic | None:
    """A warning if the strikes or the quotes are on another scale than the spot."""
    options, defaults = parsed.options.rows, parsed.defaults
    if warning := strike_warning(options, parsed.mapping, defaults):
        return warning
    quoted = (options["spot"] > 0) & (options["strike"] > 0) & (quotes > 0)
    with np.errstate(all="ignore"):
        return _quote_units(options[quoted], quotes[quoted], defaults)


def huge_vols(vols: Floats, years: Floats) -> Encoded:
    """A warning for each row whose implied volatility is implausibly high."""
    return Encoded.at(
        (vols > _HUGE_VOL) & (vols**2 * years > _HUGE_DEVIATION**2),
        message("the volatility is over 500% a year; check the quote, the spot and the expiry"),
    )


def parity_warning(
    parsed: ParsedTable, pairs: Pairs, quotes: Quotes, vols: Floats
) -> Diagnostic | None:
    """A warning if the bid-ask bands of most calls and puts near the money do not meet.

    `vols` has the volatilities of `quotes.prices`.
    """
    rows = np.stack([pairs.calls, pairs.puts])
    mid, bid, ask = np.moveaxis(vols[rows], -1, 0)
    has_band = ~np.isnan(quotes.prices[rows, 1:]).any(axis=-1)
    # A price below the least that any volatility gives counts as a volatility of 0.
    low = np.nan_to_num(np.where(has_band, bid, mid - _HALF_BAND))
    high = np.nan_to_num(np.where(has_band, ask, mid + _HALF_BAND))
    judged = (
        (has_band | (mid > 0)).all(axis=0) & (mid > 0).any(axis=0) & ~quotes.stale[rows].any(axis=0)
    )
    apart = judged & (low.max(axis=0) > high.min(axis=0) + _TOUCHING)
    groups = pairs.expiries[pairs.calls]
    tried, failed = np.bincount(groups, judged), np.bincount(groups, apart)
    wrong = (2 * failed > tried) & ((tried >= _SEVERAL) | (2 * failed.sum() > tried.sum()))
    if not wrong.any():
        return None
    gaps = (mid[0] - mid[1])[apart & wrong[groups]]
    gaps, size = gaps[np.isfinite(gaps)], ""
    if gaps.size:
        gap = 100 * np.median(gaps)
        size = f", with calls typically {abs(gap):.2g} points {'higher' if gap > 0 else 'lower'}"
    return message(
        "in {wrong:,} of {tried:,} expiries, the bid-ask volatility bands of most calls and puts "
        "near the money do not overlap{size}; {remedies:, or }",
        wrong=wrong.sum(),
        tried=np.count_nonzero(tried),
        size=size,
        remedies=_parity_remedies(parsed),
    )


def _parity_remedies(parsed: ParsedTable) -> list[Diagnostic]:
    """Only flags that would change something are offered."""
    templates = ["check the spot and the rate"]
    if not parsed.options.rows["future"].all():
        templates.append("give {--dividend:implied} for dividends, borrow costs or a stale spot")
    if "underlying" not in parsed.values:
        templates.append("give {--underlying:future} for options on a future")
    if parsed.values.keys().isdisjoint(("style", "exercise_times")):
        templates.append("give {--style:european} for most index options")
    return list(map(message, templates))


def vendor_warning(parsed: ParsedTable, results: Added) -> Diagnostic | None:
    """A warning if the table has volatilities of its own, and ours are far from them."""
    column = find_column(parsed.table, "vol")
    if not column or is_our_output(parsed.table):
        return None
    theirs = parse_cells("vol", column.cells, Locale(parsed.locale.decimal, in_table=True)).floats()
    ours, delta = results["implied_vol"], np.abs(results["delta"])
    both = (theirs > 1e-3) & (ours > 0)  # some vendors write 0.00001 for none
    if (near_the_money := both & (delta > 0.2) & (delta < 0.8)).any():
        both = near_the_money
    if not both.any():
        return None
    ratio = np.median(ours[both] / theirs[both])
    unit = 0.01 if ratio < 0.1 and np.median(theirs[both]) > 1 else 1.0  # theirs are in percent
    if 1 / _VENDORS_RATIO < ratio / unit < _VENDORS_RATIO:
        return None
    tiny = np.nanmax(results["quote"]) <= 1 and ratio < unit
    in_underlying = tiny and parsed.defaults.quote_in != "underlying"
    remedy = _IN_UNDERLYING if in_underlying else "check the spot, the times and the units"
    return message(
        "over {contracts}, the typical volatility is {ours:.3g}%, but {theirs:.3g}% in the column "
        "{column}; {remedy}",
        contracts=counted(int(both.sum()), "contract"),
        ours=100 * np.median(ours[both]),
        theirs=100 * unit * np.median(theirs[both]),
        column=column,
        remedy=remedy,
    )


def _quote_units(options: Rows, quotes: Floats, defaults: UserDefaults) -> Diagnostic | None:
    spot, strike = options["spot"], options["strike"]
    payoff = np.where(options["call"], spot - strike, strike - spot)
    ceiling = np.where(options["call"], spot, strike)
    deep, near = payoff > _DEEP * spot, np.abs(payoff) < _NEAR * spot
    if len(quotes) < _SEVERAL - 1:
        return None
    if 2 * np.count_nonzero(quotes >= ceiling) > len(quotes):
        return message(
            "most quotes exceed the option's upper bound; if they are in cents or per 100 shares, "
            "give {remedy}",
            remedy=scale_argument("quote", 0.01 * defaults.scales.get("quote", 1)),
        )
    if deep.any():
        too_small = 2 * np.count_nonzero(quotes[deep] < payoff[deep] / 5) > np.count_nonzero(deep)
    else:
        too_small = near.any() and (quotes / spot).max() < _LEAST_QUOTE
    if not too_small:
        return None
    rescale = message("if they are in another unit, give {scale}", scale=scale_argument("quote"))
    in_underlying = (quotes * spot < ceiling).all() and defaults.quote_in != "underlying"
    remedy = _IN_UNDERLYING if in_underlying else rescale
    return message(
        "the quotes are far too small for the spot and the strikes; {remedy}",
        remedy=remedy,
    )
