"""The one timed loop. It runs in a worker, on pinned threads and inside all the meters."""

import contextlib
import os
import random
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

from fastopt_bench.bench.meters import plugin_code
from fastopt_bench.bench.meters.clock import SpeedProbe, loops_to_fill, time_loop
from fastopt_bench.bench.meters.counters import Counters
from fastopt_bench.bench.meters.memory import PeakMemory
from fastopt_bench.bench.meters.meter import Meter, Span
from fastopt_bench.bench.meters.perf_event import Event
from fastopt_bench.bench.meters.placement import Placement
from fastopt_bench.bench.meters.threads import ThreadUse
from fastopt_bench.bench.workers.worker import Session
from fastopt_bench.common.compiled.threads import on_helper_start
from fastopt_bench.common.system import show_cpus
from fastopt_bench.pricing.option import Option

Columns = dict[str, Any]

_NUDGE = 1e-3  # enough to get past a cache that rounds its keys, and too little to change the work
_CACHED_SPEED_UP = 4
_CACHE_TRIALS = 6  # a pricer with no cache would have to be delayed twice in every one
_unseeded = random.SystemRandom()  # a cache on disk may hold the options of an earlier worker


class Setup(NamedTuple):
    """Where and how a job is timed. The parent chooses it for the machine."""

    threads: int
    cpus: list[int]
    own_cores: bool  # whether those are one physical core for each thread
    events: dict[str, Event]
    window_s: float  # the shortest loop that every meter resolves


class ParentsWatch(Meter):
    """Has the parent watch a loop. It enforces the time limit, and reads the energy meter.

    The worker can do neither: a solve may hold the GIL while an energy counter wraps around, and
    the energy of a stopped solve must outlive the worker.
    """

    def __init__(
        self,
        session: Session,
        limit_s: float,
        if_stopped: Columns | None = None,
        one_solve: bool = False,
    ) -> None:
        self._session = session
        self._start = {"limit_s": limit_s, "if_stopped": if_stopped or {}, "one_solve": one_solve}
        self.timing = {"loops": 1, "wall_s": 0.0, "cpu_s": 0.0}

    def __enter__(self) -> Self:
        self._session.send({"start": self._start})
        self._session.receive()
        return self

    def __exit__(self, *error: object) -> None:
        self._session.send({"stop": self.timing})
        self._columns: Columns = self._session.receive()

    def read(self, span: Span) -> Columns:
        return self._columns


class Stopwatch:
    """Times the work of one job. Making one pins the threads, with nothing left of the last job."""

    def __init__(self, session: Session, setup: Setup, is_plugin: bool) -> None:
        self._session, self._setup, self._is_plugin = session, setup, is_plugin
        if session.has_plugins:
            plugin_code.limit_library_threads(setup.threads if is_plugin else 1)
            plugin_code.pin_children(setup.cpus)
            plugin_code.await_idle_threads()
        one_each = setup.threads > 1 and len(setup.cpus) == setup.threads
        self._placement = Placement(setup.cpus, one_each, session.bystanders)
        on_helper_start(self._placement.place_this_thread)
        self._memory: PeakMemory | None = None
        self.returned: Any = None  # by the last call that was timed

    def time(
        self,
        work: Callable[[], object],
        limit_s: float,
        loops: int = 1,
        if_stopped: Columns | None = None,
        one_solve: bool = False,
    ) -> Columns:
        """Call `work` so many times, and return what the meters read per call.

        The parent stops the worker after `limit_s`, and keeps the columns `if_stopped`. If the
        loop is `one_solve` and nothing else, it also keeps what was used so far as lower bounds.
        """
        self._memory = self._memory or PeakMemory()  # so that it spans a warm-up too
        if_stopped = self._placed(self._placement.cpus_now()) | (if_stopped or {})
        parent = ParentsWatch(self._session, limit_s, if_stopped, one_solve)
        with contextlib.closing(Counters(self._setup.events)) as counters:
            probe, threads = SpeedProbe(), ThreadUse(self._setup.threads, self._is_plugin)
            meters = [probe, parent, threads, self._memory, counters]  # from the outside in
            with contextlib.ExitStack() as stack:
                for meter in meters:
                    stack.enter_context(meter)
                timing, self.returned = time_loop(work, loops)
                parent.timing = timing._asdict() | {"loops": loops}
            cpus = self._placement.cpus_now()
            span = Span(loops, timing.wall_s * loops, timing.cpu_s * loops, cpus or [])
            columns = {"wall_s": timing.wall_s, "loops": loops, "pid": os.getpid()}
            for meter in reversed(meters):  # an outer meter may overrule an inner one
                columns |= meter.read(span)
        return columns | self._placed(cpus)

    def time_filling_window(
        self,
        work: Callable[[], object],
        limit_s: float,
        each_s: float,
        if_stopped: Columns | None = None,
        is_solve: bool = False,
    ) -> Columns:
        """As `time`, with enough calls for the meters to resolve. `each_s` is a first estimate."""
        while True:
            loops = loops_to_fill(self._setup.window_s, each_s)
            columns = self.time(work, limit_s, loops, if_stopped, is_solve and loops == 1)
            each_s = columns["wall_s"]
            if each_s * loops >= self._setup.window_s:
                return columns

    def pin_new_threads(self) -> bool:
        """Pin the threads that a library has set to work. If there were any, time it again."""
        return self._placement.place_busy_threads()

    def _placed(self, cpus: list[int] | None) -> Columns:
        return {
            "cpus": show_cpus(cpus) if cpus else None,
            "pinned": self._placement.pinned and self._setup.own_cores,
        }


def caches_results(
    call_for: Callable[[list[Option]], Callable[[], object]], options: list[Option]
) -> bool:
    """Whether a repeated call is always far faster than the new calls before and after it.

    The one before is not enough: it may also wake a thread pool, or wait for a CPU.
    """

    def new_call() -> Callable[[], object]:
        factor = 1 + _NUDGE * (1 + _unseeded.random())
        return call_for([replace(o, spot=o.spot * factor, vol=o.vol * factor) for o in options])

    for _ in range(_CACHE_TRIALS):
        call, other = new_call(), new_call()
        before_s, repeated_s, after_s = (
            time_loop(each, 1)[0].wall_s for each in (call, call, other)
        )
        if min(before_s, after_s) < _CACHED_SPEED_UP * repeated_s:
            return False
    return True
