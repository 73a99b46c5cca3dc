"""Error against time, by which papers on American options compare methods, and convergence."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fastopt_bench.bench.accuracy.results import SetResults, of_sweep
from fastopt_bench.bench.accuracy.scores import FEWEST_FOR_AN_INTERVAL, MEASURES, Score
from fastopt_bench.bench.accuracy.tables import MEASURE_NAMES, caveats, scores_table, show_error
from fastopt_bench.bench.report.catalogue import Drawing
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.solvers import among, looks_of
from fastopt_bench.bench.report.table import table_files
from fastopt_bench.common.charts import Axis, Chart, Guide, Mark, Panel, Trace
from fastopt_bench.common.text.display import show_duration

_ERROR_AGAINST_TIME, _CONVERGENCE = "Error against time", "Convergence"
_ROW_INCHES = 3.1
_FEWEST_IN_A_SWEEP = 10  # options; with its small budget, many subsamples would be mere noise
_PLAIN_SETS = ("alo", "broadie-detemple", "hard")  # which `price` solves by the integral equation
_INTEGRAL = "integral equation"
_OLD_NAMES = {
    "continuous table": "continuous-table",
    "QuantLib QdFp": "quantlib-qdfp",
    "QuantLib finite differences": "quantlib-fd",
}
_CSV_COLUMNS = (*MEASURES, "priced", "declined", "failed", "subsample")

Curves = dict[str, list[Score]]  # by method


def set_drawings(results: SetResults, methods: tuple[str, ...] = ()) -> list[Drawing]:
    """Both figures of a set. The first has the table of errors beside it."""
    chosen = among(methods, list(results.methods))
    main = _error_against_time(f"accuracy_{results.name}", results, chosen, FEWEST_FOR_AN_INTERVAL)
    if chosen:
        main = main._replace(tables=table_files(scores_table(results.only(chosen))))
    return [main, _convergence(results, chosen)]


def sweep_drawing(data: Dataset, methods: tuple[str, ...] = ()) -> Drawing:
    """The figure of the short accuracy run with which a sweep ends."""
    if results := of_sweep(data):
        chosen = among(methods, list(results.methods))
        solvers = [cell.solver for cell in data.last_rows]
        return _error_against_time("accuracy", results, chosen, _FEWEST_IN_A_SWEEP, solvers)
    why_not = "none is stored; run with --accuracy, or use `fastopt accuracy`"
    return Drawing("accuracy", _ERROR_AGAINST_TIME, None, why_not)


def _error_against_time(
    name: str, results: SetResults, chosen: list[str], fewest: int, solvers: Iterable[str] = ()
) -> Drawing:
    """`solvers` are those of other figures, whose colours this one keeps."""
    curves, left_out = _curves(results, chosen, fewest)
    if not curves:
        why_not = f"no method priced {fewest} options or more; try a larger --budget"
        if not chosen:
            known = ", ".join(results.methods)
            why_not = f"it has only {known}; `fastopt accuracy --method` measures others"
        return Drawing(name, _ERROR_AGAINST_TIME, None, why_not)
    axis = Axis("time per option (s)")
    panels = [
        _panel(results, curves, measure, axis, lambda score: score.seconds, {}, solvers)
        for measure in results.measures
    ]
    caption = [f"{results.options}, on {results.machine}.", *_remarks(results, curves, left_out)]
    if results.empty_call_s:
        caption.append(f"Each call includes an overhead of {show_duration(results.empty_call_s)}.")
    chart = _chart(_ERROR_AGAINST_TIME, caption, panels)
    return Drawing(name, _ERROR_AGAINST_TIME, chart, points=_points(results, curves))


def _convergence(results: SetResults, chosen: list[str]) -> Drawing:
    name, measure = f"convergence_{results.name}", results.measures[0]
    numeric = [m for m in chosen if sum(map(_is_numeric, results.methods[m])) > 1]
    curves, left_out = _curves(results, numeric, FEWEST_FOR_AN_INTERVAL)
    curves = {method: list(filter(_is_numeric, scores)) for method, scores in curves.items()}
    counts = {m: own for m, own in curves.items() if not any(score.setting % 1 for score in own)}
    sizes = {m: own for m, own in curves.items() if m not in counts}
    panels, orders = [], {}
    kinds = ((counts, "steps, nodes or paths", -1), (sizes, "tolerance or step size", 1))
    for group, words, sign in kinds:
        for method, scores in group.items():
            if (slope := _slope(scores, measure, results.precision[measure] or 0)) is not None:
                orders[method] = sign * slope
        notes = {method: f"order {order:z.1f}" for method, order in orders.items()}
        if any(group.values()):
            axis = Axis(f"setting ({words})")
            panels.append(_panel(results, group, measure, axis, lambda s: s.setting, notes))
    if not panels:
        return Drawing(name, _CONVERGENCE, None, "it takes a method with two numeric settings")
    caption = [
        f"{results.options}.",
        "The order is the least-squares slope of the points above the reference accuracy.",
        *_remarks(results, curves, left_out),
    ]
    points = [row | {"order": orders.get(row["method"])} for row in _points(results, curves)]
    return Drawing(name, _CONVERGENCE, _chart(_CONVERGENCE, caption, panels), points=points)


def _is_numeric(score: Score) -> bool:
    return type(score.setting) in (int, float) and score.setting > 0


def _slope(scores: list[Score], measure: str, precision: float) -> float | None:
    """Of the log of the error against the log of the setting."""
    points = [(s.setting, error) for s in scores if (error := getattr(s, measure) or 0) > precision]
    if len(dict(points)) < 2:
        return None
    return float(np.polyfit(*np.log(np.array(points, float)).T, deg=1)[0])


def _curves(results: SetResults, methods: list[str], fewest: int) -> tuple[Curves, list[str]]:
    """The scores to draw, and sentences that name the others."""
    curves: Curves = {}
    too_few, unpriced = [], []
    for score in results.only(methods).scores:
        if not score.seconds:
            unpriced.append(str(score.entry))
        elif score.subsample and score.priced < fewest:
            too_few.append(str(score.entry))
        else:
            curves.setdefault(score.method, []).append(score)
    causes = {f"with fewer than {fewest} options": too_few, "with no option priced": unpriced}
    return curves, [f"Not drawn, {why}: {', '.join(own)}." for why, own in causes.items() if own]


def _remarks(results: SetResults, curves: Curves, left_out: list[str]) -> list[str]:
    remarks = caveats(results.only(list(curves)))
    if any(score.subsample for scores in curves.values() for score in scores):
        remarks.append("Hollow markers: random subsamples. Error bars: 95% CI.")
    if any(_label(method, results) == _INTEGRAL for method in curves):
        remarks.append(f"The {_INTEGRAL} is fastopt's method “continuous”.")
    return remarks + left_out


def _chart(title: str, caption: list[str], panels: list[Panel]) -> Chart:
    layout: dict[str, Any] = {"share_y": False, "label_ends": True, "row_inches": _ROW_INCHES}
    return Chart(title, " ".join(caption), [panels], **layout)


def _panel(
    results: SetResults,
    curves: Curves,
    measure: str,
    axis: Axis,
    x_of: Callable[[Score], Any],
    notes: dict[str, str],
    solvers: Iterable[str] = (),
) -> Panel:
    """An error below the reference accuracy is drawn at that accuracy."""
    floor = results.precision[measure] or 0.0
    names = {method: _OLD_NAMES.get(method, method) for method in results.methods}
    looks = looks_of([*solvers, *names.values()])
    traces = []
    for method, scores in curves.items():
        marks = []
        for score in scores:
            if (error := getattr(score, measure)) is not None:
                ends = [max(end, floor) for end in getattr(score, f"{measure}_interval", 0) or ()]
                low, high = ends or (None, None)
                marks.append(Mark(x_of(score), max(error, floor), low, high, score.subsample))
        note = ", ".join(filter(None, [notes.get(method), *_qualifiers(scores)]))
        name = names[method]
        traces.append(Trace(method, _label(name, results), looks[name], marks, note))
    guide = Guide("y", floor, f"reference accuracy: {show_error(floor)}", shade=True)
    return Panel(axis, Axis(MEASURE_NAMES[measure]), traces, guides=[guide])


def _label(method: str, results: SetResults) -> str:
    if method not in ("continuous", "continuous-table"):
        return method
    return _INTEGRAL if results.about.get("name", "alo") in _PLAIN_SETS else "fastopt"


def _qualifiers(scores: list[Score]) -> list[str]:
    """What gives a method an advantage that its curve does not show."""
    found = ["vectorised"] if any(score.batch for score in scores) else []
    for outcome in ("declined", "failed"):
        share = max(getattr(s, outcome) / (s.priced + s.declined + s.failed or 1) for s in scores)
        if share:
            bound = "up to " if len(scores) > 1 else ""
            found.append(f"{bound}{max(share, 0.001):.1%} {outcome}")
    return found


def _points(results: SetResults, curves: Curves) -> list[dict[str, Any]]:
    """The figure's CSV. Errors are as measured, even below the accuracy of the references."""
    return [
        {"method": score.method, "setting": score.entry.setting, "wall_s": score.seconds}
        | {"worst_error": score.max_error, "median_error": score.median_error}
        | {name: getattr(score, name) for name in _CSV_COLUMNS}
        | dict(zip(("low", "high"), score.rms_relative_error_interval or ("", ""), strict=True))
        | {f"{name}_precision": results.precision[name] for name in results.measures}
        for scores in curves.values()
        for score in scores
    ]
