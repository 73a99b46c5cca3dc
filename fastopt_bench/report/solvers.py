"""What reports know of solvers: the table's entries, never their kernels."""

from fastopt_bench.lattice.solvers import SOLVERS, solver_of

POW_LOOPS = ("ql", "zb")
FULL_LOOPS = ("tiled", "recursive", "vanilla")
OURS_FEATURED = ("vanilla", "leap")


def algorithm_of(name: str) -> str:
    return solver_of(name).algorithm.name


def solvers_for(model: str, algorithms: tuple[str, ...]) -> list[str]:
    return [name for each in algorithms if (name := f"{each}-{model}") in SOLVERS]


def is_plugin(name: str) -> bool:
    return solver_of(name).algorithm.plugin is not None


def in_place_of(substitutes: dict[str, str]) -> str:
    places = " and ".join(f"{new} in place of {old}" for old, new in substitutes.items())
    return places and f"with {places}"
