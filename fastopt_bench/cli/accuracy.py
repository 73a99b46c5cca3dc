"""`fastopt accuracy`"""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastopt_bench.cli.arguments import Command
from fastopt_bench.cli.option_flags import field_flags, file_flags
from fastopt_bench.cli.output import print_table, tell, warn
from fastopt_bench.cli.plot import FIGURES_NAME
from fastopt_bench.cli.solvers import plugin_flag
from fastopt_bench.common.errors import InputError, RunError, unknown
from fastopt_bench.common.text.display import terminal_text

if TYPE_CHECKING:
    from fastopt_bench.bench.accuracy.config import AccuracyConfig, AccuracyPlan
    from fastopt_bench.bench.accuracy.results import SetResults
    from fastopt_bench.bench.accuracy.sets import OptionSet
    from fastopt_bench.bench.results.run import AccuracyRun

# The flags of `price --file`, by their keys in a config. `fastopt price --help` lists them.
_FILE_FLAGS = {
    flag.opts[0].lstrip("-").replace("-", "_"): flag
    for flag in field_flags()(file_flags("")(click.Command("price"))).params
    if isinstance(flag, click.Option) and flag.name not in ("file", "out", "threads")
}


@click.command(cls=Command, short_help="Compare pricers, including yours, by error against time.")
@click.option(
    "--config",
    "config_file",
    metavar="FILE",
    type=Path,
    help="A YAML file with these flags as keys, and `settings`; or a stored run, to repeat it.",
)
@click.option(
    "--set",
    metavar="NAME|FILE",
    help="alo, broadie-detemple, hard, dividends, heston, jumps, or a file.  [default: alo]",
)
@click.option(
    "--method",
    metavar="LIST",
    multiple=True,
    help="See `fastopt solvers --methods`.  [default: all]",
)
@plugin_flag
@click.option("--budget", metavar="SECONDS", help="Time per setting, or none.  [default: 3]")
@click.option("--repeats", metavar="N", help="Samples per setting.  [default: 6]")
@click.option("--threads", metavar="N", help="Threads per method.  [default: 1]")
@click.option("--seed", metavar="N", help="Seed of subsamples and random methods.  [default: 1]")
@click.option("--out", metavar="DIR", help="Folder for the run and figures.  [default: results]")
@click.option("--anonymous", is_flag=True, default=None, help="Store no host name.")
@click.option("--json", "as_json", is_flag=True, help="Print each setting's results as JSON.")
def accuracy(
    config_file: Path | None, plugins: tuple[Path, ...], as_json: bool, **flags: Any
) -> None:
    """Measure each method's time and error at each of its settings, over a set of options.

    A file of options is read as by `fastopt price --file`, with the same flags. Its column
    `reference` has the reference prices. Exits 1 if a method crashes, or if a plugin fails on an
    option.
    """
    from fastopt_bench.bench.accuracy.measure import measure_accuracy, new_accuracy_run
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs
    from fastopt_bench.bench.results.schema import FAILED
    from fastopt_bench.cli.progress import ProgressDisplay
    from fastopt_bench.common.files import ensure_writable

    plan = _plan(config_file and config_file.expanduser(), plugins, flags)
    run = new_accuracy_run(plan)
    ensure_writable(run.path.parent)
    try:
        with contextlib.closing(ProgressDisplay()) as display:
            measure_accuracy(run, plan, display)
    except SystemExit:
        tell(f"Stopped. The samples so far are in {run.path}" if run.path.exists() else "Stopped.")
        raise
    [results] = group_accuracy_runs([run], warn)
    print_results([results], as_json)
    for path in (*_draw_with_earlier_runs(run), run.path):
        click.echo(path, err=as_json)
    own = {method.name for method in plan.methods if method.plugin}
    for score in results.scores:
        if score.status == FAILED or (score.failed and score.method in own):
            raise RunError(f"{score.entry} failed: {score.reason}")


for _flag in _FILE_FLAGS.values():
    _flag.hidden = True
    accuracy.params.append(_flag)


def print_results(sets: list[SetResults], as_json: bool) -> None:
    from fastopt_bench.bench.accuracy import tables

    if as_json:
        click.echo(json.dumps([each for one in sets for each in tables.as_json(one)], indent=2))
        return
    for results in sets:
        print_table(tables.scores_table(results))
        if (fastest := tables.fastest_table(results)).rows:
            click.echo()
            print_table(fastest)
        if lines := tables.worst_options(results, most=1):
            click.echo(terminal_text("\n".join(["\nEach method's worst option", *lines])))


def _draw_with_earlier_runs(run: AccuracyRun) -> list[Path]:
    """Redraw the set's figures and table as `plot` would. Returns each figure's first file."""
    from fastopt_bench.bench.accuracy.figures import set_drawings
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs
    from fastopt_bench.bench.report.catalogue import write_drawing
    from fastopt_bench.bench.results.folder import load_measured

    folder, paths = run.path.parent, []
    for results in group_accuracy_runs(load_measured(folder, warn)[1], warn):
        if any(each.path == run.path for each in results.runs):
            for drawing in set_drawings(results):
                paths += write_drawing(drawing, folder / FIGURES_NAME)[:1]
    return paths


def _plan(file: Path | None, plugins: tuple[Path, ...], flags: dict[str, Any]) -> AccuracyPlan:
    from fastopt_bench.bench.accuracy.config import make_plan, stored_config, stored_set
    from fastopt_bench.bench.results.run import AccuracyRun, load_run
    from fastopt_bench.bench.workers.plugins import load_plugins

    earlier = load_run(file) if file and file.suffix.lower() == ".parquet" else None
    if earlier is None:
        config, reading = _config(flags, file, {})
    elif isinstance(earlier, AccuracyRun):
        config, reading = _config(flags, None, stored_config(earlier))
    else:
        raise InputError(f"--config: {file} is a sweep; name a run of `fastopt accuracy`")
    load_plugins(plugins, warn, methods=True)

    if flags["set"] is not None or file is None:
        options = _set(config.set, Path(), reading)
    elif earlier is None:
        options = _set(config.set, file.parent, reading)
    else:
        _refuse_file_flags(reading)
        options = stored_set(earlier)
    if earlier is None:
        return make_plan(config, options, warn)
    plan = make_plan(config, options, lambda unused_settings: None)
    for method in plan.methods:
        before = earlier.meta["methods"].get(method.name, {}).get("plugin")
        if before and method.plugin and before["sha256"] != method.plugin.sha256:
            warn(f"{method.plugin.file} has changed since {file} measured {method.name}")
    return plan


def _config(
    flags: dict[str, Any], file: Path | None, stored: dict[str, Any]
) -> tuple[AccuracyConfig, dict[str, Any]]:
    """The config, and the values of the flags that say how to read a file of options."""
    from pydantic import create_model

    from fastopt_bench.bench.accuracy.config import AccuracyConfig
    from fastopt_bench.bench.workers.config import layered_config
    from fastopt_bench.common.system import usable_cores

    keys: dict[str, Any] = dict.fromkeys(_FILE_FLAGS, (Any, None))
    model = create_model("AccuracyConfig", __base__=AccuracyConfig, **keys)
    given = {key: flags[key] for key in flags if key in AccuracyConfig.model_fields}
    given["method"] = list(given["method"]) or None
    config, places = layered_config(model, given, file, stored)
    if len(config.threads) > 1 or config.threads[0] > usable_cores():
        place = places.get(("threads",), "--threads")
        raise InputError(f"{place}: give one count, of at most the {usable_cores()} usable cores")

    reading = {}
    for key, flag in _FILE_FLAGS.items():
        name, value = str(flag.name), getattr(config, key)
        if value is None or flags[name] not in (None, ()):
            reading[name] = flags[name]
            continue
        if isinstance(value, list) and not flag.multiple:
            raise InputError(f"{places[key,]}: takes a single value")
        try:
            items = [flag.type(each) for each in (value if isinstance(value, list) else [value])]
        except click.BadParameter as error:
            raise InputError(f"{places[key,]}: {error.message}") from None
        reading[name] = tuple(items) if flag.multiple else items[0]
    return config, reading


def _refuse_file_flags(reading: dict[str, Any]) -> None:
    for flag in _FILE_FLAGS.values():
        if reading[str(flag.name)]:
            raise InputError(f"{flag.opts[0]} applies only to a file given as --set; leave it out")


def _set(name: str, folder: Path, reading: dict[str, Any]) -> OptionSet:
    """A shipped set, or else a file, which is looked for in `folder` first."""
    from fastopt_bench.bench.accuracy.sets import SHIPPED, set_of, shipped_set
    from fastopt_bench.cli.price_file import read_file
    from fastopt_bench.lattice.solvers import spelling

    if spelling(name) in SHIPPED:
        _refuse_file_flags(reading)
        return shipped_set(spelling(name))
    path = Path(name).expanduser()
    if (folder / path).is_file():
        path = folder / path
    if not (path.exists() or path.suffix):
        raise InputError(f"{unknown('set', name, SHIPPED)} (or name a file)")
    parsed = read_file(reading | {"file": path, "out": None})
    for warning in parsed.warnings:
        warn(str(warning))
    return set_of(path.name, parsed, warn)
