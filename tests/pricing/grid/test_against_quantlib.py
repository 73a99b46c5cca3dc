"""Families that the reference files lack, against QuantLib's engines."""

from dataclasses import replace

import pytest
from contract_cases import on_grid

from fastopt_bench import Option

ql = pytest.importorskip("QuantLib")

from fastopt_bench.pricing.quantlib import instrument, value  # noqa: E402

# QuantLib's instrument is rescaled to one year, so a life of one year keeps the dates as they are.
PUT = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, dividend=0.02, vol=0.3)


def ours(option, **terms):
    return on_grid(replace(option, **terms), 1e-5).price


def market(option):
    """QuantLib's process, payoff and exercise."""
    processes = []
    engine = ql.AnalyticEuropeanEngine
    plain = instrument(option, lambda process: engine(processes.append(process) or process))
    return processes[0], ql.as_plain_vanilla_payoff(plain.payoff()), plain.exercise()


@pytest.mark.parametrize(
    "changes",
    [{}, {"kind": "call", "dividend": 0.08}, {"rate": -0.01, "dividend": -0.04}, {"vol": 2.0}],
)
def test_a_flat_curve_gives_the_plain_american_price(changes):
    option = replace(PUT, **changes)
    if option.rate < 0:  # two boundaries, which the fixed-point engine refuses
        coarse, fine = (
            value(option, lambda process, n=n: ql.FdBlackScholesVanillaEngine(process, n, n))
            for n in (400, 800)
        )
        right = pytest.approx(fine, abs=2 * abs(fine - coarse))
    else:
        scheme = ql.QdFpTanhSinhIterationScheme(20, 64, 1e-12)
        finest = value(option, lambda process: ql.QdFpAmericanEngine(process, scheme))
        right = pytest.approx(finest, abs=1e-5)
    assert ours(option, vol_curve=[(0.3, option.vol)]) == right


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(("lower", "upper"), [(70, 140), (90, 105), (99.9, 200)])
def test_two_barriers(kind, lower, upper):
    option = replace(PUT, kind=kind, style="european", vol=0.12)
    process, payoff, exercise = market(option)
    theirs = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, lower, upper, 0, payoff, exercise)
    theirs.setPricingEngine(ql.AnalyticDoubleBarrierEngine(process, 20))
    found = ours(option, lower_barrier=lower, upper_barrier=upper)
    assert found == pytest.approx(theirs.NPV(), abs=1e-5)


def test_a_barrier_with_a_dividend():
    option = replace(PUT, style="european")
    process, payoff, exercise = market(option)
    paid = ql.DividendVector([ql.Settings.instance().evaluationDate + 146], [6.0])
    theirs = ql.BarrierOption(ql.Barrier.UpOut, 125, 0, payoff, exercise)
    theirs.setPricingEngine(ql.FdBlackScholesBarrierEngine(process, paid, 400, 800))
    found = ours(option, upper_barrier=125, cash_dividends=[(0.4, 6)])
    assert found == pytest.approx(theirs.NPV(), abs=2e-3)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_exercise_on_a_dividends_date_comes_before_the_drop(kind):
    option = replace(PUT, kind=kind)
    process, payoff, _ = market(option)
    today = ql.Settings.instance().evaluationDate
    theirs = ql.VanillaOption(payoff, ql.BermudanExercise([today + 146, today + 365]))
    paid = ql.DividendVector([today + 146], [8.0])
    theirs.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, 400, 800))
    found = ours(option, style="bermudan", exercise_times=[0.4], cash_dividends=[(0.4, 8)])
    assert found == pytest.approx(theirs.NPV(), abs=1e-3)


def finite_differences(option):
    """QuantLib's price, extrapolated in its time step, whose error is of the first order."""
    today, prices = ql.Settings.instance().evaluationDate, []
    days = [today + round(365 * time) for time, _ in option.cash_dividends]
    paid = ql.DividendVector(days, [cash for _, cash in option.cash_dividends])
    for steps in (365, 730):
        process, payoff, exercise = market(option)
        theirs = ql.VanillaOption(payoff, exercise)
        theirs.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, steps, 600))
        prices.append(theirs.NPV())
    return 2 * prices[1] - prices[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"strike": 90},
        {"strike": 125},
        {"kind": "call", "strike": 70, "rate": 0.01},
        {"rate": -0.01, "dividend": -0.04, "cash_dividends": []},  # two boundaries
    ],
)
def test_vega_and_rho_with_quarterly_dividends_or_two_boundaries(changes):
    quarterly = [(day / 365, 0.33) for day in (36, 127, 219, 310)]
    option = replace(replace(PUT, dividend=0, cash_dividends=quarterly), **changes)
    found = on_grid(option, 1e-4, greeks=True)
    assert found.price == pytest.approx(finite_differences(option), abs=3e-4)
    for name, slope, bump in (("vol", found.vega, 3e-3), ("rate", found.rho, 1e-3)):
        up, down = (
            finite_differences(replace(option, **{name: getattr(option, name) + move}))
            for move in (bump, -bump)
        )
        assert slope == pytest.approx((up - down) / (2 * bump), rel=5e-4), name
