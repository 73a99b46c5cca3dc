"""The process in which solves are measured. It answers one line of JSON with another."""

import contextlib
import ctypes
import faulthandler
import json
import logging.handlers
import os
import queue
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import IO, Any

from fastopt_bench.bench.meters import plugin_code
from fastopt_bench.bench.meters.clock import probe_seconds, time_loop
from fastopt_bench.bench.meters.counters import Counters
from fastopt_bench.bench.meters.memory import PeakMemory
from fastopt_bench.bench.meters.perf_event import Event
from fastopt_bench.bench.meters.pinning import cpus_of, pin
from fastopt_bench.bench.meters.placement import (
    Placement,
    busy_threads,
    cpu_seconds_since,
    queued_seconds,
    thread_cpu_seconds,
    took_turns,
)
from fastopt_bench.bench.results.profiles import Record
from fastopt_bench.bench.sweep import agreement
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.bench.sweep.profiles import Profiler
from fastopt_bench.bench.workers.plugin_import import PluginImporter
from fastopt_bench.bench.workers.process import SHORT_STEPS
from fastopt_bench.common.compiled.threads import on_helper_start, take_threads_used
from fastopt_bench.common.errors import InputWarning
from fastopt_bench.lattice.algorithms.registry import Plugin
from fastopt_bench.lattice.algorithms.trapezoid import forget_workspace
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import is_valid
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.pricing.api import price, solve
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.register import plugin_valuation
from fastopt_bench.pricing.request import Request

_PR_SET_PDEATHSIG = 1
_MOST_OF = 0.9


class Commands:
    def __init__(self) -> None:
        self._counters = Counters({})
        self._allowed_cpus = cpus_of([0]) or []
        self._bystanders = thread_cpu_seconds().keys() - {threading.get_native_id()}
        self.importer, self._has_plugins = PluginImporter(), False

    def import_plugin(self, plugin: list[str]) -> dict[str, Any]:
        pin(self._allowed_cpus)  # OpenMP sizes itself by the CPUs that it finds as it loads
        self._has_plugins = True
        return self.importer.load(Plugin(*plugin))

    def declined(self, solver: str, option: dict[str, Any]) -> str | None:
        return SOLVERS[solver].declined(Option(**option))

    def load(self, solver: str, option: dict[str, Any], steps: int) -> None:
        """Compile, or load from disk, every kernel that the solver needs, with a short solve."""
        pin(self._allowed_cpus)
        entry, asked = SOLVERS[solver], Option(**option)
        steps = min(steps, 2**15 if entry.algorithm.keeps_plans else SHORT_STEPS)
        if not is_valid(MODELS[entry.model], asked, steps):
            asked = replace(paper_option(entry.model), style=asked.style)
        # A plugin need not take this T; if it fails at the cell's own, that is reported.
        with contextlib.suppress(Exception) if entry.algorithm.plugin else contextlib.nullcontext():
            price(asked, steps, solver)

    def prepare(
        self,
        solver: str,
        option: dict[str, Any],
        steps: int,
        threads: int,
        cpus: list[int],
        tuning: dict[str, Any],
    ) -> bool:
        """Start a cell with nothing left of the last one. Says whether it got those `cpus`."""
        self._place(bool(SOLVERS[solver].algorithm.plugin), threads, cpus)
        forget_workspace()
        request = Request(steps, SOLVERS[solver], tuning=Tuning(**tuning))
        self._solve: Callable[[], Any] = partial(solve, Option(**option), request, threads)
        self._profiler = Profiler(SOLVERS[solver], Option(**option), steps, request.tuning)
        self._memory = PeakMemory()
        return self._placement.pinned

    def take_set(self, options: list[dict[str, Any]]) -> None:
        from fastopt_bench.bench.accuracy.work import SetInWorker  # which a sweep does not need

        self._set = SetInWorker(options, self.importer.explain)

    def try_method(
        self, method: str, place: int, threads: int, cpus: list[int], rows: list[int], seed: int
    ) -> dict[str, Any]:
        """Warm a method up at its setting in that `place`, on the first of `rows`."""
        self._place(self._set.is_plugin(method), threads, cpus)
        return self._set.trial(method, place, threads, rows, seed, agreement.remembers_answers)

    def prepare_method(
        self, method: str, place: int, threads: int, cpus: list[int], rows: list[int], seed: Any
    ) -> bool:
        """As `prepare`, for those rows of the set."""
        self._place(self._set.is_plugin(method), threads, cpus)
        self._solve = self._work = self._set.work(method, place, threads, rows, seed)
        self._memory = PeakMemory()
        return self._placement.pinned

    def method_answers(self) -> list[Any]:
        return self._work.answers()

    def _place(self, is_plugin: bool, threads: int, cpus: list[int]) -> None:
        self._is_plugin, self._threads = is_plugin, threads
        if self._has_plugins:
            plugin_code.limit_library_threads(threads if is_plugin else 1)
            plugin_code.pin_children(cpus)
            plugin_code.await_idle_threads()
        self._placement = Placement(cpus, len(cpus) == threads > 1, self._bystanders)
        on_helper_start(self._placement.place_this_thread)

    def place_threads(self) -> bool:
        return self._placement.place_busy_threads()

    def arm(self, events: dict[str, list[Any]]) -> None:
        self._counters.close()
        self._counters = Counters({column: Event(*event) for column, event in events.items()})
        take_threads_used()  # forget those of earlier solves
        self._probe_before_s = probe_seconds()
        self._queued_before_s = queued_seconds(os.getpid())

    def time(self, loops: int) -> dict[str, Any]:
        """The parent's energy reading spans this call, so all that can wait is left out of it."""
        before, children_s = thread_cpu_seconds(), plugin_code.children_cpu_seconds()
        with self._counters.counting():
            self._timing, result = time_loop(self._solve, loops)
        self._by_thread = cpu_seconds_since(before)
        self._children_s = plugin_code.children_cpu_seconds() - children_s
        return {
            "wall_s": self._timing.wall_s,
            "cpu_s": self._timing.cpu_s + self._children_s / loops,
            "price": result.price,
            "note": result.note,
            "loops": loops,
        }

    def read_meters(self, loops: int) -> dict[str, Any]:
        queued_s = queued_seconds(os.getpid()) - self._queued_before_s
        wall_s, cpu_s = (seconds * loops for seconds in self._timing)
        by_thread = self._by_thread.values()
        columns = {
            "probe_s": (self._probe_before_s + probe_seconds()) / 2,
            "peak_memory_bytes": self._memory.read(),
            "threads_used": take_threads_used(),
            "took_turns": took_turns(self._threads, by_thread, cpu_s, wall_s, queued_s),
            "pid": os.getpid(),
            **self._counters.read(loops, self.placement() or ()),
        }
        if self._is_plugin:
            all_seen = sum(by_thread) >= _MOST_OF * cpu_s  # and none has ended since
            columns["threads_used"] = len(busy_threads(self._by_thread)) if all_seen else None
            columns |= plugin_code.unmetered_by_children(self._children_s)
        return columns

    def reference_price(
        self, model: str, exact: bool, option: dict[str, Any], steps: int
    ) -> tuple[float, float]:
        return agreement.reference_price(model, exact, Option(**option), steps)

    def remembers(self, solver: str, option: dict[str, Any], steps: int, threads: int) -> bool:
        def call_for(unseen: list[Option]) -> Callable[[], object]:
            return partial(plugin_valuation, SOLVERS[solver], unseen[0], steps, threads)

        with contextlib.suppress(Exception):  # it need not take the options of this trial
            return agreement.remembers_answers(call_for, [Option(**option)])
        return False

    def has_leftovers(self) -> bool:
        return plugin_code.has_leftovers()

    def placement(self) -> list[int] | None:
        return self._placement.cpus_now()

    def simulate(self) -> float:
        """Under callgrind: dump the misses of a second solve, and say how long that took."""
        from fastopt_bench.bench.meters.cachesim import dump_misses_of, start_simulating

        start_simulating()
        self._solve()
        return dump_misses_of(self._solve)

    def time_parts(self) -> list[Record]:
        return self._profiler.timed()

    def simulate_parts(self, widest: int) -> list[Record]:
        from fastopt_bench.bench.meters.cachesim import dump_misses_of, start_simulating

        start_simulating()
        return self._profiler.simulated(dump_misses_of, widest)

    def continuous_price(self, option: dict[str, Any]) -> tuple[float, float | None]:
        found = price(Option(**option))
        return found.price, found.price_error


def _read_until_parent_is_gone(lines: IO[str], requests: "queue.SimpleQueue[str]") -> None:
    for line in lines:
        requests.put(line)
    os._exit(0)


def _flush_c_streams() -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).fflush(None)


def main() -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError):  # works while the GIL is held
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()
    arguments = os.fdopen(os.dup(0)), requests
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a plugin or its child must not read a request
    threading.Thread(target=_read_until_parent_is_gone, args=arguments, daemon=True).start()
    faulthandler.enable()  # the parent finds a plugin's line in what this prints
    if sys.platform != "win32":
        faulthandler.register(signal.SIGUSR1)
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a library prints must not pass for a reply
    sys.stdout = sys.stderr  # which holds back no line, so that a crash loses none
    warnings.simplefilter("ignore", InputWarning)
    logged: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    logging.getLogger("fastopt_bench").addHandler(logging.handlers.QueueHandler(logged))
    commands = Commands()
    while True:
        command, keywords = json.loads(requests.get())
        try:
            reply = {"value": getattr(commands, command)(**keywords)}
        except BaseException as error:  # a plugin may call sys.exit
            reply = {"error": commands.importer.explain(error)}
        reply["warnings"] = [logged.get().getMessage() for _ in range(logged.qsize())]
        if command != "time":  # as the parent's energy reading spans that
            _flush_c_streams()
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
