"""Counting one solve's cache misses in a worker under callgrind."""

import tempfile
from pathlib import Path
from typing import Any

from fastopt_bench.bench.meters.cachesim import (
    Geometry,
    callgrind_command,
    simulator_environment,
    take_dumps,
)
from fastopt_bench.bench.results.profiles import Record
from fastopt_bench.bench.results.schema import Cell, Reason, Row, cell_of
from fastopt_bench.bench.sweep.plan import SweepPlan
from fastopt_bench.bench.workers.process import OverrunError, Worker

_TRANSLATION_ALLOWANCE_S = 15.0  # valgrind instruments code as it first meets it
_IN_A_CHILD = "its work is in a child process, which the simulator does not follow"


class Simulator:
    """A worker under callgrind, and one that compiles for it. Both start when first needed."""

    def __init__(self, geometry: Geometry, stop_at: float) -> None:
        self._folder = tempfile.TemporaryDirectory()
        command = callgrind_command(geometry, Path(self._folder.name))
        self._compiler = Worker((), simulator_environment(), stop_at)
        self._simulator = Worker(command, simulator_environment(), stop_at)

    def prepare(self, plan: SweepPlan, cell: Cell) -> None:
        for worker in (self._compiler, self._simulator):  # under valgrind, compiling takes minutes
            worker.prepare(cell, plan.options[cell.model], plan.config.tuning.value)

    def misses(self, plan: SweepPlan, sample: Row) -> dict[str, Any]:
        """The `sim_` columns for a timed sample."""
        if sample["child_reason"]:
            return {"sim_reason": _IN_A_CHILD}
        budget_s = plan.config.budget
        self.prepare(plan, cell_of(sample))
        try:
            limit_s = budget_s and 2 * budget_s + _TRANSLATION_ALLOWANCE_S
            seconds, [misses] = self._dumps_of("simulate", {}, limit_s)
        except OverrunError:
            reason = Reason.OVERRAN(place=None, budget_s=budget_s)
            return {"sim_reason": str(reason), "sim_wall_s": budget_s}
        return misses | {"sim_wall_s": seconds}

    def profile(self, plan: SweepPlan, cell: Cell) -> list[Record]:
        """The misses of the parts of the cell's solver, at every T up to the cell's."""
        self.prepare(plan, cell)
        # A loop has 16 bytes or more for each step, so rows this wide have outgrown L2 by half.
        widest = plan.config.cache.l2_kb * 1024 * 3 // 32
        records, dumps = self._dumps_of("simulate_parts", {"widest": widest})
        for record in records:
            terms = record.pop("terms")
            for level in dumps[0]:
                record[level] = max(sum(dumps[n][level] * weight for n, weight in terms), 0)
        return list(records)

    def close(self) -> None:
        self._compiler.close()
        self._simulator.close()
        self._folder.cleanup()

    def _dumps_of(
        self, command: str, arguments: dict[str, Any], limit_s: float | None = None
    ) -> tuple[Any, list[dict[str, float]]]:
        folder = Path(self._folder.name)
        for stale in folder.iterdir():  # of a worker that was stopped
            if stale.suffix:
                stale.unlink()
        return self._simulator.ask(command, arguments, limit_s), take_dumps(folder)
