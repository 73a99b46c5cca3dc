"""The results on one set of options as tables, lines of text and JSON."""

import re
from collections.abc import Callable
from typing import Any

from fastopt_bench.bench.accuracy.results import SetResults
from fastopt_bench.bench.accuracy.scores import Score
from fastopt_bench.bench.accuracy.sets import SELF_GRADED
from fastopt_bench.bench.report.text_table import FEW_SAMPLES_MARK, TextTable, show_time, show_value
from fastopt_bench.bench.results.schema import SKIPPED
from fastopt_bench.common.text.display import counted, show_duration, show_number, shown_digits

MEASURE_NAMES = {
    "rms_error": "RMS abs. error",
    "rms_relative_error": "RMS rel. error",
    "max_error": "max abs. error",
    "median_error": "median abs. error",
}

_FEWEST_TO_RANK = 30  # options in a subsample
_LEVELS = tuple(10.0**-power for power in range(2, 10))


def as_json(results: SetResults) -> list[dict[str, Any]]:
    shared = {
        "set": results.about["name"],
        "self_graded": results.about["self_graded"],
        "precision": results.precision,
        "empty_call_seconds": results.empty_call_s,
    }
    keys = Score._fields[: Score._fields.index("run")]
    return [{key: getattr(score, key) for key in keys} | shared for score in results.scores]


def show_error(error: float | None, precision: float | None = None) -> str:
    """An error below the accuracy of the references is shown as a bound."""
    if error is None:
        return "–"
    if precision and error < precision:
        return f"< {show_error(precision)}"
    rounded = float(f"{error:.1e}")
    if rounded == 0 or 0.1 <= rounded < 1000:
        return show_number(rounded, digits=2)
    return re.sub(r"(\.0)?e\+?(-?)0?(?=\d)", r"e\2", f"{error:.1e}")


def show_seconds(score: Score) -> str:
    return "–" if score.seconds is None else show_time(score.estimate, show_value)


def scores_table(results: SetResults) -> TextTable:
    """Columns that would be empty are left out."""

    def error(score: Score, measure: str) -> str:
        text = show_error(getattr(score, measure), results.precision[measure])
        is_bound = score.subsample and measure.startswith("max") and text[0].isdigit()
        return f"≥ {text}" if is_bound else text

    def interval(score: Score) -> str:
        ends = score.rms_relative_error_interval or ()
        return " to ".join(show_error(end, results.precision["rms_relative_error"]) for end in ends)

    columns: dict[str, Callable[[Score], str]] = {
        "method": lambda s: results.label(s.method) + ("‡" if s.batch else ""),
        "setting": lambda s: s.entry.setting,
        "time": show_seconds,
        "priced": lambda s: f"{s.priced:,}*" if s.subsample else f"{s.priced:,}",
        "declined": lambda s: f"{s.declined:,}" if s.declined else "",
        "failed": lambda s: f"{s.failed:,}" if s.failed else "",
        "RMS abs.": lambda s: error(s, "rms_error"),
        "max abs.": lambda s: error(s, "max_error"),
        "RMS rel.": lambda s: error(s, "rms_relative_error"),
        "95% CI": interval,
        "max rel.": lambda s: error(s, "max_relative_error"),
        "std. error": lambda s: show_error(s.rms_standard_error) if s.rms_standard_error else "",
    }
    cells = {name: list(map(cell, results.scores)) for name, cell in columns.items()}
    cells = {name: column for name, column in cells.items() if any(column)}
    rows = [list(row) for row in zip(*cells.values(), strict=True)]
    title = f"Time per option and errors on {results.options}"
    return TextTable(title, list(cells), rows, _notes(results) + caveats(results))


def _notes(results: SetResults) -> list[str]:
    about, scores = results.about, results.scores
    notes = [
        f"Measured on {results.machine}.",
        f"Reference prices: {about['source']}.",
        f"Reference accuracy: {show_error(results.precision['max_error'])}; "
        "errors below it are shown as bounds.",
    ]
    if about["worth_less"]:
        cheap = counted(about["worth_less"], "option")
        notes.append(f"Relative errors exclude {cheap} worth {about['least_worth']:g} or less.")
    if any(score.subsample for score in scores):
        notes.append("* Random subsample, as large as the time budget allows.")
    if any(score.rms_relative_error_interval for score in scores):
        notes.append("The 95% CI is that of the RMS rel. error, and can miss a rare large error.")
    if any(score.batch for score in scores):
        notes.append("‡ Vectorised: it prices many options per call, and may share work.")
    if any(FEW_SAMPLES_MARK in show_seconds(score) for score in scores):
        notes.append(f"{FEW_SAMPLES_MARK} Fewer than six timings.")
    if results.empty_call_s:
        notes.append(f"Each call includes an overhead of {show_duration(results.empty_call_s)}.")
    skipped = [
        results.entry_label(entry)
        for entry, rows in results.rows.items()
        if rows[-1]["status"] == SKIPPED and entry.method in results.methods
    ]
    if skipped:
        notes.append(f"Skipped as too slow for the budget: {', '.join(skipped)}.")
    for score in scores:
        name = results.label(score.method)
        if score.seed:
            notes.append(f"{name} draws random numbers, with seed {score.seed}.")
        if score.note:
            notes.append(f"{name}: {score.note}.")
    return list(dict.fromkeys(notes))


def caveats(results: SetResults) -> list[str]:
    """The warnings that belong on both a table and a figure."""
    notes = []
    if results.about.get("self_graded"):
        notes.append(SELF_GRADED)
    stored = {run.path.name: run.meta["methods"] for run in results.runs}
    for method, scores in results.methods.items():
        plugins = [stored[score.run][method]["plugin"] for score in scores if score.run]
        if len({plugin["sha256"] for plugin in plugins if plugin}) > 1:
            name = results.label(method)
            notes.append(f"The settings of {name} come from different versions of its file.")
    return notes


def unpriced(score: Score) -> str:
    """Such as "declined 12". Empty if it priced every option that it was given."""
    counts = {"declined": score.declined, "failed on": score.failed}
    return ", ".join(f"{what} {count:,}" for what, count in counts.items() if count)


def fastest_table(results: SetResults) -> TextTable:
    measure = results.measures[0]

    def reaches(score: Score, level: float) -> bool:
        if score.subsample and score.priced < _FEWEST_TO_RANK:
            return False
        interval = getattr(score, f"{measure}_interval", None)
        error = interval[1] if interval else getattr(score, measure)
        return error is not None and error <= level

    rows = []
    for level in (each for each in _LEVELS if each >= (results.precision[measure] or 0)):
        good = [score for score in results.scores if reaches(score, level)]
        best: dict[str, Score] = {}
        for score in sorted(good, key=lambda score: (bool(unpriced(score)), score.seconds)):
            best.setdefault(score.method, score)
        if best:
            places = [*map(_ranked_cells, best.values()), ("", "")]
            rows.append([f"≤ {show_error(level)}", *places[0], *places[1]])
    notes = []
    if rows and any(map(unpriced, results.scores)):
        notes.append("A method that declined or failed on any option ranks after all that did not.")
    if rows and any(score.subsample for score in results.scores):
        notes.append(
            f"A subsample (*) of {_FEWEST_TO_RANK} options or more ranks by the top of its 95% CI."
        )
    header = [MEASURE_NAMES[measure], "fastest", "time", "second fastest", "time"]
    return TextTable("The fastest method at each accuracy", header, rows, notes)


def _ranked_cells(score: Score) -> tuple[str, str]:
    name = str(score.entry)
    if score.batch:
        name += "‡"
    if score.subsample:
        name += "*"
    if unpriced(score):
        name += f" ({unpriced(score)})"
    return name, show_duration(score.seconds or 0)


def worst_options(results: SetResults, most: int) -> list[str]:
    """Each method's largest errors at its finest setting, and why it left options unpriced."""
    lines, precision = [], results.precision["max_error"] or 0.0
    for scores in results.methods.values():
        finest = next((score for score in reversed(scores) if score.worst_options), scores[-1])
        name = str(finest.entry)
        if finest.subsample:
            name += f" (in a subsample of {finest.priced:,})"
        for each in finest.worst_options[:most]:
            error = abs(each["price"] - each["reference"])
            price, reference = (
                shown_digits(each[key], max(error / 100, precision))
                for key in ("price", "reference")
            )
            if error > precision and price != reference:
                lines.append(f"{name}: price {price}, reference {reference}, for {each['option']}")
        # One line for its declines, one for its failures, and one for each cause of a crash.
        missed = {(s.failed > 0, None if s.priced else s.reason): s for s in scores if s.reason}
        lines += [f"{score.entry} {unpriced(score)}: {score.reason}" for score in missed.values()]
    return lines
