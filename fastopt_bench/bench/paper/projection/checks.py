"""Projections beside the measurements of the same cells, wherever a run has both."""

from fastopt_bench.bench.paper.projection import costs
from fastopt_bench.bench.paper.wording import show_range
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.growth import SMALLEST_FITTED_STEPS
from fastopt_bench.bench.report.table import TextTable, show_roughly, show_time, show_value
from fastopt_bench.common.text.counts import show_count

_TIME_UNITS = ((1.0, "s"), (1e3, "ms"), (1e6, "µs"))


def times_table(data: Dataset) -> TextTable:
    """For each solver and thread count, the largest T."""
    rows = {}
    for cell in sorted(data.samples("wall_s")):
        # On one thread, a solver without a profile is projected from these very solves.
        independent = cell.threads > 1 or costs.sampled_seconds(data, cell.solver, cell.steps)
        telling = independent and cell.steps >= SMALLEST_FITTED_STEPS and not data.crowded(cell)
        if telling and (ends := costs.seconds(data, cell)):
            ends, whole = ends.widened(data), data.estimates("wall_s")[cell]
            scale, unit = next((u for u in _TIME_UNITS if whole.value * u[0] >= 1), _TIME_UNITS[-1])
            rows[cell.solver, cell.threads] = [
                *(cell.solver, show_count(cell.steps), str(cell.threads)),
                show_range(ends.low * scale, ends.high * scale, f" {unit}"),
                show_time(whole, show_value),
                "yes" if ends.low <= whole.value <= ends.high else "no",
            ]
    header = ["solver", "T", "p", "projected", "measured", "within"]
    note = "On this machine's cores, at the largest T that has both."
    note += f" Its speed varied {data.drift:.1f}-fold." * (data.drift > costs.SAMPLING_ERROR)
    rows_in_order = [rows[key] for key in sorted(rows)]
    return TextTable("Projected times beside measured ones", header, rows_in_order, [note])


def misses_table(data: Dataset) -> TextTable:
    rows = []
    for cell in sorted(data.samples("sim_l1_misses")):
        row = [cell.solver, show_count(cell.steps)]
        for level in (1, 2):
            if sampled := costs.misses(data, cell, level):
                whole = data.samples(f"sim_l{level}_misses")[cell][0]
                row += (show_roughly(n) if n >= 10 else f"{n:.0f}" for n in (sampled.low, whole))
        rows += [row] * (len(row) > 2)
    header = ["solver", "T", "L1, sampled", "L1, whole", "L2, sampled", "L2, whole"]
    note = "On one simulated core. A few thousand misses depend on where memory happens to lie."
    return TextTable("Sampled misses beside whole simulations", header, rows, [note])
