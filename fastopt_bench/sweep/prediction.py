"""How long a cell will take, from the nearest cell of its solver whose time is known."""

import math
from collections.abc import Mapping

from fastopt_bench.lattice.solvers import solver_of
from fastopt_bench.store.schema import Cell

SMALLEST_BASE_STEPS = 1024  # below it a solve is mostly fixed overhead, which would be scaled up
SAMPLE_OVERHEAD_S = 0.1  # a warm-up, the shortest window and the probes

_LOOP_SCALING = 0.8  # a full loop on p threads is taken to be p^0.8 times faster


def relative_time(cell: Cell) -> float:
    """In a unit of the cell's own solver."""
    algorithm = solver_of(cell.solver).algorithm
    gain = cell.threads**_LOOP_SCALING if algorithm.work == "T²" else 1.0
    return algorithm.work_at(cell.steps) / gain


def predict_seconds(cell: Cell, known: Mapping[Cell, float]) -> float | None:
    if cell in known:
        return known[cell]

    def distance(other: Cell) -> float:
        return abs(math.log(other.steps / cell.steps)) + abs(math.log(other.threads / cell.threads))

    bases = (c for c in known if c.solver == cell.solver and c.steps >= SMALLEST_BASE_STEPS)
    base = min(bases, key=distance, default=None)
    return known[base] * relative_time(cell) / relative_time(base) if base else None
