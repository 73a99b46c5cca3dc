"""Signs that a chain's inputs cannot be right. Each check gives a warning that names the remedy."""

import contextlib
import math

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.fields.times import Locale
from fastopt_bench.pricing.table import Rows
from fastopt_bench.tables.chain.pairs import Pairs
from fastopt_bench.tables.chain.quotes import Market
from fastopt_bench.tables.io.encoded import Floats
from fastopt_bench.tables.results import Results
from fastopt_bench.tables.schema.cells import parse_cells
from fastopt_bench.tables.schema.columns import choose_columns
from fastopt_bench.tables.schema.defaults import Given
from fastopt_bench.tables.schema.parse import Reading
from fastopt_bench.text.display import counted

_FARTHEST_TYPICAL_STRIKE = 50  # in spots
_FARTHEST_NEAREST_STRIKE = 5  # in spots, in a chain of several strikes
_SEVERAL = 3
_LEAST_QUOTE = 1e-4  # in spots: a day at the money is worth this at a volatility of 0.5%
_NEAR, _DEEP = 0.05, 0.02  # of the spot: a strike near the money, and one clearly in it
_HALF_BAND = 0.01  # the volatility's doubt, for a quote with no bid and ask
_TOUCHING = 1e-3  # bands this close meet, given that prices are rounded
_VENDORS_RATIO = 1.15  # vendors' rates, dividends and day counts explain less than this


def units_warning(options: Rows, quotes: Floats, given: Given) -> str | None:
    """A warning if the strikes or the quotes are on another scale than the spot."""
    known = (options["spot"] > 0) & (options["strike"] > 0)
    if not known.any():
        return None
    with np.errstate(all="ignore"):
        options, quotes = options[known], quotes[known]
        quoted = quotes > 0
        return _strike_units(options, given) or _quote_units(options[quoted], quotes[quoted], given)


def parity_warning(pairs: Pairs, market: Market, vols: Floats, given: Given) -> str | None:
    """A warning if the bid-ask bands of most calls and puts near the money do not meet.

    `vols` has the volatilities of `market.quotes`.
    """
    rows = np.stack([pairs.calls, pairs.puts])
    mid, bid, ask = np.moveaxis(vols[rows], -1, 0)
    has_band = ~np.isnan(market.quotes[rows, 1:]).any(axis=-1)
    # A price below the least that any volatility gives counts as a volatility of 0.
    low = np.nan_to_num(np.where(has_band, bid, mid - _HALF_BAND))
    high = np.nan_to_num(np.where(has_band, ask, mid + _HALF_BAND))
    judged = (
        (has_band | (mid > 0)).all(axis=0) & (mid > 0).any(axis=0) & ~market.stale[rows].any(axis=0)
    )
    apart = judged & (low.max(axis=0) > high.min(axis=0) + _TOUCHING)
    groups = pairs.expiries[pairs.calls]
    tried, failed = np.bincount(groups, judged), np.bincount(groups, apart)
    wrong = (2 * failed > tried) & ((tried >= _SEVERAL) | (2 * failed.sum() > tried.sum()))
    if not wrong.any():
        return None
    gaps = (mid[0] - mid[1])[apart & wrong[groups]]
    gap = 100 * np.median(gaps[gaps == gaps]) if np.isfinite(gaps).any() else 0
    size = f", with calls typically {abs(gap):.2g} points {'higher' if gap > 0 else 'lower'}"
    return (
        f"in {wrong.sum():,} of {np.count_nonzero(tried):,} expiries, most calls and puts near the "
        f"money have volatilities whose bid-ask bands do not meet{size if gap else ''}. "
        f"The forward or the style is wrong: give {given.way_to_set('dividend', 'implied')} for "
        "dividends, a cost of borrowing or a stale spot, "
        f"{given.way_to_set('underlying', 'future')} for options on a future, or "
        f"{given.way_to_set('style', 'european')} for most options on an index"
    )


def vendor_warning(reading: Reading, results: Results) -> str | None:
    """A warning if the table has volatilities of its own, and ours are far from them."""
    column, given = None, reading.given
    with contextlib.suppress(InputError):  # the column is only a check, so it may be unusable
        column = choose_columns(reading.table, Given(), ["vol"], {})[0].get("vol")
    if not column or reading.is_our_output:
        return None
    theirs = parse_cells("vol", column.cells, Locale(reading.decimal, in_table=True)).floats()
    ours, delta = results["implied_vol"], np.abs(results["delta"])
    both = (theirs > 1e-3) & (ours > 0)  # some vendors write 0.00001 for none
    if (telling := both & (delta > 0.2) & (delta < 0.8)).any():
        both = telling
    if not both.any():
        return None
    ratio = np.median(ours[both] / theirs[both])
    unit = 0.01 if ratio < 0.1 and np.median(theirs[both]) > 1 else 1.0  # theirs are in percent
    if 1 / _VENDORS_RATIO < ratio / unit < _VENDORS_RATIO:
        return None
    if np.nanmax(results["quote"]) <= 1 and ratio < unit and given.quote_in != "underlying":
        remedy = (
            f"if quotes are in the underlying, give {given.way_to_set('quote_in', 'underlying')}"
        )
    else:
        remedy = (
            f"check the spot, the date, the hours left ({given.way_to_give('expiry_time')}) "
            f"and the units ({given.way_to_scale('quote', 'X')})"
        )
    return (
        f"over {counted(int(both.sum()), 'contract')}, the typical volatility is "
        f"{100 * np.median(ours[both]):.3g}%, but {100 * unit * np.median(theirs[both]):.3g}% "
        f"in the column {column.label}; {remedy}"
    )


def _strike_units(options: Rows, given: Given) -> str | None:
    ratios = options["strike"] / options["spot"]
    typical = np.median(ratios)
    none_near = np.abs(np.log(ratios)).min() > math.log(_FARTHEST_NEAREST_STRIKE)
    far = abs(np.log(typical)) > math.log(_FARTHEST_TYPICAL_STRIKE)
    if not 0 < typical < math.inf or not (
        far or (none_near and len(np.unique(ratios)) >= _SEVERAL)
    ):
        return None
    factor = given.scales.get("strike", 1) * 10.0 ** -round(math.log10(typical))
    return (
        f"a typical strike is {typical:.4g} times the spot; check that both are in one unit, "
        f"and if it is the strikes that are not, give {given.way_to_scale('strike', f'{factor:g}')}"
    )


def _quote_units(options: Rows, quotes: Floats, given: Given) -> str | None:
    spot, strike = options["spot"], options["strike"]
    payoff = np.where(options["call"], spot - strike, strike - spot)
    ceiling = np.where(options["call"], spot, strike)
    deep, near = payoff > _DEEP * spot, np.abs(payoff) < _NEAR * spot
    if len(quotes) < _SEVERAL - 1:
        return None
    if 2 * np.count_nonzero(quotes >= ceiling) > len(quotes):
        return (
            "most quotes are more than any such option can be worth; if they are in cents, or for "
            f"100 shares, give {given.way_to_scale('quote', '0.01')}"
        )
    if deep.any():
        too_small = 2 * np.count_nonzero(quotes[deep] < payoff[deep] / 5) > np.count_nonzero(deep)
    else:
        too_small = near.any() and (quotes / spot).max() < _LEAST_QUOTE
    if not too_small:
        return None
    remedy = f"if they are in another unit, give {given.way_to_scale('quote', 'X')}"
    if (quotes * spot < ceiling).all() and given.quote_in != "underlying":
        flag = given.way_to_set("quote_in", "underlying")
        remedy = f"if they are in units of the underlying, give {flag}"
    return f"the quotes are far too small for the spot and the strikes; {remedy}"
