"""Time to accuracy: the error against the continuous price, and the time that it took."""

from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastopt_bench.drawing import TEXT_POINTS, finish, panels
from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.figures.style import dress, look
from fastopt_bench.report.statistics import median
from fastopt_bench.report.table import TextTable
from fastopt_bench.text.counts import show_count
from fastopt_bench.text.display import show_duration

_TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_REFERENCE_ERROR = 1e-8  # smaller errors cannot be told apart
_LABELS = {
    "vanilla-bopm": "one lattice, by a plain loop",
    "leap-bopm": "one lattice, by leap",
    "continuous": "fastopt's continuous price",
    "continuous table": "the same, a row of a table",
}
_LOOKS = {
    "continuous": {"color": "#0072B2", "marker": "o", "markersize": 4.5, "linewidth": 1.8},
    "continuous table": {"color": "#56B4E9", "marker": "s", "markersize": 4, "linewidth": 1.8},
    "QuantLib QdFp": {"color": "#AA3377", "marker": "*", "markersize": 7, "linestyle": "--"},
    "QuantLib finite differences": {
        "color": "#997700",
        "marker": "d",
        "markersize": 4,
        "linestyle": "--",
    },
}


class Point(NamedTuple):
    setting: str
    seconds: float  # an option
    worst: float
    median: float


class Curves(NamedTuple):
    by_method: dict[str, list[Point]]  # from coarse to fine
    options: str


def accuracy_curves(data: Dataset) -> Curves | None:
    stored = {model: found for model in data.models if (found := data.accuracy(model))}
    if not stored:
        return None
    measured = next((found["set"] for found in stored.values() if "set" in found), None)
    if measured is None:
        return _of_one_option(data, *next(iter(stored.items())))
    curves: dict[str, list[Point]] = {}
    for each in measured["points"]:
        point = Point(each["setting"], median(each["wall_s"]).value, each["worst"], each["median"])
        curves.setdefault(each["method"], []).append(point)
    return Curves(curves, f"{measured['options']} American options of strike 100")


def _of_one_option(data: Dataset, model: str, stored: dict[str, Any]) -> Curves:
    """Runs of release 1.0 hold only the sweep's own option."""
    times, prices = data.samples("wall_s"), data.samples("price")
    cells = [cell for cell in times if cell.solver in (f"vanilla-{model}", f"narrow-{model}")]
    fewest = min((cell.threads for cell in cells), default=1)
    found = [
        (cell.solver, f"T = {show_count(cell.steps)}", times[cell], prices[cell][0])
        for cell in sorted(cells, key=lambda cell: cell.steps)
        if cell.threads == fewest
    ]
    found += [(at["engine"], at["setting"], at["wall_s"], at["price"]) for at in stored["points"]]
    curves: dict[str, list[Point]] = {}
    for method, setting, seconds, price in found:
        error = abs(price - stored["price"])
        curves.setdefault(method, []).append(Point(setting, median(seconds).value, error, error))
    return Curves(curves, f"one option, against {stored['source']}")


def accuracy_figure(data: Dataset, curves: Curves) -> Figure:
    figure, grid = panels(1, 2)
    for axes, statistic in zip(grid[0], ("worst", "median"), strict=True):
        axes.set(xscale="log", yscale="log", xlabel="time an option (s)")
        for method, points in curves.by_method.items():
            errors = [max(getattr(point, statistic), _REFERENCE_ERROR) for point in points]
            axes.plot(
                [point.seconds for point in points], errors, label=method, **_look(method, data)
            )
        dress(axes)
        axes.set_title(f"{statistic.capitalize()} error", fontsize=TEXT_POINTS)
    grid[0, 0].set_ylabel("error in the price")
    handles = [
        Line2D([], [], label=_LABELS.get(method, method), **_look(method, data))
        for method in curves.by_method
    ]
    caption = f"{curves.options}; errors below 1e-8 are drawn at 1e-8. {data.machine_line}"
    finish(figure, "Time to accuracy", handles, caption)
    return figure


def accuracy_table(data: Dataset) -> TextTable:
    curves = accuracy_curves(data) or Curves({}, "")
    rows = [
        [_LABELS.get(method, method), *(_time_to(points, each) for each in _TOLERANCES)]
        for method, points in curves.by_method.items()
    ]
    header = ["method", *(f"≤ {each:.0e}".replace("e-0", "e-") for each in _TOLERANCES)]
    note = (
        f"The time an option at the first setting whose worst error is that small, and stays so, "
        f"over {curves.options}. A dash: none measured was."
    )
    return TextTable("Time to reach an error", header, rows, [note])


def _time_to(points: list[Point], tolerance: float) -> str:
    for index, point in enumerate(points):
        if all(later.worst <= tolerance for later in points[index:]):
            return show_duration(float(f"{point.seconds:.2g}"))
    return "–"


def _look(method: str, data: Dataset) -> dict[str, Any]:
    return _LOOKS.get(method) or look(method, data)
