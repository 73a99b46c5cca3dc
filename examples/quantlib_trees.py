"""QuantLib's Leisen-Reimer and Tian trees. Their prices differ from `bopm`'s, hence `exact=False`.

fastopt run --plugin examples/quantlib_trees.py --model bopm --T 2^8..2^12
"""

import itertools
import math

import QuantLib as ql

from fastopt_bench import Option, register_solver


def on_tree(tree: str, option: Option, steps: int) -> float:
    # QuantLib counts whole days, so time is rescaled to expire after whole years. Their number is
    # chosen so that the last step ends exactly at expiry; otherwise QuantLib omits the payoff.
    years = next(n for n in itertools.count(1) if n / steps * steps == n)
    scale = option.years / years
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    dividend, rate = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, each * scale, days))
        for each in (option.dividend, option.rate)
    )
    vol = ql.BlackConstantVol(today, ql.NullCalendar(), option.vol * math.sqrt(scale), days)
    spot = ql.QuoteHandle(ql.SimpleQuote(option.spot))
    process = ql.BlackScholesMertonProcess(
        spot, dividend, rate, ql.BlackVolTermStructureHandle(vol)
    )
    side = ql.Option.Call if option.kind == "call" else ql.Option.Put
    american = option.style == "american"
    expiry = today + 365 * years
    exercise = ql.AmericanExercise(today, expiry) if american else ql.EuropeanExercise(expiry)
    instrument = ql.VanillaOption(ql.PlainVanillaPayoff(side, option.strike), exercise)
    instrument.setPricingEngine(ql.BinomialVanillaEngine(process, tree, steps))
    return instrument.NPV()


@register_solver("leisen-reimer-bopm", exact=False)
def leisen_reimer(option: Option, steps: int, threads: int) -> float:
    """QuantLib's Leisen-Reimer tree."""
    odd_steps = steps if steps % 2 else steps + 1  # the tree is defined only for an odd T
    return on_tree("lr", option, odd_steps)


@register_solver("tian-bopm", exact=False)
def tian(option: Option, steps: int, threads: int) -> float:
    """QuantLib's Tian tree."""
    return on_tree("tian", option, steps)
