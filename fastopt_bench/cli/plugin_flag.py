"""`--plugin`, for the commands that run solvers."""

from pathlib import Path

import click

plugin_flag = click.option(
    "--plugin",
    "plugins",
    metavar="FILE.py",
    type=Path,
    multiple=True,
    help="A file that registers solvers of your own.",
)
