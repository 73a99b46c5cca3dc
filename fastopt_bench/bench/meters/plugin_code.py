"""Controlling and metering what a plugin calls: libraries' thread pools, and child processes."""

import contextlib
import os
import sys
import time

import psutil
import threadpoolctl

from fastopt_bench.bench.meters.clock import CPU_TICK_S
from fastopt_bench.bench.meters.perf_event import COUNTER_COLUMNS
from fastopt_bench.bench.meters.placement import pin

# For child processes, and for libraries that load later.
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "RAYON")
_LONGEST_SPIN_S = 0.5  # Intel's OpenMP keeps idle threads spinning for 0.2 s
# How long to watch for a spinning thread. A CPU clock that ticks must be watched for several ticks.
_WATCH_S = max(0.002, 4 * CPU_TICK_S)


def limit_library_threads(threads: int) -> None:
    os.environ.update({f"{name}_NUM_THREADS": str(threads) for name in _THREAD_VARIABLES})
    threadpoolctl.threadpool_limits(threads)
    if numba := sys.modules.get("numba"):
        with contextlib.suppress(ValueError):  # no parallel kernel has run, so it has no pool
            numba.threading_layer()
            numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))


def await_idle_threads() -> bool:
    """Wait for a pool that spins after its work to fall asleep, and return whether it did."""
    deadline = time.monotonic() + _LONGEST_SPIN_S
    while time.monotonic() < deadline:
        before = time.process_time()
        time.sleep(_WATCH_S)
        if time.process_time() - before < _WATCH_S / 4:
            return True
    return False


def has_leftovers() -> bool:
    """Whether a child process or a busy thread lives on, which would pass for the next solver's."""
    return bool(psutil.Process().children()) or not await_idle_threads()


def pin_children(cpus: list[int]) -> None:
    """Pin the children left from an earlier configuration. A new child inherits its CPUs."""
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            for thread in child.threads():
                pin(cpus, thread.id)


def children_cpu_seconds() -> float:
    """The CPU time of the child processes that have ended and been waited for."""
    if sys.platform == "win32":
        return 0.0
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def unmetered_by_children(ended_cpu_s: float) -> dict[str, str | None]:
    """The columns that child processes have made incomplete, as nulls, with the reason.

    A child that starts and ends within a solve is counted in its CPU time and its counters.
    """
    columns: tuple[str, ...] = ("peak_memory_bytes", "threads_used", "took_turns")
    if psutil.Process().children():
        columns += ("cpu_s", *COUNTER_COLUMNS)
        reason = (
            "a child process outlives the solves, so its CPU time, memory and counters are unknown"
        )
    elif ended_cpu_s:
        reason = "a child process did some of the work, and its memory and threads are unknown"
    else:
        return {}
    return dict.fromkeys(columns) | {"child_reason": reason}
