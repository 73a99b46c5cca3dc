"""Profiles: what the parts of a solve cost. They are stored in a run's metadata, never as samples.

A profile is a `solver`, the largest T as `steps`, whether it is `simulated`, and its `records`.
Each record has a `part`, the `steps` that it is for, and that part's costs.
"""

import statistics
from typing import Any

import numpy as np

from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import Cell

SETUP = "setup"  # laying out a loop of that T, which matters only to its misses
PHASE = "phase"  # a loop's row, or wave of tiles, that many steps from today
SOLVE = "solve"  # a whole `fft`, summed from a sample of its tasks
TASKS = "tasks"  # the task graph of an `fft`: its work, its span, and its replays

REPLAYED = {threads: f"on_{threads}_s" for threads in (1, 2, 4, 8, 16, 32)}

_WIDTHS = 512  # points of the midpoint rule over a loop's rows

Record = dict[str, Any]


def add_profile(run: Run, cell: Cell, simulated: bool, records: list[Record]) -> None:
    run.meta.setdefault("profiles", []).append(_key(cell, simulated) | {"records": records})


def count_profiles(run: Run, cell: Cell, simulated: bool) -> int:
    key = _key(cell, simulated).items()
    return sum(key <= profile.items() for profile in run.meta.get("profiles", ()))


def profiled_solves(runs: list[Run]) -> set[tuple[str, int]]:
    """The solver and the T of each profile."""
    profiles = (profile for run in runs for profile in run.meta.get("profiles", ()))
    return {(profile["solver"], profile["steps"]) for profile in profiles}


def profiled(runs: list[Run], solver: str, part: str, cost: str) -> dict[int, float]:
    """By rising steps, the median in the newest of `runs` that has any."""
    found: dict[int, list[float]] = {}
    for run in runs:
        own: dict[int, list[float]] = {}
        for profile in run.meta.get("profiles", ()):
            for record in profile["records"] if profile["solver"] == solver else ():
                if record["part"] == part and cost in record:
                    own.setdefault(record["steps"], []).append(record[cost])
        found |= own
    return {steps: statistics.median(found[steps]) for steps in sorted(found)}


def _key(cell: Cell, simulated: bool) -> dict[str, Any]:
    return {"solver": cell.solver, "steps": cell.steps, "simulated": simulated}


def sampled_by_profiles(meta: dict[str, Any], quantity: str) -> dict[Cell, list[float]]:
    """An estimate of a whole solve on one thread from each profile, at each power of two."""
    cost = "seconds" if quantity == "wall_s" else quantity
    found: dict[Cell, list[float]] = {}
    for profile in meta.get("profiles", ()):
        parts: dict[str, dict[int, float]] = {"solve": {}, "phase": {}, "setup": {}}
        for record in profile["records"]:
            if cost in record:
                parts[record["part"]][record["steps"]] = record[cost]
        totals = parts["solve"]
        if parts["phase"]:
            for power in range(10, profile["steps"].bit_length()):
                steps, rows_a_phase = 2**power, 1
                if profile["solver"] == "zb-bopm":
                    rows_a_phase = min(meta["config"]["tuning"]["tile_side"], steps // 2)
                widths = (np.arange(_WIDTHS) + 0.5) * steps / _WIDTHS
                phases = _cost_at(parts["phase"], widths).mean() * steps / rows_a_phase
                totals[steps] = phases + (_cost_at(parts["setup"], steps) if parts["setup"] else 0)
        for steps, total in totals.items():
            found.setdefault(Cell(profile["solver"], steps, 1), []).append(float(total))
    return found


def stored_work_span(meta: dict[str, Any]) -> list[dict[str, Any]]:
    """The counted operations of `fft`, each with its `solver` and `steps`."""
    return [
        record | {"solver": profile["solver"]}
        for profile in meta.get("profiles", ())
        for record in profile["records"]
        if record["part"] == "tasks"
    ]


def _cost_at(costs: dict[int, float], widths: Any) -> Any:
    """The cost per node is interpolated between the profiled widths."""
    known = sorted(costs)
    per_node = [costs[width] / width for width in known]
    return widths * np.interp(np.log(widths), np.log(known), per_node)
