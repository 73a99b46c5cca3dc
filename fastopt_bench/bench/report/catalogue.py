"""Which figures a sweep has, and writing a figure with its numbers and tables beside it."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fastopt_bench.bench.report import figures
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.selection import Selection
from fastopt_bench.bench.report.summary import LOWER_BOUND, SAMPLED, TOTAL_ENERGY, Point
from fastopt_bench.bench.report.sweep_tables import scaling_files
from fastopt_bench.bench.report.text_table import as_csv
from fastopt_bench.bench.results import schema
from fastopt_bench.common.charts import DEFAULT_STYLE, FORMATS, Chart, Style
from fastopt_bench.common.drawing import render_chart
from fastopt_bench.common.files import ensure_writable, write_atomically

ALL_SOLVERS = "all"  # the folder whose figures show every solver, on each thread count

_NOT_SELECTED = "none of the chosen solvers, threads and T has it"

# The figures against T. By name: the group, the title, and each quantity's axis label.
_AGAINST_STEPS = {
    "runtime": ("runtime", "Running time", {"wall_s": "time per solve (s)"}),
    "energy_total": ("energy", "Total energy", {TOTAL_ENERGY: "package + RAM energy (J)"}),
    "energy_pkg_ram": (
        "energy",
        "Package and RAM energy",
        {"energy_pkg_j": "package energy (J)", "energy_ram_j": "RAM energy (J)"},
    ),
    "cache_misses": (
        "cache",
        "Cache misses",
        {"l1_misses": "L1 misses per solve", "l2_misses": "L2 misses per solve"},
    ),
    "cache_misses_simulated": (
        "cache",
        "Simulated cache misses",
        {"sim_l1_misses": "simulated L1 misses", "sim_l2_misses": "simulated L2 misses"},
    ),
    "cpu_time": ("cpu_time", "CPU time", {"cpu_s": "CPU time of all threads (s)"}),
}
_GROUPS = {name: group for name, (group, *_) in _AGAINST_STEPS.items()}
_GROUPS |= {"speedup": "runtime", "scaling": "scaling", "work_span": "scaling"}
KINDS = tuple(dict.fromkeys([*_GROUPS.values(), *_GROUPS]))


class Drawing(NamedTuple):
    """A figure, or the reason why there is none, with the files that go beside it."""

    name: str
    title: str
    figure: Chart | None
    why_not: str = ""
    points: list[dict[str, Any]] | None = None  # the rows of its CSV file
    tables: Mapping[str, str] | None = None  # by file suffix


def drawings(data: Dataset, selection: Selection, kind: str | None = None) -> Iterator[Drawing]:
    """`kind` is the name of a figure or of a group of them."""
    others = {"speedup": _speed_up, "scaling": _scaling, "work_span": _work_span}
    for name, group in _GROUPS.items():
        if kind in (None, name, group):
            if name in others:
                yield others[name](data, selection)
            else:
                yield _against_steps(data, selection, name)


def of_all_solvers(data: Dataset, default: Selection, kind: str | None) -> Iterator[Drawing]:
    """For each thread count every solver, unless the default figure already shows them."""
    for name, (group, _, labels) in _AGAINST_STEPS.items():
        if kind not in (None, name, group):
            continue
        shown = {point.cell for point in default.curves(data, labels)}
        for count in sorted({cell.threads for cell in data.points()}):
            everything = replace(default, solvers=("all",), threads=(count,))
            if any(point.cell not in shown for point in everything.curves(data, labels)):
                drawing = _against_steps(data, everything, name)
                yield drawing._replace(name=f"{ALL_SOLVERS}/{name}_p{count}")


def write_figures(
    data: Dataset,
    folder: Path,
    selection: Selection,
    kind: str | None = None,
    style: Style = DEFAULT_STYLE,
    extra: Iterable[Drawing] = (),
) -> tuple[list[Path], list[Drawing]]:
    """Return the files written, and the drawings that have no figure.

    With the default selection, figures that these results do not give are removed from the folder,
    since they were drawn from other results and would pass for these.
    """
    main = [*drawings(data, selection, kind), *extra]
    more = list(of_all_solvers(data, selection, kind)) if selection.is_default else []
    written = [path for each in main + more for path in write_drawing(each, folder, style)]
    if selection.is_default:
        drawn = {folder / each.name for each in main + more if each.figure}
        for drawing, suffix in itertools.product(main, (*FORMATS, "csv", "txt")):
            by_threads = (folder / ALL_SOLVERS).glob(f"{drawing.name}_p[0-9]*.{suffix}")
            for path in (folder / f"{drawing.name}.{suffix}", *by_threads):
                if path.with_suffix("") not in drawn and path not in written and path.is_file():
                    path.unlink()
    return written, [drawing for drawing in main if not drawing.figure]


def write_drawing(drawing: Drawing, folder: Path, style: Style = DEFAULT_STYLE) -> list[Path]:
    files = render_chart(drawing.figure, style) if drawing.figure else {}
    texts = dict(drawing.tables or {})
    if drawing.points:
        texts["csv"] = as_csv([drawing.points[0], *(row.values() for row in drawing.points)])
    if drawing.figure and style.bare:
        texts["txt"] = drawing.figure.full_caption + "\n"
    files |= {suffix: text.encode(errors="replace") for suffix, text in texts.items()}
    paths = {folder / f"{drawing.name}.{suffix}": content for suffix, content in files.items()}
    for path, content in paths.items():
        ensure_writable(path.parent)
        write_atomically(path, content)
    return list(paths)


def _against_steps(data: Dataset, selection: Selection, name: str) -> Drawing:
    _, title, labels = _AGAINST_STEPS[name]
    if points := selection.curves(data, labels):
        chart = figures.against_steps(data, selection, title, labels, points)
        return Drawing(name, title, chart, points=[_csv_row(p, p.quantity) for p in points])
    if any(map(data.points, labels)):
        return Drawing(name, title, None, _NOT_SELECTED)
    return Drawing(name, title, None, data.why_missing(next(iter(labels))))


def _speed_up(data: Dataset, selection: Selection) -> Drawing:
    pairs = figures.speed_up_pairs(data, selection)
    if not (points := figures.speed_ups(data, selection, pairs)):
        why_not = (
            f"it needs {selection.baseline or 'fft'} and another solver of the same lattice, at "
            "the same T and threads; choose them with --baseline and --solver"
        )
        return Drawing("speedup", "Speed-up", None, why_not)
    quantity = f"speedup_over_{selection.baseline}" if selection.baseline else "time_over_fft"
    chart = figures.speed_up_chart(data, selection, pairs)
    return Drawing("speedup", "Speed-up", chart, points=[_csv_row(p, quantity) for p in points])


def _scaling(data: Dataset, selection: Selection) -> Drawing:
    points, tables = figures.scaling_points(data, selection), scaling_files(data, selection)
    if points:
        chart = figures.scaling_chart(data, selection, points)
        return Drawing("scaling", "Scaling", chart, tables=tables)
    why_not = "it needs two thread counts at the same T" if tables else _NOT_SELECTED
    return Drawing("scaling", "Scaling", None, why_not, tables=tables)


def _work_span(data: Dataset, selection: Selection) -> Drawing:
    name, title = "work_span", "Work and span"
    on_any_threads = replace(selection, threads=())
    counts = {cell: each for cell, each in data.work_span().items() if on_any_threads.allows(cell)}
    if not counts:
        return Drawing(name, title, None, "it needs the counted operations of an fft solver")
    rows = [
        cell.columns | {"work": work, "span": span, "parallelism": work / span}
        for cell, (work, span) in counts.items()
    ]
    return Drawing(name, title, figures.work_span_chart(data, counts), points=rows)


def _csv_row(point: Point, quantity: str) -> dict[str, Any]:
    """A lower bound has no `value`, so that it cannot be plotted as one by mistake."""
    is_bound = point.kind == LOWER_BOUND
    interval = "95%" if point.confident else "range"
    return {
        "solver": point.solver,
        "model": point.model,
        "steps": point.steps,
        "threads": point.threads,
        "quantity": schema.SAMPLED + quantity if point.kind == SAMPLED else quantity,
        "value": None if is_bound else point.value,
        "low": point.low,
        "high": None if is_bound else point.high,
        "interval": LOWER_BOUND if is_bound else interval,
        "samples": len(point.samples),
        "oversubscribed": bool(point.contention),
        "threads_used": point.threads_used,
    }
