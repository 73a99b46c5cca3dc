"""The page layout that all figures share.

Figures are drawn at the width of a printed page, so the sizes of text are those that readers see.
"""

import io
import textwrap
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

TEXT_POINTS, SMALL_POINTS = 9, 7.5
GREY = "#555555"

_PAGE_INCHES, _COLUMN_INCHES, _ROW_INCHES = 7.2, 4.0, 2.3


def panels(rows: int, columns: int, sharey: bool = True) -> tuple[Figure, Any]:
    size = (_PAGE_INCHES if columns > 1 else _COLUMN_INCHES, _ROW_INCHES * rows + 1.5)
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, sharey="row" if sharey else False)


def light_grid(axes: Axes) -> None:
    axes.grid(color="#e4e4e4", linewidth=0.6)
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)


def finish(figure: Figure, title: str, handles: list[Any], caption: str) -> None:
    inches = figure.get_figwidth()
    figure.suptitle(title, fontweight="bold", fontsize=TEXT_POINTS + 1, parse_math=False)
    for axes in figure.axes:
        axes.tick_params(which="both", labelsize=TEXT_POINTS)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_fontsize(TEXT_POINTS)
    longest = max(len(handle.get_label()) for handle in handles)
    legend = figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=max(min(len(handles), int(inches / (0.55 + 0.058 * longest))), 1),
        frameon=False,
        fontsize=TEXT_POINTS - 1,
        columnspacing=1.2,
        title=textwrap.fill(caption, int(inches * 16.5)),
        title_fontsize=SMALL_POINTS,
    )
    for text in (*legend.get_texts(), legend.get_title()):
        text.set_parse_math(False)
    below_inches = legend.get_window_extent().height / figure.dpi
    figure.set_figheight(figure.get_figheight() + max(below_inches - 0.6, 0))


def render(figure: Figure, extension: str) -> bytes:
    buffer = io.BytesIO()
    undated = {"CreationDate": None} if extension == "pdf" else None
    if layout := figure.get_layout_engine():  # once for all formats, and without a trial drawing
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(buffer, format=extension, dpi=180, metadata=undated)
    return buffer.getvalue()
