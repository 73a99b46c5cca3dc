"""The list of sweeps that `fastopt reproduce` runs, and the command itself."""

import itertools
import json
import time

import pytest
from support import Warnings, fastopt, load_runs

from fastopt_bench.bench.paper import reproduce
from fastopt_bench.bench.paper.claims import LAST_STEPS, load_paper
from fastopt_bench.bench.paper.reproduce import Sweep, list_sweeps, run_sweeps
from fastopt_bench.bench.report.dataset import group_runs
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.sweep.plan import make_plan
from fastopt_bench.bench.workers import conditions

PAPER = load_paper()


def cells_of(sweeps, **settings):
    return {cell for sweep in sweeps if sweep.settings == settings for cell in sweep.cells}


@pytest.mark.parametrize(("cores", "threads"), [(1, {1}), (2, {1, 2}), (64, {1, 48})])
def test_every_curve_gets_a_sample_before_any_is_repeated(cores, threads):
    sweeps = list_sweeps(PAPER, cores, simulate=True)
    first = sweeps[: next(index for index, sweep in enumerate(sweeps) if sweep.repeats > 1)]
    assert cells_of(first) == {
        Cell(name, 2**power, count)
        for name in PAPER.contestants
        for count in threads
        for power in range(10, 22)
        if 2**power <= LAST_STEPS[name.partition("-")[2]]
    }
    for model, steps in LAST_STEPS.items():
        pair = {Cell(f"{name}-{model}", steps, 1) for name in ("fft", "vanilla")}
        assert pair <= cells_of(first, tuning="default")


def test_the_binomial_trees_findings_are_measured_before_any_other_model():
    first = list_sweeps(PAPER, 2, simulate=False)[:4]
    printed, tuned = cells_of(first), cells_of(first, tuning="default")
    assert {cell.model for cell in printed | tuned} == {"bopm"}
    assert {Cell(f"{name}-bopm", 2**19, 1) for name in ("fft", "ql", "zb")} <= printed
    assert {Cell(f"{name}-bopm", 2**19, 1) for name in ("fft", "vanilla")} <= tuned


def test_the_binomial_tree_is_simulated_to_its_largest_size_before_any_other_model():
    simulated = [
        sweep for sweep in list_sweeps(PAPER, 2, True) if "simulate_cache" in sweep.settings
    ]
    cells = cells_of(simulated[:2], simulate_cache=True)
    assert {cell.model for cell in cells} == {"bopm"}
    assert {Cell(f"{name}-bopm", 2**19, 1) for name in ("fft", "ql", "zb")} <= cells


def test_the_sweeps_are_valid_and_fit_the_machine(tmp_path):
    for sweep in list_sweeps(PAPER, 6, simulate=True):
        plan = make_plan(reproduce._config(SweepConfig(out=str(tmp_path)), sweep))
        assert set(sweep.cells) <= set(plan.cells)
        assert max(cell.threads for cell in sweep.cells) <= 6
    assert not cells_of(list_sweeps(PAPER, 6, simulate=False), simulate_cache=True)


def test_a_substitute_takes_the_contestants_place_in_every_sweep():
    paper = PAPER.with_substitutes({"ql-bopm": "tiled-bopm"})
    solvers = {cell.solver for sweep in list_sweeps(paper, 2, True) for cell in sweep.cells}
    assert "tiled-bopm" in solvers and "ql-bopm" not in solvers


@pytest.mark.slow
def test_a_second_call_adds_to_the_first_and_the_latest_use_is_judged(tmp_path, monkeypatch):
    def call(repeats, use, seconds=600):
        sweep = Sweep([Cell("fft-bopm", 1024, 1)], repeats, 5)
        monkeypatch.setattr(reproduce, "list_sweeps", lambda *_: [sweep])
        config = SweepConfig(out=str(tmp_path))
        assert run_sweeps(config, use, time.monotonic() + seconds, Warnings()) == []
        runs = load_runs(tmp_path)
        return sorted(len(run.rows) for run in runs), group_runs(runs)[0].substitutes

    use = {"ql-bopm": "tiled-bopm"}
    assert call(1, {}) == ([1], {})
    assert call(2, {}, seconds=0) == ([1], {})
    assert call(2, {}) == ([2], {})
    assert call(1, use) == ([1, 2], use)
    assert call(2, {}) == ([1, 2], {})


@pytest.mark.slow
def test_a_commit_during_the_call_does_not_split_its_run(tmp_path, monkeypatch):
    commits = map(str, itertools.count())
    monkeypatch.setattr(conditions, "_commit", lambda: next(commits))
    sweeps = [Sweep([Cell("fft-bopm", 1024, 1)], repeats, 5) for repeats in (1, 2)]
    monkeypatch.setattr(reproduce, "list_sweeps", lambda *_: sweeps)
    run_sweeps(SweepConfig(out=str(tmp_path)), {}, time.monotonic() + 600, Warnings())
    assert [len(run.rows) for run in load_runs(tmp_path)] == [2]


@pytest.mark.slow
def test_the_command_stops_at_its_time_limit_and_reports(tmp_path):
    """Its whole list takes many minutes, and `fastopt` gives up on a command after five."""
    done = fastopt("reproduce", "--time", "30s", "--out", tmp_path)
    assert done.stdout.rstrip().endswith("report.html")
    assert (tmp_path / "figures" / "runtime.png").exists()
    assert "Does the paper reproduce?" in (tmp_path / "report.html").read_text(encoding="utf-8")
    claims = json.loads(fastopt("report", tmp_path, "--json").stdout)
    assert [claim["id"] for claim in claims] == [claim.id for claim in PAPER.claims]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [("--time", "soon"), ("--time", "none"), ("--use", "ql-bopm")])
def test_a_bad_flag_is_refused_before_anything_is_written(tmp_path, flags):
    done = fastopt("reproduce", *flags, "--out", tmp_path / "out", status=2)
    assert flags[0] in done.stderr and not (tmp_path / "out").exists()
