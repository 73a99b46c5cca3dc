"""Measuring a plan's cells on this machine.

Samples are taken in rounds: one of every cell, then the next. Drift in the machine so hits all
solvers alike, and shows in each cell's spread. Rounds run in fresh processes, for the same reason.
"""

import contextlib
import time
from typing import Any

from fastopt_bench.errors import InputError
from fastopt_bench.meters.cachesim import simulator_status
from fastopt_bench.meters.events import choose_events
from fastopt_bench.meters.load import NOTICEABLE_CORES
from fastopt_bench.meters.machine import describe_machine
from fastopt_bench.meters.rounds import rounds
from fastopt_bench.meters.status import missing
from fastopt_bench.meters.survey import Meters
from fastopt_bench.pricing.option import plain_fields
from fastopt_bench.store.run import Run
from fastopt_bench.store.schema import (
    FAILED,
    OK,
    SKIPPED,
    TIMEOUT,
    Cell,
    machine_differences,
    mostly_took_turns,
)
from fastopt_bench.sweep.agreement import add_checked
from fastopt_bench.sweep.budget import Budget, describe, over_budget
from fastopt_bench.sweep.listener import Listener
from fastopt_bench.sweep.plan import Plan, check_memory, past_its_limit
from fastopt_bench.sweep.process import Worker, WorkerError
from fastopt_bench.sweep.sampler import Sampler, cell_facts
from fastopt_bench.sweep.simulate import simulate_cells
from fastopt_bench.system.cores import usable_cores
from fastopt_bench.text.display import counted

_MOST_PROCESSES = 6
_ESTIMATE_INTERVAL_S = 1.0


def check_can_run(run: Run, plan: Plan) -> None:
    check_memory(plan.cells)
    status = simulator_status(plan.config.cache.geometry)
    if plan.config.simulate_cache and status["reason"]:
        raise InputError(status["reason"])
    stored = run.meta["machine"]
    if stored and (differences := machine_differences(stored, describe_machine())):
        raise InputError(
            f"{run.path} was measured on a different machine ({'; '.join(differences)}); "
            "resume it there, or start a new run"
        )


def run_locally(run: Run, plan: Plan, listener: Listener) -> None:
    check_can_run(run, plan)
    events = choose_events(plan.config.events.l1, plan.config.events.l2)
    with contextlib.closing(Meters(events)) as meters, contextlib.closing(Worker()) as worker:
        idle_load = record_conditions(run, plan, meters, listener)
        run.save()
        sampler = Sampler(plan, meters, worker)
        _take_rounds(run, plan, sampler, worker, listener)
        if idle_load <= NOTICEABLE_CORES and sampler.load.watched_s > 2:
            warn_of_load(sampler.load.other_cores, listener)
        warn_of_turns(run, listener)
        if plan.config.accuracy:
            _measure_accuracy(run, plan, worker, listener)
    if plan.config.simulate_cache:
        simulate_cells(run, plan, listener)


def record_conditions(run: Run, plan: Plan, meters: Meters, listener: Listener) -> float:
    """Store the machine and its meters, and warn of what will colour the results."""
    simulator = (
        simulator_status(plan.config.cache.geometry)
        if plan.config.simulate_cache
        else missing("not asked for; run with --simulate-cache")
    )
    status = meters.status | dict.fromkeys(("sim_l1_misses", "sim_l2_misses"), simulator)
    worked_before = {name: old for name, old in run.meta["meters"].items() if old["source"]}
    idle = meters.watch_idle()
    run.meta["meters"] = status | worked_before
    run.meta["machine"] = run.meta["machine"] or describe_machine()
    run.meta.setdefault("idle", idle)

    by_reason: dict[str, list[str]] = {}
    for name, meter in meters.status.items():
        follows_package = name == "energy_ram_j" and not meters.energy.available
        if (
            reason := meters.status["energy_pkg_j"]["reason"]
            if follows_package
            else meter["reason"]
        ):
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        listener.warn(f"{', '.join(names)} not measured: {reason}")
    for name, meter in meters.status.items():
        if caution := meter.get("caution"):
            listener.warn(f"{name}: {caution}")
    if crowded := sorted({cell.threads for cell in plan.cells if cell.threads > usable_cores()}):
        listener.warn(
            f"{', '.join(map(str, crowded))} threads are more than the {usable_cores()} usable "
            "cores; those cells run, marked as oversubscribed, and say nothing about scaling"
        )
    cores = meters.machine.usable_physical_cores
    if sharing := sorted({c.threads for c in plan.cells if cores < c.threads <= usable_cores()}):
        listener.warn(
            f"{', '.join(map(str, sharing))} threads share the {cores} physical cores; those cells "
            f"run, but earn no verdict. Add {cores} to --threads"
        )
    warn_of_load(idle["other_cores"], listener)
    return float(idle["other_cores"])


def warn_of_load(other_cores: float, listener: Listener) -> None:
    if other_cores > NOTICEABLE_CORES:
        listener.warn(
            f"other processes keep {other_cores:.1f} cores busy. That disturbs timings, and RAPL "
            "counts their energy too; stop them and measure again"
        )


def warn_of_turns(run: Run, listener: Listener) -> None:
    # Oversubscribed threads must take turns, and have had their own warning.
    fitting = (cell for cell, rows in run.cells.items() if not rows[0]["oversubscribed"])
    if cells := [cell for cell in fitting if mostly_took_turns(run.samples(cell))]:
        listener.warn(
            f"in {counted(len(cells), 'cell')}, first {describe(cells[0])}, the threads took turns "
            "instead of running side by side, so those cells earn no verdict; stop other "
            "programs, and check the CPU quota"
        )


def _take_rounds(
    run: Run, plan: Plan, sampler: Sampler, worker: Worker, listener: Listener
) -> None:
    budget, repeats = Budget(run, plan), plan.config.repeats
    open_cells = list(plan.cells)
    estimated_at, seconds_left = -_ESTIMATE_INTERVAL_S, 0.0
    # The first round rises in T, and so predicts as it goes.
    for number, cells in rounds(lambda number: open_cells if number < repeats else ()):
        if number % -(-repeats // _MOST_PROCESSES) == 0:
            worker.close()
        for cell in cells:
            taken = len(run.samples(cell))
            if not budget.samples_wanted(cell):
                open_cells.remove(cell)
                _record_if_skipped(run, plan, cell, budget)
            elif taken <= number:
                if time.monotonic() - estimated_at >= _ESTIMATE_INTERVAL_S:
                    estimated_at, seconds_left = time.monotonic(), budget.seconds_left(open_cells)
                starting = "" if worker.pid or number else " (a first run compiles the kernels)"
                doing = f"round {number + 1}/{repeats}: {describe(cell)}{starting}"
                listener.progress(doing, seconds_left if run.cells else None)
                expected_s = budget.predictor.along_curve(cell) if taken else None
                add_checked(run, cell, sampler.take(cell, expected_s))
                run.save()
                budget = Budget(run, plan)
                row = run.cells[cell][-1]
                if row["status"] != OK:
                    open_cells.remove(cell)
                if row["status"] == FAILED:
                    listener.warn(f"{describe(cell)} failed: {row['reason']}")
        run.save()  # with the cells skipped since the last sample


def _record_if_skipped(run: Run, plan: Plan, cell: Cell, budget: Budget) -> None:
    if any(row["status"] in (OK, TIMEOUT) for row in run.cells.get(cell, ())):
        return
    if reason := past_its_limit(cell):
        why: dict[str, Any] = {"reason": reason, "budget_s": None}  # no budget would change it
    else:
        predicted_s = budget.predictor.along_curve(cell)
        assert predicted_s and budget.seconds
        reason = over_budget("one solve", predicted_s, budget.seconds)
        why = {"reason": reason, "predicted_s": predicted_s}
    run.add(cell, status=SKIPPED, **cell_facts(cell, plan) | why)


def _measure_accuracy(run: Run, plan: Plan, worker: Worker, listener: Listener) -> None:
    stored = run.meta.setdefault("accuracy", {})
    for model in dict.fromkeys(cell.model for cell in plan.cells if run.samples(cell)):
        option = plan.options[model]
        known = next((stored[other] for other in stored if plan.options[other] == option), None)
        if not known:
            listener.progress(f"the continuous price for {model}", None)
        try:
            stored[model] = known or worker.ask("accuracy", {"option": plain_fields(option)})
        except WorkerError as error:
            listener.warn(f"no time-to-accuracy points for {model}: {error}")
        run.save()
