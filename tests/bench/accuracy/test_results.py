"""From a stored accuracy run to its scores, ranking, figure, report and comparison."""

import doctest
import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import CHECKOUT, DATA, around, made_up_run, need_tool, option

import fastopt_bench
from fastopt_bench import InputError, load_results
from fastopt_bench.bench.accuracy.config import AccuracyConfig, AccuracyPlan
from fastopt_bench.bench.accuracy.figures import set_drawings, sweep_drawing
from fastopt_bench.bench.accuracy.measure import new_accuracy_run
from fastopt_bench.bench.accuracy.results import group_accuracy_runs
from fastopt_bench.bench.accuracy.scores import stored_points
from fastopt_bench.bench.accuracy.sets import OptionSet
from fastopt_bench.bench.accuracy.tables import fastest_table, scores_table, worst_options
from fastopt_bench.bench.compare import compare_methods
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.results.folder import load_measured, runs_in
from fastopt_bench.bench.results.run import AccuracyRun, Run
from fastopt_bench.bench.results.schema import Entry
from fastopt_bench.cli.main import fastopt
from fastopt_bench.pricing.register import Method

COUNT, PRECISION = 100, 1e-6
REFERENCES = [2.0, 10.0] * (COUNT // 2)
OPTIONS = [option(spot=50 + row) for row in range(COUNT)]


def saved(folder, entries, set_name="s", options=OPTIONS):
    """`entries` has for each (method, setting) its seconds and errors; None declines an option."""
    whole = OptionSet(set_name, f"puts of {set_name}", "", options, REFERENCES, [PRECISION] * COUNT)
    names = dict.fromkeys(name for name, _ in entries)
    methods = [Method(name, "", tuple(s for own, s in entries if own == name)) for name in names]
    run = new_accuracy_run(AccuracyPlan(AccuracyConfig(out=str(folder)), whole, methods))
    run.meta |= {"machine": {"cpu": "Test CPU"}, "idle": {"other_cores": 0}}
    for (name, setting), (seconds, errors) in entries.items():
        rows = range(len(errors))
        lists = {
            "set_rows": list(rows),
            "options": [repr(options[row]) for row in rows],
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


def newest_in(folder):
    return group_accuracy_runs(load_measured(folder, pytest.fail)[1])


def command(*words):
    return CliRunner().invoke(fastopt, list(map(str, words)), catch_exceptions=False).stdout


def test_the_measures_are_the_fields_own(tmp_path):
    [score] = saved(tmp_path, {("a", 1): (2e-3, [0.3, -0.4] * 49 + [None] * 2)}).scores
    assert (score.priced, score.declined, score.failed, score.subsample) == (98, 2, 0, False)
    assert score[5:10] == pytest.approx((2e-3, 0.125**0.5, (0.0241 / 2) ** 0.5, 0.4, 0.15))
    assert score.worst_options[0]["option"] == repr(OPTIONS[1])


def test_an_error_below_the_references_precision_is_neither_shown_nor_ranked(tmp_path):
    results = saved(tmp_path, {("a", 1): (1e-3, [1e-12] * COUNT)})
    assert [cell[0] for cell in scores_table(results).rows[0][4:]] == ["<"] * 4
    assert fastest_table(results).rows[-1][0] == "≤ 1e-6"
    [largest] = set_drawings(results)[0].figure.all_panels[1].traces
    assert [mark.y for mark in largest.marks] == [PRECISION]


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
    assert rows[0] == ["≤ 1e-2", "sound at 1", "1.00 ms", "picky at 1 (declined 1)", "1.00 µs"]
    assert rows[-1] == ["≤ 1e-5", "sound at 2", "10.0 ms", "", ""]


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
    assert [(each["method"], each["setting"]) for each in found] == [
        ("a", 1),
        ("a", 5),
        (hostile, 1),
    ]
    page = (tmp_path / "report.html").read_text()
    assert "paper reproduce" not in page and hostile not in page and "&lt;b&gt;$x^$" in page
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
    assert pd.read_csv(tmp_path / "figures/accuracy_s.csv").method.tolist() == ["a", "a"]


@pytest.mark.slow
def test_the_page_of_reproduce_keeps_the_folders_accuracy_runs(tmp_path, monkeypatch):
    saved(tmp_path, {("a", 1): (1, [0.1] * COUNT)})
    made_up_run(tmp_path, {("fft-bopm", 64, 1): around(1)})
    monkeypatch.setattr("fastopt_bench.bench.paper.reproduce.run_sweeps", lambda *_: [])
    command("reproduce", "--out", tmp_path)
    assert 'id="accuracy-s"' in (tmp_path / "report.html").read_text(encoding="utf-8")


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


def test_a_stopped_run_replaces_only_the_settings_that_it_reached(tmp_path):
    settings = 200, 25, 100, 50
    finished = saved(tmp_path, {("a", each): (1, [0.1] * COUNT) for each in settings})
    stopped = saved(tmp_path, {("a", each): (2, [0.2] * COUNT) for each in settings}).runs[0]
    del stopped.cells["a", "100"], stopped.cells["a", "200"], stopped.cells["a", "50"]
    stopped.add(Entry("a", "50"), status="skipped")
    stopped.save()
    [results] = newest_in(tmp_path)
    old, new = finished.runs[0].path.name, stopped.path.name
    found = [(score.setting, score.run) for score in results.scores]
    assert found == [(25, new), (50, old), (100, old), (200, old)]
    assert results.rows["a", "50"][-1]["status"] == "ok"


def test_a_curve_from_two_versions_of_a_plugin_is_flagged(tmp_path):
    for setting in (1, 2):
        run = saved(tmp_path, {("a", setting): (1, [0.1] * COUNT)}).runs[0]
        run.meta["methods"]["a"]["plugin"] = {"sha256": str(setting)}
        run.save()
    [results] = newest_in(tmp_path)
    assert "different versions" in scores_table(results).notes[-1]
    assert "different versions" in set_drawings(results)[0].figure.caption


def test_only_the_runs_that_are_shown_are_read_whole_and_no_prices_are_kept(tmp_path, monkeypatch):
    for method in "aabab":
        saved(tmp_path, {(method, 1): (1, [0.1] * COUNT)})
    runs, read, load = load_measured(tmp_path, pytest.fail)[1], [], AccuracyRun.load
    assert not any(row["prices"] for run in runs for row in run.rows)
    monkeypatch.setattr(AccuracyRun, "load", lambda path: read.append(path) or load(path))
    [results] = group_accuracy_runs(runs)
    assert sorted(read) == sorted(run.path for run in runs[-2:])
    assert not any(row["prices"] for rows in results.rows.values() for row in rows)


def test_measuring_a_method_again_keeps_its_place_and_so_its_colour(tmp_path):
    for method in "aba":
        saved(tmp_path, {(method, 1): (1, [0.1] * COUNT)})
    assert list(newest_in(tmp_path)[0].methods) == ["a", "b"]


def test_a_run_that_turns_out_damaged_costs_only_itself(tmp_path):
    for seconds in (1, 2):
        saved(tmp_path, {("a", 1): (seconds, [0.1] * COUNT)})
    runs, warnings = load_measured(tmp_path, pytest.fail)[1], []
    runs[1].path.write_bytes(b"")
    [results] = group_accuracy_runs(runs, warnings.append)
    assert results.scores[0].run == runs[0].path.name and runs[1].path.name in warnings[0]


def test_a_new_set_never_takes_the_file_name_of_an_earlier_one(tmp_path):
    names = {}
    for shift, name in enumerate(["s.csv", "s.csv", "S.csv", "s_csv_2", "caf\udce9.csv"]):
        options = [*OPTIONS[shift:], *OPTIONS[:shift]]
        sha256 = saved(tmp_path, {("a", 1): (1, [0.1] * COUNT)}, name, options).about["sha256"]
        found = {each.about["sha256"]: each.name for each in newest_in(tmp_path)}
        assert found == names | {sha256: found[sha256]}
        names = found
    assert len({name.lower() for name in names.values()}) == 5
    assert "caf?.csv" in set_drawings(newest_in(tmp_path)[0])[0].figure.caption


def test_a_renamed_set_does_not_take_the_file_name_of_another(tmp_path):
    entries = {("a", 1): (1, [0.1] * COUNT)}
    saved(tmp_path, entries, "draft")
    other = saved(tmp_path, entries, "s", OPTIONS[::-1]).about["sha256"]
    saved(tmp_path, entries, "s")
    assert {each.about["sha256"]: each.name for each in newest_in(tmp_path)}[other] == "s"


def test_convergence_has_each_methods_order_and_sorts_settings_as_numbers(tmp_path):
    entries = {("tree", n): (n, [1 / n] * COUNT) for n in (100, 20, 3)}
    entries |= {("pde", h): (1 / h, [max(h**2, 1e-9)] * COUNT) for h in (1e-6, 0.5, 0.25)}
    entries |= {("words", word): (1, [0.1] * COUNT) for word in ("fast", "slow")}
    drawing = set_drawings(saved(tmp_path, entries))[1]
    [tree], [pde] = (panel.traces for panel in drawing.figure.all_panels)
    assert [mark.x for mark in (*tree.marks, *pde.marks)] == [3, 20, 100, 0.5, 0.25, 1e-6]
    assert (tree.note, pde.note) == ("order 1.0", "order 2.0")
    orders = {point["method"]: point["order"] for point in drawing.points}
    assert orders == pytest.approx({"tree": 1, "pde": 2})


def test_a_method_that_left_options_unpriced_is_marked_in_the_figure(tmp_path):
    entries = {("a", 1): (1, [0.1] * 93 + [None] * 7), ("b", 1): (1, [0.1] * COUNT)}
    chart = set_drawings(saved(tmp_path, entries))[0].figure
    assert ["§" in repr(trace) for trace in chart.all_panels[0].traces] == [True, False]
    assert "a declined 7.0%" in chart.caption


def test_a_label_renames_a_method_in_the_table_and_the_caption_too(tmp_path):
    entries = {("lsm", 1): (1, [0.1] * 93 + [None] * 7), ("lsm", 2): (2, [0.1] * 4)}
    drawing = set_drawings(saved(tmp_path, entries), labels={"lsm": "Monte Carlo"})[0]
    for text in (drawing.tables["md"], drawing.tables["tex"], drawing.figure.caption):
        assert text.count("Monte Carlo") == 2 and "lsm" not in text
    assert {point["method"] for point in drawing.points} == {"lsm"}


def test_a_subsample_is_marked_and_a_tiny_one_is_named_but_not_drawn(tmp_path):
    sizes = {1: COUNT, 2: 40, 3: 8, 4: 4}
    results = saved(tmp_path, {("a", n): (n, [0.1] * size) for n, size in sizes.items()})
    assert "subsample of 4" in worst_options(results, most=1)[0]
    chart = set_drawings(results)[0].figure
    assert [mark.hollow for mark in chart.all_panels[0].traces[0].marks] == [False, True, True]
    assert "a at 4" in chart.caption and "a at 3" not in chart.caption

    sweep = made_up_run(tmp_path, {("fft-bopm", 64, 1): around(1)})
    stored = results.about | {"points": stored_points(results.runs[0]), "empty_call_s": []}
    sweep.meta["accuracy"] = json.loads(json.dumps({"bopm": {"set": stored}}))
    assert [point["priced"] for point in sweep_drawing(Dataset([sweep])).points] == [COUNT, 40]


@pytest.mark.slow
def test_the_table_compiles_with_pdflatex(tmp_path):
    entries = {("a_#1%", 1): (1e-6, [1e-9] * COUNT), ("b", "$x^&"): (1, [0.1] * 9 + [None])}
    saved(tmp_path, entries)
    command("plot", "accuracy", tmp_path)
    assert "| a\\_#1% |" in (tmp_path / "figures/accuracy_s.md").read_text(encoding="utf-8")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs}"
        r"\begin{document}\input{figures/accuracy_s}\end{document}"
    )
    latex = [need_tool("pdflatex"), "-halt-on-error", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(latex, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout


def test_the_summary_and_option_levels(tmp_path):
    made_up_run(tmp_path, {("fft-bopm", 64, 1): around(3), ("fft-bopm", 128, 1): around(4)})
    with pytest.raises(InputError, match="fastopt accuracy"):
        load_results(tmp_path, level="option")
    with pytest.raises(InputError, match="summary"):
        load_results(tmp_path, level="sumary")
    saved(tmp_path, {("a", 1): (9, [9] * COUNT)})
    saved(tmp_path, {("a", 1): (2, [0.1, -0.4, None] + [0] * 97), ("b", 0.5): (1, [None] * COUNT)})

    summary = load_results(tmp_path, level="summary")
    assert summary.kind.tolist() == ["measured"] * 3 + ["missing"]
    assert summary.value[:3].tolist() == pytest.approx([3, 4, 2], rel=0.02)
    assert (summary.low < summary.value)[:3].all() and (summary.value < summary.high)[:3].all()
    assert summary.wall_s[0] == summary.value[0] and list(map(repr, summary.setting[2:])) == [
        "1",
        "0.5",
    ]

    options = load_results(tmp_path, level="option")
    worst = options.loc[options.error.idxmax()]
    found = worst.spot, worst.reference, worst.price, worst.error, worst.relative_error
    assert found == pytest.approx((51, 10, 9.6, 0.4, 0.04)) and len(options) == 2 * COUNT
    assert options.error.isna().tolist() == (options.outcome == "declined").tolist()


@pytest.mark.slow
def test_the_example_of_the_package_runs():
    [examples] = doctest.DocTestFinder().find(fastopt_bench, globs={})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


@pytest.mark.slow
def test_each_stored_option_gives_the_stored_errors():
    folder, keys = CHECKOUT / "results/reference/accuracy", ["set", "method", "setting"]
    options, summary = (load_results(folder, level=level) for level in ("option", "summary"))
    largest = options.astype({"setting": str}).groupby(keys, dropna=False, sort=False).error.max()
    assert largest.tolist() == pytest.approx(summary.max_error.tolist(), nan_ok=True)
    assert (options.query("set == 'heston'").heston_kappa > 0).all()
