"""A sweep's figures and tables, as plain data."""

import math

import pytest
from figure_support import chart_of, drawings, selection
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.markers import MarkerStyle
from support import DATA, around, load_runs, made_up_run

from fastopt_bench.bench.report import sweep_tables
from fastopt_bench.bench.report.catalogue import of_all_solvers
from fastopt_bench.bench.report.dataset import Dataset, group_runs
from fastopt_bench.bench.report.solvers import looks_of
from fastopt_bench.bench.report.sweep_tables import short_summary, summary_table, unstable_cells
from fastopt_bench.bench.results.schema import FFTW_THROUGH_PYTHON, Cell
from fastopt_bench.common.text.display import show_number

TIMES = {
    (solver, steps, threads): around(cost * steps / threads)
    for solver, cost in (("ql-bopm", 1e-4), ("fft-bopm", 1e-6), ("fft-bsm", 2e-6))
    for steps in (2**14, 2**15)
    for threads in (1, 2, 48)
}


def marks_of(panel):
    return {trace.name: list(trace.marks) for trace in panel.traces}


def with_a_sampled_loop(folder, quantities=("wall_s",), **settings):
    """At T = 2^19 on 48 threads, fft uses 12 threads and reads 0.5, and ql is sampled at 300."""
    times = TIMES | {("fft-bopm", 2**19, 48): around(0.5)}

    def columns(cell):
        return dict.fromkeys(quantities[1:], 0.5) | {"threads_used": min(cell.threads, 12)}

    run = made_up_run(folder, times, columns=columns, **settings)
    sampled = {f"sampled_{name}_values": around(300) for name in quantities}
    run.add(Cell("ql-bopm", 2**19, 48), status="skipped", budget_s=30.0, **sampled)
    return Dataset([run])


def test_the_runtime_figure_shows_medians_and_no_prediction(tmp_path):
    run = made_up_run(tmp_path, TIMES, cores=2)
    run.add(Cell("ql-bopm", 2**16, 1), status="skipped", predicted_s=99.0)
    chart = chart_of(Dataset([run]), "runtime", threads=(1, 48))
    first, second = marks_of(chart.panels[0][0])["ql-bopm"]
    assert (first.x, second.x) == (2**14, 2**15)
    assert (first.y, first.low, first.high) == pytest.approx((1.6384, 1.59744, 1.67936))
    assert [panel.subtitle for panel in chart.panels[1]] == ["48 threads (oversubscribed)"] * 2
    assert all(panel.x.label and panel.y.label for panel in chart.all_panels)


@pytest.mark.parametrize(
    ("name", "value"),
    [("runtime", 300), ("speedup", 600), ("energy_total", 600), ("cache_misses", 300)],
)
def test_a_sampled_point_is_hollow_and_named_as_such(tmp_path, name, value):
    quantities = ("wall_s", "energy_pkg_j", "energy_ram_j", "l1_misses")
    drawing = next(drawings(with_a_sampled_loop(tmp_path, quantities), name))
    marks = drawing.figure.all_panels[0].traces[0 if name == "speedup" else 1].marks
    assert [mark.hollow for mark in marks] == [False, False, True]
    assert (marks[-1].x, marks[-1].y) == pytest.approx((2**19, value))
    assert "sampled" in drawing.figure.caption
    sampled = [row for row in drawing.points if row["quantity"].startswith("sampled_")]
    assert [(row["solver"], row["steps"]) for row in sampled] == [("ql-bopm", 2**19)]


def test_a_speed_ups_caption_gives_the_sampling_check_of_its_baseline(tmp_path):
    data = with_a_sampled_loop(tmp_path)
    check = {"solver": "ql-bopm", "steps": 2**15, "threads": 48, "ratio": 1.37}
    data.meta["sampling_checks"] = [check, check | {"threads": 1, "ratio": 2.22}]
    caption = chart_of(data, "speedup", baseline="ql").caption
    assert "1.37" in caption and "2.22" not in caption


def test_a_lower_bound_is_drawn_at_its_value(tmp_path):
    run = made_up_run(tmp_path, TIMES | {("fft-bopm", 2**16, 48): [0.5]})
    run.add(Cell("ql-bopm", 2**16, 48), status="timeout", wall_at_least_s=30.0, budget_s=30.0)
    data = Dataset([run])
    for name, trace, value in (("runtime", "ql-bopm", 30), ("speedup", "over ql-bopm", 60)):
        last = marks_of(chart_of(data, name).all_panels[0])[trace][-1]
        assert (last.x, last.y, last.bound) == (2**16, value, True)
    assert any("timeout, > 30 s" in row for row in summary_table(data).rows)


@pytest.mark.parametrize("tuning", ["paper", "default"])
def test_the_papers_numbers_are_drawn_only_beside_its_pair(tmp_path, tuning):
    data = Dataset([made_up_run(tmp_path, TIMES, tuning=tuning)])
    speed_ups, scaling = (chart_of(data, name).all_panels[0] for name in ("speedup", "scaling"))
    labels = [trace.label for trace in scaling.traces]
    is_hinted = any("--tuning paper" in note for note in short_summary(data).notes)
    if tuning == "paper":
        assert [(m.x, m.y) for m in marks_of(speed_ups)["paper"]] == [(2**10, 16), (2**19, 500)]
        assert labels[:2] == ["fft", "fft in the paper"] and not is_hinted
    else:
        assert "paper" not in marks_of(speed_ups) | marks_of(scaling)
        assert labels[0] == "fft (tuned)" and "tuned" in speed_ups.y.label and is_hinted


def test_a_baseline_gives_every_other_solver_a_speed_up(tmp_path):
    times = {("mine-bopm", 64, 1): [2.0], ("leap-bopm", 64, 1): [0.1], ("ql-bopm", 64, 1): [8.0]}
    run = made_up_run(tmp_path, times | {("leap-bsm", 64, 1): [1.0]})
    run.add(Cell("zb-bopm", 64, 1), status="timeout", wall_at_least_s=30.0)
    for baseline in ("mine", "mine-bopm"):
        chart = chart_of(Dataset([run]), "speedup", baseline=baseline)
        [panel] = chart.all_panels
        found = {name: marks[0].y for name, marks in marks_of(panel).items()}
        assert found == {"leap-bopm": 20, "ql-bopm": 0.25} and "zb-bopm" in chart.caption


def test_a_users_solver_is_not_called_absent_from_the_paper(tmp_path):
    names = ("fft-bopm", "leap-bopm", "mine-bopm")
    chart = chart_of(Dataset([made_up_run(tmp_path, {(n, 64, 1): [1] for n in names})]), "runtime")
    assert [trace.label for trace in chart.all_panels[0].traces] == ["fft", "leap", "mine"]
    assert "leap-bopm" in chart.caption and "mine" not in chart.caption


def test_the_scaling_figure_drops_no_point(tmp_path):
    run = made_up_run(tmp_path, TIMES, cores=2, columns=lambda c: {"took_turns": c.threads == 2})
    chart = chart_of(Dataset([run]), "scaling")
    for panel, solver in zip(chart.all_panels, ("fft-bopm", "fft-bsm"), strict=True):
        assert [mark.x for mark in marks_of(panel)[solver]] == [1, 2, 48]
    assert "2 threads: CPU contention" in chart.caption
    assert "48 threads: oversubscribed" in chart.caption


def test_a_caption_accounts_for_the_points_that_are_missing(tmp_path):
    def energy(cell):
        return {} if cell == ("fft-bopm", 2**15, 48) else {"energy_pkg_j": 1.0}

    run = made_up_run(tmp_path, TIMES, columns=energy)
    failed = Cell("ql-bopm", 2**15, 4)
    run.add(failed, status="failed")
    data = Dataset([run])
    assert "1 configuration" in chart_of(data, "energy_pkg_ram", threads=(48,)).caption
    assert "configuration" not in chart_of(data, "energy_pkg_ram", threads=(1,)).caption
    assert f"{failed} (failed)" in chart_of(data, "scaling").caption
    assert "failed" not in chart_of(data, "scaling", threads=(1, 2)).caption


def test_a_line_does_not_bridge_a_failed_configuration(tmp_path):
    run = made_up_run(tmp_path, {("fft-bopm", steps, 1): [1.0] for steps in (64, 256)})
    run.add(Cell("fft-bopm", 128, 1), status="failed")
    marks = marks_of(chart_of(Dataset([run]), "runtime").all_panels[0])["fft-bopm"]
    assert [math.isnan(mark.y) for mark in marks] == [False, True, False]


def test_a_line_has_no_gap_at_a_t_that_only_another_solver_ran(tmp_path):
    times = {("fft-bopm", steps, 1): [1.0] for steps in (64, 256)}
    data = Dataset([made_up_run(tmp_path, times | {("ql-bopm", 128, 1): [1.0]})])
    marks = marks_of(chart_of(data, "runtime").all_panels[0])["fft-bopm"]
    assert [mark.x for mark in marks] == [64, 256]


def test_the_scaling_table_spans_every_t_and_has_the_papers_rows(tmp_path):
    data = with_a_sampled_loop(tmp_path)
    table = sweep_tables.scaling_table(data, selection(data, threads=(1, 48)))
    assert table.rows[:8] == [
        ["fft-bopm", "16384", "16.4", "0.34 (12)"],
        ["fft-bopm", "32768", "33", "0.68 (12)"],
        ["fft-bopm in the paper", "32768", "32", "38"],
        ["fft-bopm", "524288", "", "500 (12)"],
        ["ql-bopm", "16384", "1,640", "34 (12)"],
        ["ql-bopm", "32768", "3,300", "68 (12)"],
        ["ql-bopm in the paper", "32768", "26,552", "1,191"],
        ["ql-bopm", "524288", "", "~300,000"],
    ]
    files = sweep_tables.scaling_files(data, selection(data))
    assert "ql-bopm,524288,,,skipped,wall_s" in files["csv"]
    assert "ql-bopm,524288,,,300000.0,sampled_wall_s" in files["csv"]
    assert "32768" in files["tex"] and "524288" not in files["tex"]


def test_a_label_replaces_a_solvers_name_throughout_the_scaling_table_and_figure(tmp_path):
    data = Dataset([made_up_run(tmp_path, TIMES)])
    labels = {"ql-bopm": "loop"}
    assert "ql" not in sweep_tables.scaling_files(data, selection(data, labels=labels))["md"]
    traces = chart_of(data, "scaling", labels=labels).all_panels[0].traces
    assert [trace.label for trace in traces][2:] == ["loop", "loop in the paper"]


def test_the_summary_is_at_the_largest_t_with_the_papers_solvers_first(tmp_path):
    fft, ql, _ = short_summary(with_a_sampled_loop(tmp_path)).rows
    assert fft == ["fft-bopm", "2^19", "", "", "500 ms (12)", "~600×", "2^19"]
    assert ql == ["ql-bopm", "2^19", "", "", "~5.0 min", "", "2^15"]


def test_the_summary_gives_the_status_of_a_configuration_without_a_time(tmp_path):
    run = made_up_run(tmp_path, {("fft-bopm", 64, 1): [1.0], ("fft-bopm", 32, 2): [1.0]})
    run.add(Cell("fft-bopm", 64, 2), status="failed")
    assert short_summary(Dataset([run])).rows[0][4] == "failed"


def test_the_summary_keeps_a_speed_up_when_the_baseline_ends_early(tmp_path):
    data = Dataset([made_up_run(tmp_path, TIMES | {("fft-bopm", 2**19, 1): around(0.5)})])
    rows = [row[:4] for row in short_summary(data).rows if row[0] == "fft-bopm"]
    assert rows == [["fft-bopm", "2^19", "500 ms", ""], ["fft-bopm", "2^15", "33 ms", "100×"]]


def test_the_full_table_has_intervals_and_finds_the_unstable_configuration(tmp_path):
    shaky = ("zb-bopm", 2**14, 1)
    data = Dataset([made_up_run(tmp_path, TIMES | {shaky: [1, 2, 1, 2, 1, 2]})])
    assert summary_table(data).rows[0][-2:] == ["16.4 ms [15.9–16.8]", "100× [97–104]"]
    assert unstable_cells(data) == [shaky]


@pytest.mark.parametrize(("samples", "is_noted"), [(1, True), (3, False)])
def test_a_first_call_is_noted_only_if_the_median_rests_on_it(tmp_path, samples, is_noted):
    run = made_up_run(tmp_path, {("mine-bopm", 64, 1): [1.0] * samples})
    run.rows[0]["first_call"] = True
    assert any("first call" in note for note in short_summary(Dataset([run])).notes) == is_noted


@pytest.mark.parametrize(("threads", "mark"), [(1, ""), (2, "contention"), (3, "Oversubscribed")])
def test_the_summary_names_contention(tmp_path, threads, mark):
    times = {("mine-bopm", 64, threads): around(1)}
    run = made_up_run(tmp_path, times, cores=2, columns=lambda _: {"took_turns": True})
    table = short_summary(Dataset([run]))
    assert ("*" in table.header[2]) == bool(mark) and mark in table.notes[0]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(1e-4, 1e9))
def test_rounding_keeps_two_significant_digits(value):
    assert float(show_number(value).replace(",", "")) == pytest.approx(value, rel=0.0251)


def test_a_plugin_keeps_its_own_look_when_others_are_added():
    names = ["fft-bopm", "ql-bopm", "leap-bopm", *(f"tree{number}-bopm" for number in range(7))]
    looks = looks_of([*names, "tree3-topm"])
    assert len({to_rgb(looks[name].color) for name in names}) == len(names)
    assert all(MarkerStyle(look.marker).is_filled() for look in looks.values())
    assert looks_of(names[:6]).items() <= looks.items()
    assert looks["tree3-bopm"] == looks["tree3-topm"]


def test_machines_and_options_are_never_joined_and_the_newest_run_is_used(tmp_path):
    cell, other = ("fft-bopm", 64, 1), ("fft-bopm", 128, 1)
    runs = [
        made_up_run(tmp_path, {cell: [1.0], other: [5.0]}),
        made_up_run(tmp_path, {cell: [2.0]}, cpu="Another CPU"),
        made_up_run(tmp_path, {cell: [3.0]}, option={"vol": 0.5}),
        made_up_run(tmp_path, {cell: [4.0]}),
    ]
    found = [{c: point.value for c, point in data.points().items()} for data in group_runs(runs)]
    assert found == [{cell: 4.0, other: 5.0}, {cell: 3.0}, {cell: 2.0}]


@pytest.mark.parametrize(("cores", "threads"), [(64, 48), (2, 2)])
def test_default_figures_show_the_papers_curves_and_two_of_ours(tmp_path, cores, threads):
    names = [f"{name}-bopm" for name in ("fft", "ql", "zb", "vanilla", "leap", "narrow", "tiled")]
    times = {(name, 1024, count): [1.0] for name in names for count in (1, 2, 48, 64)}
    data = Dataset([made_up_run(tmp_path, times, cores=cores)])
    [panel] = chart_of(data, "runtime").all_panels
    assert list(marks_of(panel)) == names[:5] and panel.subtitle == f"{threads} threads"
    rest = {
        each.name: list(marks_of(each.figure.all_panels[0]))
        for each in of_all_solvers(data, selection(data), "runtime")
    }
    assert rest == {f"all/runtime_p{count}": names for count in (1, 2, 48, 64)}


def test_each_fallback_from_fftw_has_its_own_caption_and_folder(tmp_path):
    runs = [made_up_run(tmp_path, TIMES) for _ in range(3)]
    runs[1].meta["fftw"], runs[2].meta["fftw"] = "through Python", FFTW_THROUGH_PYTHON
    datasets = group_runs(runs)
    numpy, old, direct = (chart_of(data, "runtime").caption for data in datasets)
    assert "NumPy" in numpy and "Python" in old and "transform" not in direct
    assert len({data.name for data in datasets}) == 3


def test_the_caption_says_what_a_counter_counts(tmp_path):
    columns = {"l2_misses": 5.0, "counters_scaled": True}
    run = made_up_run(tmp_path, TIMES, columns=lambda _: columns)
    run.meta["meters"]["l2_misses"] = {"source": "perf", "meaning": "with prefetches"}
    chart = chart_of(Dataset([run]), "cache_misses")
    assert "L2: with prefetches" in chart.caption and "scaled" in chart.caption
    assert chart.panels[0][0].message.startswith("not measured")


@pytest.mark.slow
def test_a_summary_of_release_1_0_has_one_baseline_for_each_model():
    table = short_summary(group_runs(load_runs(DATA / "reference_v1"))[0])
    assert table.title.endswith("over ql-bopm, vanilla-topm, vanilla-bsm")
    assert [row[0].split()[0] for row in table.rows[:3]] == ["fft-bopm", "ql-bopm", "zb-bopm"]


def test_a_run_of_release_1_3_keeps_its_sampled_curves():
    """The times are those that release 1.3's `sampled_seconds` gives for this run."""
    data = group_runs(load_runs(DATA / "reference_v1_3"))[0].without_auxiliary()
    panels = chart_of(data, "runtime", threads=(1,)).all_panels
    curves = {name: marks for panel in panels for name, marks in marks_of(panel).items()}
    for solver, steps, seconds in (
        ("ql-bopm", 2**19, 1960.240),
        ("vanilla-topm", 2**21, 48096.33),
        ("vanilla-bsm", 2**17, 258.9578),
    ):
        last = curves[solver][-1]
        assert last.hollow and (last.x, last.y) == pytest.approx((steps, seconds))
