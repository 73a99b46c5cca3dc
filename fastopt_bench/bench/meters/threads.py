"""How many threads did the work of a timed loop, and whether they ran in parallel."""

import os
from typing import Any, Self

from fastopt_bench.bench.meters import plugin_code
from fastopt_bench.bench.meters.meter import Meter, Span
from fastopt_bench.bench.meters.placement import (
    busy_threads,
    cpu_seconds_since,
    queued_seconds,
    thread_cpu_seconds,
    took_turns,
)
from fastopt_bench.common.compiled.threads import take_threads_used

# If the live threads account for less of the CPU time than this, others have ended uncounted.
_ACCOUNTED_SHARE = 0.9


class ThreadUse(Meter):
    """Our own solvers report their threads. A plugin's threads and children are observed."""

    def __init__(self, threads: int, is_plugin: bool) -> None:
        self._threads, self._is_plugin = threads, is_plugin
        take_threads_used()  # forget those of earlier solves
        self._queued_before_s = queued_seconds(os.getpid())

    def __enter__(self) -> Self:
        self._before = thread_cpu_seconds()
        self._children_before_s = plugin_code.children_cpu_seconds()
        return self

    def __exit__(self, *error: object) -> None:
        self._by_thread = cpu_seconds_since(self._before)
        self._children_s = plugin_code.children_cpu_seconds() - self._children_before_s

    def read(self, span: Span) -> dict[str, Any]:
        """Child processes add to `cpu_s`, or make it and other meters' columns null."""
        queued_s = queued_seconds(os.getpid()) - self._queued_before_s
        by_thread = self._by_thread.values()
        columns: dict[str, Any] = {
            "cpu_s": (span.cpu_s + self._children_s) / span.loops,
            "threads_used": take_threads_used(),
            "took_turns": took_turns(self._threads, by_thread, span.cpu_s, span.wall_s, queued_s),
        }
        if self._is_plugin:
            all_seen = sum(by_thread) >= _ACCOUNTED_SHARE * span.cpu_s
            columns["threads_used"] = len(busy_threads(self._by_thread)) if all_seen else None
            columns |= plugin_code.unmetered_by_children(self._children_s)
        return columns
