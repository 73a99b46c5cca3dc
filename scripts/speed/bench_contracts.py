"""The speed targets of contracts, for `make bench`. Needs an idle machine and QuantLib."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import QuantLib as ql
from side_by_side import (
    CHECKOUT,
    Line,
    against_qdfp_fast,
    medians,
    quotient,
    run_all,
)

from fastopt_bench import Option, implied_frame, price, price_frame
from fastopt_bench.pricing.fields import DAYS_PER_YEAR

REFERENCE = CHECKOUT / "tests" / "data" / "contract_prices.csv"
DATED_COLUMNS = ("dividends", "exercise_times")
TOLERANCE = 1e-3
SIZES = (50, 70, 100, 140, 200, 280, 400, 560, 800, 1120, 1600, 2240, 3200, 4480, 6400)
FAMILIES = {
    "dividends": ("cash dividends", 30),
    "bermudan": ("Bermudan dates", 10),  # a floor against regressions: release 1.3 reached 14
    "barrier": ("an American barrier", 10),
}
# A listed stock's market and expiries, and the most QdFp fast prices that a contract may cost.
MARKET = {"spot": 100, "rate": 0.045, "cash_dividends": [(0.1 + n / 4, 0.33) for n in range(11)]}
DAYS = (2, 9, 16, 23, 30, 37, 44, 58, 86, 121, 149, 177, 212, 268, 359, 450, 541, 723, 905, 1000)
CHAIN_TARGETS = {None: 110, TOLERANCE: 40}


def reference(family: str) -> list[tuple[Option, float]]:
    numbers = ("spot", "strike", "years", "rate", "dividend", "vol")
    found = []
    with REFERENCE.open() as file:
        for row in csv.DictReader(file):
            if row["family"] != family or (family == "barrier" and row["style"] != "american"):
                continue
            fields = {name: float(row[name]) for name in numbers}
            fields |= {name: float(row[name]) for name in row if "barrier" in name and row[name]}
            paid, times = (filter(None, row[name].split(";")) for name in DATED_COLUMNS)
            option = Option(
                kind=row["kind"],
                style=row["style"],
                cash_dividends=[tuple(map(float, pair.split(":"))) for pair in paid],
                exercise_times=[float(time) for time in times],
                **fields,
            )
            found.append((option, float(row["price"])))
    return found


def quantlib_pricer(option: Option, size: int) -> Callable[[], float]:
    """Only the solve is left to time. QuantLib's one engine for American barriers is a tree."""
    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()

    def day(time: float) -> ql.Date:
        return today + round(time * DAYS_PER_YEAR)

    rates = (ql.FlatForward(today, rate, day_count) for rate in (option.dividend, option.rate))
    vol = ql.BlackConstantVol(today, ql.NullCalendar(), option.vol, day_count)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(option.spot)),
        *map(ql.YieldTermStructureHandle, rates),
        ql.BlackVolTermStructureHandle(vol),
    )
    payoff = ql.PlainVanillaPayoff(int(option.sign), option.strike)
    if option.style == "bermudan":
        exercise = ql.BermudanExercise(sorted({*map(day, (*option.exercise_times, option.years))}))
    elif option.style == "american":
        exercise = ql.AmericanExercise(today, day(option.years))
    else:
        exercise = ql.EuropeanExercise(day(option.years))
    if barrier := option.lower_barrier or option.upper_barrier:
        side = ql.Barrier.DownOut if option.lower_barrier else ql.Barrier.UpOut
        priced = ql.BarrierOption(side, barrier, option.rebate, payoff, exercise)
        priced.setPricingEngine(ql.BinomialCRRBarrierEngine(process, size))
    else:
        paid = option.cash_dividends
        dividends = ql.DividendVector([day(time) for time, _ in paid], [cash for _, cash in paid])
        priced = ql.VanillaOption(payoff, exercise)
        priced.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, size, size))

    def solve() -> float:
        priced.recalculate()
        return priced.NPV()

    return solve


def our_pricer(option: Option) -> Callable[[], float]:
    return lambda: price(option, tolerance=TOLERANCE).price


def against_quantlib(family: str) -> Line:
    """QuantLib gets the smallest of `SIZES` on which its worst error is within the tolerance."""
    name, target = FAMILIES[family]
    options, prices = zip(*reference(family), strict=True)

    def errors(pricers: list[Callable[[], float]]) -> Iterator[float]:
        return (abs(pricer() - right) for pricer, right in zip(pricers, prices, strict=True))

    for size in SIZES:
        theirs = [quantlib_pricer(option, size) for option in options]
        if all(error <= TOLERANCE for error in errors(theirs)):
            break
    ours = [our_pricer(option) for option in options]
    their_worst, our_worst = max(errors(theirs)), max(errors(ours))
    took = medians({"theirs": partial(run_all, theirs), "ours": partial(run_all, ours)})
    what = f"QuantLib ÷ ours with {name}, at a tolerance of {TOLERANCE:g}"
    line = quotient(what, took["theirs"] / len(ours), took["ours"] / len(ours), at_least=target)
    grid = f"{size:,} steps" if family == "barrier" else f"{size:,} × {size:,}"
    accuracy = f"worst errors {their_worst:.0e} ({grid}) and {our_worst:.0e}"
    return line._replace(detail=f"{line.detail}; {accuracy}")


def growth_with_dates() -> Iterator[Line]:
    put = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.3)
    counts = (10, 100, 1000, 10_000)
    works = {}
    for count in counts:
        times = [(period + 1) / count for period in range(count)]
        works[count] = our_pricer(replace(put, style="bermudan", exercise_times=times))
    took = medians(works)
    for fewer, more in pairwise(counts):
        what = f"A Bermudan put with {more:,} dates ÷ with {fewer:,}"
        yield quotient(what, took[more], took[fewer], at_most=more / fewer)


def dividend_chain(strikes: int) -> pd.DataFrame:
    """Calls and puts on a skewed smile, with bids and asks in cents."""
    sides = ["call", "put"], np.array(DAYS) / DAYS_PER_YEAR, np.linspace(60, 140, strikes)
    chain = pd.MultiIndex.from_product(sides, names=["kind", "years", "strike"]).to_frame(False)
    moneyness = np.log(chain.strike / MARKET["spot"])
    vols = 0.22 - 0.25 * moneyness + 0.3 * moneyness**2
    prices = price_frame(chain.assign(vol=vols), tolerance=TOLERANCE, **MARKET).price
    half_spread = 0.01 + 0.005 * prices
    bids, asks = (prices - half_spread).clip(lower=0), prices + half_spread
    chain = chain.assign(bid=bids.round(2), ask=asks.round(2))
    # Every contract has a volatility, so that none is spared its search or its Greeks.
    return chain[implied_frame(chain, tolerance=TOLERANCE, **MARKET).implied_vol.notna()]


def chain_with_dividends(strikes: int = 13) -> Iterator[Line]:
    """A tenth of a chain's 125 strikes, over the same range: contracts share no solves."""
    chain = dividend_chain(strikes)
    works = {
        tolerance: partial(implied_frame, chain, threads=1, tolerance=tolerance, **MARKET)
        for tolerance in CHAIN_TARGETS
    }
    took, fast = against_qdfp_fast(works, 7)
    for tolerance, target in CHAIN_TARGETS.items():
        what = (
            "A contract with cash dividends, three volatilities and five Greeks ÷ QdFp fast, at "
            + (f"a tolerance of {tolerance:g}" if tolerance else "the default tolerance")
        )
        ours = took[tolerance] / len(chain)
        yield quotient(what, ours, fast, at_most=target)


def lines() -> Iterator[Line]:
    yield from map(against_quantlib, FAMILIES)
    yield from growth_with_dates()
    yield from chain_with_dividends()
