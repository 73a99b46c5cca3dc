"""Prices, Greeks and boundaries against the continuous model, as QuantLib computes it."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from support import option, priced_rows

from fastopt_bench import InputError, price
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.pricing import quantlib

HIGH_PRECISION = quantlib.fixed_point_engines()[-1][2]
BLACK_SCHOLES = quantlib.ql.AnalyticEuropeanEngine


def seeded_options(count, **fixed):
    draw = random.Random(7)
    return [
        option(
            draw.choice(["call", "put"]),
            spot=draw.uniform(60, 150),
            years=math.exp(draw.uniform(math.log(0.01), math.log(10))),
            rate=draw.uniform(0, 0.15),
            dividend=draw.choice([0, draw.uniform(0, 0.1)]),
            vol=math.exp(draw.uniform(math.log(0.04), math.log(1))),
            **fixed,
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize("model", ["bopm", "topm", "bsm"])
@pytest.mark.slow
def test_default_steps_meet_the_promised_error(model):
    for asked in seeded_options(200):
        found = price(asked, solver=f"narrow-{model}").price
        assert abs(found - quantlib.value(asked, HIGH_PRECISION)) <= 1e-5 * asked.strike, asked


@pytest.mark.slow
def test_american_greeks_against_bumped_quantlib_prices():
    def value(asked, **change):
        return quantlib.value(replace(asked, **change), HIGH_PRECISION)

    checked = 0
    for asked in seeded_options(60):
        bump, tick = 0.02 * asked.spot * asked.vol * math.sqrt(asked.years), 1e-3 * asked.years
        below, here, above = (value(asked, spot=asked.spot + side * bump) for side in (-1, 0, 1))
        payoffs = [asked.sign * (asked.spot + side * bump - asked.strike) for side in (-1, 1)]
        if (below - payoffs[0] < 1e-6) != (above - payoffs[1] < 1e-6):
            continue  # gamma jumps at the boundary
        theta = (
            value(asked, years=asked.years - tick) - value(asked, years=asked.years + tick)
        ) / (2 * tick)
        result = price(asked)
        assert result.delta == pytest.approx((above - below) / (2 * bump), abs=5e-4), asked
        assert result.gamma == pytest.approx(
            (above - 2 * here + below) / bump**2, rel=0.01, abs=2e-5
        ), asked
        assert result.theta == pytest.approx(theta, rel=0.01, abs=2e-3), asked
        checked += 1
    assert checked > 50


@pytest.mark.parametrize(
    "solver", ["narrow-bopm", "fft-topm", "banded-bsm", "gauss-bopm", "erf-bopm"]
)
def test_european_against_black_scholes(solver):
    for asked in seeded_options(25, style="european"):
        exact, result = quantlib.instrument(asked, BLACK_SCHOLES), price(asked, solver=solver)
        assert result.price == pytest.approx(exact.NPV(), abs=1e-3), asked
        assert result.delta == pytest.approx(exact.delta(), abs=2e-4), asked
        assert result.gamma == pytest.approx(exact.gamma(), rel=0.005, abs=1e-5), asked
        assert result.theta == pytest.approx(exact.theta() / asked.years, rel=0.005, abs=5e-3), (
            asked
        )


@pytest.mark.parametrize("solver", ["gauss-bopm", "erf-bopm"])
def test_approximations_on_the_papers_call(solver):
    [(asked, row)] = [
        pair for pair in priced_rows("lattice_prices.csv") if pair[1]["steps"] == "262144"
    ]
    result = price(asked, 2**18, solver)
    assert result.approximate and abs(result.price - float(row["price"])) < 1e-4
    assert math.isfinite(price(asked, 1, solver).price)
    with pytest.raises(InputError, match="European options only"):
        price(paper_option("bopm"), 100, solver)


@pytest.mark.parametrize(
    "asked",
    [option(), option(rate=0.02, dividend=0.1), option("call", dividend=0.07)],
    ids=["put", "put that starts far below the strike", "call"],
)
def test_boundary_separates_quantlibs_exercised_spots_from_the_rest(asked):
    boundary = price(asked, 2**16, boundary=True).boundary
    edges = boundary.upper if asked.kind == "put" else boundary.lower
    for index in (60, 150, -1):
        for factor, exercised in ((1 + 0.01 * asked.sign, True), (1 - 0.01 * asked.sign, False)):
            there = replace(asked, spot=edges[index] * factor, years=boundary.years_left[index])
            premium = quantlib.value(there, HIGH_PRECISION) - abs(there.spot - there.strike)
            assert (premium < 1e-6) == exercised, there


def test_both_ends_of_a_double_boundary():
    asked = option(years=5, rate=-0.02, dividend=-0.06, vol=0.15)
    boundary = price(asked, 2**14, boundary=True).boundary
    lower, upper = boundary.lower[-1], boundary.upper[-1]
    for spot, exercised in (
        (0.98 * lower, False),
        (1.02 * lower, True),
        (0.98 * upper, True),
        (1.02 * upper, False),
    ):
        assert (price(replace(asked, spot=spot), 2**14).price == 100 - spot) == exercised


def test_boundaries_without_a_lattice_or_without_exercise():
    assert np.isnan(price(option("call"), boundary=True).boundary.lower).all()
    assert price(option(vol=0, dividend=0.1), boundary=True).boundary.upper.tolist() == [50, 50]
    with pytest.raises(InputError, match="no early-exercise boundary"):
        price(option(style="european"), boundary=True)


@pytest.mark.parametrize("arguments", [{}, {"solver": "leap-bopm"}, {"steps": 2**26}])
def test_a_strong_drifts_boundary_is_the_perpetual_puts(arguments):
    boundary = price(option(years=30, vol=0.002), boundary=True, **arguments).boundary
    power = 2 * 0.05 / 0.002**2
    cell = 1e-9 if "solver" not in arguments else 0.002 * math.sqrt(30 / 2**22) * 200
    assert boundary.upper[-1] == pytest.approx(100 * power / (1 + power), abs=cell)


@pytest.mark.parametrize(
    "asked",
    [
        option(),
        option("call", dividend=0.07, underlying="stock"),
        option("call", underlying="future"),
        option(years=5, rate=-0.02, dividend=-0.06, vol=0.15),
    ],
)
def test_the_continuous_boundary_is_a_fine_lattices(asked):
    found, lattices = (price(asked, steps, boundary=True).boundary for steps in (None, 2**16))
    for end in ("lower", "upper"):
        between = np.interp(lattices.years_left[20:], found.years_left, getattr(found, end))
        assert between == pytest.approx(getattr(lattices, end)[20:], rel=5e-3)
