"""Figures of a measured quantity against T: a column a model, a row a quantity."""

import itertools
import math
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastopt_bench.bench.report.dataset import FIRST_CALL, SLOW_FFTW, Dataset
from fastopt_bench.bench.report.figures.style import (
    dress,
    legend_order,
    look,
    solver_label,
    steps_axis,
)
from fastopt_bench.bench.report.published import Published
from fastopt_bench.bench.report.solvers import in_place_of, solver_of
from fastopt_bench.bench.report.statistics import Estimate
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.drawing import GREY, SMALL_POINTS, finish, panels
from fastopt_bench.common.text.display import counted

BARS = "bars: the 95% interval, or the range of too few samples for one"
ARROWS = "arrows: solves that were stopped early, so the true point lies higher"

_ARROW_POINTS = 15
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (6, 3)), (0, (1, 3)), (0, (5, 1, 1, 1, 1, 1)))


def curve_figure(
    data: Dataset, title: str, metrics: dict[str, str], cells: list[Cell], published: Published
) -> Figure:
    """`metrics` maps each row's column to its axis label. One must have samples in `cells`."""
    models = models_of(data, cells)
    figure, grid = panels(len(metrics), len(models))
    stopped = False
    for row, (metric, label) in enumerate(metrics.items()):
        samples = data.estimates(metric)
        drawn = {cell: samples[cell] for cell in cells if cell in samples}
        stopped |= any(each.is_bound for each in drawn.values())
        fit_scale(grid[row, 0], list(drawn.values()))
        for axes, model in zip(grid[row], models, strict=True):
            own = [cell for cell in cells if cell.model == model]
            if draw_curves(axes, data, own, drawn):
                steps_axis(axes, [cell.steps for cell in own])
            else:
                say_unmeasured(axes, "" if samples else data.why_missing(metric).partition(";")[0])
            dress(axes, model if row == 0 else None, subtitle(data, own))
        grid[row, 0].set_ylabel(label)
    caption = [*conditions(data, cells), *_meters(data, list(metrics), cells), f"medians; {BARS}"]
    caption += [ARROWS] * stopped
    finish(figure, title, legend_handles(data, cells, published), "; ".join(caption))
    return figure


def models_of(data: Dataset, cells: list[Cell]) -> list[str]:
    return [model for model in data.models if any(cell.model == model for cell in cells)]


def conditions(data: Dataset, cells: list[Cell]) -> list[str]:
    """For the caption of a figure that rests on `cells`."""
    drawn = {cell.solver for cell in cells}
    said = (
        SLOW_FFTW * data.slow_fftw,
        FIRST_CALL * any(map(data.rests_on_a_first_call, cells)),
        in_place_of({old: new for old, new in data.substitutes.items() if new in drawn}),
    )
    return [data.machine_line, f"tuning: {data.tuning}", *filter(None, said)]


def subtitle(data: Dataset, cells: list[Cell]) -> tuple[str, str]:
    counts = {cell.threads for cell in cells}
    threads = f"{_threads_label(data, cells, min(counts))}, " if len(counts) == 1 else ""
    words, numbers = data.option_parts(cells[0].model)
    return threads + words, numbers


def fit_scale(axes: Axes, estimates: list[Estimate]) -> None:
    if not estimates:
        return
    least = min(each.low for each in estimates)
    most = max(each.low if each.is_bound else each.high for each in estimates)
    if least <= 0:  # as when all of a solve fits the cache
        axes.set_yscale("symlog", linthresh=1)
        return
    axes.set_yscale("log")
    if most < 10 * least:  # left to itself, so short an axis has no ticks, or collapses
        axes.set_ylim(least / 4, most * 4)


def draw_curves(axes: Axes, data: Dataset, cells: list[Cell], values: dict[Cell, Estimate]) -> bool:
    """Those of one model's `cells` that have a value. Says whether there were any."""
    drawn = [cell for cell in cells if cell in values]
    peers = list(values) if len({cell.threads for cell in cells}) > 1 else cells
    for solver, count in dict.fromkeys((cell.solver, cell.threads) for cell in drawn):
        curve = {c.steps: values[c] for c in drawn if (c.solver, c.threads) == (solver, count)}
        tried = {
            c.steps for c in data.last_rows if c.model == drawn[0].model and c.threads == count
        }
        style = look(solver, data) | {
            "linestyle": _dashes(peers, count),
            "label": f"{solver}, p={count}",
        }
        if timed := {steps: each for steps, each in curve.items() if not each.is_bound}:
            draw_estimates(axes, _with_gaps(timed, sorted(tried)), style)
        for steps in curve.keys() - timed.keys():
            # Where a solve was stopped says nothing new if a smaller T already lies higher.
            before = [each.value for at, each in sorted(timed.items()) if at < steps][-1:]
            _draw_arrow(axes, (steps, max([curve[steps].value, *before])), style)
    return bool(drawn)


def _draw_arrow(axes: Axes, start: tuple[float, float], style: dict[str, Any]) -> None:
    """Upward from a lower bound. It has no marker, so that it cannot pass for a time."""
    shape = {
        "arrowstyle": "<|-",
        "shrinkA": 0,
        "shrinkB": 0,
        "mutation_scale": 3 + 4 * style["linewidth"],
    }
    arrow = shape | {"color": style["color"], "linewidth": style["linewidth"]}
    placing: dict[str, Any] = {"xytext": (0, _ARROW_POINTS), "textcoords": "offset points"}
    axes.annotate("", start, arrowprops=arrow, zorder=style.get("zorder", 2), **placing)
    axes.update_datalim([start])
    for panel in axes.get_shared_y_axes().get_siblings(axes):  # any of them may set the limits
        panel.margins(y=0.14)  # room for it


def draw_estimates(axes: Axes, points: list[tuple[float, Estimate]], style: dict[str, Any]) -> None:
    places, estimates = zip(*points, strict=True)
    bars = [[e.value - e.low for e in estimates], [e.high - e.value for e in estimates]]
    axes.errorbar(places, [each.value for each in estimates], yerr=bars, elinewidth=0.8, **style)


def say_unmeasured(axes: Axes, reason: str) -> None:
    text = textwrap.fill("not measured" + (f": {reason}" if reason else ""), 30)
    placing: dict[str, Any] = {"transform": axes.transAxes, "ha": "center", "va": "center"}
    axes.text(0.5, 0.5, text, parse_math=False, fontsize=SMALL_POINTS, **placing)
    axes.set_xticks([])


def solver_handles(
    data: Dataset, cells: list[Cell], published: Published, lead: str = ""
) -> list[Line2D]:
    by_label: dict[str, list[str]] = {}
    for solver in sorted(sorted({cell.solver for cell in cells}), key=legend_order):
        by_label.setdefault(lead + solver_label(solver, data), []).append(solver)
    return [
        Line2D([], [], label=label + _beyond_the_paper(names, published), **look(names[0], data))
        for label, names in by_label.items()
    ]


def _beyond_the_paper(solvers: list[str], published: Published) -> str:
    others = [name for name in solvers if name not in published.solvers]
    if others == solvers:
        return ", not in the paper"
    models = " or ".join(solver_of(name).model for name in others)
    return models and f", not in the paper for {models}"


def legend_handles(
    data: Dataset, cells: list[Cell], published: Published, lead: str = ""
) -> list[Line2D]:
    handles = solver_handles(data, cells, published, lead)
    if len({(cell.model, cell.threads) for cell in cells}) > len(models_of(data, cells)):
        for count in sorted({cell.threads for cell in cells}):
            label = _threads_label(data, cells, count)
            handles.append(Line2D([], [], label=label, color=GREY, linestyle=_dashes(cells, count)))
    return handles


def _threads_label(data: Dataset, cells: list[Cell], count: int) -> str:
    crowding = data.crowding(cell for cell in cells if cell.threads == count)
    return counted(count, "thread") + (crowding and f" ({crowding})")


def _dashes(cells: list[Cell], count: int) -> Any:
    return _DASHES[sorted({cell.threads for cell in cells}).index(count) % len(_DASHES)]


def _with_gaps(curve: dict[int, Estimate], tried: list[int]) -> list[tuple[float, Estimate]]:
    """The points, with a blank one wherever a line would bridge a T that was not measured."""
    stride = max(2, min((b / a for a, b in itertools.pairwise(tried)), default=2))
    blank = (math.nan, Estimate(math.nan, math.nan, math.nan, False))
    points: list[tuple[float, Estimate]] = []
    for steps in sorted(curve):
        if (
            points
            and (last := points[-1][0])
            and (steps > 1.5 * stride * last or any(last < other < steps for other in tried))
        ):
            points.append(blank)
        points.append((steps, curve[steps]))
    return points


def _meters(data: Dataset, metrics: list[str], cells: list[Cell]) -> list[str]:
    counters = [metric for metric in metrics if metric in ("l1_misses", "l2_misses")]
    said = [
        f"{metric[:2].upper()}: {meaning}" if metric in counters else meaning
        for metric in metrics
        if (meaning := data.meaning(metric))
    ]
    rows = (row for metric in counters for cell in cells for row in data.rows(metric).get(cell, ()))
    if any(row["counters_scaled"] for row in rows):
        said.append("the counters ran part of the time, and were scaled up")
    return list(dict.fromkeys(said))
