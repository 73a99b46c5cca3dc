from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import option, tolerance

from fastopt_bench import price
from fastopt_bench.lattice.kernels.grid import narrow_reach
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import Lattice, smallest_valid_steps

rates = st.sampled_from([0, 1e-9, -1e-9]) | st.floats(-0.1, 0.3)
options = st.builds(
    option,
    kind=st.sampled_from(["call", "put"]),
    spot=st.floats(20, 400),
    years=st.floats(0.01, 30),
    rate=rates,
    dividend=rates,
    vol=st.floats(0.01, 3) | st.floats(0.01, 0.05),
)
models = st.sampled_from(list(MODELS))
trees = st.sampled_from(["bopm", "topm"])


def valid_steps(model, asked, extra):
    """With `extra` near 0 the weights are as lopsided as they can be."""
    smallest = smallest_valid_steps(MODELS[model], asked)
    assume(smallest and smallest < 6000)
    return smallest + extra


@settings(max_examples=300)
@given(options, models, st.integers(0, 3) | st.integers(0, 6000))
def test_narrow_fft_and_banded_match_vanilla(asked, model, extra):
    steps = valid_steps(model, asked, extra)
    expected = price(asked, steps, f"vanilla-{model}").price
    for algorithm in ("narrow", "fft", "banded"):
        found = price(asked, steps, f"{algorithm}-{model}").price
        assert abs(found - expected) <= tolerance(asked, steps, expected), algorithm


@given(st.floats(0, 1), st.floats(0, 1), st.floats(0.001, 5), st.integers(1, 600))
def test_what_lies_beyond_the_narrow_reach_weighs_less_than_rounding(down, up, mid, rows):
    weights = np.array([down, mid, up]) / (down + mid + up)
    reach = narrow_reach(Lattice(*weights.tolist(), 0.1, 0.0, rows, True, False), rows)
    spread = np.ones(1)
    for _ in range(rows):
        spread = np.convolve(spread, weights)
    assert max(spread[: rows - reach].sum(), spread[rows + reach + 1 :].sum()) < 2.1e-16


@given(options, models, st.integers(0, 2000))
def test_at_least_intrinsic_and_european(asked, model, extra):
    steps, solver = valid_steps(model, asked, extra), f"narrow-{model}"
    american = price(asked, steps, solver).price
    assert american >= max(asked.sign * (asked.spot - asked.strike), 0)
    european = price(replace(asked, style="european"), steps, solver).price
    assert american >= european - tolerance(asked, steps, american)


@given(options, models, st.integers(0, 2000), st.floats(0.01, 15))
def test_monotone_and_convex_in_spot(asked, model, extra, bump):
    steps = valid_steps(model, asked, extra)
    low, middle, high = (
        price(replace(asked, spot=asked.spot + side * bump), steps, f"narrow-{model}").price
        for side in (-1, 0, 1)
    )
    slack = 4 * tolerance(asked, steps, middle)
    assert asked.sign * (high - middle) >= -slack and asked.sign * (middle - low) >= -slack
    assert low + high >= 2 * middle - slack


@given(options, trees, st.integers(1, 2000))
def test_put_call_symmetry(asked, model, extra):
    steps = valid_steps(model, asked, extra)
    mirrored = replace(
        asked,
        kind="put" if asked.kind == "call" else "call",
        spot=asked.strike,
        strike=asked.spot,
        rate=asked.dividend,
        dividend=asked.rate,
    )
    one, other = (price(each, steps, f"narrow-{model}").price for each in (asked, mirrored))
    assert abs(one - other) <= 2 * tolerance(asked, steps, one)


@given(options, trees, st.integers(0, 2000))
def test_greeks_are_differences_of_the_lattices_own_prices(asked, model, extra):
    steps = valid_steps(model, asked, extra)
    solver, stride = f"narrow-{model}", 2 if model == "bopm" else 1
    dt = asked.years / steps
    ratio = np.exp(stride * MODELS[model](asked, dt).dx)
    spots = asked.spot * ratio ** np.arange(-1, 2)
    assume(spots[2] < 1e6)
    prices = [price(replace(asked, spot=spot), steps, solver).price for spot in spots]
    longer = price(replace(asked, years=asked.years + stride * dt), steps + stride, solver).price
    found, slopes = price(asked, steps, solver), np.diff(prices) / np.diff(spots)
    noise, cell = 10 * tolerance(asked, steps, max(prices)), spots[1] - spots[0]
    width = spots[2] - spots[0]
    assert found.delta == pytest.approx((prices[2] - prices[0]) / width, abs=noise / cell)
    assert found.gamma == pytest.approx(2 * (slopes[1] - slopes[0]) / width, abs=noise / cell**2)
    assert found.theta == pytest.approx((prices[1] - longer) / (stride * dt), abs=noise / dt)


@given(options, models, st.integers(0, 1500))
def test_exercise_region_shrinks_as_expiry_recedes(asked, model, extra):
    assume(min(abs(asked.rate), abs(asked.dividend), abs(asked.rate - asked.dividend)) > 1e-4)
    boundary = price(
        asked, valid_steps(model, asked, extra), f"narrow-{model}", boundary=True
    ).boundary
    assert (np.diff(boundary.years_left) > 0).all()
    assert boundary.years_left[-1] == pytest.approx(asked.years)
    open_ = ~np.isnan(boundary.lower)
    assert (open_[1:] <= open_[:-1]).all()
    lower, upper = boundary.lower[open_], boundary.upper[open_]
    assert (lower[1:] >= lower[:-1]).all() and (upper[1:] <= upper[:-1]).all()
