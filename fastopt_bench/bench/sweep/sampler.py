"""Taking one sample of one cell."""

import math
import socket
import time
from collections.abc import Hashable, Mapping
from typing import Any

from fastopt_bench.bench.meters.clock import CPU_TICK_S, SELF_WARMING_S, loops_to_fill
from fastopt_bench.bench.meters.energy import SHORTEST_SPAN_S
from fastopt_bench.bench.meters.meter import joined_reasons
from fastopt_bench.bench.meters.placement import busy_threads, queued_seconds, took_turns
from fastopt_bench.bench.meters.survey import LoadWatch, Meters
from fastopt_bench.bench.results.schema import (
    FAILED,
    LOWER_BOUNDS,
    OK,
    SKIPPED,
    TIMEOUT,
    Cell,
    Reason,
)
from fastopt_bench.bench.sweep.plan import SweepPlan
from fastopt_bench.bench.workers.process import DeclinedError, OverrunError, Worker, WorkerError
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.system.cores import usable_cores
from fastopt_bench.common.system.sysfs import show_cpus
from fastopt_bench.lattice.solvers import SOLVERS

_SHORTEST_SAMPLE_S = 0.04
_FEWEST_CPU_TICKS = 16
_PLANNING_ALLOWANCE_S = 2.0
_STARTING_S = 0.01  # from a request to its solve's start, with room to spare
_READ_LATE = "the meter was read late, as on a busy machine, so it covers more than the solves"


class _EnoughError(OverrunError):
    pass


def cell_facts(cell: Cell, plan: SweepPlan) -> dict[str, Any]:
    """The columns that a row has whether or not it was measured."""
    return {
        "oversubscribed": cell.threads > usable_cores(),
        "approximate": SOLVERS[cell.solver].algorithm.approximate,
        "budget_s": plan.config.budget,
        "host": None if plan.config.anonymous else socket.gethostname(),
        "taken_at": time.time(),
    }


class Sampler:
    def __init__(self, meters: Meters, worker: Worker) -> None:
        self._meters, self._worker = meters, worker
        shortest_s = SHORTEST_SPAN_S if meters.energy.columns else _SHORTEST_SAMPLE_S
        self.window_s = max(shortest_s, _FEWEST_CPU_TICKS * CPU_TICK_S)
        self.load = LoadWatch()
        self._checks: dict[Hashable, tuple[Any, ...]] = {}

    def take(
        self,
        plan: SweepPlan,
        cell: Cell,
        expected_s: float | None = None,
        until: Mapping[str, float] | None = None,
    ) -> dict[str, Any]:
        """The sample's columns, or why there is none. `expected_s` is an earlier sample's time.

        The solve is stopped once it has used `until` of each of those columns that is measured.
        """
        self._plan, self._cell, self._until = plan, cell, until
        self._threads, self._budget_s = cell.threads, plan.config.budget
        self._so_far: dict[str, Any] = {}
        try:
            return self._checked(self._measure(expected_s) | self._row(OK))
        except _EnoughError:
            return self.stopped(Reason.DECIDED())
        except OverrunError as place:
            return self.stopped(Reason.OVERRAN(place=place, budget_s=plan.config.budget))
        except DeclinedError as error:  # no budget would change it
            return self._row(SKIPPED, Reason.DECLINED(why=error)) | {"budget_s": None}
        except WorkerError as error:
            return self._row(FAILED, Reason.WORKER_FAILED(error=error))

    def take_prepared(
        self, threads: int, pinned: bool, expected_s: float, limit_s: float
    ) -> dict[str, Any]:
        """A sample of other work, which the worker has prepared and warmed up. It may raise.

        Work that takes twice as long as expected may have loaded more code, and is timed again.
        """
        self._threads, self._budget_s, self._until = threads, limit_s, None
        self._placed = self._cores() | {"pinned": pinned}
        columns = self._time(1)
        moved = self._worker.ask("place_threads", {})
        if moved or not self.window_s <= columns["wall_s"] < 2 * expected_s:
            return self._looped(columns["wall_s"])
        return self._completed(columns)

    def stopped(self, reason: Diagnostic) -> dict[str, Any]:
        """The row of the last `take`, which was cut short, with the lower bounds that it showed."""
        row = self._row(TIMEOUT, reason) | self._so_far
        return row | {"budget_s": row["budget_s"] or row.get(LOWER_BOUNDS["wall_s"])}

    def _row(self, status: str, reason: Diagnostic | None = None) -> dict[str, Any]:
        return cell_facts(self._cell, self._plan) | {"status": status, "reason": reason}

    def _measure(self, expected_s: float | None) -> dict[str, Any]:
        cell, config = self._cell, self._plan.config
        facts = SOLVERS[cell.solver].algorithm
        option = self._plan.options[cell.model]
        pinned = self._worker.prepare(cell, option, config.tuning.value, config.budget)
        self._placed = self._cores() | {"pinned": pinned, "first_call": bool(facts.plugin)}
        columns = self._time(1, planning=facts.keeps_plans)
        moved = self._worker.ask("place_threads", {})
        if not (facts.warms_up or moved or columns["wall_s"] < SELF_WARMING_S):
            return self._completed(columns)
        if facts.plugin and config.budget and 2 * columns["wall_s"] > config.budget:
            # Only a second call can show how much of the first was compiling.
            first, self._placed["first_call"] = self._completed(columns), False
            try:
                columns = self._time(1, most_s=max(config.budget - first["wall_s"], self.window_s))
            except OverrunError:
                return first
            if columns["wall_s"] >= self.window_s:
                return self._completed(columns)
        self._placed["first_call"] = False
        return self._looped(min(columns["wall_s"], expected_s or math.inf))

    def _looped(self, each_s: float) -> dict[str, Any]:
        while True:
            columns = self._time(loops_to_fill(self.window_s, each_s))
            each_s = columns["wall_s"]
            if each_s * columns["loops"] >= self.window_s:
                return self._completed(columns)

    def _completed(self, columns: dict[str, Any]) -> dict[str, Any]:
        """With the meters that are read once the timing is over."""
        readings = self._worker.ask("read_meters", {"loops": columns["loops"]})
        return columns | readings | self._placed | self._cores()

    def _checked(self, columns: dict[str, Any]) -> dict[str, Any]:
        """Built-in solvers are tested, and need only agree. A plugin may be alone in its run."""
        cell, found = self._cell, columns["price"]
        solver, option = SOLVERS[cell.solver], self._plan.stored_options[cell.model]
        if not solver.algorithm.plugin:
            return columns
        if (key := (cell.solver, cell.steps, self._plan.options[cell.model])) not in self._checks:
            quick = columns["wall_s"] < SELF_WARMING_S and not columns["first_call"]
            remembers = quick and self._worker.remembers(cell, option, self._plan.config.budget)
            reference = {
                "model": cell.model,
                "exact": solver.exact,
                "option": option,
                "steps": cell.steps,
            }
            self._checks[key] = remembers, *self._worker.ask("reference_price", reference)
        remembers, right, allowed = self._checks[key]
        if not abs(found - right) <= allowed:
            code = Reason.WRONG_PRICE if solver.exact else Reason.FAR_FROM_CONTINUOUS
            reason = code(price=found, right=right, allowed=allowed)
        elif remembers:
            reason = Reason.REMEMBERS()
        else:
            return columns | ({} if solver.exact else {"distance_from_continuous": found - right})
        return self._row(FAILED, reason) | {"price": found}

    def _cores(self) -> dict[str, Any]:
        machine, cpus = self._meters.machine, self._worker.ask("placement", {})
        cores = machine.cores_available(cpus or machine.allowed_cpus)
        return {
            "cpus": cpus and show_cpus(cpus),
            "cores_available": cores,
            "short_of_cores": self._threads > cores,
        }

    def _time(self, loops: int, planning: bool = False, most_s: float = 0.0) -> dict[str, Any]:
        budget, energy = self._budget_s, self._meters.energy
        limit_s = budget and budget + 5 * self.window_s + _PLANNING_ALLOWANCE_S * planning
        self._worker.ask("arm", {"events": self._meters.events})
        before = self._worker.thread_cpu_seconds(), queued_seconds(self._worker.pid)

        def watch(waited_s: float) -> None:
            energy.poll()
            if loops == 1 and not planning:  # all that was used so far went into one solve
                self._note_bounds(waited_s, *before)

        self.load.start()
        start = time.perf_counter()
        energy.start()
        columns: dict[str, Any] = self._worker.ask(
            "time", {"loops": loops}, most_s or limit_s, watch
        )
        joules = energy.stop(per=loops)
        span_s = time.perf_counter() - start
        self.load.stop(columns["cpu_s"] * loops)
        if energy.columns and span_s > 1.1 * columns["wall_s"] * loops:
            joules = {"energy_reason": joined_reasons(dict.fromkeys(energy.columns, _READ_LATE))}
        return columns | joules

    def _note_bounds(self, waited_s: float, cpu_s: dict[int, float], queued_s: float) -> None:
        """`cpu_s`, by thread, and `queued_s` are as the solve began."""
        now = self._worker.thread_cpu_seconds()
        by_thread = {each: now[each] - cpu_s.get(each, 0.0) for each in now}
        spent, queued_s = by_thread.values(), queued_seconds(self._worker.pid) - queued_s
        readings = self._meters.energy.stop(per=1) | {"wall_s": waited_s}
        share = 1 - _STARTING_S / waited_s
        used = {name: share * readings[name] for name in LOWER_BOUNDS if name in readings}
        self._so_far = {LOWER_BOUNDS[name]: value for name, value in used.items()} | self._placed
        self._so_far |= {
            "threads_used": len(busy_threads(by_thread)) or None,
            "took_turns": took_turns(self._threads, spent, sum(spent), waited_s, queued_s),
        }
        if self._until and all(value >= self._until.get(name, 0) for name, value in used.items()):
            raise _EnoughError
