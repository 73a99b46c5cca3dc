"""`fastopt solvers`"""

from pathlib import Path

import click

from fastopt_bench.cli.output import print_rows, warn
from fastopt_bench.cli.plugin_flag import plugin_flag
from fastopt_bench.lattice.solvers import SOLVERS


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
