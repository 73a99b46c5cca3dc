"""A plot of an early-exercise boundary."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from fastopt_bench.common.drawing import GREY, styled

_Floats = NDArray[np.float64]

_BLUE = "#0072B2"
_FARTHEST = 4.0  # in strikes: a boundary that runs off to infinity must not flatten the rest


@styled()
def boundary_figure(
    years_left: _Floats, lower: _Floats, upper: _Floats, strike: float, title: str
) -> Figure:
    """The exercise region is shaded. An isolated exercise date is a vertical line."""
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    axes.axhline(strike, color=GREY, linestyle="--", linewidth=1, label="strike")
    pays = ~np.isnan(lower)
    beside = np.pad(pays, 1)
    moments = pays & ~beside[:-2] & ~beside[2:]
    edges = [np.where((end > 0) & np.isfinite(end), end, np.nan) for end in (lower, upper)]
    bottom, top = _spots_shown(np.concatenate(edges), strike)
    low, high = np.clip(lower, bottom, top), np.clip(upper, bottom, top)
    if not pays.any():
        axes.text(
            0.5, 0.75, "early exercise is never optimal", transform=axes.transAxes, ha="center"
        )
    if (spans := pays & ~moments).any():
        axes.fill_between(
            years_left,
            low,
            high,
            spans,
            color=_BLUE,
            alpha=0.15,
            linewidth=0,
            label="exercise region",
        )
        for edge in edges:
            axes.plot(years_left, edge, color=_BLUE)
    if moments.any():
        width = min(2.0, 150 / moments.sum())
        times, label = years_left[moments], "exercise region on a date"
        axes.vlines(times, low[moments], high[moments], _BLUE, linewidth=width, label=label)
        for edge in edges:
            axes.plot(times, edge[moments], "o", color=_BLUE, markersize=2.5 * width)
    axes.set(xlabel="time to expiry (years)", ylabel="spot price", ylim=(bottom, top), title=title)
    expiry = years_left[-1] or 1
    margin = 0.01 * expiry if moments[0] or moments[-1] else 0.0
    axes.set_xlim(-margin, expiry + margin)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _spots_shown(edges: _Floats, strike: float) -> tuple[float, float]:
    edges = edges[~np.isnan(edges)]
    if edges.size:
        edges = np.minimum(edges, max(_FARTHEST * strike, 2 * np.median(edges)))
    bottom, top = edges.min(initial=strike), edges.max(initial=strike)
    margin = max(0.08 * (top - bottom), 0.02 * strike) or 1.0
    return max(bottom - margin, 0.0), top + margin
