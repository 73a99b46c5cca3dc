"""Linux's perf_event_open, through ctypes.

A counter runs from when it is opened, and a span is the difference of two readings. Nothing here
stops one: `prctl`'s switch would stop every counter of the process, those of energy too.
"""

import ctypes
import os
import platform
import re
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

COUNTER_COLUMNS = ("l1_misses", "l2_misses", "cycles", "instructions")

_L1D_READ_MISSES = 0x10000

# The tables follow Linux's drivers and event lists, and are keyed by `Processor.model`.
_SKYLAKE_ON = "GenuineIntel-6-(4E|5E|8E|9E|A[5-7]|55|66|6[AC]|7[DE]|8[CD])"
_GOLDEN_COVE_ON = "GenuineIntel-6-(8F|CF|A[DE]|9[7A]|B[7AF]|A[AC])"

# What the kernel's one generic L1 event is mapped to.
_L1_MEANINGS = {
    _SKYLAKE_ON: "lines brought into L1 by loads, stores and prefetches",
    _GOLDEN_COVE_ON: "data reads that reach L2, without stores",
    "AuthenticAMD-2[356]-..": "loads, stores and L1 prefetches that reach L2",
    "ARM64": "L1 data refills; whether prefetches count depends on the core",
}

# There is no generic L2 event. Intel's is right wherever L3 is the next level.
_AMD_DATA = "data requests that miss L2, without L2's prefetches"
_L2_EVENTS = {
    f"{_SKYLAKE_ON}|{_GOLDEN_COVE_ON}": (
        0x4F2E,
        "LONGEST_LAT_CACHE.REFERENCE",
        "data and code requests that reach L3, with L2's prefetches",
    ),
    "AuthenticAMD-23-[3-9A-F].": (0x0864, "L2 data misses, Zen 2", _AMD_DATA),
    "AuthenticAMD-25-[0245].": (0x0864, "L2 data misses, Zen 3", _AMD_DATA),
    "AuthenticAMD-2[56]-..": (
        0x0964,
        "L2 data and instruction misses, Zen 4 and 5",
        "data and code requests that miss L2, without L2's prefetches",
    ),
}
_ARM_L2_MEANING = "L2 refills; whether prefetches count depends on the core"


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


def choose_events(
    l1: int | None = None, l2: int | None = None, machine: Machine | None = None
) -> dict[str, Event]:
    """Events by column. `l1` and `l2` are raw codes that replace the defaults."""
    machine = machine or Machine()
    events = {
        "l1_misses": _l1_event(machine) if l1 is None else _configured(l1),
        "l2_misses": _l2_event(machine) if l2 is None else _configured(l2),
        "cycles": Event(HARDWARE, 0, "CPU cycles"),
        "instructions": Event(HARDWARE, 1, "instructions"),
    }
    return {column: _aimed(event, machine) for column, event in events.items() if event}


def _l1_event(machine: Machine) -> Event:
    model = machine.processor.model
    meanings = (text for pattern, text in _L1_MEANINGS.items() if re.fullmatch(pattern, model))
    meaning = next(meanings, "whatever the kernel counts as an L1 read miss on this CPU")
    return Event(CACHE, _L1D_READ_MISSES, "L1D read misses", meaning)


def _l2_event(machine: Machine) -> Event | None:
    if machine.counting_pmu and (code := machine.counting_pmu.code("l2d_cache_refill")):
        return _raw(code, "L2D_CACHE_REFILL", _ARM_L2_MEANING)
    model = machine.processor.model
    known = (_raw(*entry) for pattern, entry in _L2_EVENTS.items() if re.fullmatch(pattern, model))
    return next(known, None)


def _configured(code: int) -> Event:
    return _raw(code, "from the config", f"the config's raw event {code:#06x}")


def _raw(code: int, label: str, meaning: str) -> Event:
    return Event(RAW, code, f"raw {code:#06x} ({label})", meaning)


def _aimed(event: Event, machine: Machine) -> Event:
    """Where each kind of core has a PMU of its own, the event on that of the performance cores."""
    pmu = machine.counting_pmu
    if not pmu or machine.cpus.keys() <= set(pmu.cpus):
        return event
    if event.type == RAW:
        return event._replace(type=pmu.type, cpus=pmu.cpus)
    return event._replace(config=pmu.type << 32 | event.config, cpus=pmu.cpus)
