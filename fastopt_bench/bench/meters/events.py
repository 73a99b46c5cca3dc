"""Which hardware event stands behind each counter column, and what it counts on this CPU."""

import re

from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.perf_event import CACHE, HARDWARE, RAW, Event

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
