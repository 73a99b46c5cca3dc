"""The executor, which runs the jobs that a command chooses, in rounds, and stores their results.

It owns the workers, and the meters that are read from outside them.
"""

import math
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Generic, NamedTuple, Self, TypeVar

from fastopt_bench.bench.meters.cachesim import (
    Geometry,
    callgrind_command,
    simulator_environment,
    take_dumps,
)
from fastopt_bench.bench.meters.clock import CPU_TICK_S
from fastopt_bench.bench.meters.energy import SHORTEST_SPAN_S, EnergyMeter
from fastopt_bench.bench.meters.meter import joined_reasons
from fastopt_bench.bench.meters.perf_event import choose_events
from fastopt_bench.bench.meters.placement import (
    busy_threads,
    choose_cpus,
    queued_seconds,
    took_turns,
)
from fastopt_bench.bench.meters.survey import NOTICEABLE_CORES, LoadWatch, Meters
from fastopt_bench.bench.results.run import Stored
from fastopt_bench.bench.results.schema import FAILED, LOWER_BOUNDS, Meta, Row
from fastopt_bench.bench.workers import conditions
from fastopt_bench.bench.workers.config import Events
from fastopt_bench.bench.workers.process import OverrunError, Watch, Worker
from fastopt_bench.bench.workers.stopwatch import Columns, Setup
from fastopt_bench.bench.workers.worker import Job
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.system import parse_cpus

_Item = TypeVar("_Item")

_SHORTEST_SAMPLE_S = 0.04
_FEWEST_CPU_TICKS = 16
_STARTING_S = 0.01  # from the parent's signal to the start of the solve, with room to spare
_LATE_READING = 1.1  # the most by which the energy meter's span may exceed the timed loop
_READ_LATE = "the meter was read late, as on a busy machine, so it covers more than the solves"
_SHORTEST_WATCH_S = 2.0  # over less, the kernel's ticks say too little of the load
_SHORTEST_LIFETIME_S = 20.0  # of a worker under a deadline, since a new one takes about 2 s


class Listener:
    """Receives warnings and progress. This default prints plain lines on standard error."""

    def warn(self, warning: Diagnostic | str) -> None:
        print(f"warning: {warning}", file=sys.stderr, flush=True)

    def progress(self, doing: str, seconds_left: float | None) -> None:
        print(doing, file=sys.stderr, flush=True)


class Turn(NamedTuple, Generic[_Item]):
    round: int  # from 0
    item: _Item
    done: float  # the share of all turns that came before this one


class Executor:
    """A context manager. Its workers stay warm from one run to the next."""

    def __init__(self, listener: Listener, events: Events | None = None) -> None:
        events = events or Events()
        self.listener = listener
        self.meters, self.worker = Meters(choose_events(events.l1, events.l2)), Worker()
        self.failures: list[str] = []
        self._simulators: dict[Geometry, _Simulator] = {}
        self._load = LoadWatch()
        self._warned: set[str] = set()
        self._warned_of_load = self._has_begun = False
        self._known_modules: set[str] = set()
        self._plugin_versions: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.worker.close()
        for simulator in self._simulators.values():
            simulator.close()
        self.meters.close()

    def rounds(
        self,
        items: Iterable[_Item],
        count: int,
        is_open: Callable[[_Item], bool],
        rounds_per_worker: int,
    ) -> Iterator[Turn[_Item]]:
        """Give each item one turn in each of `count` rounds, for as long as it is open.

        Drift in the machine then affects all items alike, and shows in the spread of each. So does
        the effect of a process's memory layout, since the worker is renewed between rounds. Every
        other round runs backwards, so that no item always follows the same one.
        """
        for number in range(count):
            items = list(filter(is_open, items))
            if number and number % rounds_per_worker == 0:
                age_s = time.monotonic() - self.worker.started_at
                if self.worker.deadline == math.inf or age_s >= _SHORTEST_LIFETIME_S:
                    self.worker.close()
            for index, item in enumerate(reversed(items) if number % 2 else items):
                yield Turn(number, item, (number + index / len(items)) / count)
        if self._load.watched_s > _SHORTEST_WATCH_S:
            self._warn_of_load(self._load.other_cores)

    def setup(self, threads: int) -> Setup:
        machine = self.meters.machine
        cpus = choose_cpus(machine, threads)
        shortest_s = SHORTEST_SPAN_S if self.meters.energy.columns else _SHORTEST_SAMPLE_S
        window_s = max(shortest_s, _FEWEST_CPU_TICKS * CPU_TICK_S)
        return Setup(
            threads, cpus or machine.allowed_cpus, bool(cpus), self.meters.events, window_s
        )

    def measure(self, job: Job, threads: int, limit_s: float | None = None) -> Columns:
        """Run a job that times something, and return its columns. Raises as `Worker.run` does."""
        watch = _MeteredWatch(self.worker, threads, self.meters.energy, self._load)
        try:
            columns: Columns = self.worker.run(job, limit_s, watch)
        except OverrunError as error:
            if error.columns:
                error.columns |= self._cores(error.columns, threads)
            raise
        self.warn_once(*conditions.missed_readings(columns))
        return columns | self._cores(columns, threads)

    def simulate(self, job: Job, compile_job: Job, geometry: Geometry) -> tuple[Any, list[Columns]]:
        """Run a job under callgrind. Returns its result, and the misses in each of its dumps.

        `compile_job` runs first and outside of callgrind, where compiling would take minutes.
        """
        if geometry not in self._simulators:
            self._simulators[geometry] = _Simulator(geometry)
        return self._simulators[geometry].run(job, compile_job, self.worker.deadline)

    def record_machine(self, meta: Meta) -> None:
        """Store the machine, its meters and how idle it is, unless the run has them already."""
        idle = self.meters.watch_idle()
        meta["meters"] = meta["meters"] or {k: dict(v) for k, v in self.meters.status.items()}
        meta["machine"] = meta["machine"] or self.meters.machine.facts()
        meta.setdefault("idle", idle)
        self._warn_of_load(idle["other_cores"])

    def record_versions(self, meta: Meta) -> None:
        """Add the versions of the distributions that plugins have imported so far."""
        if new_modules := self.worker.imported_by_plugins - self._known_modules:
            self._known_modules |= new_modules
            self._plugin_versions |= conditions.versions_of(new_modules)
        meta["versions"] = self._plugin_versions | meta.get("versions", {})

    def note_row(self, run: Stored[Any], row: Row) -> None:
        """Warn if a new row is a failure, and record what a plugin has imported for it."""
        self.record_versions(run.meta)
        if row["status"] == FAILED:
            self.failures.append(f"{run.key_of(row)} failed: {row['reason']}")
            self.listener.warn(self.failures[-1])

    def announce(self, doing: str, seconds_left: float | None) -> None:
        if not self._has_begun:
            self._has_begun = True
            doing += " (a first run compiles the kernels)"
        self.listener.progress(doing, seconds_left)

    def warn_once(self, *warnings: str) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self.listener.warn(warning)

    def _warn_of_load(self, other_cores: float) -> None:
        if other_cores > NOTICEABLE_CORES and not self._warned_of_load:
            self._warned_of_load = True
            self.listener.warn(
                f"other processes keep {other_cores:.1f} cores busy. That disturbs timings, and "
                "RAPL counts their energy too; stop them and measure again"
            )

    def _cores(self, columns: Columns, threads: int) -> Columns:
        if "cpus" not in columns:  # nothing was timed
            return {}
        machine = self.meters.machine
        cores = machine.cores_available(parse_cpus(columns["cpus"] or "") or machine.allowed_cpus)
        return {"cores_available": cores, "short_of_cores": threads > cores}


def row_facts(budget_s: float | None, anonymous: bool) -> Columns:
    """The columns that every row has, whether or not anything was measured."""
    host = None if anonymous else socket.gethostname()
    return {"budget_s": budget_s, "host": host, "taken_at": time.time()}


class _MeteredWatch(Watch):
    """Reads the energy meter and the machine's load around a worker's timed loop."""

    def __init__(self, worker: Worker, threads: int, energy: EnergyMeter, load: LoadWatch) -> None:
        self._worker, self._threads, self._energy, self._load = worker, threads, energy, load

    def start(self, one_solve: bool) -> None:
        self._one_solve = one_solve
        self._cpu_before_s = self._worker.thread_cpu_seconds()
        self._queued_before_s = queued_seconds(self._worker.pid)
        self._load.start()
        self._started_at = time.perf_counter()
        self._energy.start()

    def poll(self, waited_s: float) -> Columns:
        """If the loop is one solve, all that it has used so far is a lower bound for that solve."""
        readings = self._energy.read(per=1) | {"wall_s": waited_s}
        if not self._one_solve:
            return {}
        share = 1 - _STARTING_S / waited_s
        bounds = {
            bound: share * readings[name]
            for name, bound in LOWER_BOUNDS.items()
            if name in readings
        }
        by_thread = {
            thread: seconds - self._cpu_before_s.get(thread, 0.0)
            for thread, seconds in self._worker.thread_cpu_seconds().items()
        }
        spent = by_thread.values()
        queued_s = queued_seconds(self._worker.pid) - self._queued_before_s
        return bounds | {
            "threads_used": len(busy_threads(by_thread)) or None,
            "took_turns": took_turns(self._threads, spent, sum(spent), waited_s, queued_s),
        }

    def stop(self, loops: int, wall_s: float, cpu_s: float) -> Columns:
        joules = self._energy.read(per=loops)
        span_s = time.perf_counter() - self._started_at
        self._load.stop(cpu_s * loops)
        if span_s > _LATE_READING * wall_s * loops:
            return {
                "energy_reason": joined_reasons(dict.fromkeys(self._energy.columns, _READ_LATE))
            }
        return joules


class _Simulator:
    """A worker under callgrind, and one that compiles for it. Both start when first needed."""

    def __init__(self, geometry: Geometry) -> None:
        self._folder = tempfile.TemporaryDirectory()
        command = callgrind_command(geometry, Path(self._folder.name))
        self._compiler = Worker((), simulator_environment())
        self._simulator = Worker(command, simulator_environment())

    def run(self, job: Job, compile_job: Job, deadline: float) -> tuple[Any, list[Columns]]:
        self._compiler.deadline = self._simulator.deadline = deadline
        self._compiler.run(compile_job)
        folder = Path(self._folder.name)
        for stale in folder.glob("dump.*"):  # of a worker that was stopped
            stale.unlink()
        return self._simulator.run(job), take_dumps(folder)

    def close(self) -> None:
        self._compiler.close()
        self._simulator.close()
        self._folder.cleanup()
