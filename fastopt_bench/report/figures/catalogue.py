"""Which figures there are, which of them a dataset allows, and writing them out."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from fastopt_bench.drawing import render
from fastopt_bench.files import ensure_writable, write_atomically
from fastopt_bench.report.dataset import TOTAL_ENERGY, Dataset
from fastopt_bench.report.figures.accuracy import accuracy_curves, accuracy_figure
from fastopt_bench.report.figures.curves import curve_figure
from fastopt_bench.report.figures.selection import Selection
from fastopt_bench.report.figures.speedup import speed_ups, speedup_figure
from fastopt_bench.report.figures.threads import scaling_cells, scaling_figure
from fastopt_bench.report.scaling import FORMATS, scaling_table

SECOND_SET = "all"  # the folder with every solver, on each thread count

_EXTENSIONS = ("png", "pdf")
_DEFAULT = Selection()
_NOT_SELECTED = "none of the chosen solvers and threads has it"

# (kind, file name, title, {column: axis label})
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
    (
        "cache",
        "cache_misses_simulated",
        "Cache misses, simulated",
        {"sim_l1_misses": "simulated L1 misses", "sim_l2_misses": "simulated L2 misses"},
    ),
    ("cpu", "cpu_time", "CPU time", {"cpu_s": "CPU time, all threads (s)"}),
)


class Drawing(NamedTuple):
    name: str
    title: str
    figure: Figure | None
    why_not: str = ""


def drawings(
    data: Dataset, kind: str | None = None, selection: Selection = _DEFAULT
) -> Iterator[Drawing]:
    for curve_kind, name, title, metrics in _CURVES:
        if kind not in (None, curve_kind):
            continue
        if cells := selection.cells(data, list(metrics)):
            yield Drawing(name, title, curve_figure(data, title, metrics, cells))
        elif any(map(data.samples, metrics)):
            yield Drawing(name, title, None, _NOT_SELECTED)
        else:
            yield Drawing(name, title, None, data.why_missing(next(iter(metrics))))
    if kind in (None, "runtime"):
        leads = speed_ups(data, selection)
        why_not = "it takes fft and ql, zb, vanilla or a --solver at the same T and threads"
        yield Drawing(
            "speedup", "Speed-up", speedup_figure(data, leads) if leads else None, why_not
        )
    if kind in (None, "scaling"):
        cells, why_not = (
            scaling_cells(data, selection),
            "it takes two thread counts that fit the cores",
        )
        several = len({cell.threads for cell in cells}) > 1
        yield Drawing(
            "scaling", "Scaling", scaling_figure(data, cells) if several else None, why_not
        )
    if kind is None and (curves := accuracy_curves(data)) and curves.by_method:
        yield Drawing("accuracy", "Time to accuracy", accuracy_figure(data, curves))
    elif kind is None:
        why_not = "no continuous price is stored; run with --accuracy"
        yield Drawing("accuracy", "Time to accuracy", None, why_not)


def second_set(data: Dataset, kind: str | None) -> Iterator[Drawing]:
    """For each thread count every solver, unless the default figure shows just that."""
    for curve_kind, name, title, metrics in _CURVES:
        if kind in (None, curve_kind):
            shown = _DEFAULT.cells(data, list(metrics))
            for count in sorted({cell.threads for cell in data.samples("wall_s")}):
                cells = Selection(("all",), (count,)).cells(data, list(metrics))
                if not set(cells) <= set(shown):
                    figure = curve_figure(data, title, metrics, cells)
                    yield Drawing(f"{SECOND_SET}/{name}_p{count}", title, figure)


def write_figures(
    data: Dataset, folder: Path, kind: str | None, selection: Selection = _DEFAULT
) -> tuple[list[Path], list[Drawing]]:
    """The files written, and the figures left out."""
    files: dict[Path, bytes] = {}
    left_out = []
    outdated: list[Path] = []
    more = second_set(data, kind) if selection == _DEFAULT else ()
    for drawing in itertools.chain(drawings(data, kind, selection), more):
        paths = {extension: folder / f"{drawing.name}.{extension}" for extension in _EXTENSIONS}
        if drawing.figure:
            files |= {path: render(drawing.figure, extension) for extension, path in paths.items()}
        else:
            left_out.append(drawing)
        if selection == _DEFAULT:
            outdated += paths.values()
            for extension in _EXTENSIONS:
                outdated += (folder / SECOND_SET).glob(f"{drawing.name}_p[0-9]*.{extension}")
    if kind in (None, "scaling"):
        table = scaling_table(data)
        files |= {
            folder / f"scaling.{end}": write(table).encode() for end, write in FORMATS.items()
        }
    for parent in dict.fromkeys(path.parent for path in files):
        ensure_writable(parent)
    for path, content in files.items():
        write_atomically(path, content)
    for path in outdated:
        if path not in files and path.is_file():
            path.unlink()  # drawn from other results, it would pass for one of these
    return list(files), left_out
