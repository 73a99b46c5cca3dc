"""`fastopt compare`"""

from pathlib import Path

import click

from fastopt_bench.cli.output import print_table, warn
from fastopt_bench.cli.repeats import Command
from fastopt_bench.errors import InputError, RunError, shown
from fastopt_bench.text.display import counted
from fastopt_bench.text.numbers import parse_typed


@click.command(cls=Command)
@click.argument("old", type=Path)
@click.argument("new", type=Path)
@click.option("--threshold", default="15%", show_default=True, help="The slowdown to tolerate.")
def compare(old: Path, new: Path, threshold: str) -> None:
    """Compare two runs. Exits 1 on a significant slowdown or a changed price.

    OLD and NEW are each a run's file or a folder of them.
    """
    from fastopt_bench.report import compare as comparison
    from fastopt_bench.report.dataset import group_runs
    from fastopt_bench.store.folder import load_runs
    from fastopt_bench.store.schema import machine_differences

    tolerated = parse_typed("--threshold", threshold, percent=True)
    if not 0 <= tolerated < float("inf"):
        raise InputError(
            f"--threshold must be zero or more, like 20% or 0.2, not {shown(threshold)}"
        )
    if tolerated > 1 and "%" not in threshold:
        warn(f"--threshold {threshold} means {tolerated:.0%}; did you mean {threshold}%?")
    before, after = (group_runs(load_runs(path, warn))[0] for path in (old, new))
    if differences := machine_differences(before.meta["machine"], after.meta["machine"]):
        warn(
            f"these are different machines ({'; '.join(differences)}), so times differ for that too"
        )
    table, regressions = comparison.compare(before, after, tolerated)
    print_table(table)
    if regressions:
        raise RunError(f"{counted(regressions, 'cell')} regressed; see the last column")
    click.echo(f"No significant slowdown above {tolerated * 100:g}%, and no changed price.")
