"""A sweep's tables: the summary that ends a run, the list of configurations, and scaling."""

import itertools
import math
from collections.abc import Iterable

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.selection import Selection
from fastopt_bench.bench.report.solvers import (
    POW_LOOPS,
    algorithm_of,
    is_tuned,
    legend_order,
    on_the_lattice,
    solvers_for,
)
from fastopt_bench.bench.report.statistics import is_unstable
from fastopt_bench.bench.report.summary import (
    LOWER_BOUND,
    MEASURED,
    SAMPLED,
    Point,
    speed_up,
)
from fastopt_bench.bench.report.text_table import (
    FEW_SAMPLES_MARK,
    INTERVAL_NOTE,
    SAMPLED_MARK,
    SAMPLED_NOTE,
    TextTable,
    as_csv,
    as_latex,
    as_markdown,
    show_estimate,
    show_point,
    show_time,
    show_value,
)
from fastopt_bench.bench.results.schema import FAILED, OK, SKIPPED, TIMEOUT, Cell, Reason
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted, show_cost, show_number, show_ratio

# A model's baseline is the first of these that has a time.
_BASELINES = ("ql", "vanilla", "zb", "quantlib", "recursive", "tiled", "banded", "fft", "narrow")
_MOST_NOTES_ON_SOLVERS = 2
_THREADS_NOTE = "(n) gives the threads actually used, where fewer than p."


def short_summary(data: Dataset) -> TextTable:
    """A row for each solver at the largest T, on the fewest and the most threads.

    If the baseline has no time there, rows at its own largest T follow, to give the speed-ups.
    """
    times = data.points()
    counts = sorted({cell.threads for cell in times})
    threads = list(dict.fromkeys(counts[:1] + counts[-1:]))
    rows = []
    shown: list[Point] = []
    for solver, steps in _summary_rows(data, threads):
        row = [_name(data, solver), show_count(steps)]
        for cell in (Cell(solver, steps, count) for count in threads):
            if point := times.get(cell):
                row.append(show_point(point) + _threads_used(point))
                row.append(_speed_up(data, point, short=True))
                shown.append(point)
            else:
                row += [data.last_rows.get(cell, {}).get("status", ""), ""]
        whole = [cell.steps for cell in data.measured() if cell.solver == solver]
        rows.append([*row, show_count(max(whole)) if whole else ""])
    header = ["solver", "T"]
    for count in threads:
        is_contended = any(point.contention for point in shown if point.threads == count)
        header += [f"p={count}*" if is_contended else f"p={count}", "speed-up"]
    marks = _marks(shown)
    if any(map(_threads_used, shown)):
        marks.append(_THREADS_NOTE)
    if any(FEW_SAMPLES_MARK in entry for row in rows for entry in row):
        marks.append(f"{FEW_SAMPLES_MARK} Too few samples for a 95% CI.")
    notes = [" ".join([*marks, "`fastopt run --full` lists every configuration."])]
    notes += _notes(data, _MOST_NOTES_ON_SOLVERS)
    return TextTable(_title(data), [*header, "measured up to"], rows, notes)


def summary_table(data: Dataset) -> TextTable:
    """A row for each configuration."""
    points = _all_points(data)
    rows = []
    for point in points:
        last = data.last_rows.get(point.cell, {})
        if point.kind == MEASURED and last["status"] != FAILED:
            time = show_time(point.estimate)
        elif point.kind == SAMPLED:
            time = f"{point.status}, {SAMPLED_MARK}{show_time(point.estimate)}"
        elif point.kind == LOWER_BOUND:
            time = f"{point.status}, {show_point(point)}"
        elif last["predicted_s"]:
            time = f"{last['status']}, predicted {show_cost(last['predicted_s'])}"
        else:
            time = last["status"]
        ratio = _speed_up(data, point, short=False) if last.get("status") != FAILED else ""
        threads = f"{point.threads}*" if point.contention else str(point.threads)
        used = str(point.threads_used or "")
        rows.append(
            [_name(data, point.solver), show_count(point.steps), threads, used, time, ratio]
        )
    header = ["solver", "T", "p", "used", "median time", "speed-up"]
    notes = [INTERVAL_NOTE, *_marks(points), *_notes(data, None)]
    return TextTable(_title(data), header, rows, notes)


def scaling_table(data: Dataset, selection: Selection) -> TextTable:
    """A row for each solver and T, and a column for each thread count."""
    return _scaling_table(data, selection, _scaling_points(data, selection))


def short_scaling_table(data: Dataset, selection: Selection) -> TextTable:
    """The rows at one T, as in the paper's Table 5, or at the T that the user chose."""
    points = _scaling_points(data, selection)
    if not selection.steps:
        steps = selection.scaling_steps(points)
        points = [point for point in points if point.steps == steps]
    return _scaling_table(data, selection, points)


def scaling_files(data: Dataset, selection: Selection) -> dict[str, str]:
    """By file suffix. The LaTeX table is the short one, since it must fit a page."""
    if not (points := _scaling_points(data, selection)):
        return {}
    return {
        "md": as_markdown(scaling_table(data, selection)),
        "csv": as_csv(_scaling_csv(points)),
        "tex": as_latex(short_scaling_table(data, selection)),
    }


def distances_table(data: Dataset) -> TextTable:
    """For the plugins' solvers that build a different tree."""
    distances = data.measured("distance_from_continuous")
    found = {(cell.solver, cell.steps): point.value for cell, point in distances.items()}
    rows = [
        [name, show_count(steps), f"{found[name, steps]:+.1e}"] for name, steps in sorted(found)
    ]
    return TextTable(
        "Solvers with a different tree", ["solver", "T", "price − continuous price"], rows
    )


def unstable_cells(data: Dataset) -> list[Cell]:
    return [
        cell
        for cell, point in data.measured().items()
        if point.status == OK and not point.contention and is_unstable(point.samples)
    ]


def _all_points(data: Dataset) -> list[Point]:
    """Also those with no value, by model, T, threads and solver."""
    points = data.all_points()
    models = data.in_model_order(point.model for point in points)
    return sorted(
        points, key=lambda p: (models.index(p.model), p.steps, p.threads, legend_order(p.solver))
    )


def _summary_rows(data: Dataset, threads: list[int]) -> list[tuple[str, int]]:
    """Each row's solver and T."""
    rows: list[tuple[str, int]] = []
    for model in data.models:
        points = [p for p in data.points().values() if p.model == model and p.threads in threads]
        present = {(point.solver, point.steps) for point in points}
        solvers = sorted({solver for solver, _ in present}, key=legend_order)
        largest = {name: max(at for solver, at in present if solver == name) for name in solvers}
        rows += largest.items()
        baseline = _baseline(data, model)
        if last := largest.get(baseline or ""):
            beyond = [name for name in solvers if largest[name] > last]
            rows += [(name, last) for name in beyond if (name, last) in present]
    return rows


def _baseline(data: Dataset, model: str) -> str | None:
    timed = {cell.solver for cell in data.points()}
    return next((name for name in solvers_for(model, _BASELINES) if name in timed), None)


def _speed_up(data: Dataset, point: Point, short: bool) -> str:
    """Over the model's baseline. Empty if the two cannot be compared."""
    baseline = data.points().get(point.cell._replace(solver=_baseline(data, point.model) or ""))
    if not baseline or baseline.solver == point.solver:
        return ""
    if not point.samples or not on_the_lattice(point.solver, data):
        return ""
    ratio = speed_up(baseline, point)
    if ratio.kind == SAMPLED:
        return SAMPLED_MARK + (show_ratio(ratio.value) if short else show_estimate(ratio.estimate))
    return show_value(ratio.estimate) if short else show_estimate(ratio.estimate)


def _title(data: Dataset) -> str:
    baselines = ", ".join(filter(None, (_baseline(data, model) for model in data.models)))
    return "Time per solve on p threads" + (f"; speed-up over {baselines}" if baselines else "")


def _name(data: Dataset, solver: str) -> str:
    if is_tuned(solver, data):
        return f"{solver} (tuned)"
    is_approximate = any(r["approximate"] for c, r in data.last_rows.items() if c.solver == solver)
    return f"{solver}≈" if is_approximate else solver


def _threads_used(point: Point) -> str:
    if point.threads_used and point.threads_used < point.threads:
        return f" ({point.threads_used})"
    return ""


def _marks(points: list[Point]) -> list[str]:
    marks = []
    if contention := sorted({point.contention for point in points} - {""}):
        text = " or ".join(contention)
        marks.append(f"* {text[0].upper()}{text[1:]}.")
    if any(point.approximate for point in points):
        marks.append("≈ An approximation.")
    if any(point.kind == SAMPLED for point in points):
        marks.append(SAMPLED_NOTE)
    return marks


def _notes(data: Dataset, most_on_solvers: int | None) -> list[str]:
    outcomes = data.last_rows.values()
    notes = []
    if any(is_tuned(cell.solver, data) for cell in data.points()):
        notes.append(
            "Tuned: our optimised version. --tuning paper runs the paper's pair as printed."
        )
    notes += _budget_notes(data)
    refused = [row for row in outcomes if row["status"] == SKIPPED and not row["budget_s"]]
    out_of_range = [row for row in refused if row["reason_code"] == Reason.OUT_OF_RANGE.name]
    notes += dict.fromkeys(f"{row['reason']}." for row in refused if row not in out_of_range)
    if out_of_range:
        count = counted(len(out_of_range), "configuration")
        notes.append(f"{count} skipped, at a T outside the solver's range.")
    at_largest_steps = {row[0]: row for row in distances_table(data).rows}
    notes += [
        f"{solver} at T = {steps} is {distance} from the continuous price, so it has no speed-up; "
        "`fastopt accuracy` compares it at equal errors."
        for solver, steps, distance in at_largest_steps.values()
    ]
    notes += dict.fromkeys(
        f"{row['solver']}: {row['child_reason']}." for row in outcomes if row["child_reason"]
    )
    notes += [
        f"{cell}: the median rests on a first call, which may include compiling."
        for cell, point in data.measured().items()
        if point.first_call
    ]
    on_solvers = (
        f"{algorithm_of(row['solver'])}: {row['note']}." for row in outcomes if row["note"]
    )
    return notes + list(dict.fromkeys(on_solvers))[:most_on_solvers]


def _budget_notes(data: Dataset) -> list[str]:
    """What it would cost to run the configurations that were over the budget."""
    seconds, is_lower_bound = [], False
    for cell, row in data.last_rows.items():
        if row["status"] in (SKIPPED, TIMEOUT) and row["budget_s"]:
            point = data.points().get(cell)
            estimate = point.value if point and point.samples else row["predicted_s"]
            seconds.append(estimate or row["budget_s"])
            is_lower_bound |= not estimate
    if not seconds:
        return []
    return [
        f"{counted(len(seconds), 'configuration')} over the budget; --resume FILE --budget none "
        f"takes {'over' if is_lower_bound else 'about'} {show_cost(sum(seconds))} per repeat."
    ]


def _scaling_points(data: Dataset, selection: Selection) -> list[Point]:
    points = list(filter(selection.allows, _all_points(data)))
    models = data.in_model_order(point.model for point in points)
    return sorted(points, key=lambda p: (models.index(p.model), legend_order(p.solver), p.steps))


def _by_row(points: list[Point]) -> Iterable[tuple[str, int, dict[int, Point]]]:
    for (solver, steps), row in itertools.groupby(points, lambda p: (p.solver, p.steps)):
        yield solver, steps, {point.threads: point for point in row}


def _scaling_table(data: Dataset, selection: Selection, points: list[Point]) -> TextTable:
    published = selection.published
    rows, has_papers_rows = [], False
    for solver, steps, row in _by_row(points):
        name = selection.labels.get(solver) or _name(data, solver)
        rows.append((name, steps, {count: _milliseconds(point) for count, point in row.items()}))
        if steps == published.scaling_steps and solver in published.milliseconds:
            times = {count: f"{ms:,}" for count, ms in published.milliseconds[solver].items()}
            rows.append((f"{selection.labels.get(solver, solver)} in the paper", steps, times))
            has_papers_rows = True
    threads = sorted(selection.threads or {count for *_, entries in rows for count in entries})
    contended = {point.threads for point in points if point.contention}
    header = [f"p={count}*" if count in contended else f"p={count}" for count in threads]
    notes = [f"{data.machine_line}; tuning: {data.tuning}.", *_marks(points)]
    if any(map(_threads_used, points)):
        notes.append(_THREADS_NOTE)
    if any(point.kind == LOWER_BOUND for point in points):
        notes.append("> marks a lower bound from a solve that timed out.")
    solvers = dict.fromkeys(p.solver for p in points if algorithm_of(p.solver) in POW_LOOPS)
    loops = [selection.labels.get(solver, algorithm_of(solver)) for solver in solvers]
    if loops and data.style == "american":
        verb = "call" if len(loops) > 1 else "calls"
        notes.append(
            f"{' and '.join(loops)} {verb} pow at every node, as the paper's baselines do."
        )
    if has_papers_rows:
        notes.append(f"The paper's rows are its Table 5, from {published.threads} cores.")
        if not data.as_printed:
            notes.append("Compare them only with a run made with --tuning paper.")
    body = [
        [name, str(steps), *(entries.get(count, "") for count in threads)]
        for name, steps, entries in rows
    ]
    title = "Median milliseconds per solve on p threads"
    return TextTable(title, ["solver", "T", *header], body, notes)


def _milliseconds(point: Point) -> str:
    if point.kind == LOWER_BOUND:
        return f"> {show_number(1000 * point.value, math.floor)}"
    if not point.samples:
        return point.status
    mark = SAMPLED_MARK if point.kind == SAMPLED else ""
    return mark + show_number(1000 * point.value) + _threads_used(point)


def _scaling_csv(points: list[Point]) -> list[list[object]]:
    """Unrounded. Sampled times have rows of their own, so that none passes for a measurement."""
    threads = sorted({point.threads for point in points})
    header = []
    for count in threads:
        contention = sorted({p.contention for p in points if p.threads == count} - {""})
        header.append(f"ms at p={count}" + (f" ({contention[-1]})" if contention else ""))
    used_header = [f"threads used at p={count}" for count in threads]
    rows: list[list[object]] = [["solver", "T", *header, "quantity", *used_header]]
    for solver, steps, row in _by_row(points):
        own = [row.get(count) for count in threads]
        used = [point and point.threads_used for point in own]
        whole = [p and (1000 * p.value if p.kind == MEASURED else p.status) for p in own]
        rows.append([solver, steps, *whole, "wall_s", *used])
        sampled = [1000 * p.value if p and p.kind == SAMPLED else None for p in own]
        if any(sampled):
            rows.append([solver, steps, *sampled, "sampled_wall_s", *used])
    return rows
