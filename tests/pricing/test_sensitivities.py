import math
from dataclasses import replace

import numpy as np
import pytest
from support import option, reference_options

from fastopt_bench import InputError, price
from fastopt_bench.pricing import quantlib

OPTIONS = [asked for asked, _ in reference_options()]
HIGH_PRECISION = quantlib.fixed_point_engines()[-1][2]


def slope(value, asked, name, bump):
    low, high = (replace(asked, **{name: getattr(asked, name) + side * bump}) for side in (-1, 1))
    return (value(high) - value(low)) / (2 * bump)


@pytest.mark.slow
def test_against_bumped_quantlib_prices():
    for asked in OPTIONS[:24]:
        found = price(asked, greeks="all")
        for name, bump, ours in (("vol", 2e-4, found.vega), ("rate", 5e-5, found.rho)):
            right = slope(lambda each: quantlib.value(each, HIGH_PRECISION), asked, name, bump)
            assert ours == pytest.approx(right, rel=1e-4, abs=1e-4), (asked, name)


def test_scaling_time_is_scaling_the_rates_and_the_variance():
    for asked in OPTIONS:
        found = price(asked, greeks="all")
        by_yield = slope(lambda each: price(each, tolerance=1e-8).price, asked, "dividend", 2e-4)
        scaled = asked.rate * found.rho + asked.dividend * by_yield + asked.vol * found.vega / 2
        assert -asked.years * found.theta == pytest.approx(scaled, rel=2e-4, abs=5e-5), asked


@pytest.mark.parametrize(("name", "ends"), [("spot", (72, 76)), ("vol", (0.28, 0.32))])
def test_smooth(name, ends):
    results = [price(option(**{name: x}), greeks="all") for x in np.linspace(*ends, 41)]
    for values in ([r.vega for r in results], [r.rho for r in results]):
        assert np.abs(np.diff(values, 3)).max() < 2e-4 * np.abs(values).max()


def test_they_fall_to_nothing_at_the_boundary():
    edge = price(option(), boundary=True).boundary.upper[-1]
    inside, near, further = (price(option(spot=edge + x), greeks="all") for x in (-0.5, 0.5, 1.5))
    assert (inside.vega, inside.rho) == (0, 0) and near.note is None
    assert near.vega / further.vega == pytest.approx(1 / 3, abs=0.1) and further.rho < near.rho < 0


def test_a_loose_tolerance_does_not_loosen_them_beside_the_boundary():
    asked = option(spot=price(option(), boundary=True).boundary.upper[-1] + 0.3)
    loose, tight = price(asked, tolerance=0.1, greeks="all"), price(asked, greeks="all")
    assert (loose.vega, loose.rho) == (tight.vega, tight.rho) and tight.vega > 0


def test_short_dated_cases():
    call = price(option("call", 54.625, 55, 0.126027, 0, 0.282922), greeks="all")
    assert (round(call.price, 5), round(call.vega, 3)) == (2.01295, 7.735)
    put = price(option("put", 30.17, 31, 16 / 365, 0.051, dividend=0.01), greeks="all")
    assert round(put.price, 4) == 1.2204 and put.rho < 0
    penny = price(option("put", 0.28, 0.5, 8 / 365, vol=1.7), greeks="all")
    assert 0 < penny.vega < 1 and -1 < penny.rho < 0


def test_with_steps_they_are_that_lattices_and_only_when_asked():
    plain, found = (
        price(option(), 50, "tiled-topm"),
        price(option(), 50, "tiled-topm", greeks="all"),
    )
    assert (plain.vega, plain.rho, price(option()).vega) == (None, None, None)
    for name, ours in (("vol", found.vega), ("rate", found.rho)):
        right = slope(lambda each: price(each, 50, "vanilla-topm").price, option(), name, 1e-5)
        assert ours == pytest.approx(right, rel=1e-3)


def test_with_no_volatility():
    found = price(option("call", vol=0), greeks="all")
    assert (found.vega, found.rho) == (0, pytest.approx(100 * math.exp(-0.05)))


@pytest.mark.parametrize("arguments", [{}, {"steps": 2**14}])
def test_a_futures_rho_holds_the_future_fixed(arguments):
    call = option("call", 132.40625, 133, 22 / 365, 0.0025, 0.03896, underlying="future")
    found = price(call, greeks="all", **arguments)
    assert found.price == pytest.approx(0.263877, abs=1e-5 if arguments else 1e-6)
    assert found.rho == pytest.approx(-0.0147, abs=1e-4)
    for asked in (call, option(underlying="future"), option(underlying="future", vol=0, spot=90)):
        right = slope(lambda each: price(each, **arguments).price, asked, "rate", 1e-3)
        assert price(asked, greeks="all", **arguments).rho == pytest.approx(right, abs=2e-3)


@pytest.mark.parametrize("income", [{"dividend": 0.01}, {"cash_dividends": [(0.5, 1)]}])
def test_a_future_takes_no_dividends(income):
    with pytest.raises(InputError, match=f"leave out {next(iter(income))}"):
        option(underlying="future", **income)
