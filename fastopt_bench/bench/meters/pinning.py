"""Which CPUs a cell's threads get, and which they really had."""

import contextlib
import os
from collections.abc import Iterable, Iterator

from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.common.system.topology import Cpu

_DOMAINS = ("socket", "node", "shared_cache")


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
    """Keep a thread (0 is this one), and those it starts, on `cpus`. Says if that took effect."""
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
