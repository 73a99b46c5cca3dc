"""Real sweeps, with real workers."""

import math
import time
from types import SimpleNamespace

import pytest
from fake_rapl import FakePowercap
from support import fastopt, linux_only, made_up_run, only_file, plan_of, stored_rows, sweep

from fastopt_bench import InputError, price
from fastopt_bench.bench.meters.perf_event import SOFTWARE, Event
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import FFTW_THROUGH_PYTHON, Cell, Reason
from fastopt_bench.bench.sweep.check import Agreement
from fastopt_bench.bench.sweep.launch import config_to_resume, run_sweep
from fastopt_bench.bench.sweep.local import time_cell
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.bench.workers import executor
from fastopt_bench.common.system import usable_cores
from fastopt_bench.lattice.kernels.fftw import FALLBACK_WARNING

pytestmark = pytest.mark.slow


def test_a_sweep_as_a_user_runs_it(tmp_path):
    many = usable_cores() + 3
    flags = f"--solver fft-bopm,ql-bopm,quantlib --T 2^9..2^10 --threads 1,{many} --repeats 2"
    done = fastopt("run", *flags.split(), "--out", tmp_path)
    rows, meta = stored_rows(tmp_path), Run.load(only_file(tmp_path)).meta
    assert done.stdout.splitlines()[-1] == str(only_file(tmp_path)) and "fft-bopm" in done.stdout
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
    assert min(point["priced"] for point in accuracy["set"]["points"]) >= 16
    assert {each["steps"] for each in meta["work_span"]} == {512, 1024}
    assert min(finest["fft-bopm"]["wall_s"]) > 0 and accuracy["set"]["options"] == 4495
    assert (
        meta["machine"]["cpu"] and meta["versions"]["numba"] and meta["config"]["T"] == [512, 1024]
    )


def test_budget_skips_what_it_can_predict_and_resume_lifts_it(tmp_path):
    flags = "--solver ql-bopm --T 2^10,2^13 --repeats 1 --no-accuracy --budget 0.05 --no-sampling"
    fastopt("run", *flags.split(), "--out", tmp_path)
    first, skipped = stored_rows(tmp_path).itertuples()
    assert skipped.status == "skipped" and "--budget none" in skipped.reason
    assert math.isnan(skipped.sampled_wall_s)
    assert skipped.predicted_s == pytest.approx(64 * first.wall_s)
    fastopt("run", "--resume", only_file(tmp_path), "--budget", "none")
    rows = stored_rows(tmp_path)
    assert list(rows.status) == ["ok", "ok"] and rows.wall_s[0] == first.wall_s
    run = Run.load(only_file(tmp_path))
    assert run.meta["config"]["budget"] == 0.05 and config_to_resume(run)["budget"] is None


def test_an_overrun_is_stopped_and_the_sweep_goes_on(tmp_path):
    run, _ = sweep(
        tmp_path, solver="ql, narrow-bopm", T="2^19, 2^20", repeats=1, budget=0.5, sampling=False
    )
    status = {(row["solver"], row["steps"]): row["status"] for row in run.rows}
    assert [status["ql-bopm", 2**19], status["ql-bopm", 2**20]] == ["timeout", "skipped"]
    assert status["narrow-bopm", 2**20] == "ok"


def test_a_sweep_keeps_to_its_deadline_and_a_later_one_continues_it(tmp_path):
    settings = {"solver": "ql-bopm", "T": "64, 2^19", "repeats": 1, "out": str(tmp_path)}
    with executor.Executor(executor.Listener()) as runner:
        small = Cell("ql-bopm", 64, 1)
        run = run_sweep(plan_of(**settings).config, runner, cells=[small])
        endless = plan_of(**settings, budget="none").config
        run_sweep(endless, runner, run.path, deadline=time.monotonic() + 1)
    assert list(Run.load(only_file(tmp_path)).cells) == [small]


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
    Agreement(run).add(Cell("zb-bopm", 64, 1), {"status": "ok", "price": float("nan")})
    assert run.rows[-1]["status"] == "failed"


@linux_only
def test_workers_are_pinned_and_report_their_memory(tmp_path):
    run, _ = sweep(tmp_path, solver="fft-bopm, narrow-bopm", T="2^19", repeats=1)
    fft, narrow = sorted(run.rows, key=lambda row: row["solver"])
    assert fft["pinned"] and 8 * 2**19 < fft["peak_memory_bytes"] < 200e6
    assert narrow["peak_memory_bytes"] < fft["peak_memory_bytes"] / 4


def spend_while_timed(monkeypatch, powercap):
    """Each solve costs 2 mJ of package and 0.5 mJ of RAM energy a socket; all else costs 9 J."""
    stop = executor._MeteredWatch.stop

    def spending(watch, loops, **times):
        powercap.spend(loops * 2e-3, "pkg")
        powercap.spend(loops * 5e-4, "ram")
        columns = stop(watch, loops, **times)
        powercap.spend(9)
        return columns

    monkeypatch.setattr(executor._MeteredWatch, "stop", spending)
    monkeypatch.setattr(executor, "_LATE_READING", math.inf)  # for a busy machine


@linux_only
def test_energy_is_that_of_the_timed_solves_alone(tmp_path, monkeypatch):
    powercap = FakePowercap(tmp_path / "root", monkeypatch)
    spend_while_timed(monkeypatch, powercap)
    now = [0.0]

    def sleep(seconds):
        now[0] += seconds
        powercap.spend(10 * seconds)

    clock = SimpleNamespace(sleep=sleep, perf_counter=lambda: now[0], process_time=float)
    monkeypatch.setattr("fastopt_bench.bench.meters.survey.time", clock)
    run, _ = sweep(tmp_path, solver="narrow-bopm", T=64, repeats=2)
    assert all(row["loops"] > 100 and row["loops"] * row["wall_s"] >= 0.1 for row in run.rows)
    assert run.meta["idle"]["pkg_w"] == pytest.approx(20)
    for row in run.rows:
        assert (row["energy_pkg_j"], row["energy_ram_j"]) == pytest.approx((4e-3, 1e-3))


@linux_only
def test_package_energy_without_ram(tmp_path, monkeypatch):
    spend_while_timed(monkeypatch, FakePowercap(tmp_path / "root", monkeypatch, dram=False))
    [row] = sweep(tmp_path, solver="narrow-bopm", T=64, repeats=1)[0].rows
    assert (row["energy_pkg_j"], row["energy_ram_j"]) == (pytest.approx(4e-3), None)


@linux_only
def test_root_only_energy_warns_once_and_goes_on(tmp_path, monkeypatch):
    FakePowercap(tmp_path / "root", monkeypatch).forbidden = True
    run, warnings = sweep(tmp_path, solver="narrow-bopm", T=64, repeats=2)
    assert [row["energy_pkg_j"] for row in run.rows] == [None, None]
    [warning] = [each for each in warnings if "sudo chmod" in each]
    assert warning.startswith("energy_pkg_j, energy_ram_j")


@linux_only
def test_a_meter_that_said_yes_and_gives_null_is_warned_of_once(tmp_path, monkeypatch):
    FakePowercap(tmp_path / "root", monkeypatch)  # which advances in the meter's trial alone
    monkeypatch.setattr(executor, "_LATE_READING", math.inf)
    run, warnings = sweep(tmp_path, solver="narrow-bopm", T="64, 128", repeats=1)
    assert run.meta["meters"]["energy_pkg_j"]["source"]
    assert sum(run.rows[0]["energy_reason"] in warning for warning in warnings) == 1


def test_the_energy_meter_is_polled_during_a_long_solve(monkeypatch):
    polls, poll = [], executor._MeteredWatch.poll
    monkeypatch.setattr(
        executor._MeteredWatch, "poll", lambda *given: polls.append(given) or poll(*given)
    )
    with executor.Executor(executor.Listener()) as runner:
        row = time_cell(runner, plan_of(budget=2), Cell("ql-bopm", 2**19, 1))
        assert len(polls) == 3 and runner.worker.pid is None
    assert row["status"] == "timeout" and row["wall_at_least_s"] > 2


@linux_only
def test_counters_cover_every_thread(tmp_path, monkeypatch):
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


def test_other_load_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "fastopt_bench.bench.meters.survey._busy_seconds", lambda: 1.5 * time.perf_counter()
    )
    _, warnings = sweep(tmp_path, solver="narrow-bopm", T=64, repeats=1)
    assert sum("1.5 cores busy" in warning for warning in warnings) == 1


def test_dry_run_and_estimate_write_nothing(tmp_path):
    flags = "run", "--solver", "vanilla-bsm", "--T", "2^10,2^12", "--repeats", "2"
    listed = fastopt(*flags, "--dry-run", cwd=tmp_path).stdout
    assert "vanilla-bsm  4096  1" in listed and "2 configurations" in listed
    assert "will take roughly" in fastopt(*flags, "--estimate", cwd=tmp_path).stdout
    assert not list(tmp_path.iterdir())


def test_a_t_past_a_solvers_limit_is_skipped_with_its_reason(tmp_path):
    run, _ = sweep(tmp_path, solver="fft-bopm, leap-bopm", T="2^32", repeats=1, budget="none")
    fft, leap = sorted(run.rows, key=lambda row: row["solver"])
    assert (fft["status"], fft["reason_code"]) == ("skipped", Reason.OUT_OF_RANGE.name)
    assert "takes T up to 2^26" in fft["reason"]
    assert leap["price"] == pytest.approx(price(paper_option("bopm")).price, abs=1e-5)
    with pytest.raises(InputError, match="use a smaller T, or leap-bopm"):
        plan_of(solver="fft-bopm", T="2^27")


def test_a_resume_says_its_cost_first(tmp_path):
    flags = {"solver": "ql-bopm", "T": "2^15, 2^21", "repeats": 2}
    run = made_up_run(tmp_path, {("ql-bopm", 2**15, 1): [9.0, 9.0]}, **flags)
    done = fastopt("run", "--resume", run.path, "--budget", "none", "--dry-run")
    assert "Resuming 1 configuration will take roughly 20 h. For less" in done.stdout
    done = fastopt("run", "--resume", run.path, "--budget", "none", status=2)
    assert done.stderr.startswith("Resuming 1 configuration") and "different machine" in done.stderr


def test_the_slow_route_to_fftw_is_stored_warned_of_and_not_resumed_on_another(tmp_path):
    pytest.importorskip("pyfftw")
    hide = "import fastopt_bench.lattice.kernels.fftw as f; f._private_copy = lambda _: None"
    (tmp_path / "sitecustomize.py").write_text(hide)
    flags = "--solver", "fft-bopm", "--T", 512, "--repeats", 1, "--no-accuracy", "--out", tmp_path
    done = fastopt("run", *flags, env={"PYTHONPATH": str(tmp_path)})
    assert done.stderr.count(FALLBACK_WARNING) == 1
    assert Run.load(only_file(tmp_path)).meta["fftw"] == FFTW_THROUGH_PYTHON
    assert "another route" in fastopt("run", "--resume", only_file(tmp_path), status=2).stderr
