"""Wall and CPU time of a loop that holds nothing but the work."""

import gc
import math
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from fastopt_bench.bench.meters.meter import Meter, Span

# Windows advances the CPU clock in ticks, though Python reports a resolution of 100 ns.
CPU_TICK_S = 1 / 64 if sys.platform == "win32" else 0.0
SELF_WARMING_S = 0.25  # a call this long has nothing to gain from a call before it
# For one thread's work. It stands still while another program has the core, unless it ticks.
work_clock = time.perf_counter if CPU_TICK_S else time.thread_time

_Value = TypeVar("_Value")


class Timing(NamedTuple):
    """Per call."""

    wall_s: float
    cpu_s: float


def time_loop(work: Callable[[], _Value], loops: int) -> tuple[Timing, _Value]:
    """Time `loops` calls, and return what the last one gave."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        cpu_start, start = time.process_time(), time.perf_counter()
        for _ in range(loops):
            value = work()
        wall, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    finally:
        if collecting:
            gc.enable()
    return Timing(wall / loops, cpu / loops), value


def loops_to_fill(window_s: float, call_s: float) -> int:
    """Calls that take at least `window_s`, with a margin for running faster once warm."""
    return max(1, math.ceil(1.2 * window_s / max(call_s, 1e-9)))


class SpeedProbe(Meter):
    """Times a small, fixed piece of work before and after a loop, to show the core's speed.

    That speed varies by half on a shared host, with the load on the core's other hardware thread.
    """

    def __init__(self) -> None:
        self._before_s = probe_seconds()

    def read(self, span: Span) -> dict[str, Any]:
        return {"probe_s": (self._before_s + probe_seconds()) / 2}


def probe_seconds() -> float:
    """Stored probes are compared across releases, so this work must never change."""
    return sorted(time_loop(lambda: sum(range(30_000)), 1)[0].wall_s for _ in range(3))[1]
