"""One short, real sweep, from `run` to its figure and its report."""

import json

import pandas as pd
import pytest
from support import fastopt, only_file, stored_rows

from fastopt_bench.bench.results.run import Run

SWEEP = "--solver fft-bopm,ql-bopm --T 2^10,2^16 --repeats 1 --budget 1 --no-accuracy"


def test_run_plot_and_report_with_a_sampled_loop(tmp_path):
    done = fastopt("run", *SWEEP.split(), "--out", tmp_path)
    rows = stored_rows(tmp_path).set_index(["solver", "steps"])
    loop = rows.loc["ql-bopm", 2**16]
    assert loop.status == "skipped" and pd.isna(loop.wall_s) and pd.isna(loop.price)
    assert loop.sampled_wall_s > 0 and 0 < loop.sampled_share < 1
    assert rows.sampled_wall_s.count() == 1 and rows.wall_s.count() == 3
    assert list(rows.xs(1024, level="steps").price) == pytest.approx([6.85675308538771] * 2)
    [check] = Run.load(only_file(tmp_path)).meta["sampling_checks"]
    assert check["steps"] == 1024 and f"{check['ratio']:.2f}" in done.stdout

    fastopt("plot", "runtime", tmp_path)
    drawn = pd.read_csv(tmp_path / "figures/runtime.csv")
    [sampled] = drawn.query("quantity == 'sampled_wall_s'").itertuples()
    assert (sampled.solver, sampled.value) == ("ql-bopm", pytest.approx(loop.sampled_wall_s))

    claims = json.loads(fastopt("report", tmp_path, "--json").stdout)
    assert "reproduced" not in {each["verdict"] for each in claims if "speed" in each["id"]}
    assert "ql-bopm" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_resume_samples_what_was_only_skipped_and_then_has_nothing_left(tmp_path):
    flags = "--solver zb-bopm,vanilla-bsm --T 2^10,2^19 --repeats 1 --budget 1 --no-accuracy"
    fastopt("run", *flags.split(), "--no-sampling", "--out", tmp_path)
    assert stored_rows(tmp_path).sampled_wall_s.count() == 0
    fastopt("run", "--resume", only_file(tmp_path), "--sampling")
    rows = stored_rows(tmp_path)
    assert list(rows.dropna(subset="sampled_wall_s").status) == ["skipped"] * 2
    fastopt("run", "--resume", only_file(tmp_path))
    assert stored_rows(tmp_path).sampled_wall_s.equals(rows.sampled_wall_s)
