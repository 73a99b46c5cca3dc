"""Sampled solves: which nodes they run, and by how much their readings are scaled."""

from dataclasses import replace

import numpy as np
import pytest

from fastopt_bench import Option
from fastopt_bench.common.compiled import team
from fastopt_bench.common.compiled.threads import take_threads_used
from fastopt_bench.lattice.algorithms.baselines import ZbLoop
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import FLOOR, build_lattice
from fastopt_bench.lattice.sampling import count_operations, sampled_solve
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import DEFAULT, PAPER

CALL = Option(kind="call", spot=127.62, strike=130, years=0.69, rate=0.002, dividend=0.016, vol=0.2)
LOOPS = ["ql-bopm", "zb-bopm", "vanilla-bopm", "vanilla-topm", "vanilla-bsm"]


def with_its_loop(name, option, *arguments, **keywords):
    """A sampled solve, and the loop that it runs."""
    solver, loops = SOLVERS[name], []

    def keep(*setup):
        loops.append(solver.algorithm.loop(*setup))
        return loops[0]

    spy = replace(solver, algorithm=replace(solver.algorithm, loop=keep))
    return sampled_solve(spy, option, *arguments, **keywords), loops[0]


def test_only_the_three_baselines_can_be_sampled():
    assert {name for name in SOLVERS if SOLVERS[name].algorithm.can_be_sampled} == set(LOOPS)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("steps", [3001, 4096])
def test_the_bands_are_even_and_the_share_is_that_of_their_nodes(steps, threads):
    sample, loop = with_its_loop("ql-bopm", CALL, steps, threads, DEFAULT, seconds=0.005)
    calls = []
    loop.run = lambda *call: calls.append(call)
    sample.run()
    widths = np.array(
        [
            left - phase - phase // band * gap
            for left, count, _, band, gap in calls
            for phase in range(count)
        ]
    )
    assert np.count_nonzero(np.diff(widths) != -1) == 15
    assert widths.mean() == pytest.approx(steps / 2, rel=0.002)
    assert sample.share == pytest.approx(widths.sum() / (steps * (steps + 1) / 2))
    assert sample.factor == pytest.approx(1 / sample.share)
    assert sample.share < 0.1


@pytest.mark.parametrize("name", ["ql-bopm", "vanilla-bopm", "vanilla-bsm"])
def test_the_kernel_skips_the_rows_between_bands(name):
    """With r = 5% and the same value everywhere, each step back only discounts the root."""
    european = replace(CALL, kind="put", style="european", rate=0.05)
    sample, loop = with_its_loop(name, european, 4096, 1, DEFAULT, seconds=2e-4)
    values = loop.value if name == "ql-bopm" else loop.grid[0]
    values[:] = 1.0
    sample.run()
    rows = np.log(values[values.size // 2]) / (-0.05 * european.years / 4096)
    assert rows == pytest.approx(4096 * sample.share, rel=0.01)
    # A cell that only the wider half of the rows hold has had half of those steps.
    cell = 1024 if name == "vanilla-bopm" else 2048
    outer = np.log(values[values.size // 2 + cell]) / (-0.05 * european.years / 4096)
    assert outer == pytest.approx(rows / 2, rel=0.02)


@pytest.mark.parametrize("style", ["american", "european"])
@pytest.mark.parametrize("tuning", [DEFAULT, PAPER], ids=["default", "paper"])
@pytest.mark.parametrize("name", LOOPS)
def test_the_values_stay_in_the_range_of_a_real_solve(name, tuning, style):
    """Denormals and NaNs would make a sampled row slower than a real one."""
    option, tuning = replace(CALL, style=style), tuning._replace(tile_side=64)
    sample, loop = with_its_loop(name, option, 3001, 2, tuning, seconds=4e-4)
    sample.run()
    if name == "zb-bopm":
        values = loop.by_ups
    elif name == "ql-bopm":
        values = loop.value[::2]
    else:
        values = loop.grid[0]
    assert sample.share < 1
    assert values.min() > FLOOR / 2
    assert values.max() <= 1


@pytest.mark.parametrize("name", LOOPS)
def test_helpers_are_woken_once(name, monkeypatch):
    sample = sampled_solve(SOLVERS[name], CALL, 4096, 3, PAPER._replace(tile_side=64), 0.003)
    wakings, run_threads = [], team.run_threads
    monkeypatch.setattr(team, "run_threads", lambda *call: wakings.append(run_threads(*call)))
    take_threads_used()
    sample.run()
    assert (len(wakings), take_threads_used()) == (1, 3)


@pytest.mark.parametrize(("steps", "side"), [(1, 5), (10, 3), (37, 8), (40, 8), (64, 2000)])
def test_the_tiles_hold_every_node_once(steps, side):
    lattice = build_lattice(MODELS["bopm"], CALL, steps)
    loop = ZbLoop(lattice, 1, DEFAULT._replace(tile_side=side))
    nodes = sum((wave + 1) * loop.tile_nodes(wave) for wave in range(loop.waves))
    assert nodes == (steps + 2) * (steps + 3) // 2


@pytest.mark.parametrize("threads", [1, 2, 8, 48])
def test_tiles_are_scaled_by_rounds_and_keep_the_usual_threads_busy(threads):
    tuning = PAPER._replace(tile_side=50)
    sample, loop = with_its_loop("zb-bopm", CALL, 12_998, threads, tuning, seconds=0.002)
    calls = []
    loop.run_some = lambda *call: calls.append(call)
    sample.run()
    [(_, count, tiles)] = calls
    # There are 260 waves, and expiry cuts the widest in half.
    rounds = sum(-(-width // threads) for width in range(1, 260)) + -(-260 // threads) / 2
    assert sample.factor == pytest.approx(rounds / (count * -(-tiles // threads)), rel=0.001)
    assert sample.factor * sample.share == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("steps", [1, 2, 3, 100])
@pytest.mark.parametrize("name", LOOPS)
def test_a_short_loop_runs_whole(name, steps):
    sample = sampled_solve(SOLVERS[name], CALL, steps, 2, PAPER)
    sample.run()
    assert (sample.factor, sample.share) == (1, 1)


def test_the_counted_work_of_fft_grows_faster_than_its_span():
    small, large = (count_operations(SOLVERS["fft-bopm"], CALL, 2**k, PAPER) for k in (12, 15))
    assert large["chain_operations"] / small["chain_operations"] == pytest.approx(8, rel=0.05)
    assert 8 * 15 / 12 < large["operations"] / small["operations"] < 8 * (15 / 12) ** 3
    assert count_operations(SOLVERS["narrow-bopm"], CALL, 2**12, PAPER) is None
