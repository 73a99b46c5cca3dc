"""Error against time, by which papers on American options compare methods, and convergence."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fastopt_bench.bench.accuracy.results import SetResults, of_sweep
from fastopt_bench.bench.accuracy.scores import FEWEST_FOR_AN_INTERVAL, MEASURES, Score
from fastopt_bench.bench.accuracy.tables import MEASURE_NAMES, caveats, scores_table, show_error
from fastopt_bench.bench.report.catalogue import Drawing
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.solvers import among, looks_of
from fastopt_bench.bench.report.text_table import table_files
from fastopt_bench.common.charts import Axis, Chart, Guide, Mark, Panel, Trace
from fastopt_bench.common.text.display import show_duration

_ERROR_AGAINST_TIME, _CONVERGENCE = "Error against time", "Convergence"
_ROW_INCHES = 3.1
_FEWEST_IN_A_SWEEP = 10  # options; with its small budget, many subsamples would be mere noise
_PLAIN_SETS = ("alo", "broadie-detemple", "hard")  # which `price` solves by the integral equation
_INTEGRAL = "integral equation"
_UNPRICED_MARK = "§"  # the tables use *, † and ‡
_OLD_NAMES = {
    "continuous table": "continuous-table",
    "QuantLib QdFp": "quantlib-qdfp",
    "QuantLib finite differences": "quantlib-fd",
}
_CSV_COLUMNS = (*MEASURES, "priced", "declined", "failed", "subsample")

Curves = dict[str, list[Score]]  # by method


def set_drawings(
    results: SetResults, methods: tuple[str, ...] = (), labels: Mapping[str, str] | None = None
) -> list[Drawing]:
    """Both figures of a set. The first has the table of errors beside it."""
    results = replace(results, labels=labels or {})
    chosen = among(methods, list(results.methods))
    main = _error_against_time(f"accuracy_{results.name}", results, chosen, FEWEST_FOR_AN_INTERVAL)
    if chosen:
        main = main._replace(tables=table_files(scores_table(results.only(chosen))))
    return [main, _convergence(results, chosen)]


def sweep_drawing(
    data: Dataset, methods: tuple[str, ...] = (), labels: Mapping[str, str] | None = None
) -> Drawing:
    """The figure of the short accuracy run with which a sweep ends."""
    if results := of_sweep(data):
        results = replace(results, labels=labels or {})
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
    notes = {method: "vectorised" for method, scores in curves.items() if scores[-1].batch}
    panels = [
        _panel(results, curves, measure, axis, lambda score: score.seconds, notes, solvers)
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
    if "continuous" in numeric and "continuous-table" in numeric:
        numeric.remove("continuous-table")  # it has the same errors, and would hide that curve
    scores = [score for score in results.scores if _is_numeric(score)]
    curves, left_out = _curves(replace(results, scores=scores), numeric, FEWEST_FOR_AN_INTERVAL)
    counts = {m: own for m, own in curves.items() if not any(score.setting % 1 for score in own)}
    sizes = {m: own for m, own in curves.items() if m not in counts}
    panels, orders = [], {}
    for group, axis, sign in (
        (counts, Axis("setting (steps, nodes or paths)", "log2"), -1),
        (sizes, Axis("setting (tolerance or step size)"), 1),
    ):
        for method, scores in group.items():
            if (slope := _slope(scores, measure, results.precision[measure] or 0)) is not None:
                orders[method] = sign * slope
        notes = {method: f"order {order:z.1f}" for method, order in orders.items()}
        if group:
            panels.append(_panel(results, group, measure, axis, lambda s: s.setting, notes))
    if not panels:
        return Drawing(name, _CONVERGENCE, None, "it needs a method with two numeric settings")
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
    log_settings, log_errors = np.log(np.array(points, float)).T
    return float(np.polyfit(log_settings, log_errors, deg=1)[0])


def _curves(results: SetResults, methods: list[str], fewest: int) -> tuple[Curves, list[str]]:
    """The scores to draw, and sentences that name the others."""
    curves: Curves = {}
    too_few, unpriced = [], []
    for score in results.only(methods).scores:
        if not score.seconds:
            unpriced.append(results.entry_label(score.entry))
        elif score.subsample and score.priced < fewest:
            too_few.append(results.entry_label(score.entry))
        else:
            curves.setdefault(score.method, []).append(score)
    causes = {f"with fewer than {fewest} options": too_few, "with no option priced": unpriced}
    return curves, [f"Not drawn, {why}: {', '.join(own)}." for why, own in causes.items() if own]


def _remarks(results: SetResults, curves: Curves, left_out: list[str]) -> list[str]:
    remarks = caveats(results.only(list(curves)))
    if any(score.subsample for scores in curves.values() for score in scores):
        remarks.append(
            "Hollow markers: random subsamples, whose maximum error is a lower bound. "
            "Error bars: 95% CI."
        )
    shares = {method: _unpriced_shares(scores) for method, scores in curves.items()}
    if unpriced := [f"{results.label(name)} {words}" for name, words in shares.items() if words]:
        remarks.append(f"{_UNPRICED_MARK} Errors exclude unpriced options: {'; '.join(unpriced)}.")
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
                low = high = None
                if interval := getattr(score, f"{measure}_interval", None):
                    low, high = (max(end, floor) for end in interval)
                marks.append(Mark(x_of(score), max(error, floor), low, high, score.subsample))
        name = names[method]
        flag = _UNPRICED_MARK if _unpriced_shares(scores) else ""
        label = _label(name, results)
        traces.append(Trace(method, label, looks[name], marks, notes.get(method, ""), flag))
    guide = Guide("y", floor, f"reference accuracy: {show_error(floor)}", shade=True)
    return Panel(axis, Axis(MEASURE_NAMES[measure]), traces, guides=[guide])


def _label(method: str, results: SetResults) -> str:
    if method in results.labels or method not in ("continuous", "continuous-table"):
        return results.label(method)
    return _INTEGRAL if results.about.get("name", "alo") in _PLAIN_SETS else "fastopt"


def _unpriced_shares(scores: list[Score]) -> str:
    """Such as "declined up to 1.8%", over a method's settings. Empty if it priced every option."""
    found = []
    for outcome, words in (("declined", "declined"), ("failed", "failed on")):
        share = max(getattr(s, outcome) / (s.priced + s.declined + s.failed or 1) for s in scores)
        if share:
            bound = "up to " if len(scores) > 1 else ""
            found.append(f"{words} {bound}{max(share, 0.001):.1%}")
    return " and ".join(found)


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
