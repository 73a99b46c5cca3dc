"""How long cells will take, from whatever has been measured on the same machine."""

import statistics

from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.solvers import algorithm_of
from fastopt_bench.store.schema import TIMEOUT, Cell
from fastopt_bench.sweep.prediction import SMALLEST_BASE_STEPS, predict_seconds, relative_time

SIMULATOR_START_S = 60.0  # valgrind, and compiling for it

# Rough seconds per unit of work on one core, for a solver of which nothing is measured yet.
_FIRST_GUESSES = {"ql": 7e-9, "zb": 7e-9, "vanilla": 3e-10, "fft": 1e-9, "leap": 1e-5}
_GUESS_FOR_OTHERS = 1e-8
_SIMULATED_SLOWDOWN = 300  # from 40 to over 1,000, by how often the solver misses


class Costs:
    def __init__(self, data: Dataset | None) -> None:
        self._timed, self._simulated = _medians(data, "wall_s"), _medians(data, "sim_wall_s")
        stopped = data.last_rows.items() if data else ()
        self._least_s = {cell: row["budget_s"] for cell, row in stopped if row["status"] == TIMEOUT}
        slower = [
            seconds / _guess(cell)
            for cell, seconds in self._timed.items()
            if algorithm_of(cell.solver) in _FIRST_GUESSES and cell.steps >= SMALLEST_BASE_STEPS
        ]
        self._slowness = statistics.median(slower) if slower else 1.0

    def solve_seconds(self, cell: Cell) -> float:
        predicted_s = predict_seconds(cell, self._timed) or self._slowness * _guess(cell)
        return max(predicted_s, 0 if cell in self._timed else 2 * (self._least_s.get(cell) or 0))

    def simulation_seconds(self, cell: Cell) -> float:
        """Of the two solves that a simulation takes."""
        known = predict_seconds(cell, self._simulated)
        least = _SIMULATED_SLOWDOWN * self.solve_seconds(cell)
        return 2 * (known if known and (cell in self._simulated or known > least) else least)


def _medians(data: Dataset | None, metric: str) -> dict[Cell, float]:
    if not data:
        return {}
    return {
        cell: statistics.median(values)
        for cell, values in data.samples(metric).items()
        if not data.crowded(cell, metric)
    }


def _guess(cell: Cell) -> float:
    return _FIRST_GUESSES.get(algorithm_of(cell.solver), _GUESS_FOR_OTHERS) * relative_time(cell)
