"""`fastopt solvers`, and the flag by which any command adds to them."""

from pathlib import Path

import click

from fastopt_bench.cli.output import print_rows, print_wrapped, warn
from fastopt_bench.lattice.solvers import SOLVERS

plugin_flag = click.option(
    "--plugin",
    "plugins",
    metavar="FILE.py",
    type=Path,
    multiple=True,
    help="A file that registers solvers of your own.",
)


@click.command()
@plugin_flag
@click.option("--methods", is_flag=True, help="List the pricing methods that `accuracy` compares.")
def solvers(plugins: tuple[Path, ...], methods: bool) -> None:
    """List the solvers, their complexity, and whether each is available."""
    from fastopt_bench.bench.workers.plugins import load_plugins
    from fastopt_bench.lattice.kernels.fftw import FALLBACK_WARNING, direct_plans
    from fastopt_bench.pricing.register import METHODS

    load_plugins(plugins, warn, methods=True)
    if not methods:
        rows = [
            [solver.name, solver.algorithm.work, solver.algorithm.summary, solver.missing or "yes"]
            for solver in SOLVERS.values()
        ]
        print_rows(["solver", "work", "description", "available"], rows)
        if not direct_plans():
            print_wrapped([f"Note: {FALLBACK_WARNING}."])
    if methods or (plugins and METHODS):
        from fastopt_bench.bench.accuracy.methods import OURS, QUANTLIBS

        missing = SOLVERS["quantlib-bopm"].missing
        rows = [
            [method.name, method.summary, (method in QUANTLIBS and missing) or "yes"]
            for method in (*OURS, *QUANTLIBS, *METHODS.values())
        ]
        print_rows(["method", "description", "available"], rows)
