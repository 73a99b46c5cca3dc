"""How figures look. An algorithm has one colour and one marker everywhere."""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.solvers import algorithm_of, calls_pow, solver_of
from fastopt_bench.common.drawing import SMALL_POINTS, TEXT_POINTS, light_grid

# Okabe and Ito's palette for the main algorithms, then Paul Tol's: both are made for colour-blind
# readers. The markers tell the curves apart without colour.
_LOOKS = {
    "fft": ("#0072B2", "o"),
    "leap": ("#009E73", "D"),
    "narrow": ("#AA4499", "d"),
    "banded": ("#56B4E9", "P"),
    "tiled": ("#CC79A7", "X"),
    "recursive": ("#332288", "<"),
    "vanilla": ("#000000", "s"),
    "ql": ("#D55E00", "^"),
    "zb": ("#E69F00", "v"),
    "quantlib": ("#888888", "h"),
    "gauss": ("#882255", "p"),
    "erf": ("#999933", "*"),
}
# For plugins. Each is the colour farthest in CIELAB from all those before it, 36 or more away.
_SPARE_COLOURS = (
    "#00BB00",
    "#EE0044",
    "#663311",
    "#AA55EE",
    "#DD9977",
    "#EE00BB",
    "#224400",
    "#9988EE",
)
_SPARE_MARKERS = "x+1234>H"
# ql and zb often take the same time, so ql is drawn large and hollow, round zb.
_ROUND_ZB = {"markersize": 8.5, "markerfacecolor": "none", "linewidth": 2.2, "zorder": 1.9}
_MODEL_NAMES = {"bopm": "Binomial", "topm": "Trinomial", "bsm": "Finite differences"}
_MOST_TICKS = 6


def look(solver: str, data: Dataset) -> dict[str, Any]:
    """A plugin's follows from its place among the plugins of `data`, so all its figures agree."""
    return look_among(algorithm_of(solver), {algorithm_of(cell.solver) for cell in data.last_rows})


def look_among(algorithm: str, others: Iterable[str]) -> dict[str, Any]:
    if algorithm in _LOOKS:
        (colour, marker), size = _LOOKS[algorithm], 3.5
    else:
        names = {algorithm, *others}
        turn, place = divmod(sorted(names - _LOOKS.keys()).index(algorithm), len(_SPARE_COLOURS))
        colour, size = _SPARE_COLOURS[place], 6
        marker = _SPARE_MARKERS[(place + turn) % len(_SPARE_MARKERS)]
    plain = {"color": colour, "marker": marker, "markersize": size, "linewidth": 1.1}
    return plain | (_ROUND_ZB if algorithm == "ql" else {})


def legend_order(solver: str) -> int:
    algorithm = algorithm_of(solver)
    return list(_LOOKS).index(algorithm) if algorithm in _LOOKS else len(_LOOKS)


def solver_label(solver: str, data: Dataset) -> str:
    algorithm = solver_of(solver).algorithm
    if not data.plugin_solvers.get(solver, {}).get("exact", True):
        return f"{algorithm.name} (another tree)"
    if calls_pow(solver, data.as_printed) and data.style == "american":
        return f"{algorithm.name} (pow at every node)"
    return f"{algorithm.name} (approximate)" if algorithm.approximate else algorithm.name


def dress(axes: Axes, model: str | None = None, subtitle: Iterable[str] = ()) -> None:
    if model:
        lines = [line for part in subtitle for line in textwrap.wrap(part, 30)]
        title = f"{_MODEL_NAMES.get(model, model)} ({model})"
        pad = 6 + 1.2 * SMALL_POINTS * len(lines)
        axes.set_title(title, fontsize=TEXT_POINTS, pad=pad, parse_math=False)
        placing: dict[str, Any] = {"transform": axes.transAxes, "ha": "center", "va": "bottom"}
        axes.text(0.5, 1.01, "\n".join(lines), fontsize=SMALL_POINTS, parse_math=False, **placing)
    light_grid(axes)


def steps_axis(axes: Axes, steps: list[int]) -> None:
    lo, hi = math.floor(math.log2(min(steps))), math.ceil(math.log2(max(steps)))
    ticks = range(lo, hi + 1, (hi - lo) // _MOST_TICKS + 1)
    axes.set_xscale("log", base=2)
    axes.set_xticks([2**power for power in ticks], [f"$2^{{{power}}}$" for power in ticks])
    axes.set_xlim(2 ** (lo - 0.6), 2 ** (hi + 0.6))
    axes.set_xlabel("time steps T")
