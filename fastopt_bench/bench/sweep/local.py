"""A sweep on this machine: every cell of a plan, as far as the budget allows."""

import math
import time
from dataclasses import replace
from pathlib import Path

from fastopt_bench.bench.meters.cachesim import simulator_status
from fastopt_bench.bench.meters.machine import describe_machine
from fastopt_bench.bench.meters.meter import missing
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import (
    FAILED,
    OK,
    SAMPLED,
    SKIPPED,
    TIMEOUT,
    Cell,
    Reason,
    Row,
    machine_differences,
)
from fastopt_bench.bench.sweep import jobs, sampling
from fastopt_bench.bench.sweep.budget import Budget
from fastopt_bench.bench.sweep.check import Agreement, PluginChecks
from fastopt_bench.bench.sweep.plan import SweepPlan, check_memory, out_of_range
from fastopt_bench.bench.workers import conditions
from fastopt_bench.bench.workers.executor import Executor, row_facts
from fastopt_bench.bench.workers.process import GRACE_S, IMPORT_S, OverrunError, WorkerError
from fastopt_bench.bench.workers.stopwatch import Columns
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.system import usable_cores
from fastopt_bench.common.text.display import show_duration
from fastopt_bench.lattice.solvers import SOLVERS

_MOST_WORKERS = 6
_ESTIMATE_INTERVAL_S = 5.0  # an estimate of the time left visits every cell
_LONGEST_TRIAL_S = 0.1
_IN_A_CHILD = "its work is in a child process, which the simulator does not follow"


def run_locally(run: Run, plan: SweepPlan, executor: Executor) -> None:
    """Measure what `run` still lacks. It is saved after every sample, and however this ends."""
    _check_can_run(run, plan)
    _record_conditions(run, plan, executor)
    run.save()
    try:
        sweep = _Sweep(run, plan, executor)
        sweep.take_rounds()
        if plan.config.accuracy:
            _measure_accuracy(run, plan, executor)
        sweep.simulate_caches()
    finally:
        run.save()


def time_cell(
    executor: Executor,
    plan: SweepPlan,
    cell: Cell,
    expected_s: float = math.inf,
    checks: PluginChecks | None = None,
) -> Columns:
    """The columns of one sample, or of a row that says why there is none."""
    budget_s, is_plugin = plan.config.budget, bool(SOLVERS[cell.solver].algorithm.plugin)
    job = jobs.TimeSolve(*plan.inputs(cell), executor.setup(cell.threads), budget_s, expected_s)
    try:
        columns = _outcome(executor, job, _untimed_limit_s(plan) if is_plugin else None)
        if checks and is_plugin and columns["status"] == OK:
            columns = checks.checked(cell, job.option, columns)
    except WorkerError as error:
        columns = {"status": FAILED, "reason": Reason.WORKER_FAILED(error=error)}
    return _cell_facts(cell, plan) | columns


def estimate_seconds(plan: SweepPlan, executor: Executor) -> float:
    """How long the sweep will take, from a short trial of each solver that is stored nowhere."""
    trials = Run(Path(), {})
    trial_plan = replace(plan, config=plan.config.model_copy(update={"budget": 10.0}))
    budget = Budget(trials, plan)
    for cell in plan.cells:
        if not out_of_range(cell) and (budget.predicted(cell) or 0) <= _LONGEST_TRIAL_S:
            executor.listener.progress(f"trying {cell}", None)
            trials.add(cell, **time_cell(executor, trial_plan, cell))
    return budget.seconds_left(plan.cells) + 2 * _LONGEST_TRIAL_S * len(trials.cells)


class _Sweep:
    def __init__(self, run: Run, plan: SweepPlan, executor: Executor) -> None:
        self._run, self._plan, self._executor = run, plan, executor
        self._budget, self._agreement = Budget(run, plan), Agreement(run)
        self._checks = PluginChecks(executor.worker, _untimed_limit_s(plan))
        self._given_up: set[Cell] = set()  # until a resume tries them again
        self._estimated_at, self._ends_at = -math.inf, 0.0

    def take_rounds(self) -> None:
        """The first round rises in T, so that each cell is predicted from the one before it."""
        run, executor, repeats = self._run, self._executor, self._plan.config.repeats
        rounds_per_worker = math.ceil(repeats / _MOST_WORKERS)
        for turn in executor.rounds(self._plan.cells, repeats, self._is_open, rounds_per_worker):
            cell, budget = turn.item, self._budget
            if not budget.samples_wanted(cell):
                self._record_if_skipped(cell)
            elif len(run.samples(cell)) <= turn.round:
                self._announce(f"round {turn.round + 1}/{repeats}: {cell}")
                self._add_sample(cell)
            wanted = cell not in self._given_up and budget.sampled_solves_wanted(cell)
            if wanted and budget.sampled_solves(cell) <= turn.round:
                self._announce(f"round {turn.round + 1}/{repeats}: sampling {cell}")
                self._add_sampled_solve(cell)
        executor.warn_once(*conditions.contention_warnings(run))
        executor.warn_once(*sampling.finish_checks(run, self._plan.cells))

    def simulate_caches(self) -> None:
        budget = self._budget
        for cell in filter(budget.simulated_row, self._plan.cells):
            if budget.simulation_wanted(cell) == "whole":
                self._simulate(cell, sampled=False)
            if budget.simulation_wanted(cell) == "sampled":  # also after the whole one timed out
                self._simulate(cell, sampled=True)
            row = budget.simulated_row(cell)
            if (
                row
                and row["status"] == OK
                and row["sim_l1_misses"] is None
                and not row["sim_reason"]
            ):
                reason = self._over_budget("a simulated solve", budget.predicted_simulation(cell))
                self._run.amend(row, sim_reason=str(reason))

    def _is_open(self, cell: Cell) -> bool:
        return cell not in self._given_up and self._budget.is_unfinished(cell)

    def _announce(self, doing: str) -> None:
        now = time.monotonic()
        if self._run.cells and now - self._estimated_at >= _ESTIMATE_INTERVAL_S:
            open_cells = [cell for cell in self._plan.cells if cell not in self._given_up]
            self._estimated_at, self._ends_at = now, now + self._budget.seconds_left(open_cells)
        self._executor.announce(doing, max(self._ends_at - now, 0))

    def _add_sample(self, cell: Cell) -> None:
        run, earlier = self._run, self._run.samples(cell)
        expected_s = earlier[-1]["wall_s"] if earlier else math.inf
        columns = time_cell(self._executor, self._plan, cell, expected_s, self._checks)
        if columns["status"] == TIMEOUT and cell in run.cells and not earlier:
            # The new row replaces one from a smaller budget, whose estimates still hold.
            columns |= {k: v for k, v in run.cells[cell][-1].items() if k.startswith(SAMPLED)}
        row = self._agreement.add(cell, columns)
        self._executor.note_row(run, row)
        run.checkpoint()
        if row["status"] in (FAILED, SKIPPED):
            self._given_up.add(cell)
        elif row["status"] == OK and not earlier:
            self._count_operations(cell)

    def _add_sampled_solve(self, cell: Cell) -> None:
        run = self._run
        try:
            sampling.add_sampled_solve(run, self._plan, self._executor, cell)
            run.checkpoint()
            sampling.check_sampling(run, self._plan, self._executor, self._budget, cell)
            run.checkpoint()
        except WorkerError as error:
            self._given_up.add(cell)
            self._executor.warn_once(f"sampling {cell} failed: {str(error) or 'it timed out'}")

    def _record_if_skipped(self, cell: Cell) -> None:
        run = self._run
        if run.samples(cell) or run.wrong_price(cell):
            return
        why: Columns = {"reason": out_of_range(cell), "budget_s": None}  # no budget would help
        last = run.cells[cell][-1] if cell in run.cells else None
        if last and last["status"] == TIMEOUT:
            return
        if not why["reason"]:
            predicted_s = self._budget.predicted(cell)
            assert predicted_s
            why = {
                "reason": self._over_budget("one solve", predicted_s),
                "predicted_s": predicted_s,
            }
        columns = _cell_facts(cell, self._plan) | why
        if last and last["status"] == SKIPPED:
            run.amend(last, **columns)  # which keeps its estimates
        else:
            run.add(cell, status=SKIPPED, **columns)

    def _count_operations(self, cell: Cell) -> None:
        """Store the work and span of an FFT solve, which do not depend on its threads."""
        if SOLVERS[cell.solver].algorithm.name != "fft":
            return
        stored, key = self._run.meta.setdefault("work_span", []), (cell.solver, cell.steps)
        if any((each["solver"], each["steps"]) == key for each in stored):
            return
        try:
            counts = self._executor.worker.run(jobs.CountOperations(*self._plan.inputs(cell)))
        except WorkerError as error:
            self._executor.warn_once(f"counting the work of {cell} failed: {error}")
            return
        if counts:
            stored.append({"solver": cell.solver, "steps": cell.steps} | counts)

    def _simulate(self, cell: Cell, sampled: bool) -> None:
        row = self._budget.simulated_row(cell)
        assert row
        self._executor.worker.close()  # which frees its memory
        self._executor.announce(f"simulating the caches for {cell}", None)
        try:
            columns = self._simulated_columns(cell, row, sampled)
        except OverrunError:
            budget_s = self._plan.config.budget
            reason = Reason.OVERRAN(place=None, budget_s=budget_s)
            columns = {"sim_reason": str(reason), "sim_wall_s": budget_s}
        except WorkerError as error:
            columns = {"sim_reason": str(error)}
            self._executor.warn_once(f"simulating {cell} failed: {error}")
        self._run.amend(row, **columns)
        self._run.checkpoint()

    def _simulated_columns(self, cell: Cell, row: Row, sampled: bool) -> Columns:
        config, inputs = self._plan.config, self._plan.inputs(cell)
        if row["child_reason"]:
            return {"sim_reason": _IN_A_CHILD}
        job = (
            jobs.SimulateSampledSolve(*inputs)
            if sampled
            else jobs.SimulateSolve(*inputs, config.budget)
        )
        result, dumps = self._executor.simulate(job, jobs.SolverJob(*inputs), config.cache.geometry)
        if not sampled:
            return dumps[0] | {"sim_wall_s": result, "sim_reason": None}
        # Where the rows fit in a cache, nearly all its misses are those of the set-up.
        set_up, share = dumps
        estimates = {name: set_up[name] + result["factor"] * share[name] for name in share}
        columns = sampling.sampled_columns(row, estimates)
        return columns | {"sampled_share": row["sampled_share"] or result["share"]}

    def _over_budget(self, what: str, predicted_s: float) -> Diagnostic:
        predicted = show_duration(predicted_s)
        return Reason.OVER_BUDGET(what=what, predicted=predicted, budget_s=self._plan.config.budget)


def _outcome(executor: Executor, job: jobs.TimeSolve, limit_s: float | None) -> Columns:
    try:
        columns = executor.measure(job, job.cell.threads, limit_s)
    except OverrunError as error:
        if error.columns is None:
            hung = f"it hangs: loading it, with a short solve, had not ended after {limit_s:g} s"
            raise WorkerError(f"{error}{hung}") from None
        if "wall_s" not in error.columns:
            reason = Reason.OVERRAN(place=error, budget_s=job.budget_s)
            return error.columns | {"status": TIMEOUT, "reason": reason}
        columns = error.columns  # of a first call, which had finished
    if "declined" in columns:  # no budget would change that
        reason = Reason.DECLINED(why=columns["declined"])
        return {"status": SKIPPED, "reason": reason, "budget_s": None}
    return columns | {"status": OK, "reason": None}


def _untimed_limit_s(plan: SweepPlan) -> float:
    return (plan.config.budget or IMPORT_S) + GRACE_S


def _cell_facts(cell: Cell, plan: SweepPlan) -> Columns:
    return row_facts(plan.config.budget, plan.config.anonymous) | {
        "oversubscribed": cell.threads > usable_cores(),
        "approximate": SOLVERS[cell.solver].algorithm.approximate,
    }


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


def _record_conditions(run: Run, plan: SweepPlan, executor: Executor) -> None:
    simulator = missing("not asked for; run with --simulate-cache")
    if plan.config.simulate_cache:
        simulator = simulator_status(plan.config.cache.geometry)
    conditions.record_meters(run.meta, executor.meters, simulator)
    executor.warn_once(*conditions.meter_warnings(executor.meters))
    thread_counts = (cell.threads for cell in plan.cells)
    executor.warn_once(*conditions.thread_warnings(thread_counts, executor.meters))
    executor.record_machine(run.meta)


def _measure_accuracy(run: Run, plan: SweepPlan, executor: Executor) -> None:
    """Store each model's continuous price, and a short accuracy run, for the closing figure."""
    from fastopt_bench.bench.accuracy.measure import measure_for_sweep  # slow to import

    stored = run.meta.setdefault("accuracy", {})
    measured = {cell.solver: cell.model for cell in plan.cells if run.trusted_samples(cell)}
    on_set = next((each["set"] for each in stored.values() if "set" in each), None)
    for model in dict.fromkeys(measured.values()):
        if model in stored:
            continue
        try:
            price, error = executor.worker.run(jobs.ReferencePrice(plan.options[model]))
        except WorkerError as failure:
            executor.warn_once(f"no time-to-accuracy points for {model}: {failure}")
            continue
        on_set = on_set or measure_for_sweep(plan.config, list(measured), executor)
        source = f"fastopt's continuous price, within about {error:.0e}"
        stored[model] = {"price": price, "source": source, "points": [], "set": on_set}
        executor.record_versions(run.meta)
        run.checkpoint()
