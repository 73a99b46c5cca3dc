"""The process in which solves are measured. It answers one line of JSON with another."""

import contextlib
import ctypes
import json
import logging.handlers
import os
import queue
import signal
import sys
import threading
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

from fastopt_bench.errors import InputWarning
from fastopt_bench.lattice.algorithms.trapezoid import forget_workspace
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import is_valid
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.threads import on_helper_start, take_threads_used
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.meters.clock import probe_seconds, time_loop
from fastopt_bench.meters.counters import Counters
from fastopt_bench.meters.memory import PeakMemory
from fastopt_bench.meters.perf_event import Event
from fastopt_bench.meters.pinning import cpus_of, pin
from fastopt_bench.meters.placement import (
    Placement,
    cpu_seconds_since,
    thread_cpu_seconds,
    took_turns,
)
from fastopt_bench.pricing.api import price, solve
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.request import Request
from fastopt_bench.sweep.plan import paper_option

_PR_SET_PDEATHSIG = 1


class Commands:
    def __init__(self) -> None:
        self._counters = Counters({})
        self._allowed_cpus = cpus_of([0]) or []
        self._bystanders = thread_cpu_seconds().keys() - {threading.get_native_id()}

    def load(self, solver: str, option: dict[str, Any], steps: int) -> None:
        """Compile, or load from disk, every kernel that the solver needs, with a short solve."""
        pin(self._allowed_cpus)  # OpenMP sizes itself by the CPUs that it finds as it loads
        entry, asked = SOLVERS[solver], Option(**option)
        steps = min(steps, 2**15 if entry.algorithm.keeps_plans else 64)
        stand_in = replace(paper_option(entry.model), style=asked.style)
        price(asked if is_valid(MODELS[entry.model], asked, steps) else stand_in, steps, solver)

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
        self._placement = Placement(cpus, len(cpus) == threads > 1, self._bystanders)
        on_helper_start(self._placement.place_this_thread)
        forget_workspace()
        request = Request(steps, SOLVERS[solver], tuning=Tuning(**tuning))
        self._solve = partial(solve, Option(**option), request, threads)
        self._memory = PeakMemory()
        return self._placement.pinned

    def place_threads(self) -> bool:
        return self._placement.place_busy_threads()

    def arm(self, events: dict[str, list[Any]]) -> None:
        self._counters.close()
        self._counters = Counters({column: Event(*event) for column, event in events.items()})
        take_threads_used()  # forget those of earlier solves
        self._probe_before_s = probe_seconds()

    def time(self, loops: int) -> dict[str, Any]:
        before = thread_cpu_seconds()
        with self._counters.counting():
            timing, result = time_loop(self._solve, loops)
        by_thread = [seconds / loops for seconds in cpu_seconds_since(before).values()]
        return timing._asdict() | {
            "price": result.price,
            "note": result.note,
            "loops": loops,
            "took_turns": took_turns(by_thread, timing.cpu_s, timing.wall_s),
        }

    def read_meters(self, loops: int) -> dict[str, Any]:
        probe_s = (self._probe_before_s + probe_seconds()) / 2
        return {
            "peak_memory_bytes": self._memory.read(),
            "probe_s": probe_s,
            "threads_used": take_threads_used(),
            "pid": os.getpid(),
            **self._counters.read(loops),
        }

    def placement(self) -> list[int] | None:
        return self._placement.cpus_now()

    def simulate(self) -> float:
        """Under callgrind: dump the misses of a second solve, and say how long that took."""
        from fastopt_bench.meters.callgrind_client import dump_misses_of, start_simulating

        start_simulating()
        self._solve()
        return dump_misses_of(self._solve)

    def accuracy(self, option: dict[str, Any]) -> dict[str, Any]:
        from fastopt_bench.sweep.accuracy import measure_accuracy

        return measure_accuracy(Option(**option))


def _read_until_parent_is_gone(requests: "queue.SimpleQueue[str]") -> None:
    for line in sys.stdin:
        requests.put(line)
    os._exit(0)


def main() -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError):  # works while the GIL is held
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_read_until_parent_is_gone, args=(requests,), daemon=True).start()
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a library prints must not pass for a reply
    warnings.simplefilter("ignore", InputWarning)
    logged: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    logging.getLogger("fastopt_bench").addHandler(logging.handlers.QueueHandler(logged))
    commands = Commands()
    while True:
        command, arguments = json.loads(requests.get())
        try:
            reply = {"value": getattr(commands, command)(**arguments)}
        except Exception as error:
            reply = {"error": f"{type(error).__name__}: {error}"}
        reply["warnings"] = [logged.get().getMessage() for _ in range(logged.qsize())]
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
