"""What a real worker reports of the cores and threads that it had."""

import contextlib
import os
import time

import fake_machines as fake
import psutil
import pytest
from fake_rapl import FakePowercap
from support import linux_only, plan_of

from fastopt_bench.bench.meters import machine
from fastopt_bench.bench.meters.perf_event import SOFTWARE, Event
from fastopt_bench.bench.meters.placement import choose_cpus, kept_within
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.jobs import SolverJob, TimeSolve
from fastopt_bench.bench.sweep.local import time_cell
from fastopt_bench.bench.workers import executor, process
from fastopt_bench.common.system import parse_cpus, show_cpus

pytestmark = [linux_only, pytest.mark.slow]

ONE, TWO = (Cell("ql-bopm", 1024, threads) for threads in (1, 2))


@pytest.fixture(scope="module")
def worker():
    if machine.usable_physical_cores() < 2:
        pytest.skip("needs two cores")
    with contextlib.closing(process.Worker()) as started:
        yield started


def sample(worker, cell, events=None, **settings):
    """On a worker that is already warm, and under the meters that the test has set up."""
    runner = executor.Executor(executor.Listener())
    runner.worker, runner.meters.events = worker, events or {}
    with contextlib.closing(runner.meters):
        return time_cell(runner, plan_of(**settings), cell)


def before_each_loop(monkeypatch, action):
    start = executor._MeteredWatch.start
    monkeypatch.setattr(executor._MeteredWatch, "start", lambda *given: (start(*given), action()))


def threads_of(worker):
    return {thread.id for thread in psutil.Process(worker.pid).threads()}


def test_a_sample_stores_its_cores(worker):
    for cell in (ONE, TWO):
        row = sample(worker, cell)
        assert set(parse_cpus(row["cpus"])) == set(choose_cpus(machine.Machine(), cell.threads))
        assert row["cores_available"] == cell.threads and row["pid"] == worker.pid
        assert row["pinned"] and row["short_of_cores"] is False


def test_a_sample_stores_the_threads_that_its_solves_used(worker):
    cells = TWO, ONE, Cell("ql-bopm", 16, 2)
    assert [sample(worker, cell)["threads_used"] for cell in cells] == [2, 1, 1]


def test_the_config_s_tuning_reaches_the_solver(worker):
    """Large tiles are too few to go round."""
    small, large = (
        sample(worker, Cell("zb-bopm", 512, 8), tuning={"tile_side": side})["threads_used"]
        for side in (32, 256)
    )
    assert large < small == 8


@pytest.mark.parametrize("solver", ["ql-bopm", "zb-bopm"])
def test_each_thread_has_a_cpu_of_its_own(worker, solver):
    sample(worker, ONE)
    before = threads_of(worker)
    sample(worker, Cell(solver, 4096, 2))
    [helper] = threads_of(worker) - before
    masks = [sorted(os.sched_getaffinity(thread)) for thread in (worker.pid, helper)]
    assert sorted(masks) == [[cpu] for cpu in sorted(choose_cpus(machine.Machine(), 2))]


def test_threads_that_a_library_moves_to_one_core_are_marked(monkeypatch):
    def bind():
        for thread in threads_of(worker):
            os.sched_setaffinity(thread, [min(os.sched_getaffinity(0))])

    before_each_loop(monkeypatch, bind)
    # Over many time slices, the scheduler gives both threads their share of the core.
    monkeypatch.setattr(executor, "_SHORTEST_SAMPLE_S", 0.5)
    with contextlib.closing(process.Worker()) as worker:
        assert sample(worker, ONE)["took_turns"] is False
        # Short enough to be warmed up first. A helper pins itself as it joins its first solve.
        row = sample(worker, TWO._replace(steps=2048))
    assert row["took_turns"] and row["short_of_cores"] and row["cores_available"] == 1


@pytest.mark.parametrize(
    ("limit", "cores", "oversubscribed"), [("quota", 1.5, True), ("hyperthreads", 1, False)]
)
def test_two_cpus_that_are_not_two_cores(
    worker, tmp_path, monkeypatch, limit, cores, oversubscribed
):
    cpus = machine.Machine().allowed_cpus
    if limit == "quota":
        fake.container(tmp_path)
        fake.write(tmp_path, {"proc/self/status": f"Cpus_allowed_list:\t{show_cpus(cpus)}"})
    fake.write(tmp_path, fake.topology([[cpu] for cpu in cpus] if limit == "quota" else [cpus]))
    monkeypatch.setattr("fastopt_bench.common.system.ROOT", tmp_path)
    row = sample(worker, TWO)
    assert (row["cores_available"], row["oversubscribed"]) == (cores, oversubscribed)
    assert row["short_of_cores"] and not sample(worker, ONE)["short_of_cores"]


def test_a_coarse_cpu_clock_lengthens_the_sample(worker, monkeypatch):
    monkeypatch.setattr(executor, "CPU_TICK_S", 1 / 64)
    row = sample(worker, ONE)
    assert row["wall_s"] * row["loops"] >= 0.25


def test_a_busy_worker_behind_an_idle_launcher_is_not_hung(monkeypatch):
    monkeypatch.setattr(process, "POLL_INTERVAL_S", 0.1)
    cell = Cell("ql-bopm", 2**19, 1)
    with contextlib.closing(process.Worker(["sh", "-c", '"$@"; exit', "sh"])) as launched:
        launched.run(SolverJob(*plan_of().inputs(cell)))
        assert psutil.Process(launched.pid).children()
        monkeypatch.setattr(process, "HANG_S", 0.8)
        assert sample(launched, cell, budget=1.5)["status"] == "timeout"


@pytest.mark.parametrize(("moved", "solves"), [(False, 1), (True, 2)])
def test_a_long_solve_on_threads_not_yet_pinned_is_no_sample(moved, solves):
    class LongSolves:
        calls = 0

        def time(self, *given, **named):
            self.calls += 1
            return {"wall_s": 1.0, "call": self.calls}

        time_filling_window = time

        def pin_new_threads(self):
            return moved

    with executor.Executor(executor.Listener()) as runner:
        job = TimeSolve(*plan_of().inputs(TWO), runner.setup(2), budget_s=20)
    assert job._measure(LongSolves())["call"] == solves


def test_energy_that_is_read_late_is_dropped(worker, tmp_path, monkeypatch):
    powercap = FakePowercap(tmp_path, monkeypatch)
    before_each_loop(monkeypatch, lambda: (powercap.spend(1), time.sleep(0.3)))
    row = sample(worker, ONE)
    assert "read late" in row["energy_reason"] and "energy_pkg_j" not in row


def test_a_helper_on_a_core_that_is_not_counted_makes_the_count_null(worker):
    """As on a hybrid CPU, where the solving thread keeps the performance core."""
    for cell in (ONE, TWO):
        solving_cpu = choose_cpus(machine.Machine(), cell.threads)[0]
        events = {"cycles": Event(SOFTWARE, 1, "task-clock", cpus=[solving_cpu])}
        row = sample(worker, cell, events)
        if "cycles" not in row and cell is ONE:
            pytest.skip("needs perf events")
    assert "cycles" not in row and "performance cores" in row["counter_reason"]


def test_many_threads_on_two_cores_took_turns():
    with (
        kept_within(machine.Machine().allowed_cpus[:2]),
        contextlib.closing(process.Worker()) as few,
    ):
        assert sample(few, Cell("vanilla-bopm", 1024, 48), tuning="paper")["took_turns"]
