"""The one renderer, which draws a `Chart` with Matplotlib.

Figures are drawn at their printed width, so font sizes are the ones that readers see.
"""

import contextlib
import functools
import io
import itertools
import logging
import logging.handlers
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation, LogLocator

from fastopt_bench.common.charts import (
    DEFAULT_STYLE,
    ROW_INCHES,
    Chart,
    Guide,
    Look,
    Mark,
    Panel,
    Style,
    Trace,
)
from fastopt_bench.common.curve_labels import label_curves
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.display import terminal_text

GREY = "#555555"

# The user's matplotlibrc and style sheet override these.
_DEFAULTS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": "medium",
    "legend.fontsize": "small",
    "figure.titleweight": "bold",
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "figure.dpi": 180,  # files get the same, so that text is measured as it is drawn
}
# Journals refuse Type 3 fonts, and TeX would run a label as code. The salt makes SVG repeatable.
_FIXED: dict[Any, Any] = {"pdf.fonttype": 42, "text.usetex": False, "svg.hashsalt": "fastopt"}
_UNDATED: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

_PAGE_INCHES, _COLUMN_INCHES = 7.0, 4.2
_NARROWEST_PANEL_INCHES = 1.8
_CHARACTER_WIDTH = 0.57  # a generous mean, as a fraction of the font size
_LEGEND_SHARE = 0.93  # of the width, since text comes out wider at some resolutions
_MOST_TICKS = 7
_ARROW_POINTS = 15

_log = logging.getLogger(__name__)


def render_chart(chart: Chart, style: Style = DEFAULT_STYLE) -> dict[str, bytes]:
    """The contents of the figure's file, for each of the style's formats."""
    figure = draw(chart, style)
    return {extension: render(figure, extension, style) for extension in style.formats}


def draw(chart: Chart, style: Style = DEFAULT_STYLE) -> Figure:
    rows, columns = len(chart.panels), max(map(len, chart.panels))
    usual_size = _usual_size(rows, columns, chart.row_inches)
    with styled(style, usual_size):
        width, height = mpl.rcParams["figure.figsize"]
        is_users_size = (width, height) != usual_size
        if columns > 1 and width < columns * _NARROWEST_PANEL_INCHES:
            chart = chart.stacked()
            height *= len(chart.panels) / rows
            rows, columns = len(chart.panels), 1
        figure = Figure(figsize=(width, height), layout="constrained")
        shared: Any = "row" if chart.share_y else False
        grid = figure.subplots(rows, columns, squeeze=False, sharey=shared)
        drawn: list[tuple[Panel, Axes]] = []
        for row, cells in zip(chart.panels, grid, strict=True):
            for axes in cells[len(row) :]:
                axes.remove()
            drawn += zip(row, cells, strict=False)
        for panel, axes in drawn:
            _draw_panel(axes, panel)
            if len(drawn) > 1 or not style.bare:
                title = "\n".join(filter(None, [panel.title, panel.subtitle]))
                axes.set_title(terminal_text(title), parse_math=False)
            if axes in grid[:, 0] or not chart.share_y:
                axes.set_ylabel(_wrapped(panel.y.label, height / rows - 0.5), parse_math=False)
        for panel, axes in drawn:
            _set_limits(axes, panel, chart.label_ends)
        handles = {
            _label(trace, style): _line_style(trace.look)
            for panel in chart.all_panels
            for trace in panel.traces
            if trace.label and not chart.label_ends
        }
        legend = [Line2D([], [], label=label, **look) for label, look in handles.items()]
        title, caption = ("", "") if style.bare else (chart.title, chart.caption)
        finish(figure, title, legend, caption, legend_fits=is_users_size)
        _fix_layout(figure)
        if chart.label_ends:
            for panel, axes in drawn:
                _label_ends(axes, panel, style)
    return figure


def render(figure: Figure, extension: str, style: Style = DEFAULT_STYLE) -> bytes:
    buffer = io.BytesIO()
    with styled(style):
        _fix_layout(figure)
        figure.savefig(buffer, format=extension, metadata=_UNDATED.get(extension))
    return buffer.getvalue()


@contextlib.contextmanager
def styled(
    style: Style = DEFAULT_STYLE, size: tuple[float, float] = (_PAGE_INCHES, _COLUMN_INCHES)
) -> Iterator[None]:
    """Apply our defaults and the user's settings, and log Matplotlib's warnings as our own."""
    logged = logging.handlers.BufferingHandler(capacity=10**6)
    logged.setLevel(logging.WARNING)
    logging.getLogger("matplotlib").addHandler(logged)
    try:
        with warnings.catch_warnings(record=True) as caught, mpl.rc_context():
            warnings.simplefilter("always", UserWarning)
            defaults: dict[Any, Any] = _DEFAULTS | {"figure.figsize": size}
            for name, value in defaults.items():
                if name not in _matplotlibrc():
                    mpl.rcParams[name] = value
            if style.mplstyle:
                _use_style_sheet(style.mplstyle)
            if mpl.rcParams["text.usetex"]:
                _log.warning("text.usetex is ignored; for TeX's look, set font.family: cmr10")
            mpl.rcParams.update(_FIXED)
            yield
    finally:
        logging.getLogger("matplotlib").removeHandler(logged)
    messages = [str(each.message) for each in caught] + [r.getMessage() for r in logged.buffer]
    for message in dict.fromkeys(map(_reworded, messages)):
        _log.warning(message)


def panels(rows: int, columns: int) -> tuple[Figure, Any]:
    """An empty grid, for a figure that marks and traces cannot describe. Use it in `styled`."""
    figure = Figure(figsize=_usual_size(rows, columns, ROW_INCHES), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, sharey="row")


def finish(
    figure: Figure, title: str, handles: list[Any], caption: str, legend_fits: bool = False
) -> None:
    """Add a title above the panels, and a legend and a caption below them.

    The figure grows to hold them. With `legend_fits`, its height already allows for the legend.
    """
    width, height = figure.get_size_inches()
    title_inches = caption_inches = legend_inches = 0.0
    if title:
        heading = figure.suptitle(_wrapped(title, width / 1.3), parse_math=False)
        title_inches = heading.get_window_extent().height / figure.dpi + 0.1
    if caption:
        text = _wrapped(caption, width / mpl.font_manager.font_scalings["small"])
        placing: dict[str, Any] = {"va": "bottom", "transform": figure.dpi_scale_trans}
        note = figure.text(0.08, 0.05, text, fontsize="small", parse_math=False, **placing)
        caption_inches = note.get_window_extent().height / figure.dpi + 0.1
    for columns in range(len(handles), 0, -1):
        legend = figure.legend(
            handles,
            [handle.get_label() for handle in handles],
            loc="lower center",
            bbox_to_anchor=(width / 2, caption_inches),
            bbox_transform=figure.dpi_scale_trans,
            ncols=columns,
            frameon=False,
            columnspacing=1.2,
            borderaxespad=0,
        )
        for label in legend.get_texts():
            label.set_parse_math(False)
        box = legend.get_window_extent()
        legend_inches = box.height / figure.dpi
        if box.width / figure.dpi <= _LEGEND_SHARE * width or columns == 1:
            break
        legend.remove()
    height += title_inches + caption_inches + (0 if legend_fits else legend_inches)
    below = min((caption_inches + legend_inches) / height, 0.9)
    figure.set_figheight(height)
    figure.set_layout_engine("constrained", rect=(0, below, 1, 1 - below))


def _usual_size(rows: int, columns: int, row_inches: float) -> tuple[float, float]:
    return _PAGE_INCHES if columns > 1 else _COLUMN_INCHES, row_inches * rows + 0.5


@functools.cache
def _matplotlibrc() -> set[str]:
    """The settings that the user's matplotlibrc makes."""
    return set(mpl.rc_params_from_file(mpl.matplotlib_fname(), use_default_template=False))


def _use_style_sheet(name: str) -> None:
    try:
        matplotlib.style.use(name)
    except (OSError, ValueError, ImportError, TypeError):
        raise InputError(
            f"--mplstyle: cannot read {name}; give a style sheet in UTF-8, with lines such as "
            "'font.size: 8', or the name of one of Matplotlib's styles"
        ) from None


def _reworded(warning: str) -> str:
    if "missing from font" in warning or "natively" in warning:
        return (
            "the figure's font lacks some characters, which are drawn as boxes; set font.family "
            "in matplotlibrc to a font that has them"
        )
    if "collapsed to zero" in warning:
        return "a figure is too small for its text; enlarge figure.figsize, or reduce font.size"
    return f"Matplotlib: {warning.strip().splitlines()[0]}"


def _wrapped(text: str, inches: float) -> str:
    characters = 72 * inches / (_CHARACTER_WIDTH * mpl.rcParams["font.size"])
    return textwrap.fill(terminal_text(text), max(int(characters), 20), break_on_hyphens=False)


def _fix_layout(figure: Figure) -> None:
    """Lay the figure out once for all formats."""
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine("none")


def _label(trace: Trace, style: Style, separator: str = " ") -> str:
    label = style.labels.get(trace.name, trace.label) + trace.flag
    return terminal_text(f"{label}{separator}({trace.note})" if trace.note else label)


def _line_style(look: Look) -> dict[str, Any]:
    return {
        "color": look.color,
        "marker": look.marker,
        "linestyle": look.line,
        "linewidth": look.weight * mpl.rcParams["lines.linewidth"],
        "markersize": look.weight * mpl.rcParams["lines.markersize"],
        "zorder": 2.2 + 0.5 / look.weight,  # a heavy curve must not hide a light one
    }


def _draw_panel(axes: Axes, panel: Panel) -> None:
    axes.set_xlabel(terminal_text(panel.x.label), parse_math=False)
    for trace in panel.traces:
        _draw_trace(axes, trace)
    if panel.message:
        placing: dict[str, Any] = {"transform": axes.transAxes, "ha": "center", "va": "center"}
        text = _wrapped(panel.message, 2)
        axes.text(0.5, 0.5, text, parse_math=False, fontsize="small", **placing)
        axes.set_xticks([])


def _draw_trace(axes: Axes, trace: Trace) -> None:
    style = _line_style(trace.look)
    values = [mark for mark in trace.marks if not mark.bound]
    segments = itertools.pairwise(values) if trace.look.line else ()
    for dashed, group in itertools.groupby(segments, lambda ends: any(m.hollow for m in ends)):
        starts, ends = zip(*group, strict=True)
        line: dict[str, Any] = style | {"marker": "", "zorder": style["zorder"] - 0.01}
        if dashed:
            line |= {"linestyle": (0, (3 / trace.look.weight, 2 / trace.look.weight))}
        axes.plot(*zip(*((mark.x, mark.y) for mark in (starts[0], *ends)), strict=True), **line)
    for hollow in (False, True):
        marks = [mark for mark in values if mark.hollow == hollow]
        face = "white" if hollow else trace.look.color
        markers: dict[str, Any] = style | {"linestyle": "", "markerfacecolor": face}
        axes.plot([mark.x for mark in marks], [mark.y for mark in marks], **markers)
    if bars := [(mark.x, mark.low, mark.high) for mark in values if mark.low is not None]:
        axes.vlines(*zip(*bars, strict=True), color=trace.look.color, linewidth=0.8)
    for mark in trace.marks:
        if mark.bound:
            _draw_lower_bound(axes, mark, trace.look)
        if mark.text:
            # Towards the middle of the panel, so that it stays inside.
            shift, side = (5, "left") if mark is trace.marks[0] else (-5, "right")
            axes.annotate(
                mark.text,
                (mark.x, mark.y),
                (shift, -3),
                textcoords="offset points",
                color=trace.look.color,
                fontsize="small",
                ha=side,
                va="top",
            )


def _draw_lower_bound(axes: Axes, mark: Mark, look: Look) -> None:
    """An upward arrow from a bar. Solves that time out together differ only in the bar's width."""
    place = (mark.x, mark.y)
    axes.plot(*place, marker="_", markersize=7 * look.weight, color=look.color)
    arrow = {"arrowstyle": "<|-", "shrinkA": 0, "shrinkB": 0, "color": look.color}
    axes.annotate("", place, (0, _ARROW_POINTS), textcoords="offset points", arrowprops=arrow)


def _set_limits(axes: Axes, panel: Panel, label_ends: bool) -> None:
    """Call it once every panel is drawn, since panels may share their y axis."""
    marks = [mark for trace in panel.traces for mark in trace.marks]
    if not marks:
        return
    if panel.x.scale == "log2":
        _base_two_axis(axes, [mark.x for mark in marks], panel.x.ticks)
    else:
        axes.set_xscale(panel.x.scale)
        axes.margins(x=0.25 if label_ends else 0.05)
        if panel.x.scale == "log":
            _ensure_two_ticks(axes.xaxis)
    peers = axes.get_shared_y_axes().get_siblings(axes)
    extents = [peer.dataLim for peer in peers if math.isfinite(peer.dataLim.y0)]
    low, high = min(box.y0 for box in extents), max(box.y1 for box in extents)
    if panel.y.scale == "linear":
        axes.set_ylim(min(low, 0), 1.08 * high)
    elif low <= 0:  # as when a whole solve fits in the cache
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-0.3, 3 * max(high, 1))
        axes.locator_params(axis="y", numticks=_MOST_TICKS)
    else:
        near = [g.value for g in panel.guides if g.axis == "y" and low / 20 < g.value < high * 20]
        low, high = min([low, *near]), max([high, *near])
        has_arrows = any(getattr(text, "arrow_patch", None) for p in peers for text in p.texts)
        # At least a decade, so that small differences do not look large.
        margin = max((high / low) ** (0.14 if has_arrows else 0.08), math.sqrt(12 * low / high))
        axes.set_ylim(low / margin, high * margin)
        axes.set_yscale("log")
        _ensure_two_ticks(axes.yaxis)
    axes.minorticks_off()
    for guide in panel.guides:
        _draw_guide(axes, guide)


def _ensure_two_ticks(axis: mpl.axis.Axis) -> None:
    """A logarithmic axis cannot be read from a single power of ten."""
    start, end = np.log10(axis.get_view_interval())
    if math.floor(end) - math.ceil(start) < 1:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(math.inf, math.inf)))


def _base_two_axis(axes: Axes, places: list[float], ticks: Sequence[float]) -> None:
    low, high = math.floor(math.log2(min(places))), math.ceil(math.log2(max(places)))
    axes.set_xscale("log", base=2)
    if ticks:
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    else:
        powers = range(high, low - 1, -((high - low) // _MOST_TICKS + 1))
        axes.set_xticks([2**power for power in powers], [f"$2^{{{power}}}$" for power in powers])
    axes.set_xlim(2 ** (low - 0.6), 2 ** (high + 0.6))


def _draw_guide(axes: Axes, guide: Guide) -> None:
    start, end = axes.get_xlim() if guide.axis == "x" else axes.get_ylim()
    if not start < guide.value < end:
        return
    if guide.axis == "x":
        axes.axvline(guide.value, color=GREY, linewidth=0.7, linestyle=":")
    elif guide.shade:
        axes.axhspan(start, guide.value, color="#ececec", zorder=0)
        placing: dict[str, Any] = {"transform": axes.transAxes, "ha": "right", "va": "bottom"}
        axes.text(0.99, 0.005, guide.text, fontsize="small", color=GREY, **placing)
    else:
        axes.axhline(guide.value, color=GREY, linewidth=0.7, linestyle=":")


def _label_ends(axes: Axes, panel: Panel, style: Style) -> None:
    curves = []
    for trace in panel.traces:
        if points := [(mark.x, mark.y) for mark in trace.marks if not math.isnan(mark.y)]:
            curves.append((_label(trace, style, "\n"), trace.look.color, points))
    if curves:
        marks = (mark for trace in panel.traces for mark in trace.marks)
        bars = [[(m.x, m.low), (m.x, m.high)] for m in marks if m.low and m.high]
        label_curves(axes, curves, bars)
