"""A sweep on this machine: every cell of a plan, as far as the budget allows.

Samples are taken in rounds: one of every cell, then the next. Drift in the machine so hits all
solvers alike, and shows in each cell's spread. Rounds run in fresh processes, for the same reason.
"""

import contextlib
import math
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastopt_bench.bench.meters.cachesim import simulator_status
from fastopt_bench.bench.meters.machine import describe_machine
from fastopt_bench.bench.meters.rounds import rounds
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import (
    OK,
    SKIPPED,
    TIMEOUT,
    Cell,
    Reason,
    machine_differences,
)
from fastopt_bench.bench.sweep.budget import Budget
from fastopt_bench.bench.sweep.conditions import SweepWarning
from fastopt_bench.bench.sweep.plan import SweepPlan, check_memory, out_of_range
from fastopt_bench.bench.sweep.prediction import Predictor
from fastopt_bench.bench.sweep.sampler import cell_facts
from fastopt_bench.bench.workers.executor import Executor, Listener
from fastopt_bench.bench.workers.process import WorkerError
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.display import show_duration
from fastopt_bench.pricing.option import plain_fields

_MOST_PROCESSES = 6
_ESTIMATE_INTERVAL_S = 1.0
_LONGEST_TRIAL_S = 0.1


def run_locally(run: Run, plan: SweepPlan, listener: Listener) -> None:
    _check_can_run(run, plan)
    with contextlib.closing(Executor(listener, plan.config.events)) as executor:
        executor.record_conditions(run, plan)
        run.save()
        _take_rounds(run, plan, executor)
        executor.warn_of_disturbances(run)
        if plan.config.accuracy:
            _measure_accuracy(run, plan, executor)
        if plan.config.simulate_cache:
            executor.renew_worker()  # which frees its memory
            _simulate(run, plan, executor)


def estimate_seconds(plan: SweepPlan, listener: Listener) -> float:
    """How long the sweep will take, from a short trial of each solver that is stored nowhere."""
    trials = Run(Path(), {})
    trial_plan = replace(plan, config=plan.config.model_copy(update={"budget": 10.0}))
    predictor = Predictor([])
    with contextlib.closing(Executor(listener, plan.config.events)) as executor:
        for cell in plan.cells:
            if not out_of_range(cell) and (predictor.along_curve(cell) or 0) <= _LONGEST_TRIAL_S:
                listener.progress(f"trying {cell}", None)
                trials.add(cell, **executor.sampler.take(trial_plan, cell))
                predictor = Predictor(trials.rows)
    return Budget(trials, plan).seconds_left(plan.cells) + 2 * _LONGEST_TRIAL_S * len(trials.cells)


def _check_can_run(run: Run, plan: SweepPlan) -> None:
    check_memory(plan.cells, plan.config.tuning.value)
    status = simulator_status(plan.config.cache.geometry)
    if plan.config.simulate_cache and status["reason"]:
        raise InputError(status["reason"])
    stored = run.meta["machine"]
    if stored and (differences := machine_differences(stored, describe_machine())):
        raise InputError(
            f"{run.path} was measured on a different machine ({'; '.join(differences)}); "
            "resume it there, or start a new run"
        )


def _take_rounds(run: Run, plan: SweepPlan, executor: Executor) -> None:
    budget, repeats = Budget(run, plan), plan.config.repeats
    open_cells = list(plan.cells)
    estimated_at, seconds_left = -_ESTIMATE_INTERVAL_S, 0.0
    # The first round rises in T, and so predicts as it goes.
    for number, cells in rounds(lambda number: open_cells if number < repeats else ()):
        if number % -(-repeats // _MOST_PROCESSES) == 0:
            executor.renew_worker()
        for cell in cells:
            if not budget.samples_wanted(cell):
                open_cells.remove(cell)
                _record_if_skipped(run, plan, cell, budget.predictor)
            elif len(run.samples(cell)) <= number:
                if time.monotonic() - estimated_at >= _ESTIMATE_INTERVAL_S:
                    estimated_at, seconds_left = time.monotonic(), budget.seconds_left(open_cells)
                doing = f"round {number + 1}/{repeats}: {cell}"
                executor.announce(doing, seconds_left if run.cells else None)
                if executor.sample(run, plan, cell)["status"] != OK:
                    open_cells.remove(cell)
                budget = Budget(run, plan)
        run.save()  # with the cells skipped since the last sample


def _record_if_skipped(run: Run, plan: SweepPlan, cell: Cell, predictor: Predictor) -> None:
    if any(row["status"] in (OK, TIMEOUT) for row in run.cells.get(cell, ())):
        return
    why: dict[str, Any] = {"reason": out_of_range(cell), "budget_s": None}  # no budget would help
    if not why["reason"]:
        predicted_s = predictor.along_curve(cell)
        assert predicted_s
        why = {"reason": _over_budget("one solve", predicted_s, plan), "predicted_s": predicted_s}
    run.add(cell, status=SKIPPED, **cell_facts(cell, plan) | why)


def _over_budget(what: str, predicted_s: float, plan: SweepPlan) -> Diagnostic:
    predicted = show_duration(predicted_s)
    return Reason.OVER_BUDGET(what=what, predicted=predicted, budget_s=plan.config.budget)


def _simulate(run: Run, plan: SweepPlan, executor: Executor) -> None:
    budget_s = plan.config.budget or math.inf
    firsts = {
        cell: row for cell in plan.cells if cell.threads == 1 for row in run.samples(cell)[:1]
    }
    cells = [
        cell
        for cell, row in firsts.items()
        if row["sim_l1_misses"] is None and (row["sim_wall_s"] or 0) < budget_s
    ]
    for number, cell in enumerate(cells):
        predicted = list(map(Predictor(run.rows).simulated_along_curve, cells[number:]))
        left_s = sum(seconds for seconds in predicted if seconds <= budget_s)
        executor.listener.progress(f"simulating the caches for {cell}", 2 * left_s)
        if predicted[0] > budget_s:
            firsts[cell]["sim_reason"] = str(_over_budget("a simulated solve", predicted[0], plan))
            run.save()
        else:
            executor.simulate(run, plan, cell)


def _measure_accuracy(run: Run, plan: SweepPlan, executor: Executor) -> None:
    from fastopt_bench.bench.accuracy.measure import (
        beside_a_sweep,  # which loads the readers of tables
    )

    stored = run.meta.setdefault("accuracy", {})
    measured = {cell.solver: cell.model for cell in plan.cells if run.samples(cell)}
    of_set = next((each["set"] for each in stored.values() if "set" in each), None)
    for model in dict.fromkeys(measured.values()):
        if model in stored:
            continue
        try:
            request = {"option": plain_fields(plan.options[model])}
            price, error = executor.worker.ask("continuous_price", request)
        except WorkerError as failure:
            executor.listener.warn(SweepWarning.NO_ACCURACY(model=model, reason=failure))
            continue
        plugins = [solver for solver in plan.plugin_solvers if solver.name in measured]
        of_set = of_set or beside_a_sweep(plan.config, plugins, executor)
        source = f"fastopt's continuous price, within about {error:.0e}"
        stored[model] = {"price": price, "source": source, "points": [], "set": of_set}
        run.save()
