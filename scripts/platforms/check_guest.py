"""What `try_kernel.sh` runs in its guest: `doctor`, a tiny threaded sweep, and checks on both."""

import hashlib
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import psutil

from fastopt_bench.bench.meters.machine import describe_machine
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.jobs import SolverJob, TimeSolve
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.bench.workers.executor import Executor, Listener
from fastopt_bench.lattice.tuning import DEFAULT

SOLVER = "ql-bopm"
SHOWN = "steps threads cpus pinned threads_used short_of_cores took_turns cycles instructions"


def fastopt(*arguments: str) -> None:
    print("$ fastopt", *arguments, flush=True)
    subprocess.run([sys.executable, "-m", "fastopt_bench", *arguments], check=True)


def sweep(steps: str, threads: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as out:
        flags = f"--solver {SOLVER} --T {steps} --threads {threads} --repeats 1 --budget none"
        fastopt("run", *flags.split(), "--no-accuracy", "--out", out)
        rows = pd.read_parquet(next(Path(out).glob("*.parquet")))
    print(rows[SHOWN.split()].to_string(index=False), flush=True)
    assert (rows.status == "ok").all()
    return rows


def expect(what: str, found: object, wanted: object) -> None:
    print(f"{what}: {found}", flush=True)
    assert found == wanted, f"{what} should be {wanted}"


def expect_facts(**wanted: object) -> None:
    facts = describe_machine()
    expect("the machine", {key: facts.get(key) for key in wanted}, wanted)


def last_cpus(thread_ids: Iterable[int]) -> list[int]:
    """Where each thread last ran, by the kernel's own account."""
    return sorted(psutil.Process(thread_id).cpu_num() for thread_id in thread_ids)


def cpus_of_a_cell(threads: int) -> list[int]:
    inputs = Cell(SOLVER, 1024, threads), paper_option("bopm"), DEFAULT
    with Executor(Listener()) as executor:
        executor.worker.run(SolverJob(*inputs))
        process = psutil.Process(executor.worker.pid)
        bystanders = {thread.id for thread in process.threads()} - {process.pid}
        executor.measure(TimeSolve(*inputs, executor.setup(threads), budget_s=None), threads)
        return last_cpus({thread.id for thread in process.threads()} - bystanders)


def cpus_of_unpinned_threads(threads: int) -> list[int]:
    together = threading.Barrier(threads)

    def work(_: int) -> int:
        together.wait()
        hashlib.sha256(bytes(2**24))
        return threading.get_native_id()

    with ThreadPoolExecutor(threads) as pool:
        return last_cpus(list(pool.map(work, range(threads))))


def sockets() -> None:
    """CPUs 2n and 2n + 1 share a core, and the first four CPUs a socket."""
    fastopt("doctor")
    expect_facts(sockets=2, numa_nodes=2, last_level_caches=2, physical_cores=4, logical_cores=8)
    rows = sweep("1024", "1,2,4,8")
    expect("the cells' CPUs", list(rows.cpus), ["2", "0,2", "0,2,4,6", "0-7"])
    expect("short of cores", list(rows.short_of_cores), [False, False, False, True])
    expect("four threads ran on", cpus_of_a_cell(4), [0, 2, 4, 6])

    Path("/sys/devices/system/cpu/smt/control").write_text("off")
    expect_facts(physical_cores=4, logical_cores=4)
    group = Path("/sys/fs/cgroup/limited")
    group.with_name("cgroup.subtree_control").write_text("+cpu +memory")
    group.mkdir()
    settings = {"cpu.max": "150000 100000", "memory.max": "1G", "cgroup.procs": "0"}
    for name, value in settings.items():
        (group / name).write_text(value)
    expect_facts(cpu_quota=1.5, usable_cores=1, memory_limit_gb=1)


def isolcpus() -> None:
    os.sched_setaffinity(0, range(2, 8))
    fastopt("doctor")
    expect("CPUs under threads that share a mask", len(set(cpus_of_unpinned_threads(3))), 1)
    expect("a cell's three threads ran on", cpus_of_a_cell(3), [2, 4, 6])
    rows = sweep("2048", "3,5")  # five threads lack a core each, so they share one mask
    expect("took turns", list(rows.took_turns), [False, True])


def arm64() -> None:
    fastopt("doctor")
    expect_facts(cpu="Arm Neoverse-N1", physical_cores=2)
    rows = sweep("512,1024", "1,2").set_index(["steps", "threads"])
    assert (rows.cycles > 0).all()
    counts = rows.instructions
    expect("growth of instructions with twice T", round(counts[1024, 1] / counts[512, 1]), 4)
    # Counting one thread of the two would give about half. Waiting adds some.
    expect("both threads are counted", bool(counts[1024, 2] > 0.95 * counts[1024, 1]), True)


def compile_kernels() -> None:
    fastopt("doctor")
    sweep("512", "1,2")


if __name__ == "__main__":
    guests = {"sockets": sockets, "isolcpus": isolcpus, "arm64": arm64, "compile": compile_kernels}
    guests[sys.argv[1]]()
    print("every check passed")
