"""Which cells still need a sample, and how long they will take: all from the stored rows."""

from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.plan import SweepPlan, out_of_range
from fastopt_bench.bench.sweep.prediction import SAMPLE_OVERHEAD_S, Predictor
from fastopt_bench.common.text.display import counted, show_cost

_LONG_RESUME_S = 3600


class Budget:
    """As the run stood when it was made."""

    def __init__(self, run: Run, plan: SweepPlan) -> None:
        self._run, self._repeats, self.seconds = run, plan.config.repeats, plan.config.budget
        self.predictor = Predictor(run.rows)

    def samples_wanted(self, cell: Cell) -> int:
        """How many more samples the config asks for and the budget has room for."""
        if out_of_range(cell):
            return 0
        samples = self._run.samples(cell)
        wanted = max(self._repeats - len(samples), 0)
        if self.seconds is None:
            return wanted
        if self.predictor.stopped_at.get(cell, 0) >= self.seconds:
            return 0
        left = self.seconds - sum(row["wall_s"] * row["loops"] for row in samples)
        each = self.predictor.along_curve(cell)
        return min(wanted, max(int(left / each), 0)) if each else wanted

    def seconds_left(self, cells: list[Cell]) -> float:
        return sum(
            self.samples_wanted(cell)
            * ((self.predictor.along_curve(cell) or 0) + SAMPLE_OVERHEAD_S)
            for cell in cells
        )


def cost_of_the_rest(run: Run, plan: SweepPlan) -> str:
    """What a resume says before it starts, from the times that the run holds."""
    budget = Budget(run, plan)
    cells = list(filter(budget.samples_wanted, plan.cells))
    if not cells:
        return "No cell lacks a timed sample that the budget has room for."
    seconds = budget.seconds_left(cells)
    said = f"Resuming {counted(len(cells), 'cell')} will take roughly {show_cost(seconds)}"
    if unknown := sum(budget.predictor.along_curve(cell) is None for cell in cells):
        said += f", and more for the {unknown} that no measured cell predicts"
    if seconds > _LONG_RESUME_S:
        said += ". For less, press Ctrl-C and narrow --solver, --T, --threads or --repeats"
    return said + "."
