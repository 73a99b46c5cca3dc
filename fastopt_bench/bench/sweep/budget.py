"""What a run still lacks within its budget, and how long that will take.

A prediction scales the time of the nearest smaller T on the same curve by the solver's work. Every
answer comes from the current rows of a few cells, so it costs the same in a run of any size.
"""

import statistics
from collections.abc import Callable, Iterator

from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import SKIPPED, TIMEOUT, Cell, Row
from fastopt_bench.bench.sweep.plan import SweepPlan, out_of_range
from fastopt_bench.common.text.display import counted, show_cost
from fastopt_bench.lattice.solvers import SOLVERS

SAMPLED_SOLVE_S = 0.5  # nominal; at T = 2^19 this still gives each band several rows

_SAMPLE_OVERHEAD_S = 0.1  # a warm-up, the shortest window and the probes
_SMALLEST_BASE_STEPS = 1024  # below it a solve is mostly fixed overhead, which would be scaled up
_SAMPLING_SHARE = 1 / 15  # of a cell's budget, for its sampled solves
_FEWEST_SAMPLED_SOLVES = 3  # whose median survives one disturbance
_LEAST_SIMULATOR_SLOWDOWN = 15  # it can exceed 1,000, depending on how often the solver misses
_LONG_RESUME_S = 3600


class Budget:
    def __init__(self, run: Run, plan: SweepPlan) -> None:
        self._run, self._config, self._seconds = run, plan.config, plan.config.budget
        self._falling_steps = sorted({c.steps for c in (*run.cells, *plan.cells)}, reverse=True)

    def samples_wanted(self, cell: Cell) -> int:
        """How many more samples the config asks for and the budget has room for."""
        if out_of_range(cell) or self._run.wrong_price(cell):
            return 0
        samples = self._run.samples(cell)
        wanted = max(self._config.repeats - len(samples), 0)
        if self._seconds is None or not wanted:
            return wanted
        if (self._stopped_at(cell) or 0) >= self._seconds:
            return 0
        left_s = self._seconds - sum(row["wall_s"] * row["loops"] for row in samples)
        each_s = self.predicted(cell)
        return min(wanted, max(int(left_s / each_s), 0)) if each_s else wanted

    def sampled_solves_wanted(self, cell: Cell) -> int:
        """How many more there should be. Only a loop with no room for a whole solve has any."""
        if not (self._seconds and self._can_be_sampled(cell)) or self._run.samples(cell):
            return 0
        if self.samples_wanted(cell):
            return 0
        affordable = int(_SAMPLING_SHARE * self._seconds / SAMPLED_SOLVE_S)
        count = min(self._config.repeats, max(affordable, _FEWEST_SAMPLED_SOLVES))
        return max(count - self.sampled_solves(cell), 0)

    def sampled_solves(self, cell: Cell) -> int:
        rows = self._run.cells.get(cell)
        return len(rows[-1]["sampled_wall_s_values"] or ()) if rows else 0

    def simulation_wanted(self, cell: Cell) -> str | None:
        """Whether to simulate the caches for a "whole" solve, a "sampled" one, or not at all."""
        row = self.simulated_row(cell)
        if not row or row["sim_l1_misses"] is not None:
            return None
        if self._run.samples(cell):
            if self._seconds is None:
                return "whole"
            timed_out = (row["sim_wall_s"] or 0) >= self._seconds
            if not timed_out and self.predicted_simulation(cell) <= self._seconds:
                return "whole"
        if self._can_be_sampled(cell) and row["sampled_sim_l1_misses"] is None:
            return "sampled"
        return None

    def simulated_row(self, cell: Cell) -> Row | None:
        """The row that holds the cell's simulated misses, if it is to have any."""
        if not self._config.simulate_cache or cell.threads > 1 or cell not in self._run.cells:
            return None
        if samples := self._run.trusted_samples(cell):
            return samples[0]
        row = self._run.outcome(cell)
        return row if row["status"] in (SKIPPED, TIMEOUT) else None

    def is_unfinished(self, cell: Cell) -> bool:
        return bool(
            cell not in self._run.cells
            or self.samples_wanted(cell)
            or self.sampled_solves_wanted(cell)
            or self.simulation_wanted(cell)
        )

    def predicted(self, cell: Cell) -> float | None:
        """The time of one solve. A smaller T that timed out counts as taking its budget."""
        return self._measured(cell) or self._scaled(
            cell, lambda smaller: self._measured(smaller) or self._stopped_at(smaller)
        )

    def predicted_simulation(self, cell: Cell) -> float:
        """The time of one solve under callgrind, for a cell that has samples."""

        def simulated(smaller: Cell) -> float | None:
            return next((row["sim_wall_s"] for row in self._run.samples(smaller)), None)

        least_s = _LEAST_SIMULATOR_SLOWDOWN * (self._measured(cell) or 0)
        return self._scaled(cell, simulated) or least_s

    def smaller_cells(self, cell: Cell) -> Iterator[Cell]:
        """Those on the same curve, by falling T."""
        return (cell._replace(steps=steps) for steps in self._falling_steps if steps < cell.steps)

    def seconds_left(self, cells: list[Cell]) -> float:
        seconds = 0.0
        for cell in cells:
            if wanted := self.samples_wanted(cell):
                seconds += wanted * ((self.predicted(cell) or 0) + _SAMPLE_OVERHEAD_S)
            else:
                seconds += self.sampled_solves_wanted(cell) * SAMPLED_SOLVE_S
        return seconds

    def _can_be_sampled(self, cell: Cell) -> bool:
        is_loop = SOLVERS[cell.solver].algorithm.can_be_sampled
        failed = self._run.wrong_price(cell) or out_of_range(cell)
        return self._config.sampling and is_loop and not failed

    def _measured(self, cell: Cell) -> float | None:
        times = [row["wall_s"] for row in self._run.samples(cell)]
        return statistics.median(times) if times else None

    def _stopped_at(self, cell: Cell) -> float | None:
        rows = self._run.cells.get(cell)
        return rows[-1]["budget_s"] if rows and rows[-1]["status"] == TIMEOUT else None

    def _scaled(self, cell: Cell, seconds_of: Callable[[Cell], float | None]) -> float | None:
        work_at = SOLVERS[cell.solver].algorithm.work_at
        for base in self.smaller_cells(cell):
            if base.steps >= _SMALLEST_BASE_STEPS and (seconds := seconds_of(base)):
                return seconds * work_at(cell.steps) / work_at(base.steps)
        return None


def describe_remaining_work(run: Run, plan: SweepPlan) -> str:
    """A sentence on how long a resume will take, predicted from the times in the run."""
    budget = Budget(run, plan)
    cells = [c for c in plan.cells if budget.samples_wanted(c) or budget.sampled_solves_wanted(c)]
    if not cells:
        return "No timed samples remain within the budget."
    seconds = budget.seconds_left(cells)
    said = f"Resuming {counted(len(cells), 'configuration')} will take roughly {show_cost(seconds)}"
    if unknown := sum(budget.predicted(cell) is None for cell in cells):
        said += f", plus the time of {unknown} that cannot be predicted yet"
    if seconds > _LONG_RESUME_S:
        said += ". For less, press Ctrl-C and narrow --solver, --T, --threads or --repeats"
    return said + "."
