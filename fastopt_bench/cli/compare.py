"""`fastopt compare`"""

from pathlib import Path
from typing import Any

import click

from fastopt_bench.cli.output import print_table, warn
from fastopt_bench.cli.repeats import Command
from fastopt_bench.common.errors import InputError, RunError, shown
from fastopt_bench.common.text.display import counted
from fastopt_bench.common.text.numbers import parse_typed


@click.command(cls=Command)
@click.argument("old", type=Path)
@click.argument("new", type=Path)
@click.option("--threshold", default="15%", show_default=True, help="The slowdown to tolerate.")
def compare(old: Path, new: Path, threshold: str) -> None:
    """Compare two runs. Exits 1 on a significant slowdown, a changed price or a larger error.

    OLD and NEW are each a run's file or a folder of them.
    """
    from fastopt_bench.bench import compare as comparison
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs
    from fastopt_bench.bench.report.dataset import group_runs
    from fastopt_bench.bench.results.folder import load_measured
    from fastopt_bench.bench.results.schema import machine_differences

    tolerated = parse_typed("--threshold", threshold, percent=True)
    if not 0 <= tolerated < float("inf"):
        raise InputError(
            f"--threshold must be zero or more, like 20% or 0.2, not {shown(threshold)}"
        )
    if tolerated > 1 and "%" not in threshold:
        warn(f"--threshold {threshold} means {tolerated:.0%}; did you mean {threshold}%?")
    sweeps, accuracy_runs = zip(*(load_measured(path, warn) for path in (old, new)), strict=True)
    pairs: list[Any] = comparison.same_sets(*map(group_accuracy_runs, accuracy_runs))
    compared = [comparison.compare_methods(one, other, tolerated) for one, other in pairs]
    if all(sweeps):
        before, after = (group_runs(runs)[0] for runs in sweeps)
        pairs.insert(0, (before, after))
        compared.insert(0, comparison.compare(before, after, tolerated))
    if not pairs:
        raise InputError("compare takes two sweeps, or two accuracy runs of one set and method")
    if differences := machine_differences(*(side.runs[-1].meta["machine"] for side in pairs[0])):
        warn(
            f"these are different machines ({'; '.join(differences)}), so times differ for that too"
        )
    for table, _ in compared:
        print_table(table)
    if regressions := sum(count for _, count in compared):
        raise RunError(f"{counted(regressions, 'cell')} regressed; see the last column")
    changes = "changed price" if all(sweeps) else "larger error"
    click.echo(f"No significant slowdown above {tolerated * 100:g}%, and no {changes}.")
