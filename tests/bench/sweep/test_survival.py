"""Nothing measured is lost: real processes, real signals."""

import os
import resource
import signal
import subprocess
import sys

import psutil
import pytest
from support import FASTOPT, fastopt, linux_only, only_file, plan_of, stored_rows, wait_for

from fastopt_bench import load_results
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.jobs import SolverJob
from fastopt_bench.bench.sweep.local import time_cell
from fastopt_bench.bench.workers import process
from fastopt_bench.bench.workers.executor import Executor, Listener

pytestmark = [linux_only, pytest.mark.slow]

SHORT = ["--solver", "narrow-bopm", "--T", "64,128", "--repeats", "2", "--no-accuracy"]


@pytest.fixture
def start():
    """Starts sweeps, and ends them with the test: some have an hour's solve ahead."""
    started = []

    def start(*arguments):
        parent = subprocess.Popen(
            [*FASTOPT, "run", *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(parent)
        return parent

    yield start
    for parent in started:
        parent.kill()
        parent.wait()


def rows_so_far(folder):
    return [row for file in folder.glob("*.parquet") for row in Run.load(file).rows]


def stuck_in_a_long_solve(start, folder):
    """A sweep that has three samples and an hour of QuantLib, which holds the GIL, ahead of it."""
    flags = "--solver narrow-bopm,quantlib --T 64,2^19 --repeats 1 --budget none --no-accuracy"
    parent = start(*flags.split(), "--out", folder)
    wait_for(lambda: len(rows_so_far(folder)) == 3)
    [worker] = psutil.Process(parent.pid).children()
    used = worker.cpu_times().user
    wait_for(lambda: worker.cpu_times().user > used + 0.3)
    return parent, worker


def is_gone(worker):
    try:
        return worker.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    "number",
    [signal.SIGINT, signal.SIGTERM, signal.SIGKILL],
)
def test_a_signal_loses_nothing_and_leaves_no_worker(start, tmp_path, number):
    parent, worker = stuck_in_a_long_solve(start, tmp_path)
    parent.send_signal(number)
    said = parent.communicate(timeout=20)[1]
    wait_for(lambda: is_gone(worker), 5)
    if number != signal.SIGKILL:
        assert parent.returncode == 128 + number and "--resume" in said and "Traceback" not in said
    before = load_results(tmp_path)
    assert list(before.status) == ["ok"] * 3

    fastopt("run", "--resume", only_file(tmp_path), "--budget", "0.5")
    after = stored_rows(tmp_path)
    assert list(after.wall_s[:3]) == list(before.wall_s) and list(after.status[3:]) == ["timeout"]


def test_a_killed_worker_costs_one_cell(start, tmp_path):
    flags = "--solver ql-bopm,narrow-bsm --T 64,2^19 --repeats 1 --budget none --no-accuracy"
    parent = start(*flags.split(), "--out", tmp_path)
    wait_for(lambda: len(rows_so_far(tmp_path)) == 2)
    assert (
        "another fastopt is writing"
        in fastopt("run", "--resume", only_file(tmp_path), status=2).stderr
    )
    psutil.Process(parent.pid).children()[0].kill()
    parent.communicate(timeout=120)
    rows = stored_rows(tmp_path)
    assert parent.returncode == 1 and list(rows.status) == ["ok", "ok", "failed", "ok"]
    assert "signal 9" in rows.reason[2]


def test_a_hung_worker_is_noticed_without_a_budget(monkeypatch):
    plan, cell = plan_of(budget="none"), Cell("narrow-bopm", 64, 1)
    with Executor(Listener()) as executor:
        time_cell(executor, plan, cell)
        monkeypatch.setattr(process, "HANG_S", 1)
        os.kill(executor.worker.pid, signal.SIGSTOP)
        row = time_cell(executor, plan, cell)
    assert row["status"] == "failed" and "hung" in str(row["reason"])


def test_a_worker_out_of_memory_says_so():
    plan, cell = plan_of(), Cell("fft-topm", 2**25, 1)
    with Executor(Listener()) as executor:
        executor.worker.run(SolverJob(*plan.inputs(cell)))
        running = psutil.Process(executor.worker.pid)
        running.rlimit(psutil.RLIMIT_AS, (running.memory_info().vms + 2**27,) * 2)
        row = time_cell(executor, plan, cell)
    assert row["status"] == "failed" and "out of memory" in str(row["reason"])


def test_a_full_disk_is_reported_and_the_file_stays_whole(tmp_path):
    fastopt("run", *SHORT, "--out", tmp_path)
    file = only_file(tmp_path)
    size = file.stat().st_size // 2

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    done = fastopt("run", "--resume", file, "--repeats", "3", preexec_fn=limit, status=1)
    assert "cannot write" in done.stderr and len(stored_rows(tmp_path)) == 4
    assert list(tmp_path.iterdir()) == [file]


def test_an_unwritable_folder_is_reported_before_measuring(tmp_path):
    (tmp_path / "file").touch()
    for out in (tmp_path / "file", tmp_path / "file/below"):
        said = fastopt("run", "--out", out, status=2).stderr
        assert "--out" in said and len(said.splitlines()) == 1


def test_two_runs_into_one_folder(start, tmp_path):
    for parent in [start(*SHORT, "--out", tmp_path) for _ in range(2)]:
        parent.communicate(timeout=120)
    assert [len(Run.load(file).rows) for file in tmp_path.iterdir()] == [4, 4]


def test_resume_refuses_another_option_or_machine(tmp_path):
    fastopt("run", *SHORT, "--out", tmp_path)
    file = only_file(tmp_path)
    assert "0 configurations" in fastopt("run", "--resume", file, "--dry-run").stdout
    assert (
        "different option"
        in fastopt("run", "--resume", file, "--style", "european", status=2).stderr
    )
    run = Run.load(file)
    run.meta["machine"]["cpu"] = "Another CPU"
    run.save()
    stored = file.read_bytes()
    assert "different machine" in fastopt("run", "--resume", file, status=2).stderr
    assert file.read_bytes() == stored


SIGNALLED = """
import atexit, signal, sys, time
from fastopt_bench.cli import main
def term(): signal.raise_signal(signal.SIGTERM)
@main.fastopt.command()
def work():
    atexit.register(term)
    try:
        sys.argv[2] == "never" or term()
    finally:
        if sys.argv[2] == "late":
            time.monotonic = lambda: 1e12
        sys.argv[2] == "never" or term()
        print("saved")
work.allow_extra_args = True
main.main()
"""


@pytest.mark.parametrize(
    ("again", "printed"), [("soon", "saved\n"), ("late", ""), ("never", "saved\n")]
)
def test_a_second_signal_or_one_at_exit_prints_no_traceback(again, printed):
    command = [sys.executable, "-c", SIGNALLED, "work", again]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == (printed, "")
    assert done.returncode == (0 if again == "never" else 128 + signal.SIGTERM)
