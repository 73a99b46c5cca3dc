"""QuantLib's engines, as outside peers. Needs the `quantlib` extra."""

import math
from collections.abc import Callable
from typing import Any

import QuantLib as ql

from fastopt_bench.errors import InputError
from fastopt_bench.pricing.models import Heston, Kou
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.result import Valuation

Engine = Callable[[Any], Any]  # from a process

_STILL = 1e-4  # a volatility of the variance: QuantLib takes none of 0


def instrument(option: Option, engine: Engine) -> Any:
    """The option with time rescaled to make its life one year, since QuantLib counts whole days."""
    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()

    def curve(rate: float) -> Any:
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate * option.years, day_count))

    vol = ql.BlackConstantVol(
        today, ql.NullCalendar(), option.vol * math.sqrt(option.years), day_count
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(option.spot)),
        curve(option.dividend),
        curve(option.rate),
        ql.BlackVolTermStructureHandle(vol),
    )
    side = ql.Option.Call if option.kind == "call" else ql.Option.Put
    expiry = today + 365
    american = option.style == "american"
    exercise = ql.AmericanExercise(today, expiry) if american else ql.EuropeanExercise(expiry)
    priced = ql.VanillaOption(ql.PlainVanillaPayoff(side, option.strike), exercise)
    priced.setPricingEngine(engine(process))
    return priced


def solve_crr(option: Option, steps: int) -> Valuation:
    try:
        priced = instrument(option, _with(ql.BinomialVanillaEngine, "crr", steps))
        found = priced.NPV(), priced.delta(), priced.gamma(), priced.theta() / option.years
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


def reference_engine(style: str) -> tuple[str, Engine]:
    """The engine for the continuous price, and its name."""
    if style == "european":
        return "the Black-Scholes formula", ql.AnalyticEuropeanEngine
    scheme = ql.QdFpTanhSinhIterationScheme(20, 64, 1e-12)
    name = "QuantLib's QdFpAmericanEngine with 20 iterations on 64 nodes"
    return name, _with(ql.QdFpAmericanEngine, scheme)


def fixed_point_engines() -> list[tuple[str, str, Engine]]:
    """(engine, setting, maker), from coarse to fine."""
    engine = ql.QdFpAmericanEngine
    schemes = {
        "fast": engine.fastScheme(),
        "accurate": engine.accurateScheme(),
        "high precision": engine.highPrecisionScheme(),
    }
    return [("QuantLib QdFp", name, _with(engine, scheme)) for name, scheme in schemes.items()]


def finite_difference_engines() -> list[tuple[str, str, Engine]]:
    engine = ql.FdBlackScholesVanillaEngine
    sizes = (50, 100, 200, 400)
    return [("QuantLib finite differences", f"{n} × {n}", _with(engine, n, n)) for n in sizes]


def model_process(option: Option, black_scholes: Any) -> Any:
    """The option's Heston or Bates process, in the time of `instrument`.

    QuantLib has Merton's jumps only within Bates's model, so alone they get a variance that hardly
    moves.
    """
    years, jumps = option.years, option.jumps
    if isinstance(jumps, Kou):
        raise InputError("QuantLib has no engine for an American option under kou")
    heston = option.heston or Heston(1 / years, option.vol**2, _STILL / years, 0.0)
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
