import math
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import option, priced_rows, reference_options

from fastopt_bench import InputError, Merton, price
from fastopt_bench.common.text.display import shown_digits
from fastopt_bench.pricing import quantlib

QUANTLIB_ERROR = 5e-8  # of the prices in quantlib_prices.csv


def ordinary_options(count, seed=3):
    draw = random.Random(seed)
    return [
        option(
            draw.choice(["call", "put"]),
            spot=draw.uniform(60, 150),
            years=math.exp(draw.uniform(math.log(1 / 52), math.log(5))),
            rate=draw.uniform(0, 0.1),
            dividend=draw.choice([0, 1, 1]) * draw.uniform(0, 0.1),
            vol=draw.uniform(0.05, draw.choice([0.4, 1])),
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, None, 1e-7])
def test_reference_prices(tolerance):
    for asked, right in reference_options():
        found = price(asked, tolerance=tolerance)
        assert found.converged and found.note is None, asked
        assert found.price_error <= (tolerance or 1e-6), asked
        assert abs(found.price - right) <= (tolerance or 1e-6), asked


def test_published_prices():
    rows = [(asked, row) for asked, row in priced_rows("published.csv") if not row["steps"]]
    assert len(rows) > 6
    for asked, row in rows:
        assert abs(price(asked).price - float(row["price"])) <= float(row["tolerance"]), row
    assert price(option(years=0.02, rate=0, vol=0.4)).price == pytest.approx(2.256457, abs=5e-7)


def test_the_tolerance_is_met_99_times_in_100_and_never_missed_threefold():
    """QuantLib's prices are stored, since each takes it a tenth of a second."""
    options, rows = zip(*priced_rows("quantlib_prices.csv"), strict=True)
    right = np.array([float(row["price"]) for row in rows])
    for tolerance in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
        found = [price(asked, tolerance=tolerance) for asked in options]
        errors = np.abs([each.price for each in found] - right)
        estimates = np.array([each.price_error for each in found])
        assert estimates.max() <= tolerance
        shares = errors / (estimates + QUANTLIB_ERROR)
        assert (shares > 1).mean() < 0.01 and shares.max() < 3, options[shares.argmax()]


@pytest.mark.parametrize("name", ["extreme.csv", "near_boundary.csv"])
def test_hard_options_with_their_greeks(name):
    for asked, row in priced_rows(name):
        found = price(asked, greeks="all")
        assert found.price == pytest.approx(float(row["price"]), abs=1e-6), asked
        assert found.delta == pytest.approx(float(row["delta"]), abs=1e-6), asked
        assert found.gamma == pytest.approx(float(row["gamma"]), rel=1e-4, abs=1e-8), asked
        for greek in ("vega", "rho"):
            right = pytest.approx(float(row[greek]), rel=1e-4, abs=1e-4)
            assert getattr(found, greek) == right, (asked, greek)


def test_the_greeks_just_outside_the_boundary():
    for tolerance in (None, 1e-2):
        found = price(option(spot=80.877, vol=0.2), tolerance=tolerance, greeks="all")
        right = pytest.approx((0.0382, 0.0090, -0.0114), abs=1e-4)
        assert (found.gamma, found.vega, found.rho) == right and found.note is None


def test_a_spot_on_the_boundary_gets_a_note():
    edge = price(option(), boundary=True).boundary.upper[-1]
    on_it = price(option(spot=edge))
    assert "exercise boundary" in on_it.note and on_it.converged
    inside, outside = (price(option(spot=edge + move)) for move in (-1e-4, 1e-4))
    assert inside.note is None and outside.note is None
    # On the boundary theta is 0, and so the pricing equation gives gamma.
    assert (inside.gamma, outside.gamma) == (0, pytest.approx(10 / (0.3 * edge) ** 2, rel=1e-4))


@pytest.mark.parametrize(
    ("asked", "method"),
    [
        (option(), "integral"),
        (option(rate=0, dividend=-0.05), "integral"),
        (option("call", rate=-0.03), "integral"),
        (option(underlying="future"), "integral"),
        (option(spot=108, years=6, rate=0.13, dividend=0.76, vol=0.013), "integral"),
        (option("call"), "formula"),
        (option(style="european"), "formula"),
        (option(rate=-0.01, dividend=-0.03), "grid"),
    ],
)
def test_the_result_names_its_method_and_a_lattice_that_agrees(asked, method):
    found = price(asked)
    checked = price(asked, found.steps, found.solver)
    assert (found.method, checked.method, found.note) == (method, "lattice", None)
    assert checked.price == pytest.approx(found.price, abs=1e-4)


@pytest.mark.parametrize(
    "asked", [option(), option("call", dividend=0.07, vol=0.2), option(rate=0, dividend=-0.05)]
)
def test_a_very_fine_lattice_agrees(asked):
    assert price(asked).price == pytest.approx(price(asked, 2**28).price, abs=1e-6)


@pytest.mark.parametrize("asked", [option(), option("call", dividend=0.07, vol=0.2)])
def test_spots_across_the_boundary(asked):
    boundary = price(asked, boundary=True).boundary
    edge = (boundary.upper if asked.kind == "put" else boundary.lower)[-1]
    engine = quantlib.fixed_point_engines()[-1][2]
    for spot in edge * np.linspace(0.985, 1.015, 21):
        near = replace(asked, spot=spot)
        right = quantlib.value(near, engine)
        for tolerance in (1e-3, 1e-5):
            found = price(near, tolerance=tolerance)
            assert abs(found.price - right) <= tolerance and found.price >= abs(spot - 100), near


def test_european_prices_and_greeks_are_black_scholes():
    for asked in ordinary_options(50):
        asked = replace(asked, style="european")
        exact = quantlib.instrument(asked, quantlib.ql.AnalyticEuropeanEngine)
        found = price(asked, greeks="all")
        right = exact.NPV(), exact.delta(), exact.gamma(), exact.theta() / asked.years
        right += exact.vega() * math.sqrt(asked.years), exact.rho() * asked.years
        ours = found.price, found.delta, found.gamma, found.theta, found.vega, found.rho
        assert ours == pytest.approx(right, rel=1e-7, abs=1e-8), asked
        assert price(asked, found.steps, found.solver).price == pytest.approx(right[0], abs=1e-6)


@pytest.mark.parametrize("spot", [25, 45, 70, 100])
def test_two_boundaries(spot):
    asked = option(spot=spot, years=5, rate=-0.02, dividend=-0.06, vol=0.15)
    found = price(asked)
    right = sum(price(asked, steps).price for steps in (2**16, 2**16 + 1)) / 2
    assert found.solver == "banded-bopm" and found.note is None and found.price_error <= 1e-4
    assert found.price == pytest.approx(right, abs=1e-4)


def test_a_tolerance_out_of_reach_gives_the_best_price_and_a_note():
    asked, right = reference_options()[0]
    found = price(asked, tolerance=1e-15)
    assert found.converged is False and 1e-15 < found.price_error < 1e-8
    assert f"{found.price_error:.1g}" in found.note
    assert found.price == pytest.approx(right, abs=1e-8)


@pytest.mark.parametrize(
    "fields",
    [{"upper_barrier": 130}, {"jumps": Merton(1, -0.1, 0.1)}],
    ids=["grid", "characteristic function"],
)
def test_every_engine_reports_whether_it_converged(fields):
    asked = option(style="european", **fields)
    for tolerance, converged in ((1e-3, True), (1e-300, False)):
        found = price(asked, tolerance=tolerance)
        assert found.converged is converged and (found.price_error <= tolerance) is converged


def test_a_drift_too_strong_for_any_lattice():
    asked = option(spot=90, years=30, rate=0.05, dividend=0.1, vol=1e-5)
    found, certain = price(asked), price(replace(asked, vol=0))
    assert found.note is None and found.price_error < 1e-6
    assert (found.price, found.delta, found.gamma) == pytest.approx(
        (certain.price, certain.delta, certain.gamma), abs=1e-6
    )


def test_a_strong_drift_keeps_the_worth_of_a_small_volatility():
    asked = option(spot=108, years=6, rate=0.13, dividend=0.76, vol=0.013)
    found = price(asked)
    assert found.note is None and found.price_error < 1e-6
    assert found.price == pytest.approx(price(asked, 2**20, "narrow-bopm").price, abs=1e-4)
    assert found.price > price(replace(asked, vol=0)).price + 5e-4


@pytest.mark.filterwarnings("ignore::fastopt_bench.InputWarning")
def test_absurd_sizes_still_get_their_limits():
    wild = price(option(rate=0, dividend=-0.04, vol=800), greeks="all")
    assert (wild.price, wild.note) == (100, None)
    deep = price(option("call", spot=1e8, dividend=0.05))
    assert (deep.price, deep.note) == (1e8 - 100, None)


def test_rounding_takes_no_american_price_below_its_exercise_value():
    assert price(option("call", spot=600, years=0.5, rate=0, vol=0.25)).price >= 500


rates = st.sampled_from([0, 1e-9, -1e-9]) | st.floats(0, 0.3)


@given(
    st.builds(
        option,
        kind=st.sampled_from(["call", "put"]),
        spot=st.floats(1e-3, 1e4) | st.floats(50, 200),
        years=st.floats(1e-6, 30),
        rate=rates,
        dividend=rates,
        vol=st.floats(0.03, 3),
    )
)
def test_any_price_lies_within_its_bounds_and_near_a_fine_lattices(asked):
    found = price(asked, tolerance=1e-3)
    european = price(replace(asked, style="european")).price
    assert found.price >= max(european - 1e-3, asked.sign * (asked.spot - asked.strike), 0)
    assert 0 <= asked.sign * found.delta <= 1 + 1e-7 and found.gamma >= 0 >= found.theta
    assert found.price == pytest.approx(price(asked, 2**18).price, abs=1e-3 + 2e-5 * asked.spot)


@pytest.mark.parametrize("arguments", [{"steps": 100}, {"solver": "fft-bopm"}])
def test_a_tolerance_takes_no_lattice(arguments):
    with pytest.raises(InputError, match="either the tolerance"):
        price(option(), tolerance=1e-3, **arguments)
    assert price(option(), **arguments).price_error is None


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (2.2564574691, 7e-7, "2.256457"),
        (2.2564574691, 1e-3, "2.256"),
        (-1e-9, 1e-6, "0.000000"),
        (1234.5, 30, "1200"),
        (1.4e40, 1e36, "1.4000e+40"),
        (0, 0, "0"),
    ],
)
def test_only_the_digits_that_hold_are_shown(value, error, shown):
    assert shown_digits(value, error) == shown
