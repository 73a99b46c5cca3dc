"""Which figures there are, which of them a dataset allows, and writing them out."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from fastopt_bench.bench.accuracy.results import SetResults, of_sweep
from fastopt_bench.bench.report.dataset import TOTAL_ENERGY, Dataset
from fastopt_bench.bench.report.figures.accuracy import accuracy_figure
from fastopt_bench.bench.report.figures.curves import curve_figure
from fastopt_bench.bench.report.figures.points import (
    Points,
    accuracy_points,
    curve_points,
    projected_points,
    speedup_points,
    work_span_points,
)
from fastopt_bench.bench.report.figures.projected import (
    LEVELS,
    misses_figure,
    sampled_misses,
    task_graphs,
    work_span_figure,
)
from fastopt_bench.bench.report.figures.selection import Selection
from fastopt_bench.bench.report.figures.speedup import speed_ups, speedup_figure
from fastopt_bench.bench.report.figures.threads import scaling_cells, scaling_figure
from fastopt_bench.bench.report.published import SPEED_UP, Ranges
from fastopt_bench.bench.report.scaling import scaling_files
from fastopt_bench.bench.report.solvers import among
from fastopt_bench.bench.report.table import as_csv
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.drawing import render
from fastopt_bench.common.files import ensure_writable, write_atomically

SECOND_SET = "all"  # the folder with every solver, on each thread count

_EXTENSIONS = ("png", "pdf")
_ACCURACY = "Error against time"
_NOT_SELECTED = "none of the chosen solvers and threads has it"

# (group, file name, title, {column: axis label})
_CURVES = (
    ("runtime", "runtime", "Running time", {"wall_s": "time per solve (s)"}),
    ("energy", "energy_total", "Total energy", {TOTAL_ENERGY: "package + RAM (J per solve)"}),
    (
        "energy",
        "energy_pkg_ram",
        "Package and RAM energy",
        {"energy_pkg_j": "package (J per solve)", "energy_ram_j": "RAM (J per solve)"},
    ),
    (
        "cache",
        "cache_misses",
        "Cache misses",
        {"l1_misses": "L1 misses per solve", "l2_misses": "L2 misses per solve"},
    ),
    ("cache", "cache_misses_simulated", "Cache misses, simulated", LEVELS),
    ("cpu_time", "cpu_time", "CPU time", {"cpu_s": "CPU time, all threads (s)"}),
)


_GROUPS = {"speedup": "runtime", "scaling": "scaling", "accuracy": "accuracy"}
_GROUPS |= {"cache_misses_projected": "cache", "work_span": "scaling"}
_GROUPS |= {name: group for group, name, *_ in _CURVES}
KINDS = tuple(dict.fromkeys([*_GROUPS.values(), *_GROUPS]))


class Drawing(NamedTuple):
    name: str
    title: str
    figure: Figure | None
    why_not: str = ""
    points: Points | None = None  # the scaling table stands for those of its figure


def drawings(data: Dataset, selection: Selection, kind: str | None = None) -> Iterator[Drawing]:
    """`kind` is a figure's name, or that of a group of them."""
    for _, name, title, metrics in _CURVES:
        if not _is_wanted(name, kind):
            continue
        cells = selection.cells(data, list(metrics))
        if metrics == LEVELS and (sampled := sampled_misses(data, selection, 1)):
            yield _misses(data, selection, name, title, sampled, cells)
        elif cells:
            yield _curves(data, selection, name, title, metrics, cells)
        elif any(map(data.samples, metrics)):
            yield Drawing(name, title, None, _NOT_SELECTED)
        else:
            yield Drawing(name, title, None, data.why_missing(next(iter(metrics))))
    if _is_wanted("speedup", kind):
        leads = speed_ups(data, selection)
        figure = speedup_figure(data, leads, selection.published) if leads else None
        why_not = "it takes fft and ql, zb, vanilla or an exact --solver at the same T and threads"
        projected = {SPEED_UP: selection.published.projected.get(SPEED_UP, {})} if leads else {}
        points = speedup_points(data, leads) + projected_points(projected)
        yield Drawing("speedup", "Speed-up", figure, why_not, points)
    if _is_wanted("scaling", kind):
        cells = scaling_cells(data, selection)
        several = len({cell.threads for cell in cells}) > 1
        figure = scaling_figure(data, cells, selection.published) if several else None
        yield Drawing("scaling", "Scaling", figure, "it takes two thread counts that fit the cores")
    if _is_wanted(name := "cache_misses_projected", kind):
        title = f"Cache misses, projected for {selection.published.threads} cores"
        if sampled := sampled_misses(data, selection, selection.published.threads):
            yield _misses(data, selection, name, title, sampled, [])
        else:
            yield Drawing(name, title, None, "it takes `reproduce --time 15m`, with valgrind")
    if _is_wanted("work_span", kind):
        figure = work_span_figure(data, graphs) if (graphs := task_graphs(data)) else None
        why_not = "it takes the task graphs that `reproduce` stores"
        yield Drawing("work_span", "Work and span", figure, why_not, work_span_points(graphs))
    if _is_wanted("accuracy", kind):
        if results := of_sweep(data):
            yield accuracy_drawing(results, selection.solvers, data)
        else:
            why_not = "none is stored; run with --accuracy, or use `fastopt accuracy`"
            yield Drawing("accuracy", _ACCURACY, None, why_not)


def accuracy_drawing(
    results: SetResults, methods: tuple[str, ...] = (), data: Dataset | None = None
) -> Drawing:
    """`data` is the sweep that holds these results, if one does."""
    name = "accuracy" if data else f"accuracy_{results.name}"
    timed = results.timed_methods
    if not (chosen := among(methods, timed)):
        why_not = f"it has only {', '.join(timed)}; `fastopt accuracy --method` measures others"
        return Drawing(name, _ACCURACY, None, why_not if timed else "no method priced an option")
    figure = accuracy_figure(results, chosen, data)
    return Drawing(name, _ACCURACY, figure, points=accuracy_points(results.only(chosen)))


def second_set(data: Dataset, default: Selection, kind: str | None) -> Iterator[Drawing]:
    """For each thread count every solver, unless the default figure shows just that."""
    for _, name, title, metrics in _CURVES:
        if _is_wanted(name, kind):
            shown = default.cells(data, list(metrics))
            for count in sorted({cell.threads for cell in data.samples("wall_s")}):
                cells = Selection(default.published, ("all",), (count,)).cells(data, list(metrics))
                if not set(cells) <= set(shown):
                    yield _curves(
                        data, default, f"{SECOND_SET}/{name}_p{count}", title, metrics, cells
                    )


def write_figures(
    data: Dataset, folder: Path, selection: Selection, kind: str | None = None
) -> tuple[list[Path], list[Drawing]]:
    """The files written, and the figures left out."""
    files: dict[Path, bytes] = {}
    left_out = []
    outdated: list[Path] = []
    is_default = not (selection.solvers or selection.threads)
    more = second_set(data, selection, kind) if is_default else ()
    for drawing in itertools.chain(drawings(data, selection, kind), more):
        files |= _files_of(drawing, folder)
        left_out += [drawing] * (not drawing.figure)
        if is_default:
            for end in (*_EXTENSIONS, "csv"):
                outdated.append(folder / f"{drawing.name}.{end}")
                outdated += (folder / SECOND_SET).glob(f"{drawing.name}_p[0-9]*.{end}")
    if _is_wanted("scaling", kind):
        for end, text in scaling_files(data, selection.published).items():
            files[folder / f"scaling.{end}"] = text.encode()
    _write(files)
    for path in outdated:
        if path not in files and path.is_file():
            path.unlink()  # drawn from other results, it would pass for one of these
    return list(files), left_out


def write_drawing(drawing: Drawing, folder: Path) -> list[Path]:
    _write(files := _files_of(drawing, folder))
    return list(files)


def _files_of(drawing: Drawing, folder: Path) -> dict[Path, bytes]:
    files = {end: render(drawing.figure, end) for end in _EXTENSIONS} if drawing.figure else {}
    if drawing.points:
        rows = (point.values() for point in drawing.points)
        files["csv"] = as_csv([drawing.points[0], *rows]).encode()
    return {folder / f"{drawing.name}.{end}": content for end, content in files.items()}


def _write(files: dict[Path, bytes]) -> None:
    for parent in dict.fromkeys(path.parent for path in files):
        ensure_writable(parent)
    for path, content in files.items():
        write_atomically(path, content)


def _is_wanted(name: str, kind: str | None) -> bool:
    return kind in (None, name, _GROUPS[name])


def _curves(
    data: Dataset,
    selection: Selection,
    name: str,
    title: str,
    metrics: dict[str, str],
    cells: list[Cell],
) -> Drawing:
    figure = curve_figure(data, title, metrics, cells, selection.published)
    return Drawing(name, title, figure, points=curve_points(data, metrics, cells))


def _misses(
    data: Dataset,
    selection: Selection,
    name: str,
    title: str,
    sampled: dict[str, Ranges],
    whole: list[Cell],
) -> Drawing:
    figure = misses_figure(data, title, sampled, whole, selection.published)
    points = curve_points(data, LEVELS, whole) + projected_points(sampled)
    return Drawing(name, title, figure, points=points)
