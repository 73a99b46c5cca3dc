"""The volatility smile of each expiry of a chain, with its bid-ask band."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fastopt_bench.common.drawing import GREY, finish, panels, styled
from fastopt_bench.pricing.fields import DAYS_PER_YEAR
from fastopt_bench.tables.fields.times import as_day
from fastopt_bench.tables.io.encoded import Encoded, first_rows, group_ids

MOST_PANELS = 60

_LOOKS: dict[str, dict[str, Any]] = {
    "call": {"color": "#0072B2", "marker": "o"},
    "put": {"color": "#D55E00", "marker": "^", "markerfacecolor": "none"},
}
_NUMBERS = ("strike", "implied_vol", "implied_vol_bid", "implied_vol_ask")
_BAND_OPACITY = 0.18
_MOST_COLUMNS = 3


class Smile(NamedTuple):
    title: str
    spot: float
    curves: dict[str, Any]  # by kind: a row for each of _NUMBERS, in order of strike


def smiles_of(results: Mapping[str, Any], expiries: Encoded) -> tuple[list[Smile], int]:
    """The smiles of the nearest `MOST_PANELS` expiries with a volatility, and how many have one."""
    solved = np.flatnonzero(~np.isnan(results["implied_vol"]))
    years, kinds = results["years"], results["kind"]
    dates = expiries.map(lambda expiry: str(as_day(expiry)) if isinstance(expiry, date) else "")
    # Contracts that were quoted moments apart share a panel.
    rounded = np.where(
        dates.where(bool), np.ceil(DAYS_PER_YEAR * years - 1e-9) / DAYS_PER_YEAR, years
    )
    groups = group_ids(rounded[solved], dates.ids()[solved])
    firsts, smiles = solved[first_rows(groups)], []
    for group, first in enumerate(firsts[:MOST_PANELS]):
        rows = solved[groups == group]
        rows = rows[np.argsort(results["strike"][rows], kind="stable")]
        curves = {
            kind: np.array([results[name][own] for name in _NUMBERS])
            for kind in _LOOKS
            if (own := rows[kinds[rows] == kind]).size
        }
        days = DAYS_PER_YEAR * years[first]
        size, unit = (f"{24 * days:.3g}", "hour") if days < 1 else (f"{days:.4g}", "day")
        title = f"{size} {unit}" if size == "1" else f"{size} {unit}s"
        if dates[first]:
            title = f"{dates[first]}, {title}"
        smiles.append(Smile(title, float(np.median(results["spot"][rows])), curves))
    return smiles, len(firsts)


@styled()
def smile_figure(smiles: list[Smile], source: str) -> Figure:
    columns = 2 if len(smiles) == 4 else min(len(smiles), _MOST_COLUMNS)
    figure, grid = panels(math.ceil(len(smiles) / columns), columns)
    for axes, smile in zip(grid.flat, smiles, strict=False):
        _draw(axes, smile)
    for axes in grid.flat[len(smiles) :]:
        axes.remove()
    for first in range(0, len(smiles), columns):
        grid.flat[first].set_ylim(_range(smiles[first : first + columns]))
        grid.flat[first].set_ylabel("Implied volatility (%)")
    kinds = [kind for kind in _LOOKS if any(kind in smile.curves for smile in smiles)]
    handles = [
        *(Line2D([], [], label=f"{kind}s", markersize=4, **_LOOKS[kind]) for kind in kinds),
        Patch(color=GREY, alpha=_BAND_OPACITY, linewidth=0, label="bid-ask band"),
        Line2D([], [], color=GREY, linestyle="--", linewidth=0.8, label="spot"),
    ]
    caption = f"From {source}. A band extends to zero where the bid implies no volatility."
    finish(figure, "Implied volatility by strike", handles, caption)
    return figure


def _draw(axes: Axes, smile: Smile) -> None:
    for kind, (strikes, *vols) in smile.curves.items():
        quoted, bid, ask = 100 * np.array(vols)
        bid, look = np.nan_to_num(bid), _LOOKS[kind]
        band: dict[str, Any] = {"color": look["color"], "alpha": _BAND_OPACITY}
        # A repeated strike means several underlyings or snapshots, which one line must not join.
        joined = np.unique(strikes).size == strikes.size
        has_band = np.pad(np.isfinite(ask), 1)
        alone = has_band[1:-1] & ~(joined & (has_band[:-2] | has_band[2:]))
        axes.vlines(strikes[alone], bid[alone], ask[alone], linewidth=4, **band)
        if joined:
            axes.fill_between(strikes, bid, ask, linewidth=0, **band)
        axes.plot(strikes, quoted, linewidth=1 if joined else 0, markersize=3, **look)
    axes.axvline(smile.spot, color=GREY, linestyle="--", linewidth=0.8)
    axes.set_title(smile.title)
    axes.set_xlabel("Strike")
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))


def _range(smiles: list[Smile]) -> tuple[float, float]:
    """The y range: every quote, and as much of the bands as fits without flattening the smile."""
    vols = 100 * np.hstack([curve[1:] for smile in smiles for curve in smile.curves.values()])
    low, high = vols[0].min(), vols[0].max()
    room = max(high - low, 0.2 * high) / 2
    low, high = max(np.nanmin(vols), low - room), min(np.nanmax(vols), high + room)
    margin = max(0.05 * (high - low), 0.02 * high)  # so that a flat smile looks flat
    return max(low - margin, 0), high + margin
