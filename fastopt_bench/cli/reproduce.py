"""`fastopt reproduce`"""

import contextlib
import time
from pathlib import Path

import click

from fastopt_bench.cli.arguments import Command
from fastopt_bench.cli.output import tell, warn
from fastopt_bench.cli.plot import FIGURES_NAME
from fastopt_bench.cli.report import PAGE_NAME, print_findings, write_report
from fastopt_bench.cli.solvers import plugin_flag
from fastopt_bench.common.errors import InputError, RunError, shown

_SHORTEST_KEPT_S = 30.0
_DRAWING_S = 20.0  # kept back for the figures and the report


@click.command(cls=Command, short_help="Run the paper's experiment, plot it and report on it.")
@click.option(
    "--time", "limit", metavar="TIME", default="15m", help="Time limit, such as 2m.  [default: 15m]"
)
@click.option(
    "--out", metavar="DIR", help="Folder for the runs, figures and report.  [default: results]"
)
@click.option("--anonymous", is_flag=True, help="Store no host name.")
@plugin_flag
@click.option(
    "--use",
    metavar="OLD=NEW",
    multiple=True,
    help="Judge the claims with the solver NEW in place of the paper's OLD.",
)
def reproduce(
    limit: str, out: str | None, anonymous: bool, plugins: tuple[Path, ...], use: tuple[str, ...]
) -> None:
    """Run the paper's experiment within a time limit, plot it and report on it.

    It runs a fixed list of sweeps, the most important first. Two minutes give the runtime figure
    over the paper's whole range. More time adds repeats, the other claims and, if valgrind is
    installed, simulated cache misses. A second call adds to the results of the first.
    """
    began = time.monotonic()
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs
    from fastopt_bench.bench.paper.claims import published
    from fastopt_bench.bench.paper.findings import Findings
    from fastopt_bench.bench.paper.reproduce import parse_substitutes, run_sweeps
    from fastopt_bench.bench.report.catalogue import write_figures
    from fastopt_bench.bench.report.dataset import group_runs
    from fastopt_bench.bench.report.selection import Selection
    from fastopt_bench.bench.results.folder import stored_at
    from fastopt_bench.bench.results.run import AccuracyRun, Run
    from fastopt_bench.bench.sweep.config import resolve_config
    from fastopt_bench.bench.workers.plugins import load_plugins
    from fastopt_bench.cli.progress import ProgressDisplay

    seconds = _seconds(limit)
    load_plugins(plugins, warn)
    substitutes = parse_substitutes(use)
    config = resolve_config({"out": out, "anonymous": anonymous})
    folder = Path(config.out).expanduser()
    deadline = began + seconds - min(_DRAWING_S, seconds / 3)
    try:
        with contextlib.closing(ProgressDisplay()) as display:
            failures = run_sweeps(config, substitutes, deadline, display)
    except SystemExit:
        tell("Stopped. What was measured is saved; the same command continues from there.")
        raise
    runs = stored_at(folder, lambda warning: None, by_option=False)
    datasets = group_runs([run for run in runs if isinstance(run, Run) and run.has_times()])
    if not datasets:
        raise RunError(
            failures[0]
            if failures
            else f"--time {limit} ran out before the first sample; a first run compiles the "
            "kernels, so run it again or allow more time"
        )
    tell("drawing the figures and the report")
    write_figures(datasets[0], folder / FIGURES_NAME, Selection(published(datasets[0])))
    findings = Findings(datasets, folder)
    sets = group_accuracy_runs([run for run in runs if isinstance(run, AccuracyRun) and run.cells])
    write_report(folder / PAGE_NAME, findings, sets, [])
    print_findings(findings)
    click.echo(folder / PAGE_NAME)
    if failures:
        raise RunError(f"{failures[0]}. The same command retries what failed")


def _seconds(limit: str) -> float:
    from fastopt_bench.bench.sweep.config import resolve_config

    seconds = None
    with contextlib.suppress(InputError):
        seconds = resolve_config({"budget": limit}).budget
    if not seconds:
        raise InputError(f"--time: {shown(limit)} is not a time; write it like 90s, 15m or 2h")
    if seconds < _SHORTEST_KEPT_S:
        warn(f"--time {limit} is {seconds:g} s; starting and drawing alone may take longer")
    return seconds
