"""Profiles of the real kernels."""

import contextlib
import time

import pytest
from support import Warnings, linux_only, need_tool, option, plan_of

from fastopt_bench.bench.paper.projection import costs
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.launch import new_run
from fastopt_bench.bench.sweep.task_graph import Event, replay
from fastopt_bench.bench.workers.executor import Executor
from fastopt_bench.lattice.kernels import fftw
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import build_lattice
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.stepped import SteppedSolve
from fastopt_bench.lattice.tuning import DEFAULT, PAPER


def stepped(lattice, tuning, plans):
    solve, forks = SteppedSolve(lattice, tuning, plans, time.perf_counter), []
    while not solve.finished:
        solve.advance()
        if solve.at_fork:
            forks.append(solve.posted_points)
            solve.convolve()
    return solve, forks


@pytest.mark.parametrize("tuning", [DEFAULT, PAPER], ids=["default", "paper"])
@pytest.mark.parametrize("style", ["american", "european"])
@pytest.mark.parametrize(("model", "steps"), [("bopm", 5001), ("bsm", 4096), ("topm", 9)])
def test_a_stepped_solve_is_the_real_one(model, steps, style, tuning):
    lattice = build_lattice(MODELS[model], option(style=style), steps)
    solve, forks = fftw.with_plans(lambda plans: stepped(lattice, tuning, plans))
    assert solve.result() == SOLVERS[f"fft-{model}"].function(lattice, 1, tuning)
    assert solve.counts().shared_points == sum(forks)


def test_the_counts_are_those_of_the_transforms_that_run(monkeypatch):
    lengths, run = [], fftw.PlansThroughPython._run

    def seen(self, direction, length, *buffers):
        lengths.extend([length] * (direction == fftw.FORWARD))
        run(self, direction, length, *buffers)

    monkeypatch.setattr(fftw.PlansThroughPython, "_run", seen)
    lattice = build_lattice(MODELS["bsm"], option(), 4096)
    solve, _ = fftw.PlansThroughPython().serve(lambda plans: stepped(lattice, PAPER, plans))
    counts = solve.counts()
    shared = sum(length * (length.bit_length() - 0.5) for length in lengths if length >= 384)
    assert counts.operations - counts.chain_operations == pytest.approx(shared, rel=0.1)


@pytest.mark.parametrize(("threads", "seconds"), [(1, 19), (2, 11), (3, 11), (48, 11)])
def test_a_replay(threads, seconds):
    """A task of 10 runs beside two of 3 in turn, with 1 of recursion before each."""
    inner = [Event(1, 0, 3), Event(0, 0)]
    assert replay([Event(1, 1, 10), *inner, *inner, Event(0, 1)], threads) == seconds


@contextlib.contextmanager
def executing(folder, **settings):
    plan = plan_of(out=str(folder), tuning="paper", budget="none", **settings)
    with contextlib.closing(Executor(Warnings(), plan.config.events)) as executor:
        yield executor, new_run(plan), plan


@pytest.mark.slow
def test_profiles_are_stored_beside_the_samples_and_sum_to_a_solve(tmp_path):
    cells = [Cell(name, 2048, 1) for name in ("fft-bsm", "vanilla-bsm", "ql-bopm")]
    with executing(tmp_path) as (executor, run, plan):
        for cell in cells * 3:
            executor.profile(run, plan, cell)
            executor.sample(run, plan, cell)
    data = Dataset([Run.load(run.path)])
    assert len(data.runs[0].rows) == 9
    for cell in cells:  # only roughly: `make bench` holds them to 15% on an idle machine
        whole = min(data.samples("cpu_s")[cell])
        assert 1 / 3 < costs.sampled_seconds(data, cell.solver, cell.steps) / whole < 3


@pytest.mark.slow
@linux_only
def test_sampled_misses_against_whole_simulations(tmp_path):
    """With small caches, so that short rows outgrow L1."""
    need_tool("valgrind")
    cells = [Cell("vanilla-bsm", 512, 1), Cell("ql-bopm", 1024, 1), Cell("fft-bsm", 2**15, 1)]
    with executing(tmp_path, cache={"l1_kb": 8, "l2_kb": 128}) as (executor, run, plan):
        for cell in cells:
            executor.sample(run, plan, cell)
            executor.simulate(run, plan, cell)
            executor.profile(run, plan, cell, simulated=True)
    data = Dataset([run])
    for cell, level in [*((cell, 1) for cell in cells), (cells[-1], 2)]:
        [whole] = data.samples(f"sim_l{level}_misses")[cell]
        assert costs.misses(data, cell, level).low == pytest.approx(whole, rel=0.1), cell


def test_a_replay_waits_for_a_helper_that_is_free():
    forks, joins = [Event(0, level, 4) for level in (2, 1, 0)], [Event(0, n) for n in (0, 1, 2)]
    assert [replay(forks + joins, threads) for threads in (1, 2, 3)] == [12, 8, 4]
