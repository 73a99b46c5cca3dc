"""Figures from profiles. What is summed or projected is dashed or hatched, and has no markers."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.figures import curves
from fastopt_bench.bench.report.figures.selection import Selection
from fastopt_bench.bench.report.figures.style import dress, look, steps_axis
from fastopt_bench.bench.report.published import Published, Ranges
from fastopt_bench.bench.results.profiles import REPLAYED, TASKS
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.drawing import GREY, finish, panels
from fastopt_bench.common.text.display import counted

LEVELS = {"sim_l1_misses": "simulated L1 misses", "sim_l2_misses": "simulated L2 misses"}

TaskGraphs = dict[Cell, tuple[float, float]]  # work and span, in seconds


def band_style(colour: str) -> dict[str, Any]:
    return {"facecolor": (colour, 0.12), "edgecolor": (colour, 0.55), "hatch": "////", "lw": 0.6}


def draw_band(axes: Axes, ranges: Ranges, colour: str) -> None:
    cells = sorted(ranges)
    low, high = zip(*(ranges[cell] for cell in cells), strict=True)
    axes.fill_between([cell.steps for cell in cells], low, high, zorder=1, **band_style(colour))


def sampled_misses(data: Dataset, selection: Selection, threads: int) -> dict[str, Ranges]:
    found = {}
    for level in LEVELS:
        ranges = selection.published.projected.get(level, {})
        cells = [cell for cell in ranges if cell.threads == threads]
        if chosen := selection.of_solvers(data, cells):
            found[level] = {cell: ranges[cell] for cell in chosen}
    return found


def misses_figure(
    data: Dataset, title: str, sampled: dict[str, Ranges], whole: list[Cell], published: Published
) -> Figure:
    """`sampled` is for one thread count. The `whole` simulations are drawn on it as markers."""
    cells = [*whole, *(cell for ranges in sampled.values() for cell in ranges)]
    models, threads = curves.models_of(data, cells), cells[-1].threads
    figure, grid = panels(len(LEVELS), len(models))
    for row, (level, label) in enumerate(LEVELS.items()):
        for axes, model in zip(grid[row], models, strict=True):
            axes.set_yscale("log")
            own = [cell for cell in cells if cell.model == model]
            for solver in dict.fromkeys(cell.solver for cell in own):
                style = look(solver, data)
                ranges = {c: ends for c, ends in sampled[level].items() if c.solver == solver}
                lows = [c.steps for c in ranges], [ends[0] for ends in ranges.values()]
                axes.plot(*lows, color=style["color"], linestyle="--", linewidth=1.1)
                if ranges and threads > 1:
                    draw_band(axes, ranges, style["color"])
                counts = {c.steps: data.samples(level)[c][0] for c in whole if c.solver == solver}
                axes.plot(list(counts), list(counts.values()), **style | {"linestyle": ""})
            steps_axis(axes, [cell.steps for cell in own])
            words, numbers = data.option_parts(model)
            dress(axes, None if row else model, (f"{counted(threads, 'core')}, {words}", numbers))
        grid[row, 0].set_ylabel(label)
    handles = curves.solver_handles(data, cells, published)
    for handle in handles:
        handle.set(linestyle="--", marker=handle.get_marker() if whole else "", linewidth=1.1)
    method = (
        "dashed: summed from sampled rows and tasks" + "; markers: whole solves" * bool(whole)
        if threads == 1
        else "summed over the cores, from sampled rows and tasks; a band runs from each thread "
        "keeping its data (dashed) to all shared data changing cores"
    )
    meter = data.meta["meters"].get("sim_l1_misses", {}).get("source") or "simulated by callgrind"
    finish(figure, title, handles, f"tuning: {data.tuning}; {meter}; {method}")
    return figure


def task_graphs(data: Dataset) -> TaskGraphs:
    found: TaskGraphs = {}
    for solver in (f"fft-{model}" for model in data.models):
        work, span = (data.profiled(solver, TASKS, cost) for cost in (REPLAYED[1], "span_s"))
        found |= {Cell(solver, steps, 1): (work[steps], span[steps]) for steps in work}
    return found


def work_span_figure(data: Dataset, graphs: TaskGraphs) -> Figure:
    models = curves.models_of(data, list(graphs))
    figure, grid = panels(2, len(models))
    fft = look(next(iter(graphs)).solver, data)
    styles: dict[str, dict[str, Any]] = {
        "work": fft,
        "span": fft | {"linestyle": ":", "markerfacecolor": "white"},
        "work ÷ span": fft | {"color": GREY, "marker": "s"},
    }
    for (above, below), model in zip(grid.T, models, strict=True):
        steps = [cell.steps for cell in graphs if cell.model == model]
        work, span = zip(*(graphs[cell] for cell in graphs if cell.model == model), strict=True)
        above.plot(steps, work, **styles["work"])
        above.plot(steps, span, **styles["span"])
        above.set_yscale("log")
        parallelism = [one / other for one, other in zip(work, span, strict=True)]
        below.plot(steps, parallelism, **styles["work ÷ span"])
        for axes in (above, below):
            steps_axis(axes, steps)
        dress(above, model, data.option_parts(model))
        dress(below)
    grid[0, 0].set_ylabel("time per solve (s)")
    grid[1, 0].set(ylabel="parallelism", ylim=(0, None))
    handles = [Line2D([], [], label=label, **style) for label, style in styles.items()]
    method = (
        "each task of a one-thread solve is timed; the span is their longest chain, with each "
        "transform on one thread"
    )
    finish(
        figure, "Work and span of fft", handles, "; ".join([*curves.conditions(data, []), method])
    )
    return figure
