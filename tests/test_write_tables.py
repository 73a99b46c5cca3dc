"""The script that writes the manual's measured numbers, on runs like those of `make reference`."""

import runpy
from types import SimpleNamespace

from support import CHECKOUT, made_up_run

from fastopt_bench.bench.results.schema import Cell


def test_the_full_scale_check_reads_runs_that_hold_only_sampled_solves(tmp_path):
    cell = Cell("ql-bopm", 2**19, 1)

    def save_sampled(*seconds):
        run = made_up_run(tmp_path, {})
        run.add(cell, status="timeout", sampled_wall_s_values=list(seconds))
        run.save()

    save_sampled(2100.0, 2200.0, 2300.0)
    made_up_run(tmp_path, {cell: [2000.0]})
    save_sampled(1000.0, 1400.0, 1500.0)
    script = runpy.run_path(str(CHECKOUT / "scripts/docs/write_tables.py"))
    text = script["full_scale_check"](SimpleNamespace(folder=tmp_path))
    assert "2,000 s" in text and "1.10 and 0.70" in text and "0.50 to 1.15" in text
