"""A plugin is neither charged for compiling, nor credited with work that it did not do."""

import json
import time

import pytest
from support import around, fastopt, load_runs, made_up_run, option, plan_of

from fastopt_bench import InputError
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.sweep_tables import short_summary
from fastopt_bench.bench.results.schema import Cell, Reason
from fastopt_bench.bench.sweep.check import NOT_CONVERGED, PluginChecks, check_solver
from fastopt_bench.bench.sweep.local import time_cell
from fastopt_bench.bench.sweep.plan import out_of_range
from fastopt_bench.bench.workers.executor import Executor, Listener
from fastopt_bench.bench.workers.plugins import load_plugins
from fastopt_bench.bench.workers.stopwatch import caches_results
from fastopt_bench.lattice.solvers import SOLVERS

PLUGIN = """
import ctypes, functools, itertools, threading, time
from fastopt_bench import price, register_solver as solver

def right(option, steps, threads, model="bopm"):
    return price(option, steps, f"vanilla-{model}").price

def after(action):
    return lambda option, steps, threads: (steps > 64 and action(steps), right(option, steps, 1))[1]

def spin():
    while True: pass

counter = itertools.count()
solver("honest-bopm")(right)
solver("compiles-bopm")(after(functools.cache(lambda steps: time.sleep(0.5))))
solver("slow-bopm")(after(lambda steps: time.sleep(0.5)))
solver("cached-bopm")(functools.lru_cache(right))
solver("zero-bopm", exact=False)(lambda option, steps, threads: 0)
solver("other-bopm", exact=False)(functools.partial(right, model="topm"))
solver("unmarked-bopm")(functools.partial(right, model="topm"))
solver("small-bopm", max_steps=20)(lambda o, steps, p: right(o, steps + (o.kind == "call"), p))
solver("large-bopm", min_steps=600)(right)
solver("chatty-bopm")(after(lambda steps: print(next(counter))))
solver("c-bopm")(after(lambda steps: ctypes.CDLL(None).puts(b"from C")))
solver("spins-bopm")(after(functools.cache(lambda steps: threading.Thread(target=spin).start())))
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    (path := tmp_path_factory.mktemp("plugin") / "mine.py").write_text(PLUGIN)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SOLVERS, "_solvers", dict(SOLVERS))
        load_plugins([path], pytest.fail)
        yield path


@pytest.fixture(scope="module")
def executor(file):
    with Executor(Listener()) as started:
        yield started


@pytest.fixture
def sample(executor):
    def take(name, steps=1024, **settings):
        cell, checks = Cell(f"{name}-bopm", steps, 1), PluginChecks(executor.worker, limit_s=30)
        return time_cell(executor, plan_of(**settings), cell, checks=checks)

    return take


@pytest.mark.parametrize(("steps", "budget"), [(128, "none"), (256, 20), (512, 0.9)])
@pytest.mark.slow
def test_a_first_call_is_no_sample(sample, steps, budget):
    row = sample("compiles", steps, budget=budget)
    assert row["wall_s"] < 0.1 and row["first_call"] is False and row["took_turns"] is False


@pytest.mark.slow
def test_a_first_call_that_cannot_be_repeated_in_the_budget_is_marked(sample, tmp_path):
    rows = [sample("slow", budget=budget) for budget in (0.8, 2, 0.1)]
    assert [(row["status"], row["first_call"]) for row in rows] == [
        ("ok", True),
        ("ok", False),
        ("timeout", True),
    ]
    times = {("fft-bsm", 1024, 48): around(1), ("mine-bsm", 1024, 48): [30]}
    run = made_up_run(tmp_path, times, columns=lambda cell: {"first_call": "mine" in cell.solver})
    run.meta["reproduce"] = {"use": {"vanilla-bsm": "mine-bsm"}}
    run.save()
    assert "first call" in short_summary(Dataset([run])).notes[-1]
    claims = {each["id"]: each for each in json.loads(fastopt("report", tmp_path, "--json").stdout)}
    assert claims["speed-bsm-small"]["verdict"] == "consistent"


def test_one_first_call_among_three_samples_does_not_mark_their_median(tmp_path):
    cell, first_calls = Cell("mine-bopm", 1024, 1), iter([True, False, False])
    run = made_up_run(
        tmp_path, {cell: [3.0, 1.0, 1.1]}, columns=lambda _: {"first_call": next(first_calls)}
    )
    data = Dataset([run])
    assert not data.measured()[cell].first_call
    assert not any("first call" in note for note in short_summary(data).notes)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("honest", None),
        ("other", None),
        ("cached", Reason.REMEMBERS),
        ("zero", Reason.FAR_FROM_CONTINUOUS),
    ],
)
def test_a_time_takes_the_work_and_the_right_price(sample, name, code):
    row = sample(name)
    assert (row["reason"] and row["reason"].code) is code and ("wall_s" in row) == (not code)


def test_waking_a_thread_pool_is_not_taken_for_a_cache():
    pool = {"asleep": True}

    def solve():
        time.sleep(0.1 if pool["asleep"] else 0.002)
        pool["asleep"] = False

    def call_for(options):
        pool["asleep"] = True
        return solve

    assert not caches_results(call_for, [option()])


def test_a_wrong_price_that_an_earlier_release_stored_has_no_time(tmp_path):
    def distance(cell):
        return {"distance_from_continuous": {"zero": -6.85, "good": 1e-3}[cell.solver[:4]]}

    made_up_run(tmp_path, {("zero-bopm", 1024, 1): around(1e-6)}, columns=distance)
    with pytest.raises(InputError, match="no measured results"):
        load_runs(tmp_path)
    times = {(name, 1024, 1): around(1) for name in ("zero-bopm", "good-bopm")}
    data = Dataset([made_up_run(tmp_path, times, columns=distance)])
    assert list(data.measured()) == [("good-bopm", 1024, 1)]


def test_what_a_plugin_prints_is_shown_once_and_not_without_end(sample, caplog):
    for name in ("chatty", "c", "honest"):
        sample(name, 128)
    *chatty, cut_short, from_c = caplog.messages
    assert chatty == [f"chatty-bopm printed: {n}" for n in range(20)]
    assert "not shown" in cut_short and from_c == "c-bopm printed: from C"


@pytest.mark.slow
def test_a_thread_that_one_plugin_leaves_busy_is_not_the_next_one_s(sample):
    pids = [sample(name, 128)["pid"] for name in ("honest", "spins", "honest")]
    assert pids[0] == pids[1] != pids[2]


@pytest.mark.slow
def test_check_catches_a_cache_and_knows_another_tree(executor):
    names = ("honest", "cached", "zero", "other", "unmarked")
    found = {name: check_solver(SOLVERS[f"{name}-bopm"], executor) for name in names}
    assert [name for name in names if found[name].succeeded] == ["honest", "other"]
    assert [name for name in names if found[name].caches_results] == ["cached"]
    assert [name for name in names if found[name].another_tree] == ["unmarked"]
    assert list(found["other"].left_out) == [NOT_CONVERGED]


@pytest.mark.slow
def test_check_moves_its_cases_to_the_t_that_a_solver_takes(executor):
    small, large = (check_solver(SOLVERS[f"{name}-bopm"], executor) for name in ("small", "large"))
    assert small.failures and {failure.case.steps for failure in small.failures} == {19, 20}
    assert large.succeeded and large.passed > 35
    for checked in (small, large):
        left_out = sum(map(len, checked.left_out.values()))
        assert checked.moved > 30 and checked.passed + len(checked.failures) + left_out == 45
    assert out_of_range(Cell("large-bopm", 599, 1)) and not out_of_range(Cell("large-bopm", 600, 1))
