"""Real sweeps, with real workers."""

import time
from types import SimpleNamespace

import pytest
from fake_rapl import FakePowercap
from fastopt_bench.bench.sweep.conditions import SweepWarning
from figure_support import drawings
from support import (
    facts_of,
    fastopt,
    linux_only,
    made_up_run,
    only_file,
    plan_of,
    stored_rows,
    sweep,
)

from fastopt_bench import InputError, price
from fastopt_bench.bench.meters.perf_event import SOFTWARE, Event
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.sweep_tables import short_summary
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import FFTW_THROUGH_PYTHON, Cell, Reason
from fastopt_bench.bench.sweep import sampler
from fastopt_bench.bench.sweep.agreement import add_checked
from fastopt_bench.bench.sweep.budget import Budget
from fastopt_bench.bench.sweep.launch import config_to_resume
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.bench.workers import executor, process
from fastopt_bench.common.system.cores import usable_cores
from fastopt_bench.lattice.kernels.fftw import FALLBACK_WARNING

pytestmark = pytest.mark.slow


def test_a_sweep_as_a_user_runs_it(tmp_path):
    many = usable_cores() + 3
    flags = f"--solver fft-bopm,ql-bopm,quantlib --T 2^9..2^10 --threads 1,{many} --repeats 2"
    done = fastopt("run", *flags.split(), "--out", tmp_path)
    rows, meta = stored_rows(tmp_path), Run.load(only_file(tmp_path)).meta
    assert done.stdout.splitlines()[-1] == str(only_file(tmp_path)) and "speed-up" in done.stdout
    assert done.stderr.count("usable cores") == 1
    assert len(rows) == 24 and set(rows.status) == {"ok"}
    assert (rows.oversubscribed == (rows.threads == many)).all()
    assert (rows.wall_s * rows.loops >= 0.04).all()
    assert rows.query("solver == 'fft-bopm' and steps == 1024").price.tolist() == pytest.approx(
        [6.85675308538771] * 4
    )
    assert rows.query("repeat == 0").taken_at.max() < rows.query("repeat == 1").taken_at.min()
    assert (rows.groupby(["solver", "steps", "threads"]).pid.nunique() == 2).all()
    for name, meter in meta["meters"].items():
        assert (
            rows[name].notna().all()
            if meter["source"]
            else rows[name].isna().all() and meter["reason"]
        )
    accuracy = meta["accuracy"]["bopm"]
    assert accuracy["price"] == pytest.approx(price(paper_option("bopm"), 2**21).price, abs=5e-6)
    finest = {point["method"]: point for point in accuracy["set"]["points"]}
    assert finest["continuous"]["worst"] < 1e-7 < finest["leap-bopm"]["worst"] < 1e-2
    assert finest["quantlib-qdfp"]["median"] < 1e-5 < finest["quantlib-baw"]["median"]
    assert min(finest["fft-bopm"]["wall_s"]) > 0 and accuracy["set"]["options"] == 4495
    assert (
        meta["machine"]["cpu"] and meta["versions"]["numba"] and meta["config"]["T"] == [512, 1024]
    )


def test_budget_skips_what_it_can_predict_and_resume_lifts_it(tmp_path):
    flags = "--solver ql-bopm --T 2^10,2^13 --repeats 1 --no-accuracy --budget 0.05"
    fastopt("run", *flags.split(), "--out", tmp_path)
    first, skipped = stored_rows(tmp_path).itertuples()
    assert skipped.status == "skipped" and "--budget none" in skipped.reason
    assert skipped.predicted_s == pytest.approx(64 * first.wall_s)
    fastopt("run", "--resume", only_file(tmp_path), "--budget", "none")
    rows = stored_rows(tmp_path)
    assert list(rows.status) == ["ok", "ok"] and rows.wall_s[0] == first.wall_s
    run = Run.load(only_file(tmp_path))
    assert run.meta["config"]["budget"] == 0.05 and config_to_resume(run)["budget"] is None


def test_an_overrun_is_stopped_and_the_sweep_goes_on(tmp_path):
    run, _ = sweep(tmp_path, solver="ql, narrow-bopm", T="2^19, 2^20", repeats=1, budget=0.5)
    status = {(row["solver"], row["steps"]): row["status"] for row in run.rows}
    assert [status["ql-bopm", 2**19], status["ql-bopm", 2**20]] == ["timeout", "skipped"]
    assert status["narrow-bopm", 2**20] == "ok"


def test_budget_arithmetic(tmp_path):
    times = {("ql-bopm", 1024, 1): [3.0], ("fft-bopm", 16, 1): [1.0]}
    budget = Budget(made_up_run(tmp_path, times), plan_of(budget=13, repeats=6))
    assert budget.samples_wanted(Cell("ql-bopm", 1024, 1)) == 3
    assert budget.samples_wanted(Cell("ql-bopm", 2048, 1)) == 1
    assert budget.samples_wanted(Cell("ql-bopm", 4096, 1)) == 0
    assert (
        budget.predictor.along_curve(Cell("fft-bopm", 2**19, 1)) is None
    )  # T = 16 is all overhead


def test_a_disagreeing_price_fails_the_run(tmp_path):
    flags = "--solver fft-bopm --T 64 --repeats 1 --no-accuracy"
    fastopt("run", *flags.split(), "--out", tmp_path)
    run = Run.load(only_file(tmp_path))
    run.rows[0]["price"] += 1e-8
    run.save()
    done = fastopt(
        "run", "--resume", run.path, "--solver", "fft-bopm,tiled-bopm,quantlib", status=1
    )
    assert (
        "disagrees" in done.stderr and stored_rows(tmp_path).reason_code[1] == Reason.DISAGREES.name
    )
    assert list(stored_rows(tmp_path).status) == ["ok", "failed", "ok"]
    add_checked(run, Cell("zb-bopm", 64, 1), {"status": "ok", "price": float("nan")})
    assert run.rows[-1]["status"] == "failed"


@linux_only
def test_workers_are_pinned_and_report_their_memory(tmp_path):
    run, _ = sweep(tmp_path, solver="fft-bopm, narrow-bopm", T="2^19", repeats=1)
    fft, narrow = sorted(run.rows, key=lambda row: row["solver"])
    assert fft["pinned"] and 8 * 2**19 < fft["peak_memory_bytes"] < 200e6
    assert narrow["peak_memory_bytes"] < fft["peak_memory_bytes"] / 4


def plotted(run, name):
    figure = next(each.figure for each in drawings(Dataset([run])) if each.name == name)
    return figure and [
        {bars.get_label(): bars.lines[0].get_ydata().tolist() for bars in axes.containers}
        for axes in figure.axes
    ]


def spend_while_timed(monkeypatch, powercap):
    """Each solve costs 2 mJ of package and 0.5 mJ of RAM energy a socket; all else costs 9 J."""
    ask = process.Worker.ask

    def spending(worker, command, arguments, *more):
        powercap.spend(arguments["loops"] * 2e-3 if command == "time" else 9, "pkg")
        powercap.spend(arguments["loops"] * 5e-4 if command == "time" else 9, "ram")
        return ask(worker, command, arguments, *more)

    monkeypatch.setattr(process.Worker, "ask", spending)


@linux_only
def test_energy_from_run_to_plotted_values(tmp_path, monkeypatch):
    powercap = FakePowercap(tmp_path / "root", monkeypatch)
    spend_while_timed(monkeypatch, powercap)
    idle = type(
        "Time", (), {"sleep": lambda _: powercap.spend(3), "perf_counter": iter([0, 0.3]).__next__}
    )
    monkeypatch.setattr("fastopt_bench.bench.meters.survey.time", idle)
    run, _ = sweep(tmp_path, solver="narrow-bopm", T=64, repeats=2)
    assert all(row["loops"] > 100 and row["loops"] * row["wall_s"] >= 0.1 for row in run.rows)
    assert run.meta["idle"]["pkg_w"] == pytest.approx(20)
    assert plotted(run, "energy_total") == [{"narrow-bopm, p=1": pytest.approx([5e-3])}]
    assert plotted(run, "energy_pkg_ram") == [
        {"narrow-bopm, p=1": pytest.approx([j])} for j in (4e-3, 1e-3)
    ]


@linux_only
def test_no_total_energy_without_ram(tmp_path, monkeypatch):
    spend_while_timed(monkeypatch, FakePowercap(tmp_path / "root", monkeypatch, dram=False))
    run, _ = sweep(tmp_path, solver="narrow-bopm", T=64, repeats=2)
    assert plotted(run, "energy_total") is None
    assert plotted(run, "energy_pkg_ram") == [{"narrow-bopm, p=1": pytest.approx([4e-3])}, {}]


@linux_only
def test_root_only_energy_warns_once_and_goes_on(tmp_path, monkeypatch):
    FakePowercap(tmp_path / "root", monkeypatch).forbidden = True
    run, warnings = sweep(tmp_path, solver="narrow-bopm", T=64, repeats=2)
    assert [row["energy_pkg_j"] for row in run.rows] == [None, None]
    energy = facts_of(SweepWarning.NOT_MEASURED, warnings)[0]
    assert energy["columns"] == ["energy_pkg_j", "energy_ram_j"]
    assert sum("sudo chmod" in str(warning) for warning in warnings) == 1


@linux_only
def test_a_meter_that_said_yes_and_gives_null_is_warned_of_once(tmp_path, monkeypatch):
    FakePowercap(tmp_path / "root", monkeypatch)  # which advances in the meter's trial alone
    monkeypatch.setattr(sampler, "time", SimpleNamespace(time=time.time, perf_counter=float))
    run, warnings = sweep(tmp_path, solver="narrow-bopm", T="64, 128", repeats=1)
    assert run.meta["meters"]["energy_pkg_j"]["source"]
    assert facts_of(SweepWarning.NO_READING, warnings) == [{"reason": run.rows[0]["energy_reason"]}]


def test_the_energy_meter_is_polled_during_a_long_solve():
    worker, polls = process.Worker(), []
    worker.prepare(Cell("ql-bopm", 2**19, 1), paper_option("bopm"))
    with pytest.raises(process.OverrunError):
        worker.ask("time", {"loops": 1}, 2.5, polls.append)
    assert len(polls) == 3 and worker.pid is None


@linux_only
def test_counters_from_run_to_plotted_values(tmp_path, monkeypatch):
    """The task clock stands in for both caches, so each count must equal the solve's CPU time."""
    events = dict.fromkeys(
        ("l1_misses", "l2_misses", "cycles", "instructions"), Event(SOFTWARE, 1, "task-clock")
    )
    monkeypatch.setattr(executor, "choose_events", lambda *_: events)
    run, _ = sweep(tmp_path, solver="ql-bopm", T=2048, threads=2, repeats=1)
    if reason := run.meta["meters"]["l1_misses"]["reason"]:
        pytest.skip(reason)
    [row] = run.rows
    assert row["l1_misses"] == pytest.approx(row["cpu_s"] * 1e9, rel=0.25)
    assert "task-clock" in run.meta["meters"]["l2_misses"]["source"]
    assert plotted(run, "cache_misses") == [
        {"ql-bopm, p=2": [row[name]]} for name in ("l1_misses", "l2_misses")
    ]


def test_other_load_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "fastopt_bench.bench.meters.survey._busy_seconds", lambda: 1.5 * time.perf_counter()
    )
    _, warnings = sweep(tmp_path, solver="narrow-bopm", T=64, repeats=1)
    assert facts_of(SweepWarning.OTHER_LOAD, warnings) == [{"cores": pytest.approx(1.5, abs=0.05)}]


def test_dry_run_and_estimate_write_nothing(tmp_path):
    flags = "run", "--solver", "vanilla-bsm", "--T", "2^10,2^12", "--repeats", "2"
    listed = fastopt(*flags, "--dry-run", cwd=tmp_path).stdout
    assert "vanilla-bsm  4096  1" in listed and "2 cells" in listed
    assert "will take roughly" in fastopt(*flags, "--estimate", cwd=tmp_path).stdout
    assert not list(tmp_path.iterdir())


def test_a_t_past_a_solvers_limit_is_skipped_with_its_reason(tmp_path):
    run, _ = sweep(tmp_path, solver="fft-bopm, leap-bopm", T="2^32", repeats=1, budget="none")
    fft, leap = sorted(run.rows, key=lambda row: row["solver"])
    assert (fft["status"], fft["reason_code"]) == ("skipped", Reason.OUT_OF_RANGE.name)
    assert (
        "takes T up to 2^26" in fft["reason"]
        and "1 cell skipped" in short_summary(Dataset([run])).notes[1]
    )
    assert leap["price"] == pytest.approx(price(paper_option("bopm")).price, abs=1e-5)
    with pytest.raises(InputError, match="use a smaller T, or leap-bopm"):
        plan_of(solver="fft-bopm", T="2^27")


def test_a_resume_says_its_cost_first(tmp_path):
    flags = {"solver": "ql-bopm", "T": "2^15, 2^21", "repeats": 2}
    run = made_up_run(tmp_path, {("ql-bopm", 2**15, 1): [9.0, 9.0]}, **flags)
    done = fastopt("run", "--resume", run.path, "--budget", "none", "--dry-run")
    assert "Resuming 1 cell will take roughly 20 h. For less" in done.stdout
    done = fastopt("run", "--resume", run.path, "--budget", "none", status=2)
    assert done.stderr.startswith("Resuming 1 cell") and "different machine" in done.stderr


def test_the_slow_route_to_fftw_is_stored_warned_of_and_not_resumed_on_another(tmp_path):
    hide = "import fastopt_bench.lattice.kernels.fftw as f; f._private_copy = lambda _: None"
    (tmp_path / "sitecustomize.py").write_text(hide)
    flags = "--solver", "fft-bopm", "--T", 512, "--repeats", 1, "--no-accuracy", "--out", tmp_path
    done = fastopt("run", *flags, env={"PYTHONPATH": str(tmp_path)})
    assert done.stderr.count(FALLBACK_WARNING) == 1
    assert Run.load(only_file(tmp_path)).meta["fftw"] == FFTW_THROUGH_PYTHON
    assert "another route" in fastopt("run", "--resume", only_file(tmp_path), status=2).stderr
