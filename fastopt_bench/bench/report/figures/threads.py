"""The scaling table as a figure: time against threads, beside the paper's."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.figures import curves
from fastopt_bench.bench.report.figures.selection import Selection
from fastopt_bench.bench.report.figures.style import dress, look
from fastopt_bench.bench.report.published import Published
from fastopt_bench.bench.report.scaling import scaling_steps
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.drawing import finish, panels
from fastopt_bench.common.text.counts import show_count

_MOST_TICKS = 8


def scaling_cells(data: Dataset, selection: Selection) -> list[Cell]:
    """Those of the first model at the table's T whose threads had a core each."""
    steps = scaling_steps(data, selection.published)
    cells = [
        cell
        for cell in data.samples("wall_s")
        if cell.steps == steps
        and not data.crowded(cell)
        and cell.threads in (selection.threads or (cell.threads,))
    ]
    by_model = (selection.of_solvers(data, [c for c in cells if c.model == m]) for m in data.models)
    return sorted(next(filter(None, by_model), []))


def scaling_figure(data: Dataset, cells: list[Cell], published: Published) -> Figure:
    model, steps = cells[0].model, cells[0].steps
    figure, [[axes]] = panels(1, 1)
    milliseconds = {cell: data.milliseconds(cell) for cell in cells}
    handles = curves.solver_handles(data, cells, published)
    for solver in dict.fromkeys(cell.solver for cell in cells):
        points = [(float(c.threads), milliseconds[c]) for c in cells if c.solver == solver]
        curves.draw_estimates(axes, points, look(solver, data) | {"label": solver})
    counts = {cell.threads for cell in cells}
    if steps == published.scaling_steps and model == "bopm" and published.milliseconds:
        for solver, row in published.milliseconds.items():
            style = {"color": look(solver, data)["color"], "marker": "*", "linestyle": ":"}
            axes.plot(list(row), list(row.values()), label=f"{solver}, paper", **style)
            handles.append(Line2D([], [], label=f"{solver} in the paper", **style))
            counts |= set(row)
        axes.set_yscale("log")
    else:
        curves.fit_scale(axes, list(milliseconds.values()))
    ticks = (
        sorted(counts) if len(counts) <= _MOST_TICKS else [p for p in counts if p.bit_count() == 1]
    )
    axes.set_xscale("log", base=2)
    axes.set_xticks(ticks, map(str, ticks))
    axes.set(
        xlabel="threads", ylabel="time per solve (ms)", xlim=(min(counts) / 1.3, max(counts) * 1.3)
    )
    dress(axes, model, data.option_parts(model))
    caption = "; ".join([*curves.conditions(data, cells), curves.BARS])
    finish(figure, f"Scaling at T = {show_count(steps)}", handles, caption)
    return figure
