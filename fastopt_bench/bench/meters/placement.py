"""Choosing CPUs, pinning each thread to its own, and detecting CPU contention.

One affinity mask for all of them is not enough: on CPUs set apart with `isolcpus` the kernel
balances no load, and every thread stays on the CPU where it began.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.common.system import Cpu, read_setting

_DOMAINS = ("socket", "node", "shared_cache")
_IDLE_SHARE = 0.01  # of the busiest thread's CPU time; an allocator's housekeeping stays below it
# Work counts as shared if threads other than the busiest use at least this share of the CPU time.
_SHARED_WORK = 0.25
# The range of CPU time ÷ wall time that means one busy core. Shared work that ran in parallel
# would give at least 1.33, and a ratio below the range means that the threads were asleep.
_ONE_CORE = 0.5, 1.1
# Run-queue time ÷ running time. It is at most 0.04 with a core for each thread, and above 0.5 for
# 48 threads on two cores.
_QUEUED = 0.5


def choose_cpus(machine: Machine, threads: int) -> list[int] | None:
    """One CPU on each of `threads` physical cores, packed closely. None if there are too few.

    They are listed socket by socket, so that any first few of them are close together too.
    """
    known = [machine.cpus.get(n) or Cpu(n, n, 0, 0, 0, False) for n in machine.allowed_cpus]
    cores = sorted({cpu.core: cpu for cpu in reversed(known)}.values())
    if threads > len(cores):
        return None
    chosen = _pack([cpu for cpu in cores if not cpu.efficiency], threads, _DOMAINS)
    chosen += _pack([cpu for cpu in cores if cpu.efficiency], threads - len(chosen), _DOMAINS)
    return [cpu.number for cpu in chosen]


def _pack(cores: list[Cpu], count: int, domains: tuple[str, ...]) -> list[Cpu]:
    """Up to `count` cores: from the first domain that holds them all, else from the largest on."""
    if not domains:  # CPU 0 serves the most interrupts, so it is taken last
        return sorted(cores, key=lambda cpu: cpu.core == 0)[:count]
    by_domain: dict[int, list[Cpu]] = {}
    for cpu in cores:
        by_domain.setdefault(getattr(cpu, domains[0]), []).append(cpu)
    groups = list(by_domain.values())
    chosen: list[Cpu] = []
    while groups and (left := count - len(chosen)):
        group = next((each for each in groups if len(each) >= left), max(groups, key=len))
        groups.remove(group)
        chosen += _pack(group, left, domains[1:])
    return chosen


def pin(cpus: Iterable[int], thread_id: int = 0) -> bool:
    """Keep a thread (0 is this one), and those it starts, on `cpus`. Returns True on success."""
    wanted = set(cpus)
    try:
        os.sched_setaffinity(thread_id, wanted)
        return os.sched_getaffinity(thread_id) == wanted
    except (AttributeError, OSError):  # not Linux, or a sandbox that forbids it
        return False


@contextlib.contextmanager
def kept_within(cpus: Iterable[int]) -> Iterator[None]:
    """Keep this thread on those of `cpus` that it may use, if there are any."""
    before = cpus_of([0]) or []
    pin(set(cpus).intersection(before) or before)
    try:
        yield
    finally:
        pin(before)


def cpus_of(thread_ids: Iterable[int]) -> list[int] | None:
    """Every CPU on which one of these threads may run. None where the system cannot say."""
    if not hasattr(os, "sched_getaffinity"):
        return None
    cpus: set[int] = set()
    for thread_id in thread_ids:
        with contextlib.suppress(ProcessLookupError):  # it has ended meanwhile
            cpus |= os.sched_getaffinity(thread_id)
    return sorted(cpus)


def thread_cpu_seconds() -> dict[int, float]:
    """The CPU time of each thread of this process. The result is empty except on Linux."""
    seconds = {}
    if sys.platform == "linux":
        for thread_id in (int(path.name) for path in Path("/proc/self/task").glob("*")):
            with contextlib.suppress(OSError):  # it has ended meanwhile
                # MAKE_THREAD_CPUCLOCK(id, CPUCLOCK_SCHED) in the kernel's posix-timers.h
                seconds[thread_id] = time.clock_gettime(~thread_id << 3 | 6)
    return seconds


def cpu_seconds_since(before: dict[int, float]) -> dict[int, float]:
    return {each: now - before.get(each, 0.0) for each, now in thread_cpu_seconds().items()}


def busy_threads(used: dict[int, float]) -> set[int]:
    least_s = _IDLE_SHARE * max(used.values(), default=0.0)
    return {thread_id for thread_id, seconds in used.items() if seconds > least_s}


def queued_seconds(pid: int | None) -> float:
    """How long the threads of a process have waited for a CPU. 0 where the kernel does not say."""
    stats = map(read_setting, Path(f"/proc/{pid}/task").glob("*/schedstat"))
    return sum(int(text.split()[1]) for text in stats if text) / 1e9


def took_turns(
    threads: int, by_thread: Iterable[float], cpu_s: float, wall_s: float, queued_s: float
) -> bool | None:
    """Whether threads shared the work but did not run in parallel (CPU contention).

    They either queued for CPUs, or kept one core busy between them, as behind a lock. `cpu_s` is
    the whole process's, so it includes threads that have ended. None without their CPU times.
    """
    if (busiest_s := max(by_thread, default=None)) is None:
        return None
    shared = threads > 1 and cpu_s - busiest_s >= _SHARED_WORK * cpu_s
    on_one_core = _ONE_CORE[0] * wall_s < cpu_s < _ONE_CORE[1] * wall_s
    return shared and (on_one_core or queued_s >= _QUEUED * max(cpu_s, wall_s))


class Placement:
    """The CPUs of one configuration. Each helper takes one, and the solving thread keeps the rest.

    The solving thread starts on the first CPU and the helpers take the next ones in order, so a
    solve that uses only a few threads stays on one socket. Threads that a library starts for a
    single solve inherit the solving thread's CPUs, and so have room too.
    """

    def __init__(self, cpus: list[int], one_each: bool, bystanders: Iterable[int] = ()) -> None:
        self._cpus, self._one_each, self._bystanders = cpus, one_each, set(bystanders)
        self._solving = threading.get_native_id()
        self._placed: dict[int, int] = {}
        self._lock = threading.Lock()
        self._at_start = thread_cpu_seconds()
        for thread_id in self._at_start.keys() - self._bystanders:  # a library's pool lives on
            pin(cpus, thread_id)
        pin(cpus[:1])  # a wider mask leaves it there, off the CPUs that the others take
        self.pinned = pin(cpus)

    def place_this_thread(self) -> None:
        self._place(threading.get_native_id())

    def place_busy_threads(self) -> bool:
        """Place the threads that a library has set to work. Returns True if there were any."""
        new = self._busy_threads() - self._placed.keys()
        if not (self._one_each and self.pinned) or len(new) + len(self._placed) > len(self._cpus):
            return False
        for thread_id in sorted(new):
            self._place(thread_id)
        return bool(new)

    def cpus_now(self) -> list[int] | None:
        """The CPUs that the threads may use now, since a library can move them."""
        return cpus_of({self._solving, *self._placed, *self._busy_threads()})

    def _busy_threads(self) -> set[int]:
        busy = busy_threads(cpu_seconds_since(self._at_start))
        return busy - self._bystanders - {self._solving}

    def _place(self, thread_id: int) -> None:
        with self._lock:
            free = [cpu for cpu in self._cpus if cpu not in self._placed.values()]
            if self._one_each and self.pinned and free:
                self._placed[thread_id] = free.pop(1 if len(free) > 1 else 0)
                pin([self._placed[thread_id]], thread_id)
                pin(free or self._cpus, self._solving)  # none is free if it only awaits a pool
