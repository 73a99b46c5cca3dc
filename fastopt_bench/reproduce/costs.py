"""How long cells will take, from whatever has been measured on the same machine."""

import math
import statistics

from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.solvers import algorithm_of, solver_of, work
from fastopt_bench.store.schema import TIMEOUT, Cell

SAMPLE_OVERHEAD_S = 0.1  # a warm-up, the shortest window and the probes
SIMULATOR_START_S = 60.0  # valgrind, and compiling for it

# Rough seconds per unit of work on one core, for a solver of which nothing is measured yet.
_FIRST_GUESSES = {"ql": 7e-9, "zb": 7e-9, "vanilla": 3e-10, "fft": 1e-9, "leap": 1e-5}
_GUESS_FOR_OTHERS = 1e-8
_SMALLEST_BASE_STEPS = 1024  # below it a solve is mostly fixed overhead
_LOOP_SCALING = 0.8  # a loop on p threads is taken to be p^0.8 times faster
_SIMULATED_SLOWDOWN = 300  # from 40 to over 1,000, by how often the solver misses


class Costs:
    def __init__(self, data: Dataset | None) -> None:
        self._timed, self._simulated = _medians(data, "wall_s"), _medians(data, "sim_wall_s")
        stopped = data.last_rows.items() if data else ()
        self._least_s = {cell: row["budget_s"] for cell, row in stopped if row["status"] == TIMEOUT}
        slower = [
            seconds / _guess(cell)
            for cell, seconds in self._timed.items()
            if algorithm_of(cell.solver) in _FIRST_GUESSES and cell.steps >= _SMALLEST_BASE_STEPS
        ]
        self._slowness = statistics.median(slower) if slower else 1.0

    def solve_seconds(self, cell: Cell) -> float:
        predicted_s = _scaled(cell, self._timed) or self._slowness * _guess(cell)
        return max(predicted_s, 0 if cell in self._timed else 2 * (self._least_s.get(cell) or 0))

    def simulation_seconds(self, cell: Cell) -> float:
        """Of the two solves that a simulation takes."""
        known = _scaled(cell, self._simulated)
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
    algorithm = solver_of(cell.solver).algorithm
    gain = cell.threads**_LOOP_SCALING if algorithm.work == "T²" else 1.0
    return _FIRST_GUESSES.get(algorithm.name, _GUESS_FOR_OTHERS) * work(cell) / gain


def _scaled(cell: Cell, known: dict[Cell, float]) -> float | None:
    """By the solver's growth, from its nearest measured cell."""
    if cell in known:
        return known[cell]

    def distance(other: Cell) -> float:
        return abs(math.log(other.steps / cell.steps)) + abs(math.log(other.threads / cell.threads))

    bases = [c for c in known if c.solver == cell.solver and c.steps >= _SMALLEST_BASE_STEPS]
    base = min(bases, key=distance, default=None)
    return known[base] * _guess(cell) / _guess(base) if base else None
