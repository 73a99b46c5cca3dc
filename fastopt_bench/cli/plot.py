"""`fastopt plot`"""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fastopt_bench.cli.option_flags import refuse
from fastopt_bench.cli.output import tell, warn
from fastopt_bench.cli.repeats import Command
from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.common.text.counts import parse_counts

if TYPE_CHECKING:
    from fastopt_bench.bench.accuracy.results import SetResults
    from fastopt_bench.bench.report.dataset import Dataset

FIGURES_NAME = "figures"

_MOST_THREADS = 2**12
_ALWAYS_FIGURES = ("runtime", "energy", "cache", "scaling")


@click.command(cls=Command)
@click.argument("words", nargs=-1, metavar="[FIGURE] [PATH]")
@click.option("--out", metavar="DIR", type=Path, help="Where they go.  [default: PATH/figures]")
@click.option(
    "--solver",
    metavar="LIST",
    multiple=True,
    help="Names, or all.  [default: the paper's, and two]",
)
@click.option(
    "--threads", metavar="LIST", multiple=True, help="Counts, or max.  [default: nearest to 48]"
)
def plot(
    words: tuple[str, ...], out: Path | None, solver: tuple[str, ...], threads: tuple[str, ...]
) -> None:
    """Draw the figures and the scaling table from stored results.

    FIGURE is runtime, energy, cache or scaling, or one figure's own name, such as accuracy. PATH is
    a run's file or a folder of them, by default results/. Each figure's numbers go beside it.
    """
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs
    from fastopt_bench.bench.paper.claims import published
    from fastopt_bench.bench.report.dataset import group_runs
    from fastopt_bench.bench.report.figures.catalogue import (
        KINDS,
        accuracy_drawing,
        write_drawing,
        write_figures,
    )
    from fastopt_bench.bench.report.figures.selection import Selection
    from fastopt_bench.bench.results.folder import load_measured

    first = words[0].lower().replace("-", "_") if words else None
    # `fastopt plot accuracy` means the folder of that name, if there is one.
    is_folder = len(words) == 1 and first not in _ALWAYS_FIGURES and Path(words[0]).exists()
    kind = first if first in KINDS and not is_folder else None
    paths = words[1:] if kind else words
    if len(paths) > 1:
        if kind or Path(paths[0]).exists():
            raise InputError("plot takes one PATH; give the folder that holds the runs")
        raise unknown("figure", paths[0], KINDS)
    path = Path(paths[0] if paths else "results")

    sweeps, accuracy_runs = load_measured(path, warn)
    datasets = group_runs(sweeps)
    sets = group_accuracy_runs(accuracy_runs) if kind in (None, "accuracy") else []
    if not (datasets or sets):
        raise InputError(f"{path} holds no sweep, and so no {kind} figure; leave that word out")
    datasets = [data.without_auxiliary() for data in datasets if not data.auxiliary] or datasets
    chosen = _chosen(datasets, sets, solver, threads)
    top = out or (path if path.is_dir() else path.parent) / FIGURES_NAME
    drawn = 0
    for data in datasets:
        folder = top if data is datasets[0] else top / data.name
        if len(datasets) > 1:
            option = data.option_line(data.models[0])
            tell(f"{folder}: {option}; tuning: {data.tuning}; on {data.machine_line}")
        selection = Selection(published(data), *chosen)
        written, left_out = write_figures(data, folder, selection, kind)
        drawn += len(written)
        for file in written:
            click.echo(file)
        for drawing in left_out:
            tell(f"left out {drawing.name}: {drawing.why_not}")
    for drawing in (accuracy_drawing(results, chosen[0]) for results in sets):
        for file in write_drawing(drawing, top):
            drawn += 1
            click.echo(file)
        if not drawing.figure:
            tell(f"left out {drawing.name}: {drawing.why_not}")
    if not drawn:
        raise InputError(
            f"these results hold nothing for the {kind or 'wanted'} figures, for the reasons above"
        )


def _chosen(
    datasets: list[Dataset],
    sets: list[SetResults],
    solvers: tuple[str, ...],
    threads: tuple[str, ...],
) -> tuple[tuple[str, ...], tuple[int, ...]]:
    from fastopt_bench.bench.accuracy.results import of_sweep
    from fastopt_bench.bench.report.solvers import algorithm_of
    from fastopt_bench.lattice.solvers import names_meant, spelling

    cells = [cell for data in datasets for cell in data.samples("wall_s")]
    known = {spelling(n): n for cell in cells for n in (cell.solver, algorithm_of(cell.solver))}
    names = [known.get(each, each) for each in re.findall(r"[^,;\s]+", spelling(",".join(solvers)))]
    methods = {m for each in [*sets, *map(of_sweep, datasets)] if each for m in each.methods}
    for name in names:
        if name not in {*known.values(), "all"} and not names_meant(name, methods):
            measured = ", ".join(sorted({cell.solver for cell in cells} | methods))
            raise InputError(f"--solver: these results have no {shown(name)}; they have {measured}")
    measured_counts = sorted({cell.threads for cell in cells})
    if not cells:
        refuse({"threads": threads}, "chooses among a sweep's curves")
        return tuple(names), ()
    text = ",".join(threads).lower().replace("max", str(measured_counts[-1]))
    try:
        counts = parse_counts(text, _MOST_THREADS, doubling=False)
    except InputError as error:
        raise InputError(f"--threads: {error}") from None
    if (solvers and not names) or (threads and not counts):
        raise InputError(
            "--solver and --threads each take a value; give one, or leave the flag out"
        )
    if absent := [count for count in counts if count not in measured_counts]:
        message = (
            f"--threads: nothing was measured on {shown(absent)[1:].rstrip(']')} threads; "
            f"these results have {', '.join(map(str, measured_counts))}"
        )
        if len(absent) == len(counts):
            raise InputError(message)
        warn(message)
    return tuple(names), tuple(counts)
