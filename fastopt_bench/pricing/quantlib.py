"""QuantLib's engines, as independent baselines. This module needs the `quantlib` extra."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import QuantLib as ql

from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.models import Heston, Kou
from fastopt_bench.pricing.option import KINDS, PLAIN_STYLES, Option, as_stock
from fastopt_bench.pricing.result import Valuation

Engine = Callable[[Any], Any]  # from a process

_LEAST_VOL_OF_VOL = 1e-4  # QuantLib refuses 0
_STRIKE = 100.0
# QuantLib pays dividends on whole days, so time is stretched to make a day negligible. Its mesher
# takes 24 steps a year, so a longer stretch would slow it down for no gain in accuracy.
_STRETCHED_YEARS = 10
_FEWEST_VARIANCES = 3


def instrument(option: Option, engine: Engine, years: float = 1) -> Any:
    """The option with time rescaled so that it expires in `years`: QuantLib counts whole days."""
    quotes = map(ql.SimpleQuote, _market(option, years))
    return _on_quotes(option.kind, option.style, option.strike, engine, years, *quotes)


def _years_for_tree(steps: int) -> int:
    """The shortest time to expiry, in whole years, at which a grid of `steps` ends exactly.

    If rounding ends the grid just short of expiry, as it does for one year and 49 or 1,601 steps,
    QuantLib's American tree omits the payoff at expiry.
    """
    return next(years for years in itertools.count(1) if years / steps * steps == years)


def _market(option: Option, years: float = 1) -> tuple[float, float, float, float]:
    scale = option.years / years
    return option.spot, option.dividend * scale, option.rate * scale, option.vol * math.sqrt(scale)


def _on_quotes(
    kind: str, style: str, strike: float, engine: Engine, years: float, *quotes: Any
) -> Any:
    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    spot, *rates, vol = map(ql.QuoteHandle, quotes)
    process = ql.BlackScholesMertonProcess(
        spot,
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, rate, day_count)) for rate in rates),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), vol, day_count)
        ),
    )
    side = ql.Option.Call if kind == "call" else ql.Option.Put
    expiry = today + round(365 * years)
    american = style == "american"
    exercise = ql.AmericanExercise(today, expiry) if american else ql.EuropeanExercise(expiry)
    priced = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), exercise)
    priced.setPricingEngine(engine(process))
    return priced


def pricer(name: str, setting: Any) -> Callable[[Option], float]:
    """From an option to its price by that engine, with no more work than QuantLib needs.

    Building its objects takes longer than its quickest engines do. So it keeps one instrument for
    each kind and style, of a fixed strike, and only sets its quotes.
    """
    if name == "heston":
        return lambda option: value(option, model_engine(option, *_model_grid(option, setting)))
    engine, quotes = _ENGINES[name](setting), [ql.SimpleQuote(1.0) for _ in range(4)]
    set_spot, set_dividend, set_rate, set_vol = (quote.setValue for quote in quotes)
    years = _years_for_tree(setting) if name == "tree" else 1
    kept = {
        (kind, style): _on_quotes(kind, style, _STRIKE, engine, years, *quotes)
        for kind in KINDS
        for style in PLAIN_STYLES
    }

    def price(option: Option) -> float:
        if option.cash_dividends and not option.plain:
            return _with_cash_dividends(option, setting)
        spot, dividend, rate, vol = _market(as_stock(option), years)
        set_spot(spot * (_STRIKE / option.strike))
        set_dividend(dividend)
        set_rate(rate)
        set_vol(vol)
        priced = kept[option.kind, option.style]
        priced.recalculate()  # even if no quote has changed
        return float(priced.NPV()) * (option.strike / _STRIKE)

    return price


def _model_grid(option: Option, size: int) -> tuple[int, int, int]:
    """Time steps, spots and variances, in the proportions that did best among those tried."""
    return size, size, size // 3 if option.heston else _FEWEST_VARIANCES


def _with_cash_dividends(option: Option, size: int) -> float:
    # A whole multiple of the real days to expiry keeps a dividend on a real day exactly in place.
    real_days = max(round(365 * option.years), 1)
    days = real_days * max(round(365 * _STRETCHED_YEARS / real_days), 1)
    today = ql.Settings.instance().evaluationDate
    paid = [(time, amount) for time, amount in option.cash_dividends if time <= option.years]
    dates = [today + round(time / option.years * days) for time, _ in paid]
    dividends = ql.DividendVector(dates, [amount for _, amount in paid])
    engine = _with(ql.FdBlackScholesVanillaEngine, dividends, size, size)
    return float(instrument(option, engine, days / 365).NPV())


def solve_crr(option: Option, steps: int) -> Valuation:
    years = _years_for_tree(steps)
    try:
        priced = instrument(option, _with(ql.BinomialVanillaEngine, "crr", steps), years)
        found = priced.NPV(), priced.delta(), priced.gamma(), priced.theta() * years / option.years
    except RuntimeError as error:
        raise InputError(f"QuantLib refuses this lattice ({error}); use a larger T") from None
    if not all(map(math.isfinite, found)):
        raise InputError("QuantLib's lattice overflowed; use a smaller T or another solver")
    return Valuation(*found)


def value(option: Option, engine: Engine) -> float:
    return float(instrument(option, engine).NPV())


def repricer(option: Option, engine: Engine) -> Callable[[], float]:
    """The engine's own work and no more, for timing."""
    priced = instrument(option, engine)

    def reprice() -> float:
        priced.recalculate()
        return float(priced.NPV())

    return reprice


def fixed_point_engines() -> list[tuple[str, str, Engine]]:
    """(engine, setting, maker), from coarse to fine."""
    engine = ql.QdFpAmericanEngine
    schemes = {
        "fast": engine.fastScheme(),
        "accurate": engine.accurateScheme(),
        "high precision": engine.highPrecisionScheme(),
    }
    return [("QuantLib QdFp", name, _with(engine, scheme)) for name, scheme in schemes.items()]


def model_process(option: Option, black_scholes: Any) -> Any:
    """The option's Heston or Bates process, in the time of `instrument`.

    QuantLib has Merton's jumps only within Bates's model, so alone they get a variance that hardly
    moves.
    """
    years, jumps = option.years, option.jumps
    if isinstance(jumps, Kou):
        raise InputError("QuantLib has no engine for an American option under kou")
    heston = option.heston or Heston(1 / years, option.vol**2, _LEAST_VOL_OF_VOL / years, 0.0)
    curves = black_scholes.riskFreeRate(), black_scholes.dividendYield()
    market = *curves, black_scholes.stateVariable()
    variance = [years * each for each in (option.vol**2, heston.kappa, heston.theta, heston.xi)]
    if not jumps:
        return ql.HestonProcess(*market, *variance, heston.rho)
    return ql.BatesProcess(
        *market, *variance, heston.rho, jumps.rate * years, jumps.mean, jumps.vol
    )


def model_engine(option: Option, steps: int, spots: int, variances: int) -> Engine:
    """`FdHestonVanillaEngine` on that grid, or with Merton's jumps `FdBatesVanillaEngine`.

    Give it to `value` or `repricer` with the same option. That must be on a stock, with no cash
    dividends or exercise dates; any other raises `InputError`.
    """
    if option.cash_dividends or option.style == "bermudan" or option.underlying == "future":
        raise InputError("QuantLib is compared only on stocks with no dividend or exercise dates")

    def engine(black_scholes: Any) -> Any:
        process = model_process(option, black_scholes)
        if option.jumps:
            return ql.FdBatesVanillaEngine(ql.BatesModel(process), steps, spots, variances)
        return ql.FdHestonVanillaEngine(ql.HestonModel(process), steps, spots, variances)

    return engine


def _with(engine: Any, *settings: Any) -> Engine:
    return lambda process: engine(process, *settings)


_ENGINES: dict[str, Callable[[Any], Engine]] = {  # each from its setting
    "baw": lambda _: ql.BaroneAdesiWhaleyApproximationEngine,
    "bjerksund": lambda _: ql.BjerksundStenslandApproximationEngine,
    "ju": lambda _: ql.JuQuadraticApproximationEngine,
    "qdplus": lambda _: ql.QdPlusAmericanEngine,
    "tree": lambda steps: _with(ql.BinomialVanillaEngine, "joshi4", steps),
    "fd": lambda size: _with(ql.FdBlackScholesVanillaEngine, size, size),
    "qdfp": lambda scheme: {name: each for _, name, each in fixed_point_engines()}[scheme],
}
