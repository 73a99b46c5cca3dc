"""The planner on made-up machines, by a clock that only their work moves."""

import contextlib
import math
import random
import time
from pathlib import Path

import pytest
from profile_support import add_made_up_profile
from support import Warnings, around, fastopt, made_up_run

from fastopt_bench.bench.meters.energy import EnergyMeter
from fastopt_bench.bench.meters.machine import describe_machine
from fastopt_bench.bench.paper.answer import closing_lines
from fastopt_bench.bench.paper.claims import load_paper
from fastopt_bench.bench.paper.planning.needs import Available, Setup, Task
from fastopt_bench.bench.paper.planning.planner import Planner
from fastopt_bench.bench.paper.planning.remedies import judge_with_remedies
from fastopt_bench.bench.paper.planning.stored_runs import StoredRuns
from fastopt_bench.bench.paper.verdicts.evidence import Verdict
from fastopt_bench.bench.paper.verdicts.findings import count_verdicts
from fastopt_bench.bench.report.dataset import group_runs
from fastopt_bench.bench.results.folder import load_runs
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import LOWER_BOUNDS, Cell
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.sweep.executor import Executor
from fastopt_bench.bench.sweep.process import OutOfTimeError
from fastopt_bench.cli.reproduce import _seconds
from fastopt_bench.common.errors import InputError
from fastopt_bench.lattice.solvers import SOLVERS

pytestmark = pytest.mark.slow

PAPER = load_paper()
SIMULATOR = ("sim_l1_misses", "sim_l2_misses")
NODE_METERS = ("energy_pkg_j", "energy_ram_j", "l1_misses", "l2_misses")


class MadeUpExecutor:
    """With times like those of a Zen 3 core, times `slowness`."""

    def __init__(self, folder, cores=2, meters=SIMULATOR, slowness=1, compile_s=8, **settings):
        machine = {"cpu": "Test CPU", "usable_cores": cores, "caches_kb": {"L1": 48}}
        stored = settings.pop("stored", [])
        self.broken = settings.pop("broken", None)
        self.stored_runs = StoredRuns(SweepConfig(out=str(folder), **settings), machine, stored)
        self.available = Available(cores, frozenset(meters), meters == SIMULATOR)
        self.slowness, self.compile_s = slowness, compile_s
        self.now, self.started, self.taken, self.random = 0.0, set(), [], random.Random(0)

    def work(self, seconds):
        Planner(PAPER, self.stored_runs, self.available, self, lambda: self.now).work_until(seconds)
        return judge_with_remedies(PAPER, self.stored_runs.datasets(), Path("results"))

    def load(self, plan, cell, simulated):
        name = "valgrind" if simulated else SOLVERS[cell.solver].algorithm.name
        if name not in self.started:
            self.started.add(name)
            self.now += 60 if simulated else self.compile_s

    def seconds(self, plan, cell):
        _, steps, threads = cell
        printed = plan.config.tuning.as_printed
        fft = (2.3e-9 if printed else 5e-10) * steps * math.log2(steps) ** 2
        loop = (8.5e-9 if printed or cell.solver[:2] in ("ql", "zb") else 2e-10) * steps**2
        nodes = 1 if cell.model == "bopm" else 2
        return (nodes * self.slowness) * {
            "fft": fft / min(threads, steps / 2**14 + 1, 6),
            "leap": 1e-6 * steps**0.5,
            "tiled": 1e-10 * steps**2 / threads,
        }.get(SOLVERS[cell.solver].algorithm.name, loop / threads)

    def profile(self, run, plan, cell, simulated):
        seconds, is_fft = self.seconds(plan, cell), cell.solver.startswith("fft")
        if simulated:
            self.now += 25 * self.slowness + 25 * seconds * is_fft
        else:
            self.now += 0.05 + (1.7 * seconds if is_fft else 60 * seconds / cell.steps)
        add_made_up_profile(run, cell, simulated, seconds)

    def simulate(self, run, plan, cell):
        self.sample(run, plan, cell, {}, simulated=True)

    def sample(self, run, plan, cell, until, simulated=False):
        setup, (solver, _, threads) = Setup(plan.config.style, plan.config.tuning.value), cell
        self.taken.append(task := Task(setup, cell, simulated, tuple(until.items())))
        seconds = self.seconds(plan, cell) * self.random.uniform(0.98, 1.02)
        readings = dict.fromkeys(self.available.meters, 1e9 * seconds)
        counted = {name: value for name, value in readings.items() if name not in SIMULATOR}
        used = counted | {"wall_s": seconds}
        share = max((least / used[name] for name, least in task.until), default=1) * 1.001
        self.now += (
            500 * seconds if task.simulated else 0.08 * self.slowness + seconds * min(share, 1)
        )
        if share < 1:
            bounds = {LOWER_BOUNDS[name]: used[name] * share for name in LOWER_BOUNDS.keys() & used}
            run.add(task.cell, status="timeout", budget_s=seconds * share, **bounds)
        elif task.simulated:
            run.samples(task.cell)[0].update(readings | {"sim_wall_s": 250 * seconds})
        elif solver != self.broken:
            used["threads_used"] = min(threads, 8) if solver.startswith("fft") else threads
            run.add(task.cell, status="ok", price=1.0, **used)

    def announce(self, *_):
        pass

    renew_worker = announce


def with_a_verdict(findings):
    return sum(count_verdicts(findings).values()) - count_verdicts(findings)[Verdict.NOT_MEASURABLE]


def unanswered(findings):
    return {
        f.claim.id for f in findings if f.verdict is Verdict.NOT_MEASURABLE and not f.projection
    }


@pytest.mark.parametrize(("slowness", "compile_s"), [(1, 8), (1.5, 12)])
def test_two_cold_minutes_on_two_cores_answer_all_but_the_caches(tmp_path, slowness, compile_s):
    executor = MadeUpExecutor(tmp_path, slowness=slowness, compile_s=compile_s)
    findings = executor.work(100)
    assert unanswered(findings) == {claim.id for claim in PAPER.claims if claim.level}
    assert with_a_verdict(findings) >= 12 and 85 < executor.now < 105
    assert len(closing_lines(findings)) < 25


def test_a_machine_ten_times_slower_than_guessed_keeps_to_the_time(tmp_path):
    executor = MadeUpExecutor(tmp_path, slowness=10, compile_s=20)
    assert with_a_verdict(executor.work(150)) >= 4 and executor.now < 160


def test_a_second_call_goes_on_in_the_same_run(tmp_path):
    first = MadeUpExecutor(tmp_path, compile_s=0, anonymous=True)
    before = with_a_verdict(first.work(20))
    run = first.stored_runs.run(Setup())
    whole = {cell for cell in run.cells if len(run.samples(cell)) == 6}
    second = MadeUpExecutor(tmp_path, compile_s=0, stored=[run])
    assert with_a_verdict(second.work(40)) > before > 0
    assert (
        second.stored_runs.run(Setup()) is run and second.stored_runs.plan(Setup()).config.anonymous
    )
    assert whole and whole.isdisjoint(task.cell for task in second.taken if task.setup == Setup())
    run.meta["commit"] = "other code"
    assert MadeUpExecutor(tmp_path, stored=[run]).stored_runs.run(Setup()) is not run


def test_a_failing_solver_is_not_tried_for_ever(tmp_path):
    executor = MadeUpExecutor(tmp_path, compile_s=0, broken="vanilla-bsm")
    assert with_a_verdict(executor.work(15)) >= 3
    tried = [task for task in executor.taken if task.cell.solver == "vanilla-bsm"]
    assert tried and len(tried) == len(set(tried))


def test_the_papers_machine_leaves_no_claim_unmeasured_and_ends_early(tmp_path):
    executor = MadeUpExecutor(tmp_path, cores=48, meters=NODE_METERS)
    findings = executor.work(86400)
    assert Verdict.NOT_MEASURABLE not in {finding.verdict for finding in findings}
    assert count_verdicts(findings)[Verdict.REPRODUCED] >= 25 and executor.now < 80000
    costly = executor.taken.index(
        next(t for t in executor.taken if t.cell == ("ql-bopm", 2**19, 1))
    )
    assert costly > 0.7 * len(executor.taken)


def test_fifteen_minutes_on_two_cores_answer_every_claim(tmp_path):
    executor = MadeUpExecutor(tmp_path)
    assert unanswered(executor.work(880)) == set() and executor.now < 900


def test_an_hour_on_two_cores_decides_the_speed_ups_with_no_long_solve_finished(tmp_path):
    executor = MadeUpExecutor(tmp_path)
    found = {finding.claim.id: finding for finding in executor.work(3000)}
    assert found["speed-bopm-large"].evidence.measured.startswith("> 78")
    assert found["speed-topm-large"].verdict == Verdict.CONSISTENT
    stopped = [task.cell for task in executor.taken if task.until]
    assert len(stopped) == len(set(stopped)) and executor.now < 3050
    assert not executor.stored_runs.run(Setup()).samples(Cell("zb-bopm", 2**19, 2))
    assert Cell("ql-bopm", 2**19, 1) not in stopped  # the two hours must be seen to the end


def test_a_later_sweep_fills_the_gaps_and_does_not_thin_out_the_samples(tmp_path):
    shared, gap = Cell("fft-bopm", 64, 1), Cell("tiled-bopm", 64, 1)
    planned = made_up_run(tmp_path, {shared: around(1)})
    auxiliary = made_up_run(tmp_path, {shared: around(9)}, tuning={"leaf_rows": 4})
    planned.meta["reproduce"], auxiliary.meta["reproduce"] = {"aside": False}, {"aside": True}
    sweep = made_up_run(tmp_path, {shared: [2.0], gap: [3.0]})
    assert group_runs([planned, auxiliary])[0].runs == [planned]
    merged = group_runs([planned, auxiliary, sweep])[0]
    assert merged.samples("wall_s") == {shared: around(1), gap: [3.0]}
    sweep.meta["commit"] = "other code"
    assert group_runs([planned, sweep])[0].samples("wall_s")[shared] == [2.0]


@pytest.mark.parametrize("text", ["none", "0", "-5m", "soon", "1h30m", ""])
def test_bad_times(text):
    with pytest.raises(InputError, match=r"--time.*15m"):
        _seconds(text)


def test_reproduce_as_a_user_runs_it(tmp_path):
    warm_up = "--solver default --T 2^12 --repeats 1 --threads 1,2 --no-accuracy"
    fastopt("run", *warm_up.split(), "--out", tmp_path / "elsewhere")
    lines = fastopt(
        "reproduce", "--time", "30s", "--anonymous", "--out", tmp_path
    ).stdout.splitlines()
    assert len(lines) <= 30 and lines[-1] == str(tmp_path / "report.html")
    assert (tmp_path / "figures/runtime.png").exists() and (tmp_path / "report.html").exists()
    rows = [row for run in load_runs(tmp_path, pytest.fail) for row in run.rows]
    assert rows and {row["host"] for row in rows} == {None}


def test_a_real_baseline_is_stopped_at_its_bound_for_time_and_for_energy(tmp_path, monkeypatch):
    def ten_watts(self, per):
        return {"energy_pkg_j": 10 * (time.monotonic() - self.started) / per}

    monkeypatch.setattr(
        EnergyMeter, "start", lambda self: setattr(self, "started", time.monotonic())
    )
    monkeypatch.setattr(EnergyMeter, "stop", ten_watts)
    stored_runs, executor = local_executor(tmp_path, 600)
    task = Task(Setup(), Cell("ql-bopm", 2**19, 1), until=(("wall_s", 0.5), ("energy_pkg_j", 15)))
    with contextlib.closing(executor):
        executor.sample(
            stored_runs.run(Setup()), stored_runs.plan(Setup()), task.cell, dict(task.until)
        )
    [row] = Run.load(stored_runs.run(Setup()).path).rows
    assert (row["status"], row["wall_s"], row["energy_pkg_j"]) == ("timeout", None, None)
    assert 0.5 <= row["wall_at_least_s"] < 2 and row["energy_pkg_at_least_j"] >= 15
    assert (row["threads_used"], stored_runs.taken(task)) == (1, 1)


def local_executor(folder, seconds):
    config = SweepConfig(out=str(folder), budget="none")
    executor = Executor(Warnings(), config.events, save_every_s=600)
    executor.stop_at(time.monotonic() + seconds)
    return StoredRuns(config, describe_machine(), []), executor


def test_a_solve_that_would_overrun_is_stopped(tmp_path):
    stored_runs, executor = local_executor(tmp_path, 0.5)
    began = time.monotonic()
    with contextlib.closing(executor), pytest.raises(OutOfTimeError):
        executor.sample(
            stored_runs.run(Setup()), stored_runs.plan(Setup()), Cell("ql-bopm", 2**20, 1)
        )
    assert time.monotonic() - began < 5 and not list(tmp_path.iterdir())


def test_a_sweep_after_reproduce_gets_its_own_figures(tmp_path):
    auxiliary = made_up_run(tmp_path, {("fft-bsm", 1024, 2): around(9)}, tuning="default")
    auxiliary.meta["reproduce"] = {"aside": True}
    auxiliary.save()
    made_up_run(tmp_path, {("fft-bopm", 1024, 1): around(1)}, tuning="default")
    fastopt("plot", "runtime", tmp_path)
    drawn = (tmp_path / "figures" / "runtime.csv").read_text()
    assert "fft-bopm" in drawn and "fft-bsm" not in drawn
