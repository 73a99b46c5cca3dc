"""How long a cell will take. No other module predicts that.

A prediction scales a known time of the same solver by that solver's work. One that gets a cell
skipped rests on smaller T of the cell's own curve alone. One that only plans ahead takes the
nearest known cell on any threads, be it measured or summed from a profile, or else a guess.
"""

import math
import statistics
from collections.abc import Iterable, Mapping

from fastopt_bench.bench.results.schema import OK, TIMEOUT, Cell, Row, cell_of
from fastopt_bench.lattice.solvers import solver_of

SAMPLE_OVERHEAD_S = 0.1  # a warm-up, the shortest window and the probes
SIMULATOR_START_S = 60.0  # valgrind, and compiling for it

_SMALLEST_BASE_STEPS = 1024  # below it a solve is mostly fixed overhead, which would be scaled up
_LOOP_SCALING = 0.8  # a full loop on p threads is taken to be p^0.8 times faster
_FIRST_GUESS_S = 1e-8  # for a unit of work of a solver that has yet to run: about one call of pow
# Under callgrind. It goes up to over 1,000, by how often the solver misses.
_LEAST_SLOWDOWN, _USUAL_SLOWDOWN = 15, 300
# A profile runs about so many of a loop's widest rows, or so many whole solves of fft.
_PROFILED_ROWS, _PROFILED_SOLVES = 30, 2
# Under callgrind it takes about so long, and for fft so many whole solves more.
_SIMULATED_PROFILE_S, _SIMULATED_SOLVES = 25.0, 25


class Predictor:
    """From the rows of one machine, as they were when it was made. All times are of one solve."""

    def __init__(
        self,
        rows: list[Row],
        simulated: Iterable[Row] | None = None,
        profiled: Mapping[Cell, float] | None = None,
    ) -> None:
        self._timed = _medians(rows, "wall_s")
        self._known = {**(profiled or {}), **self._timed}
        self._simulated = _medians(rows if simulated is None else simulated, "sim_wall_s")
        self.stopped_at = {
            cell_of(row): row["budget_s"]
            for row in rows
            if row["status"] == TIMEOUT and row["budget_s"]
        }
        self._at_least = self.stopped_at | self._timed
        self._steps = sorted({cell.steps for cell in self._at_least})

    def along_curve(self, cell: Cell) -> float | None:
        """Measured if the cell has samples. A smaller T that was stopped counts as it stood."""
        return self._timed.get(cell) or _scaled(cell, self._smaller(cell, self._at_least))

    def simulated_along_curve(self, cell: Cell) -> float:
        """The cell has been timed."""
        known = _scaled(cell, self._smaller(cell, self._simulated))
        return known or _LEAST_SLOWDOWN * self._timed[cell]

    def expected(self, cell: Cell) -> float:
        if cell in self._timed:
            return self._timed[cell]
        seconds = _scaled(cell, self._known) or _FIRST_GUESS_S * _work(cell)
        return max(seconds, 2 * self.stopped_at.get(cell, 0))

    def simulated_expected(self, cell: Cell) -> float:
        usual = _USUAL_SLOWDOWN * self.expected(cell)
        return self._simulated.get(cell) or max(_scaled(cell, self._simulated) or 0, usual)

    def profile_expected(self, cell: Cell, simulated: bool) -> float:
        if solver_of(cell.solver).algorithm.phases:
            row_s = 2 * self.expected(cell) / cell.steps
            return _SIMULATED_PROFILE_S if simulated else _PROFILED_ROWS * row_s
        solves = _SIMULATED_SOLVES if simulated else _PROFILED_SOLVES
        return solves * self.expected(cell) + _SIMULATED_PROFILE_S * simulated

    def _smaller(self, cell: Cell, known: Mapping[Cell, float]) -> dict[Cell, float]:
        curve = (cell._replace(steps=steps) for steps in self._steps if steps < cell.steps)
        return {each: known[each] for each in curve if each in known}


def _medians(rows: Iterable[Row], column: str) -> dict[Cell, float]:
    values: dict[Cell, list[float]] = {}
    for row in rows:
        if row["status"] == OK and row[column]:
            values.setdefault(cell_of(row), []).append(row[column])
    return {cell: statistics.median(each) for cell, each in values.items()}


def _scaled(cell: Cell, known: Mapping[Cell, float]) -> float | None:
    def distance(other: Cell) -> float:
        return abs(math.log(other.steps / cell.steps)) + abs(math.log(other.threads / cell.threads))

    bases = (c for c in known if c.solver == cell.solver and c.steps >= _SMALLEST_BASE_STEPS)
    base = min(bases, key=distance, default=None)
    return known[base] * _work(cell) / _work(base) if base else None


def _work(cell: Cell) -> float:
    """On each thread, in a unit of the cell's own solver."""
    algorithm = solver_of(cell.solver).algorithm
    gain = cell.threads**_LOOP_SCALING if algorithm.work == "T²" else 1.0
    return algorithm.work_at(cell.steps) / gain
