"""Error against time: the figure by which papers on American options compare methods."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastopt_bench.bench.accuracy.results import SetResults
from fastopt_bench.bench.accuracy.scores import Score
from fastopt_bench.bench.accuracy.tables import MEASURE_NAMES, show_error, unpriced
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.figures.style import dress, look, look_among
from fastopt_bench.bench.report.solvers import algorithm_of, is_plugin
from fastopt_bench.common.drawing import GREY, SMALL_POINTS, TEXT_POINTS, finish, panels

_LABELS = {
    "continuous": "continuous (fastopt)",
    "continuous-table": "continuous-table (fastopt)",
    "fft-bopm": "fft-bopm (the paper's)",
    "leap-bopm": "leap-bopm (fastopt)",
    "vanilla-bopm": "vanilla-bopm (a plain tree)",
}
# Ours are bold, and QuantLib's dashed. The approximations are single points, in one grey.
_OURS = {"continuous": ("#332288", "o"), "continuous-table": ("#56B4E9", "s")}
_QUANTLIBS = {
    "qdfp": ("#AA3377", "p"),
    "fd": ("#997700", "d"),
    "heston": ("#997700", "d"),
    "tree": ("#D55E00", "h"),
    **dict(
        zip(("baw", "bjerksund", "ju", "qdplus"), (("#777777", m) for m in "^v<>"), strict=True)
    ),
}
_OLD_NAMES = {
    "continuous table": "continuous-table",
    "QuantLib QdFp": "quantlib-qdfp",
    "QuantLib finite differences": "quantlib-fd",
}
_PANEL_INCHES = 3.0


def accuracy_figure(
    results: SetResults, methods: list[str], data: Dataset | None = None, stacked: bool = False
) -> Figure:
    """A sweep's `data` gives its plugins their usual looks. `stacked` is for a narrow screen."""
    figure, grid = panels(*((2, 1) if stacked else (1, 2)), sharey=False)
    figure.set_figheight(_PANEL_INCHES * len(grid) + 1.5)
    drawn = {name: [each for each in results.methods[name] if each.seconds] for name in methods}
    looks = {name: _look(name, list(results.methods), data) for name in drawn}
    for axes, measure in zip(grid.flat, results.measures, strict=True):
        axes.set(xscale="log", yscale="log", xlabel="time an option (s)")
        floor = results.precision[measure] or 0.0
        for method, scores in drawn.items():
            _draw_curve(axes, scores, measure, floor, looks[method])
        _draw_limits(axes, floor, results.empty_call_s)
        dress(axes)
        name = MEASURE_NAMES[measure]
        axes.set_title(name[0].upper() + name[1:], fontsize=TEXT_POINTS)
    handles = [Line2D([], [], label=_label(scores), **looks[m]) for m, scores in drawn.items()]
    caption = [f"{results.options}, on {results.machine}"]
    caption += ["fastopt graded itself"] * bool(results.about.get("self_graded"))
    if any(score.subsample for scores in drawn.values() for score in scores):
        caption.append("hollow: a subsample, with the 95% interval of its RMS error")
    finish(figure, "Error against time", handles, "; ".join(caption))
    return figure


def _draw_curve(
    axes: Axes, scores: list[Score], measure: str, floor: float, style: dict[str, Any]
) -> None:
    points: list[tuple[Any, float]] = [
        (score, max(error, floor))
        for score in scores
        if (error := getattr(score, measure)) is not None
    ]
    line: dict[str, Any] = style | {"marker": ""}
    axes.plot([score.seconds for score, _ in points], [error for _, error in points], **line)
    for score, error in points:
        hollow: dict[str, Any] = {"markerfacecolor": "white"} if score.subsample else {}
        axes.plot(score.seconds, error, zorder=3, **style | hollow)
        if interval := getattr(score, f"{measure}_interval", None):
            low, high = (max(end, floor) for end in interval)
            axes.vlines(score.seconds, low, high, color=style["color"], linewidth=0.8)


def _draw_limits(axes: Axes, floor: float, empty_call_s: float | None) -> None:
    """Where the references end, if any method comes near; and what a call costs."""
    small: dict[str, Any] = {"fontsize": SMALL_POINTS, "color": GREY, "va": "bottom"}
    low, high = axes.get_ylim()
    if floor > low / 10:
        axes.set_ylim(bottom := floor / (high / floor) ** 0.07 / 1.1, high)
        axes.axhspan(bottom, floor, color="#ececec", zorder=0)
        text = f"the references hold to {show_error(floor)}"
        axes.text(0.99, 0.005, text, transform=axes.transAxes, ha="right", **small)
    if empty_call_s:
        axes.axvline(empty_call_s, color=GREY, linewidth=0.7, linestyle=":")
        across = axes.get_xaxis_transform()
        axes.text(1.2 * empty_call_s, 0.4, "an empty call", transform=across, rotation=90, **small)


def _label(scores: list[Score]) -> str:
    method, least = scores[0].method, max(scores, key=_unpriced_share)
    label = _LABELS.get(_OLD_NAMES.get(method, method), method) + ", a batch" * least.batch
    return f"{label}, up to {_unpriced_share(least):.1%} unpriced" if unpriced(least) else label


def _unpriced_share(score: Score) -> float:
    missed = score.declined + score.failed
    return missed and max(missed / (missed + score.priced), 0.001)


def _look(method: str, methods: list[str], data: Dataset | None) -> dict[str, Any]:
    name = _OLD_NAMES.get(method, method)
    if name in _OURS:
        return {
            "color": _OURS[name][0],
            "marker": _OURS[name][1],
            "markersize": 4,
            "linewidth": 1.8,
        }
    if name.startswith("quantlib-") and (own := _QUANTLIBS.get(name.partition("-")[2])):
        dashed = {"linestyle": "--" if own[1] not in "^v<>" else "", "linewidth": 1.1}
        return {"color": own[0], "marker": own[1], "markersize": 4.5} | dashed
    if data or not is_plugin(method):
        return look(method, data) if data else look_among(algorithm_of(method), ())
    ours = (*_OURS, *(f"quantlib-{each}" for each in _QUANTLIBS))
    return look_among(method, (each for each in filter(is_plugin, methods) if each not in ours))
