"""What reports know of solvers: the table's entries, never their kernels."""

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.lattice.solvers import SOLVERS, names_meant, solver_of

POW_LOOPS = ("ql", "zb")
FULL_LOOPS = ("tiled", "recursive", "vanilla")
OURS_FEATURED = ("vanilla", "leap")


def algorithm_of(name: str) -> str:
    return solver_of(name).algorithm.name


def solvers_for(model: str, algorithms: tuple[str, ...]) -> list[str]:
    return [name for each in algorithms if (name := f"{each}-{model}") in SOLVERS]


def among(words: tuple[str, ...], names: list[str]) -> list[str]:
    """The names that a `--solver` means."""
    meant = {name for word in words for name in names_meant(word, names)}
    return [name for name in names if name in meant or not words or "all" in words]


def is_plugin(name: str) -> bool:
    return solver_of(name).algorithm.plugin is not None


def calls_pow(name: str, as_printed: bool) -> bool:
    """At every node of an American option."""
    return algorithm_of(name) in POW_LOOPS or (as_printed and algorithm_of(name) == "vanilla")


def on_the_lattice(name: str, data: Dataset) -> bool:
    """Whether its time may be set against another's at the same T. A substitute's must be."""
    return data.plugin_solvers.get(name, {}).get("exact", True) or name in data.substitutes.values()


def in_place_of(substitutes: dict[str, str]) -> str:
    places = " and ".join(f"{new} in place of {old}" for old, new in substitutes.items())
    return places and f"with {places}"
