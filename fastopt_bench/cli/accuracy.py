"""`fastopt accuracy`"""

from __future__ import annotations

import contextlib
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastopt_bench.cli.option_flags import count_of, field_flags, file_flags
from fastopt_bench.cli.output import print_table, tell, warn
from fastopt_bench.cli.plot import FIGURES_NAME
from fastopt_bench.cli.repeats import Command
from fastopt_bench.cli.solvers import plugin_flag
from fastopt_bench.common.errors import InputError, RunError, unknown
from fastopt_bench.common.text.display import terminal_text

if TYPE_CHECKING:
    from fastopt_bench.bench.accuracy.results import SetResults
    from fastopt_bench.bench.accuracy.sets import OptionSet
    from fastopt_bench.bench.sweep.config import SweepConfig

_LARGEST_SEED = 2**31  # NumPy's, with a row's number added, must stay under 2^32
_SWEEP_FLAGS = ("budget", "repeats", "threads", "out", "anonymous")


@click.command(cls=Command, short_help="Compare pricers, and yours, by error against time.")
@click.option(
    "--set",
    "set_name",
    metavar="NAME|FILE",
    default="alo",
    help="alo, broadie-detemple, hard, dividends, heston, jumps, or a file.  [default: alo]",
)
@click.option(
    "--method",
    metavar="LIST",
    multiple=True,
    help="See `fastopt solvers --methods`.  [default: all]",
)
@plugin_flag
@click.option(
    "--budget", metavar="SECONDS", default="3", help="For each setting, or none.  [default: 3]"
)
@click.option("--repeats", metavar="N", help="Rounds.  [default: 6]")
@click.option("--threads", metavar="N", help="For each method.  [default: 1]")
@click.option("--seed", metavar="N", default="1", help="Of subsamples and methods.  [default: 1]")
@click.option("--out", metavar="DIR", help="For the run and its figure.  [default: results]")
@click.option("--anonymous", is_flag=True, help="Store no host name.")
@click.option("--json", "as_json", is_flag=True, help="Print each setting's results as JSON.")
def accuracy(
    set_name: str,
    method: tuple[str, ...],
    plugins: tuple[Path, ...],
    seed: str,
    as_json: bool,
    **flags: Any,
) -> None:
    """Time each method at each of its settings over a set of options, and find its errors.

    A file is read as `fastopt price --file` reads it, with the same flags, and its column
    `reference` has the right prices. Exits 1 if a method crashes, or a plugin fails on an option.
    """
    from fastopt_bench.bench.accuracy.methods import chosen_methods
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs
    from fastopt_bench.bench.report.figures.catalogue import accuracy_drawing, write_drawing
    from fastopt_bench.bench.results.schema import FAILED
    from fastopt_bench.bench.sweep.accuracy import AccuracyPlan, measure_accuracy, new_accuracy_run
    from fastopt_bench.bench.sweep.plugins import load_plugins
    from fastopt_bench.cli.progress import ProgressDisplay
    from fastopt_bench.common.files import ensure_writable

    config = _config({name: flags.pop(name) for name in _SWEEP_FLAGS})
    if not (words := re.findall(r"[^,;\s]+", ",".join(method))) and method:
        raise InputError("--method takes a value; give one, or leave the flag out")
    first_seed = count_of("--seed", seed, _LARGEST_SEED)
    load_plugins(plugins, warn, methods=True)
    options = _set(set_name, flags)
    plan = AccuracyPlan(config, options, chosen_methods(words, options.options), first_seed)
    run = new_accuracy_run(plan)
    ensure_writable(run.path.parent)
    try:
        with contextlib.closing(ProgressDisplay()) as display:
            measure_accuracy(run, plan, display)
    except SystemExit:
        tell("Stopped." + f" What was measured is saved in {run.path}" * run.path.exists())
        raise
    [results] = group_accuracy_runs([run])
    print_results([results], as_json)
    figures = write_drawing(accuracy_drawing(results), run.path.parent / FIGURES_NAME)
    for path in (*figures[:1], run.path):
        click.echo(path, err=as_json)
    own = {each.name for each in plan.methods if each.plugin}
    for score in results.scores:
        if (score.failed and score.method in own) or run.entries[score.entry][-1][
            "status"
        ] == FAILED:
            raise RunError(f"{score.entry} failed: {score.reason}")


# Those that the messages about a file may ask for. `fastopt price --help` lists them.
for _flag in field_flags()(file_flags("")(click.Command("price"))).params:
    if isinstance(_flag, click.Option) and _flag.name not in ("file", *_SWEEP_FLAGS):
        _flag.hidden = True
        accuracy.params.append(_flag)


def print_results(sets: list[SetResults], as_json: bool) -> None:
    from fastopt_bench.bench.accuracy import tables

    if as_json:
        click.echo(json.dumps([each for one in sets for each in tables.as_json(one)], indent=2))
        return
    for results in sets:
        print_table(tables.scores_table(results))
        click.echo()
        print_table(tables.fastest_table(results))
        if lines := tables.worst_options(results, most=1):
            click.echo(terminal_text("\n".join(["\nEach method's worst option", *lines])))


def _config(flags: dict[str, Any]) -> SweepConfig:
    from fastopt_bench.bench.sweep.resolve import resolve_config
    from fastopt_bench.common.system.cores import usable_cores

    config = resolve_config(flags)
    if len(config.threads) > 1 or config.threads[0] > usable_cores():
        raise InputError(f"--threads takes one count here, of at most the {usable_cores()} cores")
    return config


def _set(name: str, flags: dict[str, Any]) -> OptionSet:
    from fastopt_bench.bench.accuracy.sets import SHIPPED, set_of, shipped_set
    from fastopt_bench.cli.price_file import read_file
    from fastopt_bench.lattice.solvers import spelling

    if spelling(name) in SHIPPED:
        if given := [flag for flag in accuracy.params if flags.get(str(flag.name))]:
            raise InputError(f"{given[0].opts[0]} is for a file of your own; leave it out")
        return shipped_set(spelling(name))
    if not ((path := Path(name).expanduser()).exists() or path.suffix):
        raise InputError(f"{unknown('set', name, SHIPPED)} (or name a file)")
    parsed = read_file(flags | {"file": path, "out": None})
    for warning in parsed.warnings:
        warn(str(warning))
    return set_of(path.name, parsed, lambda warning: warn(str(warning)))
