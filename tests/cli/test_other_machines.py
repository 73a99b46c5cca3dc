"""The command line, with real workers, on the sysfs trees of machines that are not at hand."""

import json
import math
import platform
import shutil

import fake_machines as fake
import pandas as pd
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from fake_rapl import FakePowercap
from support import DATA, linux_only, stored_rows

from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.sweep.jobs import TimeSolve
from fastopt_bench.bench.workers import executor, process
from fastopt_bench.cli.main import fastopt
from fastopt_bench.common.system import show_cpus

pytestmark = linux_only

JOULES_A_ZONE = {"fft-bopm": 0.01, "ql-bopm": 0.4, "zb-bopm": 0.2}
NEW_COLUMNS = ["threads_used", "cpus", "cores_available", "short_of_cores", "took_turns"]
NEW_COLUMNS += ["first_call"]


def invoke(*arguments):
    done = CliRunner().invoke(fastopt, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def run_on(root, monkeypatch, out, repeats):
    """The solves are real. The tree grants the CPUs asked for, and each solve has a set cost."""
    powercap = FakePowercap(root, monkeypatch)
    run, stop, solvers = process.Worker.run, executor._MeteredWatch.stop, []

    def on_the_tree(worker, job, *more):
        solvers.append(job.subject)
        result = run(worker, job, *more)
        if isinstance(job, TimeSolve):
            cpus, pinned = show_cpus(job.setup.cpus), job.setup.own_cores
            result |= {"cpus": cpus, "pinned": pinned, "took_turns": False}
        return result

    def spending(watch, loops, **times):
        powercap.spend(loops * JOULES_A_ZONE[solvers[-1]])
        return stop(watch, loops, **times)

    monkeypatch.setattr(process.Worker, "run", on_the_tree)
    monkeypatch.setattr(executor._MeteredWatch, "stop", spending)
    monkeypatch.setattr(executor, "_LATE_READING", math.inf)  # for a busy machine
    flags = f"--solver {','.join(JOULES_A_ZONE)} --T 2^12 --threads 48 --repeats {repeats}"
    return invoke("run", *flags.split(), "--budget", "none", "--no-accuracy", "--out", out)


def finding(out, name):
    [found] = [c for c in json.loads(invoke("report", out, "--json").stdout) if c["id"] == name]
    return found


@pytest.mark.slow
def test_the_paper_s_xeon_from_run_to_energy_figures_and_verdict(tmp_path, monkeypatch):
    root, out = tmp_path / "root", tmp_path / "out"
    fake.xeon(root)
    run_on(root, monkeypatch, out, repeats=4)
    rows = stored_rows(out)
    assert set(rows.cpus) == {"0-47"} and rows.pinned.all() and not rows.short_of_cores.any()
    for column in ("energy_pkg_j", "energy_ram_j"):
        assert list(rows[column]) == pytest.approx(list(2 * rows.solver.map(JOULES_A_ZONE)))

    invoke("plot", "energy", out)
    assert {"energy_total.png", "energy_pkg_ram.png"} <= {p.name for p in out.glob("figures/*")}
    drawn = pd.read_csv(out / "figures/energy_total.csv").query("solver in @JOULES_A_ZONE")
    assert sorted(drawn.value) == pytest.approx([0.04, 0.8, 1.6])

    saving = finding(out, "energy-bopm-small")
    assert saving["verdict"] in ("reproduced", "consistent") and "95" in saving["measured"]


@pytest.mark.slow
def test_48_hyperthreads_give_no_verdict_on_48_cores(tmp_path, monkeypatch):
    root, out = tmp_path / "root", tmp_path / "out"
    fake.xeon(root, smt=True)
    fake.write(root, {"proc/self/status": f"Cpus_allowed_list:\t{show_cpus(range(0, 96, 2))}"})
    run_on(root, monkeypatch, out, repeats=1)
    rows = stored_rows(out)
    assert set(rows.cores_available) == {24} and rows.short_of_cores.all()
    saving = finding(out, "energy-bopm-small")
    assert saving["verdict"] == "not measurable" and "oversubscribed" in saving["reason"]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the stored run is of an x86-64 machine")
def test_a_run_of_release_1_0_resumes_on_its_machine(tmp_path, monkeypatch):
    cores = fake.topology([[0], [1]], sizes=("32K", "1024K", "32768K"))
    fake.write(tmp_path / "root", cores | fake.x86("AuthenticAMD", 26, 2, "AMD EPYC"))
    monkeypatch.setattr("fastopt_bench.common.system.ROOT", tmp_path / "root")
    file = shutil.copy(DATA / "format_v1.parquet", tmp_path / "old.parquet")
    before, meta = pq.read_table(file).to_pylist(), Run.load(file).meta

    flags = "--solver narrow-bsm --T 1024 --threads 1 --repeats 3 --no-accuracy"
    invoke("run", "--resume", file, *flags.split())
    run = Run.load(file)
    [added] = [row for row in run.rows if row["repeat"] == 2]
    assert [row for row in run.rows if row != added] == [
        dict.fromkeys(run.schema.names) | row for row in before
    ]
    assert added["status"] == "ok" and None not in [added[name] for name in NEW_COLUMNS]
    assert all(run.meta[key] == meta[key] for key in ("machine", "config", "options"))
    released = {"leaf_rows": 64, "direct_reach": 400, "tile_side": 128, "all_threads": False}
    assert run.meta["resumes"][-1]["config"]["tuning"] == released | {"as_printed": False}
