"""Labels placed beside their curves, so that a figure with many curves needs no legend."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

_DISTANCES = (6.5, 11, 18, 28, 42, 60)  # from the curve's end, in points
_DIRECTIONS = ((1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (1, 1), (-1, -1), (-1, 1))
_LEADER_FROM = 11  # a label this far away gets a line to its curve
# Penalties, in points of distance.
_OVERLAP, _ACROSS_A_LABEL, _ON_A_MARKER, _ON_A_CURVE, _AT_THE_START = 1000, 100, 60, 8, 30

Path = list[tuple[float, float]]


def label_curves(axes: Axes, curves: list[tuple[str, str, Path]], error_bars: list[Path]) -> None:
    """Each curve is its text, colour and points. The figure's layout must be final.

    Single points choose first, as they have the fewest places. Each label takes the nearest place
    at an end of its curve that covers no other label and as little of the curves as possible.
    """
    pixels = axes.figure.dpi / 72
    paths = [axes.transData.transform(points) for _, _, points in curves]
    lines = [*paths, *map(axes.transData.transform, error_bars)]
    ink = np.vstack([_along(line, 3 * pixels) for line in lines])
    markers = np.vstack(paths)
    taken = [text.get_window_extent() for text in axes.texts if text.get_text()]
    for (text, colour, points), path in sorted(
        zip(curves, paths, strict=True), key=lambda each: len(each[1])
    ):
        looks: dict[str, Any] = {"color": colour, "fontsize": "small", "parse_math": False}
        trial = axes.text(0, 0, text, **looks)
        size = np.array(trial.get_window_extent().size)
        trial.remove()
        places = []
        for end, distance, direction in itertools.product((-1, 0), _DISTANCES, _DIRECTIONS):
            offset = np.array(direction) * distance / np.hypot(*direction)
            corner = path[end] + offset * pixels + (np.array(direction) - 1) * size / 2
            box = Bbox([corner, corner + size])
            penalty = distance + (_AT_THE_START if end == 0 else 0)
            penalty += _ON_A_CURVE * box.padded(2.5 * pixels).count_contains(ink)
            penalty += _ON_A_MARKER * box.padded(4 * pixels).count_contains(markers)
            penalty += _OVERLAP * box.padded(2 * pixels, pixels).count_overlaps(taken)
            penalty += _OVERLAP * (4 - axes.bbox.count_contains(box.corners()))
            leader = Bbox([path[end], np.clip(path[end], box.min, box.max)])
            penalty += _ACROSS_A_LABEL * leader.count_overlaps(taken)
            places.append((penalty, end, distance, box))
        _, end, distance, box = min(places, key=lambda place: place[0])
        taken.append(box)
        if distance >= _LEADER_FROM:
            nearest = np.clip(path[end], box.min, box.max)
            ends = axes.transData.inverted().transform([path[end], nearest])
            # Dotted, so that it cannot pass for an error bar.
            axes.plot(*ends.T, ":", color=colour, linewidth=0.6, scalex=False, scaley=False)
            ink = np.vstack([ink, _along(np.array([path[end], nearest]), 3 * pixels)])
        centre = (box.min + size / 2 - path[end]) / pixels
        placing: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
        axes.annotate(text, points[end], tuple(centre), **placing, **looks)


def _along(path: Any, spacing: float) -> Any:
    """The path's vertices, and points between them about `spacing` apart."""
    segments = (
        np.linspace(start, end, int(np.hypot(*(end - start)) / spacing) + 1)
        for start, end in itertools.pairwise(path)
    )
    return np.vstack([path, *segments])
