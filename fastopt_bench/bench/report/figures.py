"""A sweep's figures. Each is a function from points of the summary to a `Chart`."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from fastopt_bench.bench.report.dataset import FIRST_CALL, Dataset
from fastopt_bench.bench.report.selection import Selection
from fastopt_bench.bench.report.solvers import (
    algorithm_of,
    in_place_of,
    is_plugin,
    is_tuned,
    looks_of,
    on_the_lattice,
    solvers_for,
)
from fastopt_bench.bench.report.summary import LOWER_BOUND, SAMPLED, Point, speed_up
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.charts import Axis, Chart, Guide, Look, Mark, Panel, Trace
from fastopt_bench.common.text.display import counted

_STEPS = Axis("time steps T", "log2")
_MODEL_NAMES = {"bopm": "Binomial", "topm": "Trinomial", "bsm": "Finite differences"}
_PAPERS_LOOK = Look("#AA3377", "*", line="", weight=1.6)
_MOST_COLUMNS = 3
_TICK_SPACING = 0.14  # at least this share of the axis, so that labels do not touch


def against_steps(
    data: Dataset, selection: Selection, title: str, labels: dict[str, str], points: list[Point]
) -> Chart:
    """A row of panels for each quantity in `labels`, which maps it to its axis label."""
    rows = []
    for quantity, label in labels.items():
        for groups in _rows_of_groups(data, points):
            row = []
            for group in groups:
                own = [point for point in group if point.quantity == quantity]
                panel = _panel(group, Axis(label), _curves(data, selection, own))
                if not own:
                    reason = "" if data.points(quantity) else f": {data.why_missing(quantity)}"
                    panel = replace(panel, message=f"not measured{reason}".partition(";")[0])
                row.append(panel)
            rows.append(row)
    caption = [*_conditions(data, points), *_meters(data, points), *_key(data, selection, points)]
    if unread := _without_a_reading(data, selection, points):
        caption.append(
            f"Not drawn, for lack of a reading: {counted(len(unread), 'configuration')}."
        )
    return Chart(title, " ".join(caption), rows)


def speed_up_pairs(data: Dataset, selection: Selection) -> list[tuple[Point, Point]]:
    """The times to compare, each as (baseline, contender), at the same T and threads.

    By default the contender is fft, and the baselines are the loops and the user's solvers.
    """
    times, pairs = data.points(), []
    for point in selection.curves(data, ["wall_s"]):
        model = point.model
        if selection.baseline:
            name = f"{selection.baseline}-{model}"
            name = name if point.cell._replace(solver=name) in times else selection.baseline
        else:
            loops = [*solvers_for(model, ("ql", "zb", "vanilla")), *data.substitutes.values()]
            if not (selection.solvers or point.solver in loops or is_plugin(point.solver)):
                continue
            name = data.substitutes.get(f"fft-{model}", f"fft-{model}")
        other = times.get(point.cell._replace(solver=name))
        if other and other.solver != point.solver and other.model == model:
            pairs.append((other, point) if selection.baseline else (point, other))
    return pairs


def speed_ups(data: Dataset, selection: Selection, pairs: list[tuple[Point, Point]]) -> list[Point]:
    """Each is named after the solver that varies from curve to curve."""
    found = []
    for baseline, contender in pairs:
        if _is_comparable(data, baseline, contender):
            curve = contender if selection.baseline else baseline
            point = speed_up(baseline, contender)
            found.append(point._replace(solver=curve.solver, threads_used=curve.threads_used))
    return found


def speed_up_chart(data: Dataset, selection: Selection, pairs: list[tuple[Point, Point]]) -> Chart:
    points, published = speed_ups(data, selection, pairs), selection.published
    fixed = (pair[0] if selection.baseline else pair[1] for pair in pairs)
    name = " or ".join(dict.fromkeys(selection.label(point.solver, data) for point in fixed))
    subject = f"over {name}" if selection.baseline else f"of {name}"
    rows, has_claims = [], False
    for groups in _rows_of_groups(data, points):
        row = []
        for group in groups:
            traces = _curves(data, selection, group, "" if selection.baseline else "over ")
            if claims := _claimed_speed_ups(data, selection, group):
                label = f"paper, on {published.threads} threads"
                traces.append(Trace("paper", label, _PAPERS_LOOK, claims))
                has_claims = True
            panel = _panel(group, Axis(f"speed-up {subject}"), traces)
            row.append(replace(panel, guides=[Guide("y", 1)]))
        rows.append(row)
    times = [point for pair in pairs for point in pair]
    compared = [point for pair in pairs if _is_comparable(data, *pair) for point in pair]
    caption = [*_conditions(data, compared), *_key(data, selection, compared)]
    if has_claims and max(point.threads for point in points) < published.threads:
        caption.append("On fewer threads than the paper's, the curves do not test its claims.")
    if others := {point.solver for point in times if not on_the_lattice(point.solver, data)}:
        caption.append(f"Not drawn, since it prices a different tree: {', '.join(sorted(others))}.")
    if timed_out := {str(contender.cell) for _, contender in pairs if not contender.samples}:
        caption.append(f"Not drawn, since it timed out: {', '.join(sorted(timed_out))}.")
    return Chart(f"Speed-up {subject}", " ".join(caption), rows)


def scaling_points(data: Dataset, selection: Selection) -> list[Point]:
    """For each model that ran on several thread counts, its times at one T."""
    times, found = selection.featured(data, data.points().values()), []
    for model in data.models:
        own = [point for point in times if point.model == model]
        steps = selection.scaling_steps(own)
        own = [point for point in own if point.steps == steps]
        if len({point.threads for point in own}) > 1:
            found += own
    return found


def scaling_chart(data: Dataset, selection: Selection, points: list[Point]) -> Chart:
    published, looks, panels = selection.published, _looks(data), []
    for model, group in itertools.groupby(points, lambda point: point.model):
        own, traces = list(group), []
        steps = own[0].steps
        for solver, curve in itertools.groupby(own, lambda point: point.solver):
            marks = [_mark(point, point.threads) for point in curve]
            traces.append(Trace(solver, selection.label(solver, data), looks[solver], marks))
            papers = published.milliseconds.get(solver)
            if papers and data.is_papers_tuning and steps == published.scaling_steps:
                marks = [Mark(threads, time / 1000) for threads, time in papers.items()]
                look = Look(looks[solver].color, "*", ":", weight=1.3)
                name = selection.labels.get(solver, algorithm_of(solver))
                traces.append(Trace("paper", f"{name} in the paper", look, marks))
        ticks = _thread_ticks({mark.x for trace in traces for mark in trace.marks})
        guides = []
        if max(point.threads for point in own) > data.cores:
            guides.append(Guide("x", data.cores))
        x, y = Axis("threads", "log2", ticks), Axis("time per solve (s)")
        panels.append(Panel(x, y, traces, _model_name(model), f"T = {steps:,}", guides))
    caption = [*_conditions(data, points), *_key(data, selection, points)]
    if any(panel.guides for panel in panels):
        caption.append("Vertical line: the number of usable cores.")
    for kind in sorted({point.contention for point in points} - {""}):
        counts = sorted({point.threads for point in points if point.contention == kind})
        caption.append(f"On {', '.join(map(str, counts))} threads: {kind}.")
    widest = {point.solver: point for point in points}  # they come in order of threads
    used = [
        f"{selection.labels.get(solver, solver)} {point.threads_used} of {point.threads}"
        for solver, point in widest.items()
        if point.threads_used and point.threads_used < point.threads
    ]
    if used:
        caption.append(f"Threads actually used: {', '.join(used)}.")
    sizes = {(point.model, point.steps) for point in points}
    caption += [
        f"Not drawn: {cell} ({row['status']})."
        for cell, row in data.last_rows.items()
        if cell.solver in widest and (cell.model, cell.steps) in sizes
        if selection.allows(cell) and cell not in data.points()
    ]
    return Chart("Scaling with threads", " ".join(caption), [panels])


def work_span_chart(data: Dataset, counts: dict[Cell, tuple[float, float]]) -> Chart:
    fft = looks_of(["fft-bopm"])["fft-bopm"]
    above, below = [], []
    for model in data.in_model_order(cell.model for cell in counts):
        own = {cell.steps: each for cell, each in counts.items() if cell.model == model}
        work = [Mark(steps, work) for steps, (work, _) in own.items()]
        span = [Mark(steps, span) for steps, (_, span) in own.items()]
        ratios = [Mark(steps, work / span) for steps, (work, span) in own.items()]
        traces = [
            Trace("work", "work", fft, work),
            Trace("span", "span", Look("#D55E00", "^"), span),
        ]
        above.append(Panel(_STEPS, Axis("operations"), traces, _model_name(model)))
        trace = Trace("parallelism", "work ÷ span", Look("#555555", "s"), ratios)
        below.append(Panel(_STEPS, Axis("parallelism", "linear"), [trace]))
    caption = (
        "Operations are counted, not timed. The work is their total, and the span is the longest "
        f"chain of dependent ones. Tuning: {data.tuning}."
    )
    return Chart("Work and span of fft", caption, [above, below])


def _without_a_reading(data: Dataset, selection: Selection, points: list[Point]) -> set[Cell]:
    """The configurations of the drawn curves that have a time, but no value from the meter."""
    # The simulator is run on a few configurations only.
    quantities = {point.quantity for point in points if not point.quantity.startswith("sim")}
    curves = {(point.solver, point.threads) for point in points}
    return {
        cell
        for cell, time in data.points().items()
        if time.samples and (cell.solver, cell.threads) in curves and selection.allows(cell)
        if any(cell not in data.points(quantity) for quantity in quantities)
    }


def _thread_ticks(counts: set[float]) -> list[float]:
    ticks: list[float] = []
    least_ratio = (max(counts) / min(counts)) ** _TICK_SPACING
    for count in sorted(counts, reverse=True):
        if not ticks or ticks[-1] / count >= least_ratio:
            ticks.append(count)
    return ticks


def _is_comparable(data: Dataset, baseline: Point, contender: Point) -> bool:
    """A different tree is not as accurate at the same T, and a timeout cannot be a denominator."""
    solvers = (baseline.solver, contender.solver)
    return bool(contender.samples) and all(on_the_lattice(name, data) for name in solvers)


def _claimed_speed_ups(data: Dataset, selection: Selection, group: list[Point]) -> list[Mark]:
    """The paper's numbers, which belong only beside its own pair of solvers as printed."""
    papers = {*selection.published.solvers, *data.substitutes.values()}
    if selection.baseline or not data.is_papers_tuning or not papers & {p.solver for p in group}:
        return []
    return [
        Mark(claim.steps, claim.speed_up, text=claim.label)
        for claim in selection.published.speed_ups
        if claim.model == group[0].model
    ]


def _rows_of_groups(data: Dataset, points: list[Point]) -> list[list[list[Point]]]:
    """The points of each panel: one model on one thread count."""
    models = data.in_model_order(point.model for point in points)
    keys = sorted({(models.index(point.model), point.threads) for point in points})
    width = _MOST_COLUMNS
    if len(keys) > _MOST_COLUMNS and len(models) > 1:
        keys, width = sorted(keys, key=lambda key: key[::-1]), len(models)
    groups = [
        [point for point in points if (point.model, point.threads) == (models[index], threads)]
        for index, threads in keys
    ]
    return [groups[start : start + width] for start in range(0, len(groups), width)]


def _panel(group: list[Point], y: Axis, traces: Sequence[Trace]) -> Panel:
    subtitle = counted(group[0].threads, "thread")
    if contention := sorted({point.contention for point in group} - {""}):
        subtitle += f" ({contention[-1]})"
    return Panel(_STEPS, y, traces, _model_name(group[0].model), subtitle)


def _model_name(model: str) -> str:
    return f"{_MODEL_NAMES[model]} ({model})" if model in _MODEL_NAMES else model


def _looks(data: Dataset) -> dict[str, Look]:
    """From all of the dataset's solvers, so that a plugin looks the same in every figure."""
    cells = [*data.last_rows, *data.points(), *data.points("sim_l1_misses")]
    return looks_of(dict.fromkeys(cell.solver for cell in cells))


def _curves(
    data: Dataset, selection: Selection, points: list[Point], prefix: str = ""
) -> list[Trace]:
    """A trace for each solver, from the points of one panel."""
    looks, traces = _looks(data), []
    for solver, group in itertools.groupby(points, lambda point: point.solver):
        curve = list(group)
        key = (solver, curve[0].threads)
        tried = {cell.steps for cell in data.last_rows if (cell.solver, cell.threads) == key}
        if selection.steps:
            tried &= {*selection.steps}
        marks = [_mark(point, point.steps) for point in curve]
        label = prefix + selection.label(solver, data)
        traces.append(Trace(prefix + solver, label, looks[solver], _with_gaps(marks, tried)))
    return traces


def _mark(point: Point, x: int) -> Mark:
    if point.kind == LOWER_BOUND:
        return Mark(x, point.value, bound=True)
    return Mark(x, point.value, point.low, point.high, hollow=point.kind == SAMPLED)


def _with_gaps(marks: list[Mark], tried: set[int]) -> list[Mark]:
    """Break the line at each T that was tried and has no value, so that it hides no hole."""
    valued = [mark.x for mark in marks if not mark.bound]
    holes = [x for x in tried - {*valued} if valued and valued[0] < x < valued[-1]]
    return sorted([*marks, *(Mark(x, math.nan) for x in holes)], key=lambda mark: mark.x)


def _conditions(data: Dataset, points: list[Point]) -> list[str]:
    """The caption's sentences on what was priced, where and how."""
    models: dict[str, list[str]] = {}
    for model in data.in_model_order(point.model for point in points):
        models.setdefault(data.option_line(model), []).append(model)
    sentences = [
        f"{option} ({', '.join(names)})." if len(models) > 1 else f"{option}."
        for option, names in models.items()
    ]
    sentences.append(f"{data.machine_line}; tuning: {data.tuning}.")
    drawn = {point.solver for point in points}
    if any(is_tuned(solver, data) for solver in drawn):
        sentences.append("Tuned: our optimised version, not the algorithm as printed.")
    substitutes = {old: new for old, new in data.substitutes.items() if new in drawn}
    conditions = [in_place_of(substitutes)] if substitutes else []
    if data.fft_condition:
        conditions.append(data.fft_condition)
    if any(point.first_call for point in points):
        conditions.append(FIRST_CALL)
    return sentences + [f"Measured {condition}." for condition in conditions]


def _key(data: Dataset, selection: Selection, points: list[Point]) -> list[str]:
    """The caption's sentences on how to read the marks."""
    kinds, drawn = {point.kind for point in points}, {point.solver for point in points}
    sentences = ["Points: medians. Error bars: 95% CI (min–max if there are too few samples)."]
    if SAMPLED in kinds:
        sentences.append(
            "Hollow markers on dashed lines: estimates from sampled solves, which ran a share of "
            "the work and were scaled up."
        )
        sentences += _sampling_checks(data, points)
    if LOWER_BOUND in kinds:
        sentences.append("Arrows: lower bounds from solves that timed out.")
    ours = sorted(name for name in drawn - {*selection.published.solvers} if not is_plugin(name))
    if ours and data.is_papers_tuning and drawn & {*selection.published.solvers}:
        sentences.append(f"Not in the paper: {', '.join(ours)}.")
    return sentences


def _sampling_checks(data: Dataset, points: list[Point]) -> list[str]:
    curves = {(point.solver, point.threads) for point in points if point.kind == SAMPLED}
    ratios = [
        check["ratio"]
        for check in data.sampling_checks
        if check.get("ratio") and (check["solver"], check["threads"]) in curves
    ]
    if not ratios:
        return []
    ends = dict.fromkeys(f"{ratio:.2f}" for ratio in (min(ratios), max(ratios)))
    return [f"Sampled ÷ whole time, where both ran: {' to '.join(ends)}."]


def _meters(data: Dataset, points: list[Point]) -> list[str]:
    sentences = []
    for point in points:
        is_counter = point.quantity in ("l1_misses", "l2_misses")
        if is_counter and any(row["counters_scaled"] for row in point.rows):
            sentences.append("The counters ran part of the time, and were scaled up.")
    for quantity in sorted({point.quantity for point in points}):
        if meaning := data.meaning(quantity):
            level = "Misses" if quantity.startswith("sim") else quantity[:2].upper()
            sentences.append(f"{level}: {meaning}.")
    return list(dict.fromkeys(sentences))
