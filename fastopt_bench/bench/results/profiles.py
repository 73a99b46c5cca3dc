"""Profiles: what the parts of a solve cost. They are stored in a run's metadata, never as samples.

A profile is a `solver`, the largest T as `steps`, whether it is `simulated`, and its `records`.
Each record has a `part`, the `steps` that it is for, and that part's costs.
"""

import statistics
from typing import Any

from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import Cell

SETUP = "setup"  # laying out a loop of that T, which matters only to its misses
PHASE = "phase"  # a loop's row, or wave of tiles, that many steps from today
SOLVE = "solve"  # a whole `fft`, summed from a sample of its tasks
TASKS = "tasks"  # the task graph of an `fft`: its work, its span, and its replays

REPLAYED = {threads: f"on_{threads}_s" for threads in (1, 2, 4, 8, 16, 32)}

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
