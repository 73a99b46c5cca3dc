"""What every lattice solver must do, held to prices that this project did not compute."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from support import EXACT, option, priced_rows, tolerance

from fastopt_bench import InvalidLatticeError, price
from fastopt_bench.lattice import models
from fastopt_bench.lattice.algorithms import leap
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.pricing.quantlib import pricer, solve_crr

BINOMIAL = [name for name in EXACT if name.endswith("bopm")]
POW_LOOPS = ("ql-bopm", "zb-bopm")
LARGEST_STEPS = {"T²": 2**15, "T^1.5": 2**17}

each_thread_count = pytest.mark.parametrize("threads", [1, 2])


@pytest.mark.parametrize("threads", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", EXACT)
def test_reference_prices(name, threads):
    solver, checked = SOLVERS[name], 0
    largest = 2**12 if name in POW_LOOPS else LARGEST_STEPS.get(solver.algorithm.work, math.inf)
    for asked, row in priced_rows("lattice_prices.csv"):
        steps, expected = int(row["steps"]), float(row["price"])
        if row["model"] == solver.model and steps <= largest:
            found = price(asked, steps, name, threads).price
            assert abs(found - expected) <= tolerance(asked, steps, expected), (asked, steps)
            checked += 1
    assert checked > 50


@pytest.mark.slow
@each_thread_count
@pytest.mark.parametrize("name", POW_LOOPS)
def test_a_long_reference_price_by_the_papers_baselines(name, threads):
    asked, row = next(
        (asked, row)
        for asked, row in priced_rows("lattice_prices.csv")
        if row["model"] == "bopm" and 2**12 < int(row["steps"]) <= 2**15
    )
    steps, expected = int(row["steps"]), float(row["price"])
    found = price(asked, steps, name, threads).price
    assert abs(found - expected) <= tolerance(asked, steps, expected)


@each_thread_count
@pytest.mark.parametrize("name", BINOMIAL)
def test_hull(name, threads, monkeypatch):
    monkeypatch.setattr(leap, "_FEWEST_STEPS", 50)  # or leap would hand all of them to banded
    rows = [(asked, row) for asked, row in priced_rows("published.csv") if row["steps"]]
    assert len(rows) == 6
    for asked, row in rows:
        found = price(asked, int(row["steps"]), name, threads).price
        assert abs(found - float(row["price"])) <= float(row["tolerance"]), row


def quantlib_crr(option, dt):
    dx = option.vol * math.sqrt(dt)
    up = 0.5 + (option.rate - option.dividend - option.vol**2 / 2) * dt / (2 * dx)
    discount = math.exp(-option.rate * dt)
    return models.Stencil(
        discount * (1 - up), 0.0, discount * up, dx, -math.expm1(-option.rate * dt)
    )


@each_thread_count
@pytest.mark.parametrize("name", EXACT)
@pytest.mark.slow
def test_quantlib_on_its_own_lattice(name, threads, monkeypatch):
    monkeypatch.setitem(models.MODELS, SOLVERS[name].model, quantlib_crr)
    for asked in (
        option(),
        option("call", 127.62, 130, 252 / 365, 0.00163, 0.2, dividend=0.0163),
        option("put", 90, rate=0.01, dividend=0.1),
        option("call", style="european"),
    ):
        for steps in (2, 3, 64, 1001, 2048):
            expected = solve_crr(asked, steps).price
            found = price(asked, steps, name, threads).price
            assert abs(found - expected) <= tolerance(asked, steps, expected), (asked, steps)


@functools.cache
def textbook(model, asked, steps):
    """Price, delta, gamma and theta, with no mirroring, pairing or kernel of the package's."""
    down, mid, up, dx, _ = models.MODELS[model](asked, asked.years / steps)
    stride = 1 if mid else 2
    spots = asked.spot * np.exp(dx * np.arange(-steps - stride, steps + stride + 1))
    payoffs = values = np.maximum(asked.sign * (spots - asked.strike), 0)
    for step in range(1, steps + stride + 1):
        values = down * values[:-2] + mid * values[1:-1] + up * values[2:]
        if asked.style == "american":
            values = np.maximum(values, payoffs[step:-step])
        if step == steps:
            today, at = values[::stride], spots[steps:-steps:stride]
    slopes = np.diff(today) / np.diff(at)
    delta, gamma = (today[2] - today[0]) / (at[2] - at[0]), 2 * np.diff(slopes)[0] / (at[2] - at[0])
    theta = (today[1] - values[0]) / (stride * asked.years / steps)
    return today[1], delta, gamma, min(theta, 0) if asked.style == "american" else theta


@pytest.mark.parametrize("name", EXACT)
def test_every_small_step_count_gives_the_textbook_loops_price_and_greeks(name):
    model = SOLVERS[name].model
    for asked in (option(), option("call", 110, dividend=0.08), option(style="european")):
        for steps in [*range(1, 70), 127, 128, 129, 130, 131, 257, 512, 513]:
            found = price(asked, steps, name)
            ours = found.price, found.delta, found.gamma, found.theta
            assert ours == pytest.approx(textbook(model, asked, steps), abs=1e-8), (asked, steps)


@pytest.mark.parametrize("name", [*EXACT, "quantlib-bopm"])
def test_invalid_lattice_names_the_smallest_that_works(name):
    asked = option(years=0.5, dividend=0.02, vol=0.001)
    with pytest.raises(InvalidLatticeError) as refusal:
        price(asked, 100, name)
    smallest = refusal.value.smallest_steps
    assert f"smallest T that works is {smallest}" in str(refusal.value)
    with pytest.raises(InvalidLatticeError):
        price(asked, smallest - 1, name)
    assert 0 <= price(asked, smallest, name).price < 0.01


def limit_cases():
    rows = [(o, row) for o, row in priced_rows("published.csv") if "limit case" in row["source"]]
    assert len(rows) == 6
    return rows


def test_limit_cases_need_no_solver():
    for asked, row in limit_cases():
        result = price(asked, 100)
        assert abs(result.price - float(row["price"])) <= float(row["tolerance"]), row
        assert result.steps == 0 and math.isfinite(result.delta + result.gamma + result.theta)
    assert price(option("put", 90, vol=0), 100).price == 10
    assert price(option("call", 111, 110, years=0), 100).price == 1


@pytest.mark.parametrize("name", EXACT)
def test_a_solver_comes_close_to_the_limit_cases(name):
    for asked, row in limit_cases():
        near = replace(
            asked, spot=asked.spot or 1e-6, strike=asked.strike or 1e-6, vol=asked.vol or 0.01
        )
        result = price(near, 1024, name)
        # Explicit differences discount to first order, which costs bsm up to 4e-4.
        allowed = 5e-4 if name.endswith("bsm") else 2e-6
        assert result.steps == 1024 and abs(result.price - float(row["price"])) < allowed, row


@pytest.mark.parametrize("name", EXACT)
def test_corners(name):
    assert price(option("call", 100, 80, 3, -0.05, 0.03), 600, name).price == 20
    assert price(option("call", 111, 110, years=0.5 / 365), 600, name).price > 1.1


@pytest.mark.parametrize("steps", [49, 98, 103, 1601])
def test_quantlib_s_trees_pay_at_expiry_where_a_year_s_grid_rounds_short(steps, monkeypatch):
    assert 1 / steps * steps < 1
    asked = option(years=0.7)
    theirs = price(asked, steps, "quantlib-bopm")
    assert theirs.theta == pytest.approx(price(asked, steps + 2, "quantlib-bopm").theta, rel=1e-2)
    odd = steps | 1  # Joshi's tree is smooth over odd steps
    assert pricer("tree", odd)(asked) == pytest.approx(pricer("tree", odd + 2)(asked), rel=1e-4)
    monkeypatch.setitem(models.MODELS, "bopm", quantlib_crr)
    assert theirs.price == pytest.approx(price(asked, steps, "vanilla-bopm").price, rel=1e-9)
