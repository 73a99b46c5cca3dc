"""`fastopt plot`, and the files that it writes."""

import math
import os
import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner
from support import around, fastopt, made_up_run, need_tool

from fastopt_bench.bench.report.text_table import TextTable, as_latex
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.cli.plot import plot
from fastopt_bench.common.errors import InputError

TIMES = {
    (solver, steps, threads): around(cost * steps / threads)
    for solver, cost in (("fft-bopm", 1e-6), ("ql-bopm", 1e-4))
    for steps in (2**14, 2**15)
    for threads in (1, 48)
}
NAMES_OF_1_3 = (
    *("runtime", "speedup", "energy", "energy_total", "energy_pkg_ram", "cpu_time", "accuracy"),
    *("cache", "cache_misses", "cache_misses_simulated", "cache_misses_projected"),
    *("scaling", "work_span"),
)


def plotted(*arguments):
    return CliRunner().invoke(plot, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def results(tmp_path):
    made_up_run(tmp_path, TIMES)
    return tmp_path


def test_a_figure_has_its_numbers_beside_it(tmp_path):
    more = {("fft-bopm", 2**16, 48): [0.5], ("=x-bopm", 2**16, 48): [2]}
    run = made_up_run(tmp_path, TIMES | more)
    run.add(Cell("ql-bopm", 2**16, 48), status="timeout", wall_at_least_s=30.0, budget_s=30.0)
    run.save()
    written = plotted("speedup", tmp_path).stdout.split()
    assert [name.rpartition("speedup")[2] for name in written] == [".png", ".pdf", ".csv"]
    *timed, stopped, own = pd.read_csv(written[2]).itertuples()
    assert (own.solver, own.value, own.interval) == ("'=x-bopm", 4, "range")
    assert [row.value for row in timed] == pytest.approx([100, 100])
    assert math.isnan(stopped.value) and (stopped.low, stopped.interval) == (60, "lower bound")


def test_a_bare_figure_follows_the_style_sheet_and_the_labels(results):
    sheet = results / "column.mplstyle"
    sheet.write_text("figure.figsize: 3.25, 2.5\nsvg.fonttype: none\npdf.fonttype: 3\n")
    flags = ["--bare", "--format", "SVG,pdf", "--mplstyle", sheet, "--label", "fft=$5 & <ours>"]
    plotted("speedup", results, "--baseline", "ql", *flags)
    folder = results / "figures"
    assert {path.suffix for path in folder.iterdir()} == {".svg", ".pdf", ".csv", ".txt"}
    svg, pdf = (folder / "speedup.svg").read_text("utf-8"), (folder / "speedup.pdf").read_bytes()
    assert 'width="234pt" height="180pt"' in svg and "$5 &amp; &lt;ours&gt;" in svg
    assert "Test CPU" not in svg and "Test CPU" in (folder / "speedup.txt").read_text("utf-8")
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        *[("--solver", "zb"), ("--solver", ""), ("--method", "pde"), ("--baseline", "zb")],
        *[("--threads", "5"), ("--threads", "x"), ("--T", "2^3"), ("--format", "gif")],
        *[("--label", "fft"), ("--label", "zb=Tiles"), ("--mplstyle", "absent.mplstyle")],
    ],
)
def test_a_bad_value_names_its_flag_and_writes_nothing(results, flag, value):
    with pytest.raises(InputError, match=flag):
        plotted(results, flag, value)
    assert not (results / "figures").exists()


@pytest.mark.parametrize(
    ("figure", "flag", "value"),
    [("scaling", "--baseline", "ql"), ("runtime", "--method", "x"), ("convergence", "--T", "2^15")],
)
def test_a_flag_that_cannot_affect_the_figure_is_refused(results, figure, flag, value):
    with pytest.raises(InputError, match=flag):
        plotted(figure, results, flag, value)


def test_solvers_threads_and_steps_choose_the_points(results):
    flags = ["--solver", "QL", "--threads", "1,3", "--T", "2^15", "--format", "svg"]
    done = plotted("runtime", results, *flags)
    assert "nothing was measured on 3 threads" in done.stderr
    [row] = pd.read_csv(results / "figures/runtime.csv").itertuples()
    assert (row.solver, row.steps, row.threads) == ("ql-bopm", 2**15, 1)


@pytest.mark.slow
def test_every_name_of_release_1_3_is_accepted(tmp_path):
    columns = ("energy_pkg_j", "energy_ram_j", "l1_misses", "sim_l1_misses")
    run = made_up_run(
        tmp_path, {("fft-bopm", 64, 1): [1]}, columns=lambda _: dict.fromkeys(columns, 1.0)
    )
    for name in NAMES_OF_1_3:
        if name in ("speedup", "accuracy", "work_span"):
            with pytest.raises(InputError, match=f"no {name} figure"):
                plotted(name, run.path)
        else:
            assert plotted(name, run.path, "--format", "svg").stdout


@pytest.mark.slow
def test_plot_says_what_it_left_out_and_removes_figures_of_other_results(tmp_path):
    run = made_up_run(tmp_path, {("fft-topm", 1000, 1): [1.0]}, cpu="$\\bad{$")
    run.meta["meters"]["energy_pkg_j"] = {"source": None, "reason": "the stored reason"}
    run.save()
    (tmp_path / "damaged.parquet").write_bytes(run.path.read_bytes()[:500])
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/energy_total.png").write_text("from other results")
    said = fastopt("plot", tmp_path).stderr
    assert "left out energy_total: the stored reason" in said and "damaged.parquet" in said
    assert "left out scaling" not in said
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {
        *(f"{name}.{end}" for name in ("runtime", "cpu_time") for end in ("png", "pdf", "csv")),
        *(f"scaling.{end}" for end in ("md", "csv", "tex")),
    }


def test_plot_of_nothing_says_what_to_run(tmp_path):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="fastopt reproduce"):
            plotted(path)
    with pytest.raises(InputError, match="did you mean runtime"):
        plotted("runtim", tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_foreign_names_give_one_plain_warning(tmp_path):
    run = made_up_run(tmp_path, {("二项树-bopm", 64, 1): [1.0]})
    folder = tmp_path / os.fsdecode(b"caf\xe9")
    folder.mkdir()
    run.path.rename(folder / os.fsdecode(b"run-\xe9.parquet"))
    said = fastopt("plot", "runtime", folder, "--format", "png").stderr
    assert said.count("font lacks") == 1 and "UserWarning" not in said
    assert (folder / "figures/runtime.png").exists()


@pytest.mark.slow
def test_any_text_in_a_table_compiles(tmp_path):
    need_tool("pdflatex")
    names = [r"\input{x} 5% & #_^~$", "[a]", "*b", "≥ 3 µs†‡ – ×", "café 二项树 ą"]
    table = TextTable("Names: 二 %", ["name", "n"], [[name, "1"] for name in names], names)
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text(f"{preamble}\n{as_latex(table)}\\end{{document}}", "utf-8")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-800:]
