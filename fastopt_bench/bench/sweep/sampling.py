"""Estimating a loop that is over the budget from sampled solves, and checking those estimates.

The row keeps its status. Each scaled-up reading joins the list in `sampled_X_values`, and their
median goes into `sampled_X`. No measured column is ever written here.
"""

import statistics
from collections.abc import Iterator
from typing import Any

from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import SAMPLED, SCALABLE, Cell, Row
from fastopt_bench.bench.sweep.budget import SAMPLED_SOLVE_S, Budget
from fastopt_bench.bench.sweep.jobs import TimeSampledSolve
from fastopt_bench.bench.sweep.plan import SweepPlan
from fastopt_bench.bench.workers.executor import Executor
from fastopt_bench.bench.workers.stopwatch import Columns

TRUSTED_RATIOS = 0.8, 1.25  # of a sampled time to a whole one

_ENERGY = ("energy_pkg_j", "energy_ram_j")
# These describe how the sampled solves ran, as they describe a sample on a measured row.
_CONDITIONS = ("threads_used", "took_turns", "cpus", "pinned", "cores_available", "short_of_cores")


def add_sampled_solve(run: Run, plan: SweepPlan, executor: Executor, cell: Cell) -> None:
    """Add one estimate to the row of a loop that was skipped or timed out."""
    sample = _sampled_solve(plan, executor, cell, SAMPLED_SOLVE_S)
    estimates = {
        name: sample[name] * sample["factor"] for name in SCALABLE if sample.get(name) is not None
    }
    row = run.cells[cell][-1]
    columns = sampled_columns(row, estimates) | {name: sample[name] for name in _CONDITIONS}
    run.amend(row, sampled_share=sample["share"], **columns)


def sampled_columns(row: Row, estimates: dict[str, float]) -> Columns:
    """The `sampled_` columns of `row` with one more estimate of each of these readings."""
    columns: Columns = {}
    for name, estimate in estimates.items():
        values = [*(row[f"{SAMPLED}{name}_values"] or ()), estimate]
        columns |= {f"{SAMPLED}{name}_values": values, SAMPLED + name: statistics.median(values)}
    return columns


def check_sampling(
    run: Run, plan: SweepPlan, executor: Executor, budget: Budget, cell: Cell
) -> None:
    """Sample the largest finished T on the curve of `cell`, as often as `cell` has been sampled."""
    finished = next(filter(run.trusted_samples, budget.smaller_cells(cell)), None)
    if finished is None:
        return
    checks = run.meta.setdefault("sampling_checks", [])
    check = next((each for each in checks if checked_cell(each) == finished), None)
    if check and len(check["sampled_wall_s_values"]) >= budget.sampled_solves(cell):
        return
    # A sample of the whole loop would check nothing.
    seconds = min(SAMPLED_SOLVE_S, _whole_seconds(run, finished) / 2)
    sample = _sampled_solve(plan, executor, finished, seconds)
    if check is None:
        check = finished._asdict() | {"sampled_wall_s_values": []}
        checks.append(check)
    check["sampled_wall_s_values"].append(sample["wall_s"] * sample["factor"])
    _update_ratio(run, check)


def finish_checks(run: Run, cells: list[Cell]) -> Iterator[str]:
    """Bring the ratios of these cells up to date, and yield a warning if any is far off."""
    low, high = TRUSTED_RATIOS
    outside = []
    for check in run.meta.get("sampling_checks", ()):
        cell = checked_cell(check)
        if cell in cells and run.samples(cell):
            _update_ratio(run, check)
            if not low <= check["ratio"] <= high:
                outside.append(f"{check['ratio']:.2f} for {cell}")
    if outside:
        yield (
            f"sampled time ÷ whole time is outside {low} to {high} ({', '.join(outside)}), so the "
            "sampled points of those curves may be off by as much; stop other programs and "
            "measure again, or let a larger T finish by adding it to --T or raising --budget"
        )


def describe_checks(run: Run) -> str | None:
    """A sentence on how well this run's sampled solves agree with whole ones, if it has any."""
    ratios = [check["ratio"] for check in run.meta.get("sampling_checks", ())]
    if not ratios:
        return None
    found = f"{statistics.median(ratios):.2f}"
    if len(ratios) > 1:
        found += f" (median of {len(ratios)} curves, range {min(ratios):.2f} to {max(ratios):.2f})"
    return f"Sampled time ÷ whole time at the largest T that finished: {found}."


def checked_cell(check: dict[str, Any]) -> Cell:
    return Cell(check["solver"], check["steps"], check["threads"])


def _sampled_solve(plan: SweepPlan, executor: Executor, cell: Cell, seconds: float) -> Columns:
    setup = executor.setup(cell.threads)
    sample = executor.measure(TimeSampledSolve(*plan.inputs(cell), setup, seconds), cell.threads)
    if sample["wall_s"] < setup.window_s:  # too short for the energy meter to resolve
        sample |= dict.fromkeys(_ENERGY)
    return sample


def _update_ratio(run: Run, check: dict[str, Any]) -> None:
    sampled_s = statistics.median(check["sampled_wall_s_values"])
    check["ratio"] = sampled_s / _whole_seconds(run, checked_cell(check))


def _whole_seconds(run: Run, cell: Cell) -> float:
    return float(statistics.median(row["wall_s"] for row in run.samples(cell)))
