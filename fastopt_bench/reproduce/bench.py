"""Taking the planner's samples on this machine, in workers that stop at a set time."""

import contextlib
import functools
import time
from collections.abc import Callable, Sequence
from typing import Any

from fastopt_bench.errors import InputError
from fastopt_bench.meters.survey import Meters
from fastopt_bench.reproduce.ledger import Ledger, Task
from fastopt_bench.reproduce.needs import Setup
from fastopt_bench.store.schema import FAILED
from fastopt_bench.sweep.agreement import add_checked
from fastopt_bench.sweep.budget import describe
from fastopt_bench.sweep.listener import Listener
from fastopt_bench.sweep.plan import check_memory
from fastopt_bench.sweep.process import OverrunError, Worker, WorkerError
from fastopt_bench.sweep.sampler import Sampler
from fastopt_bench.sweep.simulate import Simulator

_PROCESS_LIFE_S = 20.0  # a fresh process for every short round would take longer than the round
_SAVE_INTERVAL_S = 1.0
_TELLING_OVERRUN_S = 5.0  # a solve stopped sooner says nothing of its cost


class OutOfTimeError(Exception):
    pass


class _PunctualWorker(Worker):
    def __init__(
        self, stop_at: float, wrapper: Sequence[str] = (), environment: dict[str, str] | None = None
    ) -> None:
        super().__init__(wrapper, environment)
        self._stop_at = stop_at

    def ask(
        self,
        command: str,
        arguments: dict[str, Any],
        limit_s: float | None = None,
        while_waiting: Callable[[float], None] | None = None,
    ) -> Any:
        left_s = self._stop_at - time.monotonic()
        try:
            return super().ask(command, arguments, min(limit_s or left_s, left_s), while_waiting)
        except OverrunError:
            if time.monotonic() < self._stop_at:
                raise
            raise OutOfTimeError from None


class LocalBench:
    """Raises `OutOfTimeError` at `stop_at`, whatever is under way."""

    def __init__(
        self, ledger: Ledger, meters: Meters, listener: Listener, deadline: float, stop_at: float
    ) -> None:
        self._ledger, self._listener, self._deadline = ledger, listener, deadline
        self._worker = _PunctualWorker(stop_at)
        self._simulator = Simulator(
            ledger.plan(Setup()), functools.partial(_PunctualWorker, stop_at)
        )
        self.sampler = functools.cache(
            lambda setup: Sampler(ledger.plan(setup), meters, self._worker)
        )
        self._fresh_at = self._saved_at = time.monotonic()
        self._loaded_any = False
        self._unsaved: set[Setup] = set()
        self.failures: list[str] = []

    def load(self, task: Task) -> None:
        doing = "simulating the caches for " * task.simulated + describe(task.cell)
        doing += "" if self._loaded_any else " (a first run compiles the kernels)"
        self._loaded_any = True
        self._listener.progress(doing, max(self._deadline - time.monotonic(), 1))
        plan = self._ledger.plan(task.setup)
        with contextlib.suppress(WorkerError):  # measuring meets it again, and records it
            if task.simulated:
                self._simulator.prepare(task.cell)
            else:
                option, tuning = plan.options[task.cell.model], plan.config.tuning.value
                self._worker.prepare(task.cell, option, tuning)

    def measure(self, task: Task) -> None:
        self._unsaved.add(task.setup)
        if task.simulated:
            self._simulator.add_misses(self._ledger.run(task.setup), task.cell, self._listener)
        else:
            self._sample(task)
        if time.monotonic() - self._saved_at >= _SAVE_INTERVAL_S:
            self._save()

    def next_round(self) -> None:
        if time.monotonic() - self._fresh_at >= _PROCESS_LIFE_S:
            self._worker.close()
            self._fresh_at = time.monotonic()

    def close(self) -> None:
        self._worker.close()
        self._simulator.close()
        self._save()

    def _sample(self, task: Task) -> None:
        run, cell, sampler = self._ledger.run(task.setup), task.cell, self.sampler(task.setup)
        earlier = run.samples(cell)
        try:
            check_memory([cell])
            columns = sampler.take(
                cell, earlier[-1]["wall_s"] if earlier else None, dict(task.until)
            )
        except InputError as error:
            self._listener.warn(f"left out: {str(error).partition(';')[0]}")
            return
        except OutOfTimeError:
            row = sampler.stopped(cell, "stopped when --time ran out")
            shown_s = (each["budget_s"] or 0 for each in run.cells.get(cell, ()))
            if not earlier and (row["budget_s"] or 0) > max([_TELLING_OVERRUN_S, *shown_s]):
                run.add(cell, **row)
            raise
        add_checked(run, cell, columns)
        if (row := run.cells[cell][-1])["status"] == FAILED:
            self.failures.append(f"{describe(cell)} failed: {row['reason']}")
            self._listener.warn(self.failures[-1])

    def _save(self) -> None:
        while self._unsaved:
            if (run := self._ledger.run(self._unsaved.pop())).cells:
                run.save()
        self._saved_at = time.monotonic()
