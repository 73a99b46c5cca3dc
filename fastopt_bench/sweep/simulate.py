"""Adding simulated cache misses to the one-thread cells of a run."""

import contextlib
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastopt_bench.meters.cachesim import callgrind_command, simulator_environment, take_dump
from fastopt_bench.store.run import Run
from fastopt_bench.store.schema import Cell
from fastopt_bench.sweep.budget import describe, over_budget, overran
from fastopt_bench.sweep.listener import Listener
from fastopt_bench.sweep.plan import Plan
from fastopt_bench.sweep.prediction import Predictor
from fastopt_bench.sweep.process import OverrunError, Worker, WorkerError

_TRANSLATION_ALLOWANCE_S = 15.0  # valgrind instruments code as it first meets it
_IN_A_CHILD = "its work is in a child process, which the simulator does not follow"


class Simulator:
    """A worker under callgrind, and one that compiles for it. Both start when first needed."""

    def __init__(self, plan: Plan, new_worker: Callable[..., Worker] = Worker) -> None:
        self._plan, self._folder = plan, tempfile.TemporaryDirectory()
        command = callgrind_command(plan.config.cache.geometry, Path(self._folder.name))
        self._compiler = new_worker((), simulator_environment())
        self._simulator = new_worker(command, simulator_environment())

    def prepare(self, cell: Cell) -> None:
        for worker in (self._compiler, self._simulator):  # under valgrind, compiling takes minutes
            worker.prepare(cell, self._plan.options[cell.model], self._plan.config.tuning.value)

    def add_misses(self, run: Run, cell: Cell, listener: Listener) -> None:
        """To the cell's first sample; or else why there are none."""
        try:
            in_a_child = run.samples(cell)[0]["child_reason"]
            columns = {"sim_reason": _IN_A_CHILD} if in_a_child else self._simulate(cell)
        except WorkerError as error:
            columns = {"sim_reason": str(error)}
            listener.warn(f"simulating {describe(cell)} failed: {error}")
        run.samples(cell)[0].update({"sim_reason": None} | columns)

    def close(self) -> None:
        self._compiler.close()
        self._simulator.close()
        self._folder.cleanup()

    def _simulate(self, cell: Cell) -> dict[str, Any]:
        budget_s = self._plan.config.budget
        self.prepare(cell)
        try:
            limit_s = budget_s and 2 * budget_s + _TRANSLATION_ALLOWANCE_S
            seconds = self._simulator.ask("simulate", {}, limit_s)
        except OverrunError:
            return {"sim_reason": overran(budget_s), "sim_wall_s": budget_s}
        return take_dump(Path(self._folder.name)) | {"sim_wall_s": seconds}


def simulate_cells(run: Run, plan: Plan, listener: Listener) -> None:
    budget_s = plan.config.budget
    cells = [cell for cell in plan.cells if cell.threads == 1 and run.samples(cell)]
    cells = [cell for cell in cells if _still_wanted(run.samples(cell)[0], budget_s)]
    with contextlib.closing(Simulator(plan)) as simulator:
        for number, cell in enumerate(cells):
            predicted = list(map(Predictor(run.rows).simulated_along_curve, cells[number:]))
            left = sum(seconds for seconds in predicted if seconds <= (budget_s or seconds))
            listener.progress(f"simulating the caches for {describe(cell)}", 2 * left)
            if budget_s and predicted[0] > budget_s:
                reason = over_budget("a simulated solve", predicted[0], budget_s)
                run.samples(cell)[0]["sim_reason"] = reason
            else:
                simulator.add_misses(run, cell, listener)
            run.save()


def _still_wanted(row: dict[str, Any], budget_s: float | None) -> bool:
    stopped = budget_s is not None and (row["sim_wall_s"] or 0) >= budget_s
    return row["sim_l1_misses"] is None and not stopped
