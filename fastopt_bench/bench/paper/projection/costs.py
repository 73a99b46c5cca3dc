"""Ranges for the time and the cache misses of a solve on any threads, from stored profiles.

docs/reproduction.md gives the model, and how it was checked.
"""

from typing import NamedTuple

import numpy as np

from fastopt_bench.bench.paper.claims import load_paper
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.solvers import algorithm_of, solver_of
from fastopt_bench.bench.results.profiles import (
    PHASE,
    REPLAYED,
    SETUP,
    SOLVE,
    TASKS,
    profiled_solves,
)
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.results.tuning import stored_tuning

SAMPLING_ERROR = 1.15  # how far `make bench` lets sampled rows lie from a whole solve

_POINTS = 512  # at which a loop's widths are summed
_CELLS_IN_A_LINE = 8
_EDGE_LINES = 2  # of a slice, which its neighbours write


class Range(NamedTuple):
    low: float
    high: float

    @classmethod
    def of(cls, *values: float) -> "Range":
        return cls(min(values), max(values))

    def times(self, other: "Range") -> "Range":
        return Range(self.low * other.low, self.high * other.high)

    def over(self, other: "Range") -> "Range":
        return Range(self.low / other.high, self.high / other.low)

    def widened(self, data: Dataset) -> "Range":
        """A profile is brief, so it may have met the machine at its fastest or at its slowest."""
        factor = max(SAMPLING_ERROR, data.drift)
        return Range(self.low / factor, self.high * factor)


def sampled_seconds(data: Dataset, solver: str, steps: int) -> float | None:
    """Of a whole solve on one thread, from a profile alone."""
    if rows := data.profiled(solver, PHASE, "seconds"):
        return _over_all_phases(rows, steps)
    return data.profiled(solver, TASKS, REPLAYED[1]).get(steps)


def sampled_cells(data: Dataset) -> dict[Cell, float]:
    """The least seconds at the T of each profile, for a plan."""
    cells = (Cell(*solve, threads) for solve in profiled_solves(data.runs) for threads in REPLAYED)
    return {cell: ends.low for cell in cells if (ends := seconds(data, cell))}


def serial_seconds(data: Dataset, solver: str, steps: int) -> float | None:
    """Without a profile, the nearest whole solve is scaled by the solver's work. That suits a
    tiled loop, whose tiles fit the cache at any T."""
    if seconds := sampled_seconds(data, solver, steps):
        return seconds
    whole = [c for c in data.samples("wall_s") if (c.solver, c.threads) == (solver, 1)]
    if not whole:
        return None
    base = min(whole, key=lambda cell: max(cell.steps / steps, steps / cell.steps))
    work_at = solver_of(solver).algorithm.work_at
    return data.estimates("wall_s")[base].value * work_at(steps) / work_at(base.steps)


def seconds(data: Dataset, cell: Cell) -> Range | None:
    """On cores like those of `data`, with no room yet for the error of sampling."""
    if not (work := serial_seconds(data, cell.solver, cell.steps)):
        return None
    if cell.threads == 1:
        return Range(work, work)
    if replayed := replays(data, cell):
        return Range.of(*replayed, max(replayed[0], work / _papers_gain(cell.threads)))
    if solver_of(cell.solver).algorithm.work == "T²":
        phases = cell.steps // _tile_side(data, cell)
        split = work * _busiest_share(phases, cell.threads)
        return Range(split, split + phases * fork_seconds(cell.threads))
    return None


def replays(data: Dataset, cell: Cell) -> tuple[float, float] | None:
    """The seconds of `fft`'s task graph, if forks are free and if they cost as in the paper."""
    if not (times := [_of_tasks(data, cell, name) for name in REPLAYED.values()])[0]:
        return None
    free = float(np.interp(cell.threads, list(REPLAYED), times))
    return free, free + _of_tasks(data, cell, "forks") * fork_seconds(cell.threads)


def fork_seconds(threads: int) -> float:
    """What the paper's `ql` spends on each row, beyond a perfect split, by its scaling table."""
    table = load_paper().scaling
    milliseconds = table.milliseconds["ql-bopm"]
    beyond = {p: ms - milliseconds[1] / p for p, ms in milliseconds.items()}
    costs = {p: ms / 1e3 / table.steps for p, ms in beyond.items() if ms > 0}
    return float(np.interp(threads, list(costs), list(costs.values()))) if threads > 1 else 0.0


def papers_pace(data: Dataset, solver: str) -> float | None:
    """How many times as long the solver takes on one core in the paper's table as it does here."""
    table = load_paper().scaling
    here = sampled_seconds(data, solver, table.steps)
    return table.milliseconds[solver][1] / 1e3 / here if here else None


def misses(data: Dataset, cell: Cell, level: int) -> Range | None:
    """Of all the threads, each with the simulator's caches to itself."""
    cost = f"sim_l{level}_misses"
    if algorithm_of(cell.solver) == "fft":
        return _misses_of_fft(data, cell, cost)
    if not (rows := data.profiled(cell.solver, PHASE, cost)):
        return None
    side, setups = _tile_side(data, cell), data.profiled(cell.solver, SETUP, cost)
    setup = float(_per_step(setups, np.array(cell.steps))) * cell.steps
    if cell.threads == 1:
        return Range.of(setup + _over_all_phases(rows, cell.steps) / side)
    widths = _widths(cell.steps)
    busy = np.minimum(cell.threads, np.ceil(widths / side))
    # A slice drifts by a tile's side in each phase, over cells that its neighbour had.
    edges = busy * (_EDGE_LINES + side // _CELLS_IN_A_LINE)
    cold = widths * rows[max(rows)] / max(rows)
    kept = np.maximum(widths * _per_step(rows, widths / busy), np.minimum(edges, cold))
    return Range.of(*(setup + float(each.mean()) * cell.steps / side for each in (kept, cold)))


def _misses_of_fft(data: Dataset, cell: Cell, cost: str) -> Range | None:
    if (alone := data.profiled(cell.solver, SOLVE, cost).get(cell.steps)) is None:
        return None
    alone = max(alone, 1)
    if cell.threads == 1:
        return Range.of(alone)
    if not (shared := data.profiled(cell.solver, TASKS, "shared_points")):
        return None
    # A helper fetches its input from the first thread's cache, and that thread the output.
    points = float(_per_step(shared, np.array(cell.steps))) * cell.steps
    return Range(alone, alone + 2 * points / _CELLS_IN_A_LINE)


def _of_tasks(data: Dataset, cell: Cell, cost: str) -> float:
    return data.profiled(cell.solver, TASKS, cost).get(cell.steps, 0.0)


def _papers_gain(threads: int) -> float:
    milliseconds = load_paper().scaling.milliseconds["fft-bopm"]
    there = np.interp(threads, list(milliseconds), list(milliseconds.values()))
    return milliseconds[1] / float(there)


def _tile_side(data: Dataset, cell: Cell) -> int:
    side_of = solver_of(cell.solver).algorithm.tile_side
    return side_of(cell.steps, stored_tuning(data.meta)) if side_of else 1


def _busiest_share(phases: int, threads: int) -> float:
    """Of a triangle whose k-th phase has k equal parts. Expiry cuts the last one's in half."""
    turns, rest = divmod(phases, threads)
    busiest = (threads * turns / 2 + rest) * (turns + 1) - -(-phases // threads) / 2
    return busiest / (phases**2 / 2)


def _widths(steps: int) -> np.ndarray:
    return (np.arange(_POINTS) + 0.5) * steps / _POINTS


def _per_step(costs: dict[int, float], steps: np.ndarray) -> np.ndarray:
    """Interpolated, and beyond the sampled widths as at the nearest."""
    each = [cost / width for width, cost in costs.items()]
    return np.asarray(np.interp(np.log(steps), np.log(list(costs)), each))


def _over_all_phases(rows: dict[int, float], steps: int) -> float:
    widths = _widths(steps)
    return float((widths * _per_step(rows, widths)).mean()) * steps
