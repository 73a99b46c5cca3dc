"""What reports know of solvers: the table's entries, never their kernels."""

from fastopt_bench.lattice.solvers import SOLVERS, Algorithm, Solver
from fastopt_bench.store.schema import Cell

POW_LOOPS = ("ql", "zb")
FULL_LOOPS = ("tiled", "recursive", "vanilla")
OURS_FEATURED = ("vanilla", "leap")


def solver_of(name: str) -> Solver:
    """A stored run may name a solver that this release lacks; it gets an entry without a kernel."""
    if name in SOLVERS:
        return SOLVERS[name]
    model = Cell(name, 0, 0).model
    unknown = Algorithm(name.removesuffix(f"-{model}"), "T²", "Unknown to this release", "")
    return Solver(name, unknown, model)


def algorithm_of(name: str) -> str:
    return solver_of(name).algorithm.name


def solvers_for(model: str, algorithms: tuple[str, ...]) -> list[str]:
    return [name for each in algorithms if (name := f"{each}-{model}") in SOLVERS]


def papers_baselines(model: str) -> list[str]:
    return solvers_for(model, POW_LOOPS) or solvers_for(model, ("vanilla",))
