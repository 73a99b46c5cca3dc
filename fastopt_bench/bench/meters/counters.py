"""Hardware counters over all the threads of this process."""

import contextlib
import errno
import os
import threading
import time
from pathlib import Path
from typing import Any, Self

from fastopt_bench.bench.meters import perf_event
from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.meter import (
    Meter,
    MeterStatus,
    Span,
    UnavailableError,
    joined_reasons,
    missing,
    working,
)
from fastopt_bench.bench.meters.perf_event import COUNTER_COLUMNS, Count, Event
from fastopt_bench.bench.meters.placement import cpus_of, kept_within
from fastopt_bench.common.system import show_cpus

_TRIAL_S = 0.05  # the kernel gives events turns of 1 to 10 ms when counters are too few

_NO_COUNTER = (
    "this machine has no such hardware counter, as is usual in virtual machines; "
    "use bare metal, or --simulate-cache for cache misses"
)
_NO_EVENT = (
    "no event is known for this CPU; give a cache event's raw code as events.l1 or events.l2 "
    "in the config"
)
_NEVER_SCHEDULED = (
    "never scheduled, since other users hold the counters; stop any profiler, and free the "
    "watchdog's counter with: sudo sysctl kernel.nmi_watchdog=0"
)
_OTHER_CORES = (
    "only the performance cores (CPUs {}) are counted, and the threads can run on others; use "
    "fewer threads, or allow those CPUs"
)
_REASONS = {
    errno.ENOENT: _NO_COUNTER,
    errno.ENODEV: _NO_COUNTER,
    errno.ENOSYS: _NO_COUNTER,
    errno.EOPNOTSUPP: _NO_COUNTER,
    errno.EMFILE: "too many open files for a counter on every thread; raise `ulimit -n`",
}


class Counters(Meter):
    """One descriptor per event and thread, since `inherit` misses threads that exist already."""

    def __init__(self, events: dict[str, Event]) -> None:
        self.reasons: dict[str, str] = {}
        self._events = events
        self._descriptors: dict[str, dict[int, int]] = {}  # by column, then by thread
        self._counts: dict[int, Count] = {}  # of the last span, by descriptor
        for column, event in events.items():
            try:
                self._descriptors[column] = _open_on_every_thread(event)
            except UnavailableError as error:
                self.reasons[column] = str(error)
        # This thread is read last and then first, so that reading the others is not counted.
        own = threading.get_native_id()
        opened = (each for by_thread in self._descriptors.values() for each in by_thread.items())
        self._order = [pair[1] for pair in sorted(opened, key=lambda pair: pair[0] == own)]

    def __enter__(self) -> Self:
        self._before = {each: perf_event.read_count(each) for each in self._order}
        return self

    def __exit__(self, *error: object) -> None:
        after = {each: perf_event.read_count(each) for each in reversed(self._order)}
        self._counts = {each: after[each].since(self._before[each]) for each in after}

    def read(self, span: Span) -> dict[str, Any]:
        columns: dict[str, Any] = {}
        for column, by_thread in self._descriptors.items():
            total, scaled = scaled_total([self._counts[each] for each in by_thread.values()])
            counted = self._events[column].cpus
            if counted and not set(span.cpus) <= set(counted):
                # Time on other cores would pass for multiplexing, and the count would be scaled up.
                self.reasons[column] = _OTHER_CORES.format(show_cpus(counted))
            elif total is None:
                self.reasons[column] = _NEVER_SCHEDULED
            else:
                columns[column] = total / span.loops
                columns["counters_scaled"] = columns.get("counters_scaled", False) or scaled
        return columns | {"counter_reason": joined_reasons(self.reasons)}

    def close(self) -> None:
        while self._descriptors:
            for descriptor in self._descriptors.popitem()[1].values():
                os.close(descriptor)


def scaled_total(counts: list[Count]) -> tuple[float | None, bool]:
    """The threads' sum, scaled up for any time that the event was multiplexed out."""
    value, enabled, running = map(sum, zip(*counts, strict=True))
    if running == 0:
        return None, False
    return value * enabled / running, running < enabled


def counter_status(events: dict[str, Event]) -> dict[str, MeterStatus]:
    """For every counter column, from a trial of `events` all at once, as a sweep opens them."""
    counted, reasons = _trial(events)
    if 0 in (counted.get("cycles"), counted.get("instructions")):  # as under some hypervisors
        reasons |= dict.fromkeys(events, _NO_COUNTER)
    # Where nothing can be counted, a code in the config would not help.
    no_event = next(iter(reasons.values())) if reasons and reasons.keys() == events.keys() else None
    status = dict.fromkeys(COUNTER_COLUMNS, missing(no_event or _NO_EVENT))
    for column, event in events.items():
        cautions = {
            "multiplexed, so counts are scaled up": counted.get("counters_scaled"),
            f"only for threads within CPUs {show_cpus(event.cpus or ())}": event.cpus,
        }
        caution = "; ".join(text for text, applies in cautions.items() if applies)
        status[column] = (
            missing(reasons[column])
            if column in reasons
            else working(f"perf_event_open: {event.label}", event.meaning, caution)
        )
    return status


def _trial(events: dict[str, Event]) -> tuple[dict[str, Any], dict[str, str]]:
    counted_cpus = (cpu for event in events.values() for cpu in event.cpus or ())
    with kept_within(counted_cpus), contextlib.closing(Counters(events)) as counters:
        until = time.thread_time() + _TRIAL_S
        with counters:
            while len(counters.reasons) < len(events) and time.thread_time() < until:
                sum(range(1000))
        return counters.read(Span(1, _TRIAL_S, _TRIAL_S, cpus_of([0]) or [])), counters.reasons


def _open_on_every_thread(event: Event) -> dict[int, int]:
    descriptors = {}
    try:
        for thread in [int(task.name) for task in Path("/proc/self/task").glob("*")] or [0]:
            with contextlib.suppress(ProcessLookupError):  # it has ended meanwhile
                descriptors[thread] = perf_event.open_for_thread(event, thread)
    except OSError as error:
        for descriptor in descriptors.values():
            os.close(descriptor)
        if isinstance(error, PermissionError):
            remedy = perf_event.permission_remedy(2, Machine())
            raise UnavailableError(
                f"perf events are not permitted; allow them with: {remedy}"
            ) from None
        refused = (
            f"the kernel refuses {event.label}: {error.strerror}; check `events` in the config"
        )
        raise UnavailableError(_REASONS.get(error.errno or 0, refused)) from None
    return descriptors
