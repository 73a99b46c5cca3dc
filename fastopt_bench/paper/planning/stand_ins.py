"""Reading `--use`, which puts another solver in a contestant's place."""

from collections.abc import Sequence

from fastopt_bench.errors import InputError, shown
from fastopt_bench.lattice.solvers import find_solver, spelling
from fastopt_bench.paper.claims import load_paper


def parse_substitutes(typed: Sequence[str]) -> dict[str, str]:
    contestants, found = load_paper().contestants, dict[str, str]()
    for pair in ",".join(typed).split(",") if typed else ():
        old, _, new = map(spelling, pair.partition("="))
        if old not in contestants or not new:
            raise InputError(
                f"--use: write CONTESTANT=SOLVER, not {shown(pair)}; the paper's contestants are "
                + ", ".join(contestants)
            )
        try:
            solver = find_solver(new)
        except InputError as error:
            raise InputError(f"--use: {error} (name its file with --plugin)") from None
        solver.check_can_price("american")
        if solver.model != (model := find_solver(old).model):
            raise InputError(
                f"--use: {solver.name} is for another model; {old} needs a {model} one"
            )
        if old in found or solver.name in (*contestants, *found.values()):
            raise InputError(f"--use: {pair} gives a solver two places; name each solver once")
        found[old] = solver.name
    return found
