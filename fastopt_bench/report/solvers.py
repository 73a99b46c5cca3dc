"""What reports know of solvers: the table's entries, never their kernels."""

from fastopt_bench.lattice.solvers import SOLVERS, solver_of

POW_LOOPS = ("ql", "zb")
FULL_LOOPS = ("tiled", "recursive", "vanilla")
OURS_FEATURED = ("vanilla", "leap")


def algorithm_of(name: str) -> str:
    return solver_of(name).algorithm.name


def solvers_for(model: str, algorithms: tuple[str, ...]) -> list[str]:
    return [name for each in algorithms if (name := f"{each}-{model}") in SOLVERS]


def papers_baselines(model: str) -> list[str]:
    return solvers_for(model, POW_LOOPS) or solvers_for(model, ("vanilla",))


def is_plugin(name: str) -> bool:
    return solver_of(name).algorithm.plugin is not None
