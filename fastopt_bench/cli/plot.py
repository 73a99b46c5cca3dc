"""`fastopt plot`"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastopt_bench.cli.arguments import Command
from fastopt_bench.cli.option_flags import refuse
from fastopt_bench.cli.output import tell, warn
from fastopt_bench.common.charts import DEFAULT_STYLE, FORMATS, Style
from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.common.text.counts import parse_counts, show_count

if TYPE_CHECKING:
    from fastopt_bench.bench.accuracy.results import SetResults
    from fastopt_bench.bench.report.catalogue import Drawing
    from fastopt_bench.bench.report.dataset import Dataset

FIGURES_NAME = "figures"

_MOST_THREADS, _MOST_STEPS = 2**12, 2**40
_NEVER_A_PATH = ("runtime", "energy", "cache", "scaling")
_OF_SETS = ("accuracy", "convergence")  # each is also followed by a set's name
_REPLACED = {"cache_misses_projected": "cache_misses_simulated"}  # figures of release 1.3
_CURVES_OF_WORK_SPAN = ("work", "span", "parallelism")

Words = tuple[str, ...]


@click.command(cls=Command)
@click.argument("words", nargs=-1, metavar="[FIGURE] [PATH]")
@click.option("--out", metavar="DIR", type=Path, help="Output folder.  [default: PATH/figures]")
@click.option(
    "--solver",
    metavar="LIST",
    multiple=True,
    help="Solvers to draw, or all.  [default: fft, ql, zb, vanilla, leap and your own]",
)
@click.option(
    "--method", metavar="LIST", multiple=True, help="Methods to draw in the accuracy figures."
)
@click.option(
    "--threads",
    metavar="LIST",
    multiple=True,
    help="Thread counts to draw, or max.  [default: the nearest to 48 that fits the cores]",
)
@click.option(
    "--T", "steps", metavar="SPEC", multiple=True, help="Time steps to draw, such as 2^12..2^16."
)
@click.option("--baseline", metavar="SOLVER", help="Draw each solver's speed-up over this one.")
@click.option(
    "--format",
    "formats",
    metavar="LIST",
    multiple=True,
    help="Any of png, pdf and svg.  [default: png,pdf]",
)
@click.option("--bare", is_flag=True, help="Omit the title and caption; write them to NAME.txt.")
@click.option("--label", metavar="NAME=TEXT", multiple=True, help="Rename a curve. Repeatable.")
@click.option("--mplstyle", metavar="FILE", help="A Matplotlib style sheet, for sizes and fonts.")
def plot(
    words: Words,
    out: Path | None,
    solver: Words,
    method: Words,
    threads: Words,
    steps: Words,
    baseline: str | None,
    formats: Words,
    bare: bool,
    label: Words,
    mplstyle: str | None,
) -> None:
    """Draw the figures and tables from stored results.

    FIGURE is runtime, energy, cache, scaling, accuracy or convergence, or the name of one figure,
    such as speedup or accuracy_alo. PATH is a run's file or a folder of runs, by default results/.
    Each figure's numbers are written beside it as CSV.
    """
    from fastopt_bench.bench.accuracy.figures import sweep_drawing
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs, of_sweep
    from fastopt_bench.bench.paper.claims import published
    from fastopt_bench.bench.report.catalogue import write_drawing, write_figures
    from fastopt_bench.bench.report.dataset import group_runs
    from fastopt_bench.bench.report.selection import Selection
    from fastopt_bench.bench.results.folder import load_measured

    kind, path = _figure_and_path(words)
    extensions = _formats(formats)
    if kind not in (None, "runtime", "speedup"):
        refuse({"baseline": baseline}, "applies only to the speedup figure")
    if kind and not kind.startswith(_OF_SETS):
        refuse({"method": method}, "applies only to the accuracy and convergence figures")
    sweeps, accuracy_runs = load_measured(path, warn)
    datasets = group_runs(sweeps)
    datasets = [data.without_auxiliary() for data in datasets if not data.auxiliary] or datasets
    wants_sets = kind is None or kind.startswith(_OF_SETS)
    sets = group_accuracy_runs(accuracy_runs, warn) if wants_sets else []
    if not (datasets or sets):
        raise InputError(f"{path} holds no sweep, and so no {kind} figure; leave that word out")

    solver_names = {cell.solver for data in datasets for cell in data.points()}
    method_names = {m for each in [*sets, *map(of_sweep, datasets)] if each for m in each.methods}
    solvers = _names("--solver", solver, solver_names | method_names)
    methods = _names("--method", method, method_names) or solvers
    labels = _labels(label, solver_names | method_names)
    if _is_only_of_sets(kind):
        datasets = []
    choices = _sweep_choices(datasets, threads, steps, baseline)
    style = Style(extensions, bare, labels, mplstyle)

    top = out or (path if path.is_dir() else path.parent) / FIGURES_NAME
    of_sets = _set_drawings(sets, methods, labels, kind)
    written = 0
    for data in datasets:
        folder = top if data is datasets[0] else top / data.name
        if len(datasets) > 1:
            option = data.option_line(data.models[0])
            tell(f"{folder}: {option}; tuning: {data.tuning}; on {data.machine_line}")
        selection = Selection(published(data), solvers, labels=labels, **choices)
        extra = [sweep_drawing(data, methods, labels)] if kind in (None, "accuracy") else []
        written += _announce(*write_figures(data, folder, selection, kind, style, extra))
    for drawing in of_sets:
        left_out = [] if drawing.figure else [drawing]
        written += _announce(write_drawing(drawing, top, style), left_out)
    if not written:
        raise InputError(
            f"these results give no {kind or 'requested'} figure, for the reasons above"
        )


def _announce(files: list[Path], left_out: list[Drawing]) -> int:
    for file in files:
        click.echo(file)
    for drawing in left_out:
        if drawing.tables:
            tell(f"{drawing.name}: wrote the table, but no figure: {drawing.why_not}")
        else:
            tell(f"left out {drawing.name}: {drawing.why_not}")
    return len(files)


def _figure_name(word: str) -> str:
    return word.lower().replace("-", "_")


def _figure_and_path(words: Words) -> tuple[str | None, Path]:
    from fastopt_bench.bench.report.catalogue import KINDS

    first = _figure_name(words[0]) if words else ""
    is_figure = first in (*KINDS, *_REPLACED) or first.partition("_")[0] in _OF_SETS
    # `fastopt plot accuracy` means the folder of that name, if there is one.
    if len(words) == 1 and first not in _NEVER_A_PATH and Path(words[0]).exists():
        is_figure = False
    paths = words[1:] if is_figure else words
    if len(paths) > 1:
        if is_figure or Path(paths[0]).exists():
            raise InputError("plot takes one PATH; give the folder that holds the runs")
        raise unknown("figure", paths[0], (*KINDS, *_OF_SETS))
    if is_figure and first in _REPLACED:
        tell(f"{first} is no longer drawn; {_REPLACED[first]} now has the sampled counts")
        first = _REPLACED[first]
    return (first if is_figure else None), Path(paths[0] if paths else "results")


def _is_only_of_sets(kind: str | None) -> bool:
    """A sweep has a figure called `accuracy` too."""
    return kind is not None and kind != "accuracy" and kind.startswith(_OF_SETS)


def _set_drawings(
    sets: list[SetResults], methods: Words, labels: dict[str, str], kind: str | None
) -> list[Drawing]:
    from fastopt_bench.bench.accuracy.figures import set_drawings

    found = [drawing for results in sets for drawing in set_drawings(results, methods, labels)]
    wanted = [d for d in found if kind in (None, _figure_name(d.name), d.name.partition("_")[0])]
    if kind and _is_only_of_sets(kind) and not wanted:
        if not found:
            raise InputError(f"{kind} needs a run of `fastopt accuracy`; these results have none")
        raise unknown("figure", kind, [drawing.name for drawing in found])
    return wanted


def _split(flag: str, values: Words) -> list[str]:
    from fastopt_bench.bench.workers.config import split_names

    words = split_names(",".join(values))
    if values and not words:
        raise InputError(f"{flag} takes a value; give one, or leave the flag out")
    return words


def _formats(values: Words) -> Words:
    formats = [word.lower().lstrip(".") for word in _split("--format", values)]
    for word in formats:
        if word not in FORMATS:
            raise InputError(f"--format: cannot write {shown(word)}; choose from png, pdf and svg")
    return tuple(dict.fromkeys(formats or DEFAULT_STYLE.formats))


def _meant(flag: str, word: str, known: Iterable[str]) -> list[str]:
    from fastopt_bench.lattice.solvers import names_meant

    if not (names := names_meant(word, known)):
        have = ", ".join(sorted(known)) or "none"
        raise InputError(f"{flag}: these results have no {shown(word)}; they have {have}")
    return names


def _names(flag: str, values: Words, known: set[str]) -> Words:
    """The stored names that the words mean. `fft` means fft-bopm, fft-topm and so on."""
    words = _split(flag, values)
    names = [name for w in words if w.lower() != "all" for name in _meant(flag, w, sorted(known))]
    return ("all",) if "all" in map(str.lower, words) else tuple(names)


def _labels(values: Words, known: set[str]) -> dict[str, str]:
    labels: dict[str, str] = {}
    # A full name, which is the longer, takes precedence over its algorithm's.
    for value in sorted(values, key=lambda value: len(value.partition("=")[0])):
        name, _, text = (part.strip() for part in value.partition("="))
        if not (name and text):
            raise InputError(f"--label: {shown(value)} is not NAME=TEXT, such as 'fft=Our method'")
        meant = [name] if name in _CURVES_OF_WORK_SPAN else _meant("--label", name, sorted(known))
        labels |= dict.fromkeys(meant, text)
    return labels


def _sweep_choices(
    datasets: list[Dataset], threads: Words, steps: Words, baseline: str | None
) -> dict[str, Any]:
    cells = [cell for data in datasets for cell in data.points()]
    if not cells:
        flags = {"threads": threads, "T": steps, "baseline": baseline}
        refuse(flags, "chooses among a sweep's curves")
        return {}
    counts = sorted({cell.threads for cell in cells})
    threads = tuple(value.lower().replace("max", str(counts[-1])) for value in threads)
    choices: dict[str, Any] = {
        "threads": _counts("--threads", threads, counts),
        "steps": _counts("--T", steps, sorted({cell.steps for cell in cells})),
    }
    if baseline is not None:
        names = _meant("--baseline", baseline, sorted({cell.solver for cell in cells}))
        algorithms = {name.rpartition("-")[0] for name in names}
        if len(algorithms) > 1:
            raise InputError(f"--baseline: {shown(baseline)} could mean {' or '.join(names)}")
        choices["baseline"] = names[0] if len(names) == 1 else algorithms.pop()
    return choices


def _counts(flag: str, values: Words, measured: list[int]) -> tuple[int, ...]:
    if not _split(flag, values):
        return ()
    is_steps = flag == "--T"
    try:
        most = _MOST_STEPS if is_steps else _MOST_THREADS
        counts = parse_counts(",".join(values), most, doubling=is_steps)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if absent := [count for count in counts if count not in measured]:
        listed = shown(absent)[1:].rstrip("]")
        where = f"at T = {listed}" if is_steps else f"on {listed} threads"
        message = (
            f"{flag}: nothing was measured {where}; "
            f"these results have {', '.join(map(show_count, measured))}"
        )
        if len(absent) == len(counts):
            raise InputError(message)
        warn(message)
    return tuple(count for count in counts if count in measured)
