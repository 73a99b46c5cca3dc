"""Draw the picture of the trapezoid recursion.

Usage: python scripts/docs/draw_recursion.py OUT.png
"""

import math
import sys
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

ROWS, LEAF, RIGHT = 512, 32, 1100
EXERCISED, CONVOLVED, LOOPED = "#9fdcc8", "#8ec3e6", "#E69F00"


def boundary(row: float) -> float:
    return -5 * math.sqrt(row)


def draw(axes: Axes, reach: Callable[[int], float], row: int, height: int, hi: float) -> None:
    """One node: the cells up to `hi`, `height` rows on."""
    start, top = boundary(row), row + height
    split = min(start + reach(height), hi)
    outline = {"edgecolor": "white", "linewidth": 0.8}
    corners = [split, hi, hi + reach(height), split + reach(height)]
    axes.fill(corners, [top, top, row, row], facecolor=CONVOLVED, **outline)
    if height == LEAF:
        corners = [boundary(top), split, split + reach(height), start]
        axes.fill(corners, [top, top, row, row], facecolor=LOOPED, **outline)
        return
    half = height // 2
    draw(axes, reach, row, half, split + reach(height) - reach(half))
    draw(axes, reach, row + half, half, split)


def main() -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    reaches = {"fft: reach(h) = h": float, "narrow: reach(h) ≈ 6√h": lambda h: min(h, 6 * h**0.5)}
    for axes, (title, reach) in zip(figure.subplots(1, 2), reaches.items(), strict=True):
        rows = range(ROWS + 1)
        axes.fill_betweenx(rows, -250, list(map(boundary, rows)), color=EXERCISED)
        draw(axes, reach, 0, ROWS, 1.3 * reach(ROWS))
        axes.plot(list(map(boundary, rows)), rows, color="black")
        axes.set(title=title, xlim=(-250, RIGHT + 100), ylim=(0, ROWS), xlabel="cell (log price)")
        axes.set_ylabel("rows back from expiry")
    labels = {EXERCISED: "exercised: no work", LOOPED: "vector loop", CONVOLVED: "one convolution"}
    handles = [Patch(color=colour, label=label) for colour, label in labels.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(sys.argv[1], dpi=110)


if __name__ == "__main__":
    main()
