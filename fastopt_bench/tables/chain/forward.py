"""The implied forward: for each expiry, the yield at which its calls and puts agree.

Put-call parity gives that yield for European options only. So for each pair near the money, the
secant method finds the yield at which the volatility of the cheaper option also prices the dearer,
early exercise included. The expiry takes the median over its pairs.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.text.display import counted
from fastopt_bench.pricing.implied.many import implied_table
from fastopt_bench.pricing.many import price_table
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import Options
from fastopt_bench.tables.chain.quotes import Pairs
from fastopt_bench.tables.io.encoded import Encoded, Floats, Indices, Mask, first_rows, group_ids

_MOST_STEPS = 12
_AGREEMENT = 1e-5  # in strikes: ten times the error of the least exact default price
_LARGEST_STEP = 0.2  # in yield × years
# The slope of call minus put against yield × years is about -spot. Early exercise flattens it.
_SLOPES = (-2.0, -0.05)


class Fit(NamedTuple):
    """The options with their implied yields, and the columns and messages that describe the fit."""

    options: Options
    columns: Mapping[str, Floats]
    row_warnings: Sequence[Encoded] = ()
    warnings: Sequence[Diagnostic] = ()
    findings: Sequence[str] = ()


def fit_forwards(
    options: Options, quotes: Floats, pairs: Pairs, tolerance: float | None, threads: int
) -> Fit:
    yields, counts = _expiry_yields(options, quotes, pairs, tolerance, threads)
    fitted = Options(options.rows.copy(), options.features)
    stock = (pairs.expiries >= 0) & ~fitted.rows["future"]
    fitted.rows["dividend"] = np.where(stock, np.nan_to_num(yields), 0.0)
    known = np.where(pairs.expiries >= 0, 1.0, np.nan)
    columns = {
        "forward": known * _forwards(fitted),
        "implied_dividend": known * fitted.rows["dividend"],
        "forward_pairs": known * counts,
    }

    def expiries(rows: Mask) -> str:
        count = len(np.unique(pairs.expiries[rows]))
        return f"{count:,} {'expiry' if count == 1 else 'expiries'}"

    row_warnings, warnings, findings = [], [], []
    if (own := stock & (counts > 0)).any():
        span = " to ".join(
            dict.fromkeys(f"{100 * end(yields[own]):.3g}%" for end in (np.min, np.max))
        )
        least, most = counts[own].min(), counts[own].max()
        used = counted(most, "pair") if least == most else f"{least} to {most} pairs"
        findings.append(
            f"implied dividend: {span} over {expiries(own)}, "
            f"each the median of {used} near the money"
        )
    for unpaired, instead in (
        (~np.isnan(yields), "it is interpolated from the other expiries"),
        (np.isnan(yields), "it is taken as 0"),
    ):
        if (rows := stock & ~own & unpaired).any():
            warning = message(f"no call-put pair of this expiry implies a yield, so {instead}")
            row_warnings.append(Encoded.at(rows, warning))
            warnings.append(
                message(f"in {expiries(rows)}, no call-put pair implies a yield, so {instead}")
            )
    return Fit(fitted, columns, row_warnings, warnings, findings)


def _expiry_yields(
    options: Options, quotes: Floats, pairs: Pairs, tolerance: float | None, threads: int
) -> tuple[Floats, Indices]:
    """The yield of each row's expiry, or NaN if its chain has no pair; and its count of pairs."""
    found = _pair_yields(options, quotes, pairs, tolerance, threads)
    solved = np.isfinite(found)
    groups, found = pairs.expiries[pairs.calls][solved], found[solved]
    counts = np.bincount(groups, minlength=len(pairs.counts))
    ordered, starts = found[np.lexsort((found, groups))], np.cumsum(counts) - counts
    fitted = counts > 0
    yields = np.full(len(counts), np.nan)
    middles = (starts + (counts - 1) // 2)[fitted], (starts + counts // 2)[fitted]
    yields[fitted] = (ordered[middles[0]] + ordered[middles[1]]) / 2

    grouped = np.flatnonzero(pairs.expiries >= 0)
    firsts = grouped[first_rows(pairs.expiries[grouped])]
    chains, years = pairs.chains[firsts], options.rows["years"][firsts]
    for chain in np.intersect1d(chains[fitted], chains[~fitted]):
        known, missing = (np.flatnonzero((chains == chain) & side) for side in (fitted, ~fitted))
        known = known[np.argsort(years[known])]
        within = np.clip(years[missing], years[known[0]], years[known[-1]])
        yields[missing] = np.interp(within, years[known], (yields * years)[known]) / within

    # The last entry is for the rows with no expiry, whose index is -1.
    return np.append(yields, np.nan)[pairs.expiries], np.append(counts, 0)[pairs.expiries]


def _forwards(options: Options) -> Floats:
    """Each row's forward price at its expiry, after its yield and its cash dividends."""
    rows = options.rows
    with np.errstate(all="ignore"):
        growth = np.exp((rows["rate"] - rows["dividend"]) * rows["years"])
        paid = np.zeros(len(rows))
        special = np.flatnonzero(rows["features"])
        terms = [rows[name][special] for name in ("features", "rate", "dividend", "years")]
        ids = group_ids(*terms)
        carried = [
            _carry(options.features[features], *market)
            for features, *market in zip(*(each[first_rows(ids)] for each in terms), strict=True)
        ]
        growth[special], paid[special] = np.reshape(carried, (-1, 2))[ids].T
        return np.where(rows["future"], rows["spot"], rows["spot"] * growth - paid)


def _carry(
    features: Mapping[str, Any], rate: float, dividend: float, years: float
) -> tuple[float, float]:
    """The growth of the spot until expiry, and the value then of the cash that it pays."""

    def growth(start: float) -> float:
        exponent = -dividend * (years - start)
        for until, value in (*sorted(map(tuple, features.get("rate_curve", ()))), (math.inf, rate)):
            end = min(max(until, start), years)
            exponent, start = exponent + value * (end - start), end
        return np.exp(exponent)

    try:
        dividends = features.get("cash_dividends", ())
        return growth(0.0), sum(cash * growth(time) for time, cash in dividends if time <= years)
    except (TypeError, ValueError):  # the engines refuse the row, and say why
        return math.nan, math.nan


def _pair_yields(
    options: Options, quotes: Floats, pairs: Pairs, tolerance: float | None, threads: int
) -> Floats:
    """The yield of each pair, or NaN if there is none at which the two agree."""
    calls, puts, terms = pairs.calls, pairs.puts, options.rows[pairs.calls]
    spot, strike, years = terms["spot"], terms["strike"], terms["years"]
    sign = np.where(quotes[calls] > quotes[puts], 1, -1)
    dearer, cheaper = np.where(sign > 0, (calls, puts), (puts, calls))

    def residuals(live: Indices, carry: Floats) -> Floats:
        """The model's call-put spread minus the market's, at this yield × years."""
        known, other = options.take(cheaper[live]), options.take(dearer[live])
        known.rows["dividend"] = other.rows["dividend"] = carry / years[live]
        vols, _ = implied_table(known, quotes[cheaper[live], None], tolerance, False, threads)
        other.rows["vol"] = vols[:, 0]
        prices = price_table(other, Request(tolerance=tolerance), threads).rows["price"]
        return sign[live] * (prices - quotes[dearer[live]])

    with np.errstate(all="ignore"):
        by_parity = (quotes[calls] - quotes[puts]) * np.exp(terms["rate"] * years) + strike
        without_yield = options.take(calls)
        without_yield.rows["dividend"] = 0.0
        carry = np.log(_forwards(without_yield) / by_parity)
    found, slope, last = np.full(len(calls), np.nan), -spot.copy(), np.full(len(calls), np.nan)
    live, step = np.flatnonzero(np.isfinite(carry) & ~terms["future"]), np.zeros(len(calls))
    for _ in range(_MOST_STEPS):
        if not live.size:
            break
        misses = residuals(live, carry[live])
        secant = np.clip((misses - last[live]) / step[live] / spot[live], *_SLOPES) * spot[live]
        slope[live], last[live] = np.where(np.isnan(secant), slope[live], secant), misses
        step[live] = np.clip(-misses / slope[live], -_LARGEST_STEP, _LARGEST_STEP)
        carry[live] += step[live]
        done = np.abs(misses) <= np.maximum(_AGREEMENT * strike[live], 3 * (tolerance or 0))
        found[live[done]] = (carry / years)[live[done]]
        live = live[~done & np.isfinite(misses)]
    return found
