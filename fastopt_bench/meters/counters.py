"""Hardware counters over all the threads of this process."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastopt_bench.meters import perf_event
from fastopt_bench.meters.events import COUNTER_COLUMNS, NO_L2_EVENT
from fastopt_bench.meters.perf_event import Count, Event
from fastopt_bench.meters.status import MeterStatus, UnavailableError, missing, working

_FORBIDDEN = (
    "perf events are not permitted; allow them with: sudo sysctl kernel.perf_event_paranoid=2 "
    "(a container also needs --cap-add PERFMON)"
)
_NO_COUNTER = (
    "this machine has no such hardware counter, as is usual in virtual machines; "
    "use bare metal, or --simulate-cache for cache misses"
)
_REASONS = {
    errno.EACCES: _FORBIDDEN,
    errno.EPERM: _FORBIDDEN,
    errno.ENOENT: _NO_COUNTER,
    errno.ENODEV: _NO_COUNTER,
    errno.ENOSYS: _NO_COUNTER,
    errno.EOPNOTSUPP: _NO_COUNTER,
    errno.EMFILE: "too many open files for a counter on every thread; raise `ulimit -n`",
}


class Counters:
    """One descriptor an event and a thread, since `inherit` misses threads that exist already."""

    def __init__(self, events: dict[str, Event]) -> None:
        self.reasons: dict[str, str] = {}
        self._descriptors: dict[str, list[int]] = {}
        for column, event in events.items():
            try:
                self._descriptors[column] = _open_on_every_thread(event)
            except UnavailableError as error:
                self.reasons[column] = str(error)

    @contextlib.contextmanager
    def counting(self) -> Iterator[None]:
        if self._descriptors:
            perf_event.switch_own_counters(True)
        try:
            yield
        finally:
            if self._descriptors:
                perf_event.switch_own_counters(False)

    def read(self, loops: int) -> dict[str, Any]:
        """The result columns, per loop."""
        columns: dict[str, Any] = {}
        reasons = dict(self.reasons)
        for column, descriptors in self._descriptors.items():
            total, scaled = scaled_total([perf_event.read_count(each) for each in descriptors])
            if total is None:
                reasons[column] = "never scheduled: another program holds the counters"
            else:
                columns[column] = total / loops
                columns["counters_scaled"] = columns.get("counters_scaled", False) or scaled
        problems = "; ".join(f"{column}: {reason}" for column, reason in reasons.items())
        return columns | {"counter_reason": problems or None}

    def close(self) -> None:
        while self._descriptors:
            for descriptor in self._descriptors.popitem()[1]:
                os.close(descriptor)


def scaled_total(counts: list[Count]) -> tuple[float | None, bool]:
    """The threads' sum, scaled up for any time that the event was multiplexed out."""
    value, enabled, running = map(sum, zip(*counts, strict=True))
    if running == 0:
        return None, False
    return value * enabled / running, running < enabled


def counter_status(events: dict[str, Event]) -> dict[str, MeterStatus]:
    with contextlib.closing(Counters(events)) as counters:
        with counters.counting():
            sum(range(10_000))
        counted, reasons = counters.read(1), dict(counters.reasons)
    for column in ("cycles", "instructions"):
        if counted.get(column) == 0:  # some hypervisors offer counters that never move
            reasons |= dict.fromkeys(events, _NO_COUNTER)
    if "l2_misses" not in events:
        reasons["l2_misses"] = reasons.get("cycles", NO_L2_EVENT)
    return {
        column: missing(reasons[column])
        if column in reasons
        else working(f"perf_event_open: {events[column].label}")
        for column in COUNTER_COLUMNS
    }


def _open_on_every_thread(event: Event) -> list[int]:
    descriptors = []
    try:
        for thread in [int(task.name) for task in Path("/proc/self/task").glob("*")] or [0]:
            with contextlib.suppress(ProcessLookupError):  # it has ended meanwhile
                descriptors.append(perf_event.open_for_thread(event, thread))
    except OSError as error:
        for descriptor in descriptors:
            os.close(descriptor)
        refused = (
            f"the kernel refuses {event.label}: {error.strerror}; check `events` in the config"
        )
        raise UnavailableError(_REASONS.get(error.errno or 0, refused)) from None
    return descriptors
