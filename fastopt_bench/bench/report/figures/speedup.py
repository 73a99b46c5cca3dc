"""fft's speed-up against T, with the paper's figures marked."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.figures import curves
from fastopt_bench.bench.report.figures.projected import band_style, draw_band
from fastopt_bench.bench.report.figures.selection import Selection
from fastopt_bench.bench.report.figures.style import dress, steps_axis
from fastopt_bench.bench.report.published import SPEED_UP, Mark, Published
from fastopt_bench.bench.report.solvers import algorithm_of, is_plugin, on_the_lattice, solvers_for
from fastopt_bench.bench.report.statistics import Estimate
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.drawing import GREY, SMALL_POINTS, finish, panels

_PAPERS_MARK: dict[str, Any] = {
    "marker": "*",
    "markersize": 10,
    "color": "#AA3377",
    "linestyle": "",
}


def speed_ups(data: Dataset, selection: Selection) -> dict[Cell, Estimate]:
    """Of fft, by the cell that it is over: by default, the loops' and the user's own.

    A solver that is not exact is left out, since at the same T it is not as accurate as fft.
    """
    times, found = data.samples("wall_s"), {}
    for cell in selection.cells(data, ["wall_s"]):
        loops = [*solvers_for(cell.model, ("ql", "zb", "vanilla")), *data.substitutes.values()]
        wanted = selection.solvers or cell.solver in loops or is_plugin(cell.solver)
        if (
            wanted
            and on_the_lattice(cell.solver, data)
            and (fft := _fft_beside(data, cell)) != cell
            and fft in times
        ):
            found[cell] = data.ratio("wall_s", cell, fft)
    return found


def speedup_figure(
    data: Dataset, leads: dict[Cell, Estimate], published: Published, stacked: bool = False
) -> Figure:
    """`stacked` puts the panels under one another, for a narrow screen."""
    models = curves.models_of(data, list(leads))
    figure, grid = panels(*((len(models), 1) if stacked else (1, len(models))))
    handles: list[Any] = curves.legend_handles(data, list(leads), published, "over ")
    projected = published.projected.get(SPEED_UP, {})
    for axes, model in zip(grid.flat, models, strict=True):
        cells = [cell for cell in leads if cell.model == model]
        marks = [mark for mark in published.marks if mark.model == model]
        axes.set_yscale("log")
        axes.margins(y=0.12)
        axes.axhline(1, color=GREY, linewidth=0.7)
        curves.draw_curves(axes, data, cells, leads)
        if band := {cell: ends for cell, ends in projected.items() if cell.model == model}:
            draw_band(axes, band, _PAPERS_MARK["color"])
        _draw_marks(axes, marks)
        steps_axis(axes, [each.steps for each in cells] + [mark.steps for mark in marks])
        dress(axes, model, curves.subtitle(data, cells))
    below = [_fft_beside(data, cell) for cell in leads]
    fft = " or ".join(dict.fromkeys(algorithm_of(cell.solver) for cell in below))
    for axes in grid[:, 0]:
        axes.set_ylabel(f"its time ÷ {fft}'s time", parse_math=False, wrap=True)
    if any(mark.model in models for mark in published.marks):
        label = f"the paper's claim, for {published.threads} threads"
        handles.append(Line2D([], [], label=label, **_PAPERS_MARK))
    caption = [*curves.conditions(data, [*leads, *below]), curves.BARS]
    if projected:
        label = f"projected for {published.threads} threads, not measured"
        handles.append(Patch(label=label, **band_style(_PAPERS_MARK["color"])))
    if published.marks and max(cell.threads for cell in leads) < published.threads:
        instead = (
            "compare the stars with the band" if projected else "the stars are no test of them"
        )
        caption.append(f"fewer threads than the paper's raise these curves, so {instead}")
    caption += [curves.ARROWS] * any(lead.is_bound for lead in leads.values())
    finish(figure, f"Speed-up of {fft}", handles, "; ".join(caption))
    return figure


def _fft_beside(data: Dataset, cell: Cell) -> Cell:
    name = f"fft-{cell.model}"
    return cell._replace(solver=data.substitutes.get(name, name))


def _draw_marks(axes: Axes, marks: list[Mark]) -> None:
    for index, mark in enumerate(marks):
        point = mark.steps, mark.speed_up
        axes.plot(*point, zorder=3, **_PAPERS_MARK)
        axes.annotate(
            mark.label,
            point,
            xytext=(-7, -3) if index else (7, -6),
            textcoords="offset points",
            ha="right" if index else "left",
            fontsize=SMALL_POINTS,
            color=_PAPERS_MARK["color"],
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8},
        )
