"""Taking one sample of one cell."""

import socket
import time
from typing import Any

from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.meters.clock import CPU_TICK_S, loops_to_fill
from fastopt_bench.meters.energy import SHORTEST_SPAN_S
from fastopt_bench.meters.load import LoadWatch
from fastopt_bench.meters.survey import Meters
from fastopt_bench.store.schema import FAILED, OK, TIMEOUT, Cell
from fastopt_bench.sweep.budget import overran
from fastopt_bench.sweep.plan import Plan
from fastopt_bench.sweep.process import OverrunError, Worker, WorkerError
from fastopt_bench.system.cores import usable_cores
from fastopt_bench.system.sysfs import show_cpus

_SHORTEST_SAMPLE_S = 0.04
_FEWEST_CPU_TICKS = 16
_SELF_WARMING_S = 0.25  # a loop this long has nothing to gain from a solve before it
_PLANNING_ALLOWANCE_S = 2.0


def cell_facts(cell: Cell, plan: Plan) -> dict[str, Any]:
    """The columns that a row has whether or not it was measured."""
    return {
        "oversubscribed": cell.threads > usable_cores(),
        "approximate": SOLVERS[cell.solver].algorithm.approximate,
        "budget_s": plan.config.budget,
        "host": None if plan.config.anonymous else socket.gethostname(),
        "taken_at": time.time(),
    }


class Sampler:
    def __init__(self, plan: Plan, meters: Meters, worker: Worker) -> None:
        self._plan, self._meters, self._worker = plan, meters, worker
        shortest_s = SHORTEST_SPAN_S if meters.energy.available else _SHORTEST_SAMPLE_S
        self._window_s = max(shortest_s, _FEWEST_CPU_TICKS * CPU_TICK_S)
        self.load = LoadWatch()

    def take(self, cell: Cell, expected_s: float | None) -> dict[str, Any]:
        """The sample's columns, or why there is none. `expected_s` is an earlier sample's time."""
        try:
            columns = self._measure(cell, expected_s) | {"status": OK}
        except OverrunError:
            columns = {"status": TIMEOUT, "reason": overran(self._plan.config.budget)}
        except WorkerError as error:
            columns = {"status": FAILED, "reason": str(error)}
        return cell_facts(cell, self._plan) | columns

    def _measure(self, cell: Cell, expected_s: float | None) -> dict[str, Any]:
        pinned = self._worker.prepare(
            cell, self._plan.options[cell.model], self._plan.config.tuning.value
        )
        plans = SOLVERS[cell.solver].algorithm.plans_transforms
        columns = self._time(1, _PLANNING_ALLOWANCE_S if plans else 0.0)
        moved = self._worker.ask("place_threads", {})
        if plans or moved or columns["wall_s"] < _SELF_WARMING_S:  # that was the warm-up
            each_s = min(columns["wall_s"], expected_s or columns["wall_s"])
            while True:
                columns = self._time(loops_to_fill(self._window_s, each_s))
                each_s = columns["wall_s"]
                if each_s * columns["loops"] >= self._window_s:
                    break
        columns |= self._worker.ask("read_meters", {"loops": columns["loops"]})
        return columns | self._cores(cell) | {"pinned": pinned}

    def _cores(self, cell: Cell) -> dict[str, Any]:
        machine, cpus = self._meters.machine, self._worker.ask("placement", {})
        cores = machine.cores_available(cpus or machine.allowed_cpus)
        return {
            "cpus": cpus and show_cpus(cpus),
            "cores_available": cores,
            "short_of_cores": cell.threads > cores,
        }

    def _time(self, loops: int, allowance_s: float = 0.0) -> dict[str, Any]:
        budget, energy = self._plan.config.budget, self._meters.energy
        limit_s = budget and budget + 5 * self._window_s + allowance_s
        self._worker.ask("arm", {"events": self._meters.events})
        self.load.start()
        start = time.perf_counter()
        energy.start()
        columns: dict[str, Any] = self._worker.ask("time", {"loops": loops}, limit_s, energy.poll)
        joules = energy.stop(per=loops)
        span_s = time.perf_counter() - start
        self.load.stop(columns["cpu_s"] * loops)
        if energy.available and span_s > 1.1 * columns["wall_s"] * loops:
            joules = {"energy_reason": "the meter was read late, so it covers more than the solves"}
        return columns | joules
