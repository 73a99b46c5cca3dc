"""`fastopt compare`"""

from pathlib import Path

import click

from fastopt_bench.cli.arguments import Command
from fastopt_bench.cli.output import print_table, warn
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
    sweeps, accuracy_runs = zip(
        *(load_measured(path, warn, strict=True) for path in (old, new)), strict=True
    )
    experiments = comparison.same_experiments(*map(group_runs, sweeps))
    sets = comparison.same_sets(*(group_accuracy_runs(runs, warn) for runs in accuracy_runs))
    if not experiments and not sets:
        raise InputError("compare takes two sweeps, or two accuracy runs of one set and method")
    machines = [side.runs[-1].meta["machine"] for side in (experiments or sets)[0]]
    if differences := machine_differences(*machines):
        warn(f"the machines differ ({'; '.join(differences)}), which affects the times")
    compared = [comparison.compare(*pair, tolerated) for pair in experiments]
    compared += [comparison.compare_methods(*pair, tolerated) for pair in sets]
    for each in compared:
        print_table(each.table)
    if regressions := sum(each.regressions for each in compared):
        raise RunError(f"{counted(regressions, 'configuration')} regressed; see the last column")
    changes = "changed price" if experiments else "larger error"
    click.echo(f"No significant slowdown above {tolerated * 100:g}%, and no {changes}.")
