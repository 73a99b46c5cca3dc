"""What figures and tables know of solvers: their labels, order, colours and markers."""

import zlib
from collections.abc import Iterable

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.common.charts import Look
from fastopt_bench.lattice.solvers import SOLVERS, names_meant, solver_of

POW_LOOPS = ("ql", "zb")
FULL_LOOPS = ("tiled", "recursive", "vanilla")
OURS_FEATURED = ("vanilla", "leap")

# The palettes of Okabe and Ito and of Paul Tol, both made for colour-blind readers. The markers
# tell curves apart without colour. The order is that of legends and tables: the paper's first.
_ALGORITHMS = {
    "fft": Look("#0072B2", "o"),
    "ql": Look("#D55E00", "^", weight=1.7),  # zb often takes the same time, and is drawn on top
    "zb": Look("#E69F00", "v"),
    "vanilla": Look("#000000", "s"),
    "leap": Look("#009E73", "D"),
    "narrow": Look("#AA4499", "d"),
    "banded": Look("#56B4E9", "P"),
    "tiled": Look("#CC79A7", "X"),
    "recursive": Look("#332288", "<"),
    "quantlib": Look("#888888", "h"),
    "gauss": Look("#882255", "p"),
    "erf": Look("#999933", "*"),
}
_METHODS = {
    "continuous": Look("#332288", "o", weight=1.2),
    "continuous-table": Look("#56B4E9", "s", weight=1.2),
    "quantlib-qdfp": Look("#AA3377", "p"),
    "quantlib-fd": Look("#997700", "d"),
    "quantlib-heston": Look("#997700", "d"),
    "quantlib-tree": Look("#D55E00", "h"),
    "quantlib-baw": Look("#777777", "^"),
    "quantlib-bjerksund": Look("#777777", "v"),
    "quantlib-ju": Look("#777777", "<"),
    "quantlib-qdplus": Look("#777777", ">"),
}
# For plugins. Each colour is the farthest in CIELAB from those of the default figures and the
# spare ones before it, in normal vision, protanopia and deuteranopia (Machado et al., 2009).
_SPARE_COLOURS = ("#0000FF", "#663311", "#7766FF", "#77BB66", "#3311BB", "#553333", "#00BBBB")
_SPARE_MARKERS = "PX>H<p*"  # all have a face, so all can be hollow


def algorithm_of(name: str) -> str:
    return solver_of(name).algorithm.name


def solvers_for(model: str, algorithms: tuple[str, ...]) -> list[str]:
    return [name for each in algorithms if (name := f"{each}-{model}") in SOLVERS]


def among(words: tuple[str, ...], names: list[str]) -> list[str]:
    """The names that a `--solver` means."""
    meant = {*words, *(name for word in words for name in names_meant(word, names))}
    return [name for name in names if name in meant or not words or "all" in words]


def is_plugin(name: str) -> bool:
    return solver_of(name).algorithm.plugin is not None


def on_the_lattice(name: str, data: Dataset) -> bool:
    """Whether its time may be compared with another's at the same T. A substitute's may be."""
    return data.plugin_solvers.get(name, {}).get("exact", True) or name in data.substitutes.values()


def in_place_of(substitutes: dict[str, str]) -> str:
    places = " and ".join(f"{new} in place of {old}" for old, new in substitutes.items())
    return f"with {places}" if places else ""


def legend_order(solver: str) -> tuple[int, str]:
    algorithm = algorithm_of(solver)
    known = [*_ALGORITHMS, algorithm]
    return known.index(algorithm), solver


def is_tuned(solver: str, data: Dataset) -> bool:
    """Whether one of the paper's solvers ran in our faster form, and not as printed."""
    return algorithm_of(solver) in ("fft", "vanilla") and not data.as_printed


def solver_label(solver: str, data: Dataset) -> str:
    algorithm = solver_of(solver).algorithm
    if not data.plugin_solvers.get(solver, {}).get("exact", True):
        return f"{algorithm.name} (different tree)"
    if is_tuned(solver, data):
        return f"{algorithm.name} (tuned)"
    if algorithm.name in (*POW_LOOPS, "vanilla") and data.style == "american":
        return f"{algorithm.name} (pow at every node)"
    return f"{algorithm.name} (approximate)" if algorithm.approximate else algorithm.name


def looks_of(names: Iterable[str]) -> dict[str, Look]:
    """For solvers and methods, which should be given oldest first.

    A plugin's look follows from its name. If an earlier plugin has that colour, it takes the next
    free one, so adding runs never changes the look of what was there before.
    """
    looks: dict[str, Look] = {}
    spare: dict[str, Look] = {}
    models = {solver.model for solver in SOLVERS.values()}
    for name in names:
        stem, _, model = name.rpartition("-")
        key = stem if model in models else name
        if look := _METHODS.get(name) or (model in models and _ALGORITHMS.get(key)):
            looks[name] = look
            continue
        if key not in spare:
            count = len(_SPARE_COLOURS)
            turn, taken = divmod(len(spare), count)
            used = [each.color for each in list(spare.values())[len(spare) - taken :]]
            start = zlib.crc32(key.encode(errors="replace"))
            places = ((start + step) % count for step in range(count))
            place = next(place for place in places if _SPARE_COLOURS[place] not in used)
            marker = _SPARE_MARKERS[(place + turn) % count]
            spare[key] = Look(_SPARE_COLOURS[place], marker, weight=1.25)
        looks[name] = spare[key]
    return looks
