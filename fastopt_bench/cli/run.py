"""`fastopt run`"""

from __future__ import annotations

import contextlib
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastopt_bench.cli.arguments import Command
from fastopt_bench.cli.output import print_rows, print_table, tell, warn
from fastopt_bench.cli.solvers import plugin_flag
from fastopt_bench.common.errors import InputError, RunError
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted, show_cost

if TYPE_CHECKING:
    from fastopt_bench.bench.results.run import Run
    from fastopt_bench.bench.sweep.plan import SweepPlan


def _list_option(*names: str, **settings: Any) -> Any:
    return click.option(
        *names, multiple=True, callback=lambda _c, _p, v: list(v) or None, **settings
    )


@click.command(cls=Command)
@click.option("--config", metavar="FILE", help="A YAML file, or paper, quick, smoke or european.")
@_list_option("--model", metavar="LIST", help="Lattice models: bopm, topm, bsm.  [default: all]")
@_list_option(
    "--solver",
    metavar="LIST",
    help="Solver names, or all.  [default: fft, ql, zb, vanilla, narrow, leap]",
)
@plugin_flag
@_list_option(
    "--T", "T", metavar="LIST", help="Time steps, such as 4096 or 2^12.  [default: 2^10..2^14]"
)
@_list_option(
    "--threads", metavar="LIST", help="Thread counts, such as 1,48 or 1..8 or max.  [default: 1]"
)
@click.option("--repeats", metavar="N", help="Samples per configuration.  [default: 6]")
@click.option(
    "--budget", metavar="SECONDS", help="Time limit per configuration, or none.  [default: 20]"
)
@click.option(
    "--sampling/--no-sampling",
    default=None,
    help="Estimate a loop that is over the budget from a sample of its rows.  [default: on]",
)
@click.option("--style", metavar="STYLE", help="american or european.  [default: american]")
@click.option(
    "--tuning",
    metavar="NAME",
    help="default for the tuned solvers, or paper for the algorithms as printed.",
)
@click.option("--out", metavar="DIR", help="Folder for the parquet file.  [default: results]")
@click.option(
    "--simulate-cache/--no-simulate-cache",
    default=None,
    help="Also count cache misses in Valgrind's simulator.  [default: off]",
)
@click.option(
    "--accuracy/--no-accuracy",
    default=None,
    help="End with a short comparison of error against time.  [default: on]",
)
@click.option("--anonymous/--no-anonymous", default=None, help="Store no host name.")
@click.option("--executor", metavar="NAME", help="local or slurm.  [default: local]")
@click.option("--resume", metavar="FILE", type=Path, help="Continue a stored run.")
@click.option("--dry-run", is_flag=True, help="List the configurations and stop.")
@click.option(
    "--estimate", is_flag=True, help="Estimate the run time from a short trial, and stop."
)
@click.option("--full", is_flag=True, help="End with a table of every configuration.")
def run(
    config: str | None,
    plugins: tuple[Path, ...],
    resume: Path | None,
    dry_run: bool,
    estimate: bool,
    full: bool,
    **flags: Any,
) -> None:
    """Benchmark solvers over time steps and thread counts.

    The samples are stored in a parquet file. Flags override the config.
    """
    from fastopt_bench.bench.results.run import Run
    from fastopt_bench.bench.sweep.budget import describe_remaining_work
    from fastopt_bench.bench.sweep.config import resolve_config
    from fastopt_bench.bench.sweep.launch import config_to_resume, resumed_run
    from fastopt_bench.bench.sweep.plan import check_memory, make_plan
    from fastopt_bench.bench.workers.plugins import check_same_plugins, load_plugins

    if resume and flags["out"] and Path(flags["out"]).resolve() != resume.parent.resolve():
        raise InputError("--resume writes to the file that it is given; omit --out")
    load_plugins(plugins, warn, methods=True)
    stored = None
    if resume:
        check_same_plugins(earlier := Run.load(resume))
        stored = config_to_resume(earlier)
    plan = make_plan(resolve_config(flags, config, stored))
    if plan.config.executor == "local":
        check_memory(plan.cells, plan.config.tuning.value)
    for warning in plan.warnings:
        warn(warning)
    if plugins and plan.plugin_methods and not plan.config.accuracy:
        names = ", ".join(method.name for method in plan.plugin_methods)
        warn(f"without --accuracy, these methods are not measured: {names}")
    if dry_run:
        _list_cells(plan, resume)
    if resume and (dry_run or estimate):
        click.echo(describe_remaining_work(resumed_run(resume, plan), plan))
    elif estimate:
        _estimate(plan)
    if not (dry_run or estimate):
        _summarise(_measure(plan, resume, plugins), full)


def _list_cells(plan: SweepPlan, resume: Path | None) -> None:
    from fastopt_bench.bench.sweep.budget import Budget
    from fastopt_bench.bench.sweep.launch import resumed_run

    cells, config = plan.cells, plan.config
    if resume:
        cells = list(filter(Budget(resumed_run(resume, plan), plan).is_unfinished, cells))
    print_rows(
        ["solver", "T", "threads"], [[c.solver, str(c.steps), str(c.threads)] for c in cells]
    )
    budget = f"within {config.budget:g} s each" if config.budget else "with no budget"
    click.echo(
        f"{counted(len(cells), 'configuration')} of {counted(config.repeats, 'sample')}, {budget}"
    )
    for model in dict.fromkeys(cell.model for cell in cells):
        fields = " ".join(f"{name}={value}" for name, value in plan.stored_options[model].items())
        click.echo(f"{model} option: {fields}")


def _estimate(plan: SweepPlan) -> None:
    from fastopt_bench.bench.sweep.local import estimate_seconds
    from fastopt_bench.bench.workers.executor import Executor
    from fastopt_bench.cli.progress import ProgressDisplay

    with contextlib.closing(ProgressDisplay()) as display, Executor(display) as executor:
        seconds = estimate_seconds(plan, executor)
    extra = ", plus the cache simulation" if plan.config.simulate_cache else ""
    click.echo(
        f"These {counted(len(plan.cells), 'configuration')} will take roughly {show_cost(seconds)} "
        f"on this machine{extra}."
    )


def _measure(plan: SweepPlan, resume: Path | None, plugins: tuple[Path, ...]) -> Run:
    from fastopt_bench.bench.results.file import sole_writer
    from fastopt_bench.bench.sweep.budget import describe_remaining_work
    from fastopt_bench.bench.sweep.launch import execute, new_run, resumed_run
    from fastopt_bench.cli.progress import ProgressDisplay

    run = new_run(plan)
    with sole_writer(resume or run.path):
        if resume:
            run = resumed_run(resume, plan)
            tell(describe_remaining_work(run, plan))
        try:
            with contextlib.closing(ProgressDisplay()) as display:
                execute(run, plan, display)
        except (SystemExit, RunError):
            if run.path.exists():
                tell(_how_to_resume(run, plan, plugins))
            raise
    return run


def _how_to_resume(run: Run, plan: SweepPlan, plugins: tuple[Path, ...]) -> str:
    words = ["fastopt", "run", "--resume", str(run.path), *(f"--plugin={p}" for p in plugins)]
    jobs = "Any remaining Slurm jobs keep running. " if plan.config.executor == "slurm" else ""
    return f"Stopped. {jobs}What was measured is saved; continue with: {shlex.join(words)}"


def _summarise(run: Run, full: bool) -> None:
    from fastopt_bench.bench.report.dataset import Dataset
    from fastopt_bench.bench.report.sweep_tables import short_summary, summary_table, unstable_cells
    from fastopt_bench.bench.results.schema import FAILED
    from fastopt_bench.bench.sweep.sampling import describe_checks

    data = Dataset([run])
    print_table((summary_table if full or not data.models else short_summary)(data))
    if checks := describe_checks(run):
        click.echo(checks)
    if unstable := unstable_cells(data):
        names = ", ".join(f"{c.solver} T={show_count(c.steps)} p={c.threads}" for c in unstable[:3])
        warn(
            f"unstable timings in {counted(len(unstable), 'configuration')} ({names}"
            f"{', ...' if len(unstable) > 3 else ''}); stop other programs, set the performance "
            "governor, or raise --repeats"
        )
    click.echo(run.path)
    if failed := [cell for cell in run.cells if run.outcome(cell)["status"] == FAILED]:
        remedy = "--resume tries it again"
        if run.wrong_price(failed[0]):
            remedy = "A wrong price stays in this run; start a new one once the solver is fixed"
        raise RunError(
            f"{counted(len(failed), 'configuration')} failed, first {failed[0]}: "
            f"{run.outcome(failed[0])['reason']}. {remedy}"
        )
