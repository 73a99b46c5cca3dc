"""Linux's perf_event_open, through ctypes.

A counter runs from when it is opened, and a span is the difference of two readings. Nothing here
stops one: `prctl`'s switch would stop every counter of the process, those of energy too.
"""

import ctypes
import os
import platform
import struct
import sys
from typing import NamedTuple

from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.meter import UnavailableError

HARDWARE, SOFTWARE, CACHE, RAW = 0, 1, 3, 4

_SYSCALL = {"x86_64": 298, "aarch64": 241, "riscv64": 241, "ppc64le": 319}
_ATTRIBUTES = struct.Struct("=IIQQQQQ16x")  # the first published perf_event_attr, 64 bytes
_READ_TIMES = 0b11  # TOTAL_TIME_ENABLED and TOTAL_TIME_RUNNING
_INHERIT, _EXCLUDE_KERNEL, _EXCLUDE_HYPERVISOR = 1 << 1, 1 << 5, 1 << 6
_CLOSE_ON_EXEC = 1 << 3
# Debian and Ubuntu add higher levels, at which only CAP_SYS_ADMIN opens any event.
_HIGHEST_UPSTREAM_LEVEL = 2


class Event(NamedTuple):
    type: int
    config: int
    label: str
    meaning: str = ""
    cpus: list[int] | None = None  # the only ones that count it, on a CPU with two kinds of core


class Count(NamedTuple):
    value: int
    enabled_ns: int
    running_ns: int

    def since(self, earlier: "Count") -> "Count":
        return Count(*(now - then for now, then in zip(self, earlier, strict=True)))


def open_for_thread(event: Event, thread_id: int) -> int:
    """A counter of one thread's user-space work, and that of threads it starts later."""
    return _open(event, thread_id, -1, _INHERIT | _EXCLUDE_KERNEL | _EXCLUDE_HYPERVISOR)


def open_for_cpu(event: Event, cpu: int) -> int:
    """A counter of all that a CPU does. The power PMU refuses any exclusion."""
    return _open(event, -1, cpu, 0)


def permission_remedy(needed: int, machine: Machine) -> str:
    """How to be allowed the events that take a `perf_event_paranoid` of `needed` or less."""
    lower = f"sudo sysctl kernel.perf_event_paranoid={needed}"
    if (level := machine.perf_event_paranoid or 0) > _HIGHEST_UPSTREAM_LEVEL:
        return (
            f"{lower}; a container needs that on its host as well as --cap-add PERFMON, which is "
            f"not enough at the present level of {level}"
        )
    return f"{lower} or, for a container, with --cap-add PERFMON"


def read_count(descriptor: int) -> Count:
    return Count(*struct.unpack("=QQQ", os.read(descriptor, 24)))


def _open(event: Event, thread_id: int, cpu: int, flags: int) -> int:
    if sys.platform != "linux" or platform.machine() not in _SYSCALL:
        raise UnavailableError("perf events need 64-bit Linux")
    attributes = _ATTRIBUTES.pack(
        event.type, _ATTRIBUTES.size, event.config, 0, 0, _READ_TIMES, flags
    )
    number, *rest = map(
        ctypes.c_long, (_SYSCALL[platform.machine()], thread_id, cpu, -1, _CLOSE_ON_EXEC)
    )
    libc = ctypes.CDLL(None, use_errno=True)
    descriptor = libc.syscall(number, ctypes.create_string_buffer(attributes, 128), *rest)
    if descriptor < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return int(descriptor)
