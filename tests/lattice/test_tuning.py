"""Tuning and threads change how a price is found, never the price."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import linux_only, option, priced_rows, tolerance, tuned_price

from fastopt_bench import price
from fastopt_bench.common.compiled import team
from fastopt_bench.common.compiled.simd import aligned_floats
from fastopt_bench.common.compiled.threads import helpers, take_threads_used
from fastopt_bench.lattice.algorithms import baselines, trapezoid
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.tuning import PAPER


@pytest.mark.parametrize(("name", "most_steps"), [("fft", 2**32), ("vanilla", 1024)])
@pytest.mark.slow
def test_the_papers_tuning_gives_the_reference_prices(name, most_steps):
    for asked, row in priced_rows("lattice_prices.csv"):
        steps, expected = int(row["steps"]), float(row["price"])
        if steps <= most_steps:
            found = tuned_price(asked, steps, f"{name}-{row['model']}", tuning=PAPER).price
            assert abs(found - expected) <= tolerance(asked, steps, expected), row


@given(
    name=st.sampled_from(
        ["fft-bopm", "fft-topm", "fft-bsm", "narrow-bopm", "zb-bopm", "vanilla-bopm", "vanilla-bsm"]
    ),
    steps=st.integers(2, 1500),
    threads=st.integers(1, 3),
    asked=st.builds(
        option,
        kind=st.sampled_from(["put", "call"]),
        spot=st.floats(60, 150),
        dividend=st.sampled_from([0, 0.08]),
    ),
    leaf_rows=st.sampled_from([1, 2, 4, 8, 256, 2**14]),
    direct_reach=st.sampled_from([0, 1, 7, 100, 2**14]),
    tile_side=st.sampled_from([1, 2, 3, 100, 2**14]),
    all_threads=st.booleans(),
    as_printed=st.booleans(),
)
def test_any_tuning_gives_the_plain_loops_result(name, steps, threads, asked, **settings):
    expected = price(asked, steps, f"vanilla-{name.partition('-')[2]}")
    found = tuned_price(asked, steps, name, threads, **settings)
    assert abs(found.price - expected.price) <= tolerance(asked, steps, expected.price)
    assert found.delta == pytest.approx(expected.delta, abs=1e-9)


@given(
    name=st.sampled_from(["fft-bopm", "fft-bsm", "narrow-bopm", "narrow-topm"]),
    steps=st.integers(300, 9000),
    threads=st.integers(1, 3),
    asked=st.builds(
        option,
        kind=st.sampled_from(["put", "call"]),
        style=st.sampled_from(["american", "american", "european"]),
        spot=st.floats(3, 3000),
        vol=st.floats(0.05, 3),
        rate=st.floats(0, 0.5),
        dividend=st.floats(0, 0.5),
    ),
    leaf_rows=st.sampled_from([1, 4, 64]),
    direct_reach=st.sampled_from([0, 400]),
    transform_piece=st.sampled_from([16, 256, 32768]),
    as_printed=st.booleans(),
)
def test_the_recursion_reads_only_what_it_wrote_and_stays_in_its_workspace(
    name, steps, threads, asked, **settings
):
    blocks = []

    def poisoned(_, size):
        blocks.append(aligned_floats(size + 8192))
        blocks[-1][:] = np.nan
        return blocks[-1][4096:-4096]

    expected = price(asked, steps, f"vanilla-{name.partition('-')[2]}").price
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trapezoid._Workspace, "take", poisoned)
        found = tuned_price(asked, steps, name, threads, threaded_solve=1, **settings).price
    assert abs(found - expected) <= tolerance(asked, steps, expected)
    assert np.isnan(blocks[0][:4096]).all() and np.isnan(blocks[0][-4096:]).all()


def test_a_wave_of_rhombi_that_outlasts_a_call(monkeypatch):
    for module in (baselines, team):
        monkeypatch.setattr(module, "NODES_PER_CALL", 2 * 50**2 * baselines.POW_COST)
    expected = price(option(), 777, "ql-bopm").price
    for threads in (1, 3):
        found = tuned_price(option(), 777, "zb-bopm", threads, tile_side=50)
        assert found.price == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("style", ["american", "european"])
@pytest.mark.parametrize("model", MODELS)
def test_transforms_in_pieces_give_the_same_bits_on_any_threads(model, style):
    asked, steps = option(style=style), 20_001
    expected = price(asked, steps, f"banded-{model}").price
    short = {"transform_piece": 256, "threaded_transform": 512}
    take_threads_used()
    [found] = {
        tuned_price(asked, steps, f"fft-{model}", threads, **short).price
        for threads in (1, 2, 5, 48)
    }
    assert abs(found - expected) <= tolerance(asked, steps, expected)
    used = take_threads_used()
    assert used > 5 if style == "american" else used == 1  # one convolution is one task


@pytest.mark.parametrize("model", MODELS)
def test_the_printed_algorithm_gives_the_same_bits_on_any_threads(model):
    found = {tuned_price(option(), 2**15 - 3, f"fft-{model}", p, PAPER) for p in (1, 2, 3, 48)}
    assert len(found) == 1


@pytest.mark.parametrize(
    ("name", "steps", "used"),
    [
        ("vanilla-bsm", 2**10, 1),
        ("vanilla-bsm", 2**12, 3),
        ("tiled-bopm", 2**12, 3),
        ("recursive-topm", 2**11, 2),
        ("ql-bopm", 300, 2),
        ("zb-bopm", 2**10, 3),
        ("banded-bopm", 2**12, 1),
        ("fft-bopm", 2**10, 1),
        ("fft-bopm", 2**17, 3),
        ("narrow-bopm", 2**12, 1),
    ],
)
def test_threads_used_of_three(name, steps, used):
    take_threads_used()
    price(option(), steps, name, 3)
    assert (take_threads_used(), take_threads_used()) == (used, 1)


@pytest.mark.parametrize("name", ["vanilla-bsm", "vanilla-topm", "ql-bopm", "zb-bopm", "tiled-bsm"])
def test_the_papers_tuning_runs_each_loop_on_all_48_threads(name):
    take_threads_used()
    found = tuned_price(option(), 2**10, name, 48, PAPER).price
    assert take_threads_used() == 48
    assert found == tuned_price(option(), 2**10, name, 1, PAPER).price


@pytest.mark.parametrize("name", ["ql-bopm", "zb-bopm", "vanilla-topm"])
def test_helpers_are_woken_once_however_often_the_caller_pauses(name, monkeypatch):
    expected, woken, submit = price(option(), 2000, name).price, [], ThreadPoolExecutor.submit
    for module in (baselines, team):
        monkeypatch.setattr(module, "NODES_PER_CALL", 10_000)
    monkeypatch.setattr(ThreadPoolExecutor, "submit", lambda *a: woken.append(a) or submit(*a))
    found = tuned_price(option(), 2000, name, 4, PAPER, tile_side=100).price
    assert len(woken) == 3 and found == pytest.approx(expected, abs=1e-11)


def test_an_interrupted_caller_stops_its_helpers():
    state = np.zeros(team.LINE, np.int64)

    def work(thread):
        if thread == 0:
            raise KeyboardInterrupt
        return team.FINISHED if state[team.STOP] else team.STALLED

    with pytest.raises(KeyboardInterrupt):
        team.run_threads(work, state, 2, 2)
    assert helpers(2).submit(int).result(timeout=30) == 0


@linux_only
def test_openmp_settings_pin_no_thread_of_the_caller():
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2:
        pytest.skip("needs two cores")
    program = (
        "import os, fastopt_bench as f\n"
        "o = f.Option(kind='put', spot=1, strike=1, years=1, rate=.1, vol=.3)\n"
        "f.price(o, 2**17, 'fft-bopm', 2)\n"
        "print({len(os.sched_getaffinity(int(each))) for each in os.listdir('/proc/self/task')})"
    )
    binding = {"OMP_PROC_BIND": "true", "OMP_PLACES": "threads", "GOMP_CPU_AFFINITY": str(cpus[0])}
    said = subprocess.check_output([sys.executable, "-c", program], env=os.environ | binding)
    assert said.strip() == b"{%d}" % len(cpus)
