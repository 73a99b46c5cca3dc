"""Reading the profiles that release 1.3 stored in a run's metadata in place of sampled solves.

A profile has a `solver`, the largest T as `steps`, and `records`. Each record has a `part`, the
`steps` that it is for, and that part's costs. The parts are a loop's `setup`; one `phase` of a loop
(a row, or a wave of tiles) at that width; a whole `solve` of fft; and fft's `tasks`.
"""

from typing import Any

import numpy as np

from fastopt_bench.bench.results.schema import Cell, Meta

_WIDTHS = 512  # points of the midpoint rule over a loop's rows


def sampled_by_profiles(meta: Meta, quantity: str) -> dict[Cell, list[float]]:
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
                steps, rows_per_phase = 2**power, 1
                if profile["solver"] == "zb-bopm":
                    rows_per_phase = min(meta["config"]["tuning"]["tile_side"], steps // 2)
                widths = (np.arange(_WIDTHS) + 0.5) * steps / _WIDTHS
                phases = _cost_at(parts["phase"], widths).mean() * steps / rows_per_phase
                totals[steps] = phases + (_cost_at(parts["setup"], steps) if parts["setup"] else 0)
        for steps, total in totals.items():
            found.setdefault(Cell(profile["solver"], steps, 1), []).append(float(total))
    return found


def stored_work_span(meta: Meta) -> list[dict[str, Any]]:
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
