"""How each solver's time grows with T, and where solvers overtake one another."""

import itertools

import numpy as np

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.solvers import legend_order
from fastopt_bench.bench.report.statistics import FEWEST_FOR_AN_INTERVAL, Estimate, median
from fastopt_bench.bench.report.summary import ratio_of
from fastopt_bench.bench.report.text_table import TextTable, show_estimate
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.text.counts import show_count

SMALLEST_FITTED_STEPS = 2**12  # below it, fixed costs bend the curve
_FEWEST_POINTS = 3


def fit_growth(
    data: Dataset, solver: str, first_steps: int = SMALLEST_FITTED_STEPS
) -> tuple[Estimate, list[Cell]] | None:
    """The exponent k of time ∝ T^k on the fewest threads that allow a fit, and its cells.

    Each round of samples gives one slope, and the estimate is the median of the slopes.
    """
    times = data.measured()
    own = sorted(c for c in times if c.solver == solver and c.steps >= first_steps)
    for threads in sorted({cell.threads for cell in own}):
        curve = [cell for cell in own if cell.threads == threads and not times[cell].contention]
        well_sampled = [
            cell for cell in curve if len(times[cell].samples) >= FEWEST_FOR_AN_INTERVAL
        ]
        for cells in (well_sampled, curve):
            if len(cells) >= _FEWEST_POINTS and cells[-1].steps >= 4 * cells[0].steps:
                rounds = min(len(times[cell].samples) for cell in cells)
                log_times = np.log([times[cell].samples[-rounds:] for cell in cells])
                slopes = np.polyfit(np.log([cell.steps for cell in cells]), log_times, 1)[0]
                return median(slopes.round(9).tolist()), cells
    return None


def show_exponent(estimate: Estimate) -> str:
    return "T^" + show_estimate(estimate, "")


def steps_range(cells: list[Cell]) -> str:
    return "..".join(dict.fromkeys(show_count(cell.steps) for cell in (cells[0], cells[-1])))


def growth_table(data: Dataset) -> TextTable:
    rows = []
    for model in data.models:
        for solver in _solvers(data, model):
            if fit := fit_growth(data, solver):
                estimate, cells = fit
                rows.append(
                    [solver, show_exponent(estimate), steps_range(cells), str(cells[0].threads)]
                )
    note = (
        f"Least squares on the logarithms, from T = {show_count(SMALLEST_FITTED_STEPS)} on. "
        "Each round of samples gives a slope; this is their median."
    )
    return TextTable("Fitted growth", ["solver", "time grows as", "T", "threads"], rows, [note])


def crossover_table(data: Dataset) -> TextTable:
    times = data.measured()
    rows = []
    for model in data.models:
        threads = min((cell.threads for cell in times if cell.model == model), default=1)
        for one, other in itertools.permutations(_solvers(data, model), 2):
            behind = ahead = None
            for cell in sorted(c for c in times if c.solver == one and c.threads == threads):
                if (other_cell := cell._replace(solver=other)) in times:
                    speed_up = ratio_of(times[other_cell], times[cell])
                    # Without a 95% CI, only a factor of two is taken to exceed the noise.
                    if speed_up.high < 1 and (speed_up.confident or speed_up.high < 0.5):
                        behind, ahead = cell.steps, None
                    elif speed_up.low > 1 and (speed_up.confident or speed_up.low > 2):
                        ahead = ahead or cell.steps
            if behind and ahead:
                rows.append([one, other, show_count(behind), show_count(ahead), str(threads)])
    header = ["solver", "overtakes", "slower at T", "faster from T", "threads"]
    note = "Only differences that exceed the noise are counted. Other pairs keep their order."
    return TextTable("Crossover points", header, rows, [note])


def _solvers(data: Dataset, model: str) -> list[str]:
    solvers = dict.fromkeys(cell.solver for cell in data.measured() if cell.model == model)
    return sorted(solvers, key=legend_order)
