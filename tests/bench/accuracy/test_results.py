"""From a stored accuracy run to its scores, ranking, figure, report and comparison."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import DATA, around, made_up_run, option

from fastopt_bench import InputError, load_results
from fastopt_bench.bench.accuracy.results import group_accuracy_runs
from fastopt_bench.bench.accuracy.sets import OptionSet
from fastopt_bench.bench.accuracy.tables import fastest_table, scores_table
from fastopt_bench.bench.compare import compare_methods
from fastopt_bench.bench.report.figures.accuracy import accuracy_figure
from fastopt_bench.bench.results.accuracy import Entry
from fastopt_bench.bench.results.folder import runs_in
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.sweep.accuracy import AccuracyPlan, new_accuracy_run
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.cli.main import fastopt
from fastopt_bench.pricing.register import Method

COUNT, PRECISION = 100, 1e-6
REFERENCES = [2.0, 10.0] * (COUNT // 2)


def saved(folder, entries):
    """`entries` has for each (method, setting) its seconds and errors; None declines an option."""
    options = OptionSet("s", "puts", "made up", [option()] * COUNT, REFERENCES, [PRECISION] * COUNT)
    names = dict.fromkeys(name for name, _ in entries)
    methods = [Method(name, "", tuple(s for own, s in entries if own == name)) for name in names]
    run = new_accuracy_run(AccuracyPlan(SweepConfig(out=str(folder)), options, methods))
    run.meta |= {"machine": {"cpu": "Test CPU"}, "idle": {"other_cores": 0}}
    for (name, setting), (seconds, errors) in entries.items():
        rows = range(len(errors))
        lists = {
            "set_rows": list(rows),
            "options": [f"option {row}" for row in rows],
            "references": REFERENCES[: len(errors)],
            "outcomes": ["declined" if error is None else "priced" for error in errors],
            "prices": [None if errors[n] is None else REFERENCES[n] + errors[n] for n in rows],
            **dict.fromkeys(("standard_errors", "whys"), [None] * len(errors)),
        }
        counts = {"options_tried": len(errors), "options_timed": len(errors)}
        for each in around(seconds):
            run.add(Entry(name, str(setting)), status="ok", wall_s=each, **counts, **lists)
            lists = {}
    folder.mkdir(exist_ok=True)
    run.save()
    return group_accuracy_runs([run])[0]


def command(*words):
    return CliRunner().invoke(fastopt, list(map(str, words)), catch_exceptions=False).stdout


def test_the_measures_are_the_fields_own(tmp_path):
    [score] = saved(tmp_path, {("a", 1): (2e-3, [0.3, -0.4] * 49 + [None] * 2)}).scores
    assert (score.priced, score.declined, score.failed, score.subsample) == (98, 2, 0, False)
    assert score[5:10] == pytest.approx((2e-3, 0.125**0.5, (0.0241 / 2) ** 0.5, 0.4, 0.15))
    assert score.worst_options[0]["option"] == "option 1"


def test_an_error_below_the_references_precision_is_neither_shown_nor_ranked(tmp_path):
    results = saved(tmp_path, {("a", 1): (1e-3, [1e-12] * COUNT)})
    assert [cell[0] for cell in scores_table(results).rows[0][4:]] == ["<"] * 4
    assert fastest_table(results).rows[-1][0] == "≤ 1e-6"
    largest = accuracy_figure(results, ["a"]).axes[1]
    assert list(largest.lines[0].get_ydata()) == [PRECISION]


def test_a_subsamples_interval_allows_for_the_options_that_a_coarser_setting_found_hard(tmp_path):
    errors = np.append(np.random.default_rng(1).normal(size=COUNT - 1), 300) * 1e-3
    coarse, fine = saved(tmp_path, {("a", 1): (1, errors), ("a", 2): (4, errors[:40] / 4)}).scores
    low, high = fine.rms_error_interval
    assert fine.subsample and low < fine.rms_error < coarse.rms_error / 4 < high
    assert coarse.rms_error_interval is None


def test_neither_declining_nor_a_small_subsample_wins_a_place(tmp_path):
    entries = {
        ("picky", 1): (1e-6, [1e-3] * 99 + [None]),
        ("few", 1): (1e-6, [1e-3] * 10),
        ("sound", 1): (1e-3, [1e-3] * COUNT),
        ("sound", 2): (1e-2, [1e-5] * COUNT),
    }
    rows = fastest_table(saved(tmp_path, entries)).rows
    assert rows[0] == ["≤ 1e-2", "sound at 1", "1 ms", "picky at 1 (declined 1)", "1 µs"]
    assert rows[-1] == ["≤ 1e-5", "sound at 2", "10 ms", "", ""]


@pytest.mark.parametrize(
    ("seconds", "errors", "verdict"),
    [
        (1.01, [1e-3] * 30, ""),
        (1, [1e-4] * COUNT, ""),
        (2, [1e-3] * COUNT, "SLOWER"),
        (1, [1e-3] * 99 + [2e-3], "LARGER ERROR"),
        (0.1, [1e-3] * 99 + [None], "PRICES FEWER"),
        (1, [None] * COUNT, "FAILS"),
    ],
)
def test_compare_holds_a_method_to_its_time_and_its_errors(tmp_path, seconds, errors, verdict):
    old = saved(tmp_path / "old", {("a", 1): (1, [1e-3] * COUNT)})
    new = saved(tmp_path / "new", {("a", 1): (seconds, errors)})
    table, regressions = compare_methods(old, new, 0.15)
    assert (table.rows[0][-1], regressions) == (verdict, bool(verdict))


def test_accuracy_runs_alone_then_beside_a_sweep(tmp_path):
    hostile = "<b>$x^$</b>"
    saved(tmp_path, {("a", 1): (1, [0.1] * COUNT), (hostile, 1): (1, [0.1] * COUNT)})
    saved(tmp_path, {("a", 5): (2, [0.01] * COUNT)})
    found = json.loads(command("report", tmp_path, "--json"))
    assert [(each["method"], each["setting"]) for each in found] == [(hostile, 1), ("a", 5)]
    page = (tmp_path / "report.html").read_text()
    assert "reproduce" not in page and hostile not in page and "&lt;b&gt;$x^$" in page
    assert "no larger error" in command("compare", tmp_path, tmp_path)
    with pytest.raises(InputError, match="no sweep"):
        command("plot", "runtime", tmp_path)
    with pytest.raises(InputError, match="is a run of `fastopt accuracy`"):
        Run.load(next(tmp_path.glob("*.parquet")))

    sweep = made_up_run(tmp_path, {("fft-bopm", 64, 1): around(1)})
    assert [run.path for run in runs_in(tmp_path, pytest.fail)] == [sweep.path]
    rows = load_results(tmp_path)
    assert rows.solver.count() == 6 and rows.groupby("run").rms_error.max().count() == 2
    command("plot", "accuracy", tmp_path, "--solver", "a")
    assert pd.read_csv(tmp_path / "figures/accuracy_s.csv").method.tolist() == ["a"]


@pytest.mark.parametrize(
    ("release", "solver", "drawn"),
    [("v1", "narrow", "narrow-bopm"), ("v1_2", "quantlib-qdfp", "QuantLib QdFp")],
)
def test_an_old_sweeps_figure_has_the_methods_that_were_asked_for(tmp_path, release, solver, drawn):
    shutil.copy(sorted((DATA / f"reference_{release}").glob("*.parquet"))[0], tmp_path)
    command("plot", "accuracy", tmp_path, "--solver", solver)
    assert set(pd.read_csv(tmp_path / "figures/accuracy.csv").method) == {drawn}


def test_a_solver_that_is_not_exact_gets_no_speed_up_at_its_T(tmp_path):
    names = "fft-bopm", "ql-bopm", "qdfp-bopm"
    run = made_up_run(tmp_path, {(name, 64, 1): around(len(name)) for name in names})
    solvers = {"qdfp-bopm": {"summary": "", "work": "1", "exact": False}}
    run.meta["plugins"] = [{"file": "mine.py", "sha256": "0", "solvers": solvers}]
    run.save()
    command("plot", "speedup", tmp_path)
    assert set(pd.read_csv(tmp_path / "figures/speedup.csv").solver) == {"ql-bopm"}
