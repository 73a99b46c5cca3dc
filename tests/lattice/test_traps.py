"""The ways in which a fast lattice solver goes wrong without a sound."""

import math
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import (
    EXACT,
    copy_of_the_package,
    linux_only,
    option,
    priced_rows,
    tolerance,
    tuned_price,
)

from fastopt_bench import InputError, price
from fastopt_bench.lattice.algorithms import banded, baselines
from fastopt_bench.lattice.kernels.grid import VALUE
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import build_lattice
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import DEFAULT, PAPER
from fastopt_bench.pricing.on_lattice import valuation

RECURSIONS = [name for name in EXACT if name.startswith(("fft", "narrow"))]
SMALLEST_NORMAL = np.finfo(float).tiny


def assert_as_vanilla(asked, steps, name, threads=1):
    expected = price(asked, steps, f"vanilla-{SOLVERS[name].model}").price
    result = price(asked, steps, name, threads)
    assert abs(result.price - expected) <= tolerance(asked, steps, expected)
    return result


@pytest.mark.parametrize("name", RECURSIONS)
def test_boundary_that_jumps_in_the_first_step(name):
    assert_as_vanilla(option(spot=30, rate=0.02, dividend=0.08), 4001, name)


@pytest.mark.parametrize("name", RECURSIONS)
def test_no_exercised_cell(name):
    for rate, dividend in ((0, 0), (-0.01, 0.02), (1e-13, 0), (1e-7, 0.3)):
        assert_as_vanilla(option(rate=rate, dividend=dividend), 3000, name)


@pytest.mark.parametrize("name", EXACT)
def test_exercised_root(name):
    result = price(option(spot=40), 1500, name)
    assert (result.price, result.gamma, result.theta) == (60, 0, 0)
    assert result.delta == pytest.approx(-1)


@pytest.mark.parametrize("name", RECURSIONS)
def test_two_boundaries(name):
    for asked in (
        option("put", 55, 100, 5, -0.005, 0.2, dividend=-0.01),
        option("call", 180, 100, 5, -0.05, 0.1, dividend=-0.02),
    ):
        assert "banded" in assert_as_vanilla(asked, 3000, name).note
        assert assert_as_vanilla(asked, 64, name).note is None  # the plain loop does it all
    assert price(option(), 100, name).note is None


def test_two_boundaries_against_published_prices():
    rows = [(asked, row) for asked, row in priced_rows("published.csv") if "AQFED" in row["source"]]
    assert len(rows) == 5
    for asked, row in rows:
        assert abs(price(asked).price - float(row["price"])) <= float(row["tolerance"]), row


@pytest.mark.parametrize("style", ["american", "european"])
def test_no_loop_meets_a_denormal(style):
    """Left to decay for 4,000 steps, the far cells would be 2^-4000 of the strike."""
    lattice = build_lattice(MODELS["bopm"], option(style=style), 8000)
    band = banded.Band(lattice, keep=4000)
    band.advance_until(2000)
    loops = [loop(lattice, 1, DEFAULT) for loop in (baselines.VanillaLoop, baselines.QlLoop)]
    for loop in loops:
        loop.run(8000, 4000, 1)
    for values in (band.grid[VALUE], loops[0].grid[VALUE], loops[1].value[::2]):
        assert values.min() > SMALLEST_NORMAL


@pytest.mark.parametrize("name", EXACT)
def test_grid_so_wide_that_exp_overflows(name):
    asked = option("call", years=30, vol=3, dividend=0.02)
    assert 3 * math.sqrt(30 * 3000) > 710
    assert 90 < assert_as_vanilla(asked, 3000, name).price < 100


def test_a_nan_weight_never_reaches_a_solver():
    def model(asked, step):
        return MODELS["bopm"](asked, step)._replace(up=math.nan)

    with pytest.raises(InputError, match="weight"):
        build_lattice(model, option(), 50)


@pytest.mark.parametrize("name", ["tiled-bopm", "tiled-topm", "vanilla-bsm", "ql-bopm"])
def test_max_does_not_hide_a_nan(name):
    solver = SOLVERS[name]
    broken = build_lattice(MODELS[solver.model], option(), 50)._replace(up=math.nan)
    with pytest.raises(InputError):
        valuation(option(), broken, solver.function(broken, 1, DEFAULT))


def test_symbol_near_zero_keeps_its_precision():
    asked = option("call", 296.5, years=1e-4, rate=0, vol=0.00266, dividend=1e-6, style="european")
    for steps in (1, 2, 3):
        assert_as_vanilla(asked, steps, "fft-topm")


def test_callers_on_many_threads_share_no_plan():
    options = [option(spot=90 + index) for index in range(12)]
    alone = [price(each, 2**15, "fft-bopm").price for each in options]
    with ThreadPoolExecutor(4) as pool:
        assert (
            list(pool.map(lambda each: price(each, 2**15, "fft-bopm", 2).price, options)) == alone
        )


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.slow
def test_more_threads_than_cores_with_every_grain_at_its_finest(name):
    expected = price(option(), 777, name).price
    finest = {"nodes_per_thread": 16, "pow_nodes_per_thread": 16, "tile_side": 8, "tile_cells": 64}
    finest |= {"tile_rows": 8, "recursive_base_cells": 8, "threaded_transform": 1}
    for threads in (2, 3, 48):
        for tuning in (DEFAULT._replace(direct_reach=8), PAPER):
            found = tuned_price(option(), 777, name, threads, tuning, **finest)
            assert found.price == pytest.approx(expected, abs=1e-11)


def threaded_price():
    return (
        price(option(), 2**13, "vanilla-bopm", 2).price
        + price(option(), 2**16, "fft-bopm", 2).price
    )


@linux_only
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_work_after_a_fork():
    expected = threaded_price()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(threaded_price).get(timeout=60) == expected


@pytest.mark.slow
def test_a_change_in_an_inlined_file_is_not_hidden_by_the_cache(tmp_path):
    price(option(), 10, "banded-bopm")
    package = copy_of_the_package(tmp_path)
    program = (
        "from fastopt_bench import *\n"
        "o = Option(kind='put', spot=1, strike=1, years=1, rate=.1, vol=.3)\n"
        "print(price(o, 10, 'banded-bopm').price)"
    )

    def solve():
        environment = {key: value for key, value in os.environ.items() if "NUMBA" not in key}
        return float(
            subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment)
        )

    before = solve()
    loop = package / "lattice/kernels/vector_loop.py"
    loop.write_text(loop.read_text().replace("american = lattice.american", "american = False"))
    assert solve() < before
