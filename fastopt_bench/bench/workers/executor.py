"""The one executor: it takes the samples that a command chooses, and stores them.

It owns the meters and the workers. Whatever goes wrong in a worker becomes a row and a warning.
"""

import contextlib
import sys
import time
from collections.abc import Mapping

from fastopt_bench.bench.meters.events import choose_events
from fastopt_bench.bench.meters.survey import Meters
from fastopt_bench.bench.results.profiles import add_profile
from fastopt_bench.bench.results.run import Run, Stored
from fastopt_bench.bench.results.schema import FAILED, Cell, Reason, Row
from fastopt_bench.bench.sweep import conditions
from fastopt_bench.bench.sweep.agreement import add_checked
from fastopt_bench.bench.sweep.conditions import SweepWarning
from fastopt_bench.bench.sweep.plan import SweepPlan
from fastopt_bench.bench.sweep.sampler import Sampler
from fastopt_bench.bench.sweep.simulator import Simulator
from fastopt_bench.bench.workers.config import Events
from fastopt_bench.bench.workers.process import OutOfTimeError, Worker, WorkerError
from fastopt_bench.common.diagnostics import Diagnostic

_TELLING_OVERRUN_S = 5.0  # a solve stopped sooner says nothing of its cost


class Listener:
    """How the user hears what is happening: here, in plain lines on standard error."""

    def warn(self, warning: Diagnostic | str) -> None:
        print(f"warning: {warning}", file=sys.stderr, flush=True)

    def progress(self, doing: str, seconds_left: float | None) -> None:
        print(doing, file=sys.stderr, flush=True)


class Executor:
    """Saves a run after each sample, or else at most every `save_every_s`, and when it closes."""

    def __init__(self, listener: Listener, events: Events, save_every_s: float = 0.0) -> None:
        self.listener, self._save_every_s = listener, save_every_s
        self.meters, self.worker = Meters(choose_events(events.l1, events.l2)), Worker()
        self.sampler = Sampler(self.meters, self.worker)
        self.failures: list[Diagnostic] = []
        self._simulator: Simulator | None = None
        self._unsaved: set[Stored] = set()
        self._warned: list[Diagnostic] = []
        self._renewed_at = self._saved_at = time.monotonic()
        self._has_begun = False

    def stop_at(self, deadline: float) -> None:
        """At that monotonic time, whatever is under way ends in `OutOfTimeError`."""
        self.worker.stop_at = deadline

    def record_conditions(self, run: Run, plan: SweepPlan) -> None:
        self._warn_once(*conditions.record(run, plan, self.meters))

    def record_machine(self, run: Stored) -> None:
        """For a command that shows only times, and so need not warn of the other meters."""
        self._warn_once(*conditions.record_machine(run, self.meters))

    def warn_of_disturbances(self, run: Run) -> None:
        """Once the samples are taken."""
        self.warn_of_load()
        self._warn_once(*conditions.disturbances(run))

    def warn_of_load(self) -> None:
        if not any(each.code is SweepWarning.OTHER_LOAD for each in self._warned):
            self._warn_once(*conditions.load_during_samples(self.sampler.load))

    def announce(self, doing: str, seconds_left: float | None) -> None:
        first, self._has_begun = not self._has_begun, True
        self.listener.progress(doing + " (a first run compiles the kernels)" * first, seconds_left)

    def renew_worker(self, older_than_s: float = 0.0) -> None:
        """A process's luck with its memory and threads then shows in each cell's spread."""
        if time.monotonic() - self._renewed_at >= older_than_s:
            self.worker.close()
            self._renewed_at = time.monotonic()

    def load(self, plan: SweepPlan, cell: Cell, simulated: bool = False) -> None:
        """Start and compile what the cell needs, for a caller that times this apart."""
        with contextlib.suppress(WorkerError):  # measuring meets it again, and records it
            if simulated:
                self._simulator_for(plan).prepare(plan, cell)
            else:
                self.worker.prepare(cell, plan.options[cell.model], plan.config.tuning.value)

    def sample(
        self, run: Run, plan: SweepPlan, cell: Cell, until: Mapping[str, float] | None = None
    ) -> Row:
        """Add a sample of the cell, or else why there is none. See `Sampler.take` for `until`."""
        earlier = run.samples(cell)
        try:
            columns = self.sampler.take(
                plan, cell, earlier[-1]["wall_s"] if earlier else None, until
            )
        except OutOfTimeError:
            columns = self.sampler.stopped(Reason.OUT_OF_TIME())
            shown_s = (each["budget_s"] or 0 for each in run.cells.get(cell, ()))
            if not earlier and (columns["budget_s"] or 0) > max([_TELLING_OVERRUN_S, *shown_s]):
                run.add(cell, **columns)
                self._unsaved.add(run)
            raise
        add_checked(run, cell, columns)
        self.note_row(run, cell, row := run.cells[cell][-1])
        return row

    def note_row(self, run: Stored | None, cell: object, row: Row) -> None:
        """Save the run to which this row was added, if any, and warn of what went wrong in it."""
        if run:
            self._changed(run)
        self._warn_once(*conditions.missed_readings(row))
        if row["status"] == FAILED:
            self.failures.append(SweepWarning.CELL_FAILED(cell=cell, reason=row["reason"]))
            self.listener.warn(self.failures[-1])

    def simulate(self, run: Run, plan: SweepPlan, cell: Cell) -> None:
        """Add simulated misses to the cell's first sample, or else why there are none."""
        sample = run.samples(cell)[0]
        try:
            sample |= {"sim_reason": None} | self._simulator_for(plan).misses(plan, sample)
        except WorkerError as error:
            sample["sim_reason"] = str(error)
            self.listener.warn(SweepWarning.SIMULATION_FAILED(cell=cell, reason=error))
        self._changed(run)

    def profile(self, run: Run, plan: SweepPlan, cell: Cell, simulated: bool = False) -> None:
        """Add what the parts of the cell's solve cost: in time, or else in simulated misses."""
        try:
            if simulated:
                records = self._simulator_for(plan).profile(plan, cell)
            else:
                self.worker.prepare(cell, plan.options[cell.model], plan.config.tuning.value)
                records = self.worker.ask("time_parts", {})
        except WorkerError as error:
            self.listener.warn(SweepWarning.NO_PROFILE(cell=cell, reason=error))
        else:
            add_profile(run, cell, simulated, records)
            self._changed(run)

    def close(self) -> None:
        self.worker.close()
        if self._simulator:
            self._simulator.close()
        self.meters.close()
        self._save()

    def _simulator_for(self, plan: SweepPlan) -> Simulator:
        if not self._simulator:
            self._simulator = Simulator(plan.config.cache.geometry, self.worker.stop_at)
        return self._simulator

    def _warn_once(self, *warnings: Diagnostic) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.append(warning)
                self.listener.warn(warning)

    def _changed(self, run: Stored) -> None:
        self._unsaved.add(run)
        if time.monotonic() - self._saved_at >= self._save_every_s:
            self._save()

    def _save(self) -> None:
        while self._unsaved:
            self._unsaved.pop().save()
        self._saved_at = time.monotonic()
