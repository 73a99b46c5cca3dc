import math

import pandas as pd
import pytest
from click.testing import CliRunner
from fastopt_bench.bench.report.figures.style import look
from figure_support import drawings, selection
from matplotlib.colors import to_rgb
from support import DATA, around, fastopt, made_up_run

from fastopt_bench.bench.paper.page import beside_the_papers
from fastopt_bench.bench.report import scaling
from fastopt_bench.bench.report.catalogue import second_set
from fastopt_bench.bench.report.dataset import Dataset, group_runs
from fastopt_bench.bench.report.sweep_tables import short_summary, summary_table, unstable_cells
from fastopt_bench.bench.results.folder import load_runs
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.cli.plot import plot
from fastopt_bench.common.errors import InputError
from fastopt_bench.lattice.solvers import SOLVERS

TIMES = {
    (solver, steps, threads): around(cost * steps / threads)
    for solver, cost in (("fft-bopm", 1e-6), ("ql-bopm", 1e-4), ("fft-bsm", 2e-6))
    for steps in (2**14, 2**15)
    for threads in (1, 2, 48)
}


def plotted(*arguments):
    return CliRunner().invoke(plot, list(map(str, arguments)), catch_exceptions=False)


def curves_of(data, name, kind=None):
    """For each panel, the lines by their labels."""
    figure = next(each.figure for each in drawings(data, kind) if each.name == name)
    return [{bars.get_label(): bars.lines[0] for bars in axes.containers} for axes in figure.axes]


def test_runtime_figure_shows_the_medians_and_nothing_skipped(tmp_path):
    run = made_up_run(tmp_path, TIMES, cores=2)
    run.add(Cell("ql-bopm", 2**16, 1), status="skipped", predicted_s=99.0)
    figure = next(drawings(Dataset([run]), "runtime", threads=(1, 2, 48))).figure
    bopm, bsm = ({bars.get_label(): bars for bars in axes.containers} for axes in figure.axes)
    line = bopm["ql-bopm, p=1"].lines[0]
    assert list(line.get_xdata()) == [2**14, 2**15]
    assert list(line.get_ydata()) == pytest.approx([1.6384, 3.2768])
    assert bopm["ql-bopm, p=1"].lines[2][0].get_segments()[0][:, 1] == pytest.approx(
        [1.59744, 1.67936]
    )
    assert bopm["fft-bopm, p=2"].lines[0].get_color() == bsm["fft-bsm, p=1"].lines[0].get_color()
    assert (figure.axes[0].get_xscale(), figure.axes[0].get_yscale()) == ("log", "log")
    labels = {text.get_text() for text in figure.legends[0].get_texts()}
    assert {"48 threads (oversubscribed)", "2 threads", "ql (pow at every node)"} <= labels


def test_a_stopped_solve_is_an_arrow_and_never_a_point(tmp_path):
    run = made_up_run(tmp_path, TIMES | {("fft-bopm", 2**16, 48): [0.5]})
    run.add(Cell("ql-bopm", 2**16, 48), status="timeout", wall_at_least_s=30.0, budget_s=30.0)
    # The speed-up of over 60× says nothing new beside the curve's 100×, so its arrow starts there.
    for drawing, height in zip(drawings(Dataset([run]), "runtime"), (30, 100), strict=True):
        axes = drawing.figure.axes[0]
        [start] = [each.xy for each in axes.texts if getattr(each, "arrow_patch", None)]
        assert start == pytest.approx((2**16, height))
        [line] = [bars.lines[0] for bars in axes.containers if "ql" in bars.get_label()]
        assert max(line.get_xdata()) == 2**15 and axes.get_ylim()[1] > height
    assert "timeout, > 30 s" in summary_table(Dataset([run])).rows[13]


def test_a_single_point_gets_an_axis_of_a_decade_or_more(tmp_path):
    run = made_up_run(tmp_path, {("fft-bopm", 64, 1): [0.002]})
    low, high = next(drawings(Dataset([run]), "runtime")).figure.axes[0].get_ylim()
    assert low < 0.002 < high and high > 10 * low


def test_every_algorithm_has_its_own_colour_and_marker(tmp_path):
    own = [name for name, solver in SOLVERS.items() if solver.model == "bopm"]
    plugins = [f"tree{number}-bopm" for number in range(8)]
    data = Dataset([made_up_run(tmp_path, {(name, 64, 1): [1] for name in plugins})])
    assert len({look(name, data)["marker"] for name in own + plugins}) == len(own + plugins)
    colours = {name: to_rgb(look(name, data)["color"]) for name in own + plugins}
    pairs = ((one, other) for one in plugins for other in colours if one != other)
    assert min(math.dist(colours[one], colours[other]) for one, other in pairs) > 0.15
    assert look("tree3-bopm", data) == look("tree3-topm", data)


def test_scaling_table_in_each_format(tmp_path):
    data = Dataset([made_up_run(tmp_path, TIMES, cpu="A_B & <i>", cores=2)])
    files = scaling.scaling_files(data, selection(data).published)
    assert "| ql-bopm | 32768 | 3280 | 1640 | 68 |" in files["md"]
    assert "A\\_B \\& \\<i\\>" in files["md"]
    assert files["csv"].splitlines()[:2] == [
        "solver,T,ms at p=1,ms at p=2,ms at p=48 (oversubscribed)",
        "fft-bopm,32768,32.8,16.4,0.68",
    ]
    assert "fft-bsm & 32768 & 66 & 32.8 & 1.37 \\\\" in files["tex"]
    assert "A\\_B \\& <i>" in files["tex"]


def test_machines_and_options_are_never_joined_and_the_newest_cell_stands(tmp_path):
    cell, other = ("fft-bopm", 64, 1), ("fft-bopm", 128, 1)
    runs = [
        made_up_run(tmp_path, {cell: [1.0], other: [5.0]}),
        made_up_run(tmp_path, {cell: [2.0]}, cpu="Another CPU"),
        made_up_run(tmp_path, {cell: [3.0]}, option={"vol": 0.5}),
        made_up_run(tmp_path, {cell: [4.0]}),
    ]
    assert [data.samples("wall_s") for data in group_runs(runs)] == [
        {cell: [4.0], other: [5.0]},
        {cell: [3.0]},
        {cell: [2.0]},
    ]
    plotted("runtime", tmp_path)
    assert len(list(tmp_path.glob("figures/**/runtime.png"))) == 3


@pytest.mark.slow
def test_plot_of_a_single_cell_lists_what_it_left_out(tmp_path):
    run = made_up_run(tmp_path, {("fft-topm", 1000, 1): [1.0]}, cpu="$\\bad{$")
    run.meta["meters"]["energy_pkg_j"] = {"source": None, "reason": "the stored reason"}
    run.save()
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/energy_total.png").write_text("from other results")
    assert "left out energy_total: the stored reason" in fastopt("plot", tmp_path).stderr
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {
        *(f"{name}.{end}" for name in ("runtime", "cpu_time") for end in ("png", "pdf", "csv")),
        *(f"scaling.{end}" for end in ("md", "csv", "tex")),
    }
    assert "the stored reason" in fastopt("plot", "energy", tmp_path, status=2).stderr


def test_a_figure_by_its_own_name_has_its_numbers_beside_it(tmp_path):
    run = made_up_run(
        tmp_path, TIMES | {("fft-bopm", 2**16, 48): [0.5], ("=x-bopm", 2**16, 48): [2]}
    )
    run.add(Cell("ql-bopm", 2**16, 48), status="timeout", wall_at_least_s=30.0, budget_s=30.0)
    run.save()
    written = plotted("speedup", tmp_path).stdout.split()
    assert [name.rpartition("speedup")[2] for name in written] == [".png", ".pdf", ".csv"]
    own, *timed, stopped = pd.read_csv(written[2]).itertuples()
    assert (own.solver, own.value, own.interval) == ("'=x-bopm", 4, "range")
    assert [row.value for row in timed] == pytest.approx([100, 100])
    assert math.isnan(stopped.value) and (stopped.low, stopped.interval) == (60, "lower bound")


@pytest.mark.slow
def test_plot_of_nothing_says_what_to_run(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        assert "fastopt reproduce --time 2m" in fastopt("plot", path, status=2).stderr
    assert "did you mean runtime" in fastopt("plot", "runtim", tmp_path, status=2).stderr


def test_summary_gives_speed_ups_and_finds_only_the_unstable_cell(tmp_path):
    shaky = ("zb-bopm", 2**14, 1)
    data = Dataset([made_up_run(tmp_path, TIMES | {shaky: [1, 2, 1, 2, 1, 2]})])
    assert summary_table(data).rows[0] == [
        "fft-bopm",
        "2^14",
        "1",
        "",
        "16.4 ms [15.9–16.8]",
        "100× [97–104]",
    ]
    assert unstable_cells(data) == [shaky]


@pytest.fixture(scope="module")
def reference():
    return group_runs(load_runs(DATA / "reference_v1", pytest.fail))[0]


@pytest.mark.parametrize(("cores", "threads"), [(64, 48), (2, 2)])
def test_default_figures_show_the_papers_curves_and_two_of_ours(tmp_path, cores, threads):
    names = ("fft", "ql", "zb", "vanilla", "leap", "narrow", "tiled")
    times = {
        (f"{name}-bopm", steps, count): around(1)
        for name in names
        for steps in (1024, 2048)
        for count in (1, 2, 48, 64)
    }
    data = Dataset([made_up_run(tmp_path, times, cores=cores)])
    [drawn] = curves_of(data, "runtime", "runtime")
    assert set(drawn) == {f"{name}-bopm, p={threads}" for name in names[:5]}
    rest = {
        each.name: len(each.figure.axes[0].containers)
        for each in second_set(data, selection(data), "runtime")
    }
    assert rest == {f"all/runtime_p{count}": len(names) for count in (1, 2, 48, 64)}


def test_a_legend_says_which_solvers_are_not_in_the_paper(tmp_path):
    names = "fft-bopm", "leap-bopm", "vanilla-bopm", "vanilla-bsm"
    data = Dataset([made_up_run(tmp_path, {(name, 1024, 2): around(1) for name in names})])
    runtime, speedup = (each.figure.legends[0] for each in drawings(data, "runtime"))
    assert [text.get_text() for text in runtime.get_texts()] == [
        "fft",
        "leap, not in the paper",
        "vanilla (pow at every node), not in the paper for bopm",
    ]
    assert "fewer threads than the paper's" in " ".join(speedup.get_title().get_text().split())


def test_no_line_bridges_a_t_that_was_not_measured(reference):
    steps = list(curves_of(reference, "runtime", "runtime")[0]["ql-bopm, p=2"].get_xdata())
    assert (steps[-3], steps[-1]) == (2**15, 2**19) and math.isnan(steps[-2])
    assert not any(map(math.isnan, steps[:-2]))


def test_speed_up_and_scaling_carry_the_papers_figures(tmp_path):
    data = Dataset([made_up_run(tmp_path, TIMES)])
    [axes] = next(d.figure for d in drawings(data, "runtime") if d.name == "speedup").axes
    assert list(axes.containers[0].lines[0].get_ydata()) == pytest.approx([100, 100])
    assert {(2**10, 16), (2**19, 500)} <= {tuple(line.get_xydata()[0]) for line in axes.lines}
    [axes] = next(drawings(data, "scaling")).figure.axes
    lines = {line.get_label(): list(line.get_ydata()) for line in axes.lines}
    assert lines["fft-bopm, paper"] == [32, 28, 24, 26, 29, 33, 38]
    papers, ours = beside_the_papers(data).rows[2:]
    assert (papers[2], ours[2], ours[4]) == ("26,552", "3,280", "–")


def test_what_a_counter_counts_stands_beside_its_figure(tmp_path):
    run = made_up_run(
        tmp_path, TIMES, columns=lambda _: {"l2_misses": 5.0, "counters_scaled": True}
    )
    run.meta["meters"]["l2_misses"] = {
        "source": "perf",
        "reason": None,
        "meaning": "with prefetches",
    }
    caption = next(drawings(Dataset([run]), "cache")).figure.legends[0].get_title().get_text()
    assert "L2: with prefetches" in " ".join(caption.split()) and "scaled" in caption


def test_plot_takes_solvers_and_threads(tmp_path):
    made_up_run(tmp_path, TIMES)
    done = plotted("runtime", tmp_path, "--solver", "QL", "--threads", "1,3")
    assert "runtime.png" in done.stdout and "all" not in done.stdout.replace(str(tmp_path), "")
    assert "nothing was measured on 3 threads" in done.stderr
    for flag, value in (
        ("--solver", "zb"),
        ("--threads", "5"),
        ("--threads", "x"),
        ("--solver", ""),
    ):
        with pytest.raises(InputError, match=flag):
            plotted(tmp_path, flag, value)


def test_the_short_summary_has_a_row_a_solver_and_one_baseline_a_model(reference):
    table = short_summary(reference)
    assert table.title.endswith("over ql-bopm, vanilla-topm, vanilla-bsm") and len(table.rows) == 21
    assert table.rows[0] == ["fft-bopm", "2^15", "2.4 ms", "2,400×†", "2.2 ms", "1,400×†", "2^21"]
    assert "36 h a repeat" in table.notes[1]


@pytest.mark.parametrize(("threads", "mark"), [(1, None), (2, "took turns"), (3, "more threads")])
def test_the_summary_says_how_threads_were_crowded(tmp_path, threads, mark):
    times = {("mine-bopm", 64, threads): around(1)}
    run = made_up_run(tmp_path, times, cores=2, columns=lambda _: {"took_turns": True})
    note = short_summary(Dataset([run])).notes[0]
    assert note.startswith(f"* {mark}") if mark else "*" not in note
