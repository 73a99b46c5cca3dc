"""`fastopt solvers`, and the flag by which any command adds to them."""

from pathlib import Path

import click

from fastopt_bench.cli.output import print_rows, warn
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
def solvers(plugins: tuple[Path, ...]) -> None:
    """List the solvers, their work, and whether each is available."""
    from fastopt_bench.sweep.plugins import load_plugins

    load_plugins(plugins, warn)
    rows = [
        [solver.name, solver.algorithm.work, solver.algorithm.summary, solver.missing or "yes"]
        for solver in SOLVERS.values()
    ]
    print_rows(["solver", "work", "what it is", "available"], rows)
