"""Methods' errors and times on one set of options, and the tables that are made of them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import median as middle
from typing import Any

from fastopt_bench.bench.accuracy.scores import Score, scores_of
from fastopt_bench.bench.report.dataset import Dataset, machine_line
from fastopt_bench.bench.report.statistics import median
from fastopt_bench.bench.report.table import (
    FEW_SAMPLES_MARK,
    TextTable,
    show_roughly,
    show_time,
    show_value,
)
from fastopt_bench.bench.results.accuracy import AccuracyRun, Entry
from fastopt_bench.bench.results.schema import SKIPPED, Row, machine_differences
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted, show_duration, shown_digits

MEASURE_NAMES = {
    "rms_error": "RMS error",
    "rms_relative_error": "RMS relative error",
    "max_error": "largest error",
    "max_relative_error": "largest relative error",
    "median_error": "median error",
}

_FEWEST_TO_RANK = 30  # options of a subsample
_LEVELS = tuple(10.0**-power for power in range(2, 10))
# Of the prices that the sweeps of releases up to 1.2 were held to.
_OLD_PRECISION = {"max_error": 1e-8, "median_error": 1e-8}


@dataclass(frozen=True)
class SetResults:
    name: str  # which is safe in a file's name
    options: str  # in words
    precision: dict[str, float | None]  # by measure: a smaller error cannot be told from none
    scores: list[Score]  # by method, and from coarse to fine
    machine: str
    about: dict[str, Any] = field(default_factory=dict)  # the run's `set`
    empty_call_s: float | None = None
    runs: list[AccuracyRun] = field(default_factory=list)
    rows: dict[Entry, list[Row]] = field(default_factory=dict)

    @property
    def methods(self) -> dict[str, list[Score]]:
        found: dict[str, list[Score]] = {}
        for score in self.scores:
            found.setdefault(score.method, []).append(score)
        return found

    @property
    def timed_methods(self) -> list[str]:
        return list(dict.fromkeys(score.method for score in self.scores if score.seconds))

    @property
    def facts(self) -> dict[str, dict[str, Any]]:
        """What each method said of itself."""
        return {name: each for run in self.runs for name, each in run.meta["methods"].items()}

    @property
    def measures(self) -> list[str]:
        """The two that are drawn. Methods are ranked by the first."""
        wanted = ("rms_relative_error", "max_error", "rms_error", "median_error")
        return [name for name in wanted if self.precision.get(name) is not None][:2]

    def only(self, methods: list[str]) -> "SetResults":
        return replace(self, scores=[each for each in self.scores if each.method in methods])


def group_accuracy_runs(runs: list[AccuracyRun]) -> list[SetResults]:
    """One for each set, machine and thread count, the newest first. `runs` are oldest first."""
    groups: list[list[AccuracyRun]] = []
    for run in reversed(runs):
        if group := next((group for group in groups if _joinable(group[0], run)), None):
            group.insert(0, run)
        else:
            groups.append([run])
    found: list[SetResults] = []
    for results in map(_of_runs, groups):
        twins = sum(each.about["name"] == results.about["name"] for each in found)
        found.append(replace(results, name=f"{results.name}_{twins + 1}") if twins else results)
    return found


def _joinable(one: AccuracyRun, other: AccuracyRun) -> bool:
    return (
        one.meta["set"]["sha256"] == other.meta["set"]["sha256"]
        and one.meta["config"]["threads"] == other.meta["config"]["threads"]
        and not machine_differences(one.meta["machine"], other.meta["machine"])
    )


def _of_runs(runs: list[AccuracyRun]) -> SetResults:
    """Where several runs measured a method, the newest stands."""
    standing = {entry.method: run for run in runs for entry in run.entries}
    runs = [run for run in runs if run in standing.values()]
    scores = [score for run in runs for score in scores_of(run) if standing[score.method] is run]
    rows = {e: run.entries[e] for run in runs for e in run.entries if standing[e.method] is run}
    meta = runs[-1].meta
    machine = f"{counted(meta['config']['threads'][0], 'thread')} of {machine_line(meta)}"
    found = _of_set(meta["set"], scores, machine, meta["empty_call_s"])
    return replace(found, runs=runs, rows=rows)


def _of_set(about: dict[str, Any], scores: list[Score], machine: str, empty: Any) -> SetResults:
    name, options = re.sub(r"[^\w-]+", "_", about["name"]), f"{about['count']:,} {about['title']}"
    empty_call_s = middle(empty) if empty else None
    return SetResults(name, options, about["precision"], scores, machine, about, empty_call_s)


def of_sweep(data: Dataset) -> SetResults | None:
    """What `run --accuracy` stored, in this release or an earlier one."""
    stored = {model: found for model in data.models if (found := data.accuracy(model))}
    if not stored:
        return None
    about = next((found["set"] for found in stored.values() if "set" in found), None)
    if about and "precision" in about:
        scores = [Score(**{k: at[k] for k in Score._fields if k in at}) for at in about["points"]]
        return _of_set(about, scores, data.machine_line, about["empty_call_s"])
    if about:
        keys = ("method", "setting", "wall_s", "worst", "median")
        points = [tuple(at[key] for key in keys) for at in about["points"]]
        options = f"{about['options']} American options of strike 100"
    else:
        model, found = next(iter(stored.items()))
        points, options = (
            _of_one_option(data, model, found),
            f"one option, against {found['source']}",
        )
    scores = [
        Score(method, setting, seconds=middle(times), max_error=worst, median_error=usual)
        for method, setting, times, worst, usual in points
    ]
    return SetResults("", options, dict(_OLD_PRECISION), scores, data.machine_line)


def _of_one_option(data: Dataset, model: str, stored: dict[str, Any]) -> list[tuple[Any, ...]]:
    """Runs of release 1.0 hold only the sweep's own option."""
    times, prices = data.samples("wall_s"), data.samples("price")
    cells = [cell for cell in times if cell.solver in (f"vanilla-{model}", f"narrow-{model}")]
    fewest = min((cell.threads for cell in cells), default=1)
    found = [
        (cell.solver, f"T = {show_count(cell.steps)}", times[cell], prices[cell][0])
        for cell in sorted(cells, key=lambda cell: cell.steps)
        if cell.threads == fewest
    ]
    found += [(at["engine"], at["setting"], at["wall_s"], at["price"]) for at in stored["points"]]
    return [(*point, *[abs(price - stored["price"])] * 2) for *point, price in found]


def as_json(results: SetResults) -> list[dict[str, Any]]:
    shared = {
        "set": results.about["name"],
        "self_graded": results.about["self_graded"],
        "precision": results.precision,
        "empty_call_seconds": results.empty_call_s,
    }
    return [score._asdict() | shared for score in results.scores]


def show_error(error: float | None, precision: float | None = None) -> str:
    """An error that the references cannot tell from none is not shown as if it held."""
    if error is None:
        return "–"
    if precision and error < precision:
        return f"< {show_error(precision)}"
    if 0.1 <= error < 1000:
        return show_roughly(error)
    return re.sub(r"(\.0)?e\+?(-?)0?(?=\d)", r"e\2", f"{error:.1e}") if error else "0"


def show_seconds(score: Score) -> str:
    if score.seconds is None:
        return "–"
    return show_time(median(score.sample_seconds)._replace(value=score.seconds), show_value)


def scores_table(results: SetResults) -> TextTable:
    """A column is left out if it would say nothing."""
    precision = results.precision

    def largest(score: Score, measure: str) -> str:
        text = show_error(getattr(score, measure), precision[measure])
        return f"≥ {text}" if score.subsample and text[0].isdigit() else text

    def interval(score: Score) -> str:
        ends = score.rms_relative_error_interval or ()
        return " to ".join(show_error(end, precision["rms_relative_error"]) for end in ends)

    columns: dict[str, Callable[[Score], str]] = {
        "method": lambda s: s.method + "‡" * s.batch,
        "setting": lambda s: s.entry.setting,
        "time": show_seconds,
        "priced": lambda s: f"{s.priced:,}{'*' * s.subsample}",
        "declined": lambda s: f"{s.declined:,}" * bool(s.declined),
        "failed": lambda s: f"{s.failed:,}" * bool(s.failed),
        "RMS": lambda s: show_error(s.rms_error, precision["rms_error"]),
        "largest": lambda s: largest(s, "max_error"),
        "rel. RMS": lambda s: show_error(s.rms_relative_error, precision["rms_relative_error"]),
        "its interval": interval,
        "rel. largest": lambda s: largest(s, "max_relative_error"),
        "own s.e.": lambda s: show_error(s.rms_standard_error) * bool(s.rms_standard_error),
    }
    cells = {name: list(map(cell, results.scores)) for name, cell in columns.items()}
    cells = {name: column for name, column in cells.items() if any(column)}
    rows = [list(row) for row in zip(*cells.values(), strict=True)]
    title = f"Time an option, and errors, on {results.options}"
    return TextTable(title, list(cells), rows, _notes(results))


def _notes(results: SetResults) -> list[str]:
    about, scores = results.about, results.scores
    skipped = [entry for entry, own in results.rows.items() if own[-1]["status"] == SKIPPED]
    precision, cheap = show_error(results.precision["max_error"]), about["worth_less"]
    empty_call = _roughly(results.empty_call_s or 0)
    notes = [
        (True, f"References: {about['source']}."),
        (True, f"They hold to {precision}, and an error that they cannot show is written with <."),
        (cheap, f"Relative errors leave out {cheap:,} worth {about['least_worth']:g} or less."),
        (
            any(score.subsample for score in scores),
            "* A seeded subsample, as large as fits --budget. Its 95% interval can miss a rare "
            "large error.",
        ),
        (
            any(score.batch for score in scores),
            "‡ A batch: it is given many options at once, and may share work among them.",
        ),
        (
            any(FEW_SAMPLES_MARK in show_seconds(score) for score in scores),
            f"{FEW_SAMPLES_MARK} Few samples.",
        ),
        (not any(map(unpriced, scores)), "No option was declined, and none failed."),
        (results.empty_call_s, f"An empty call takes {empty_call}, which every call includes."),
        (skipped, f"Too slow for --budget, and skipped: {', '.join(map(str, skipped))}."),
    ]
    for score in scores:
        notes.append((score.seed, f"{score.method} draws random numbers, from seed {score.seed}."))
        notes.append((score.note, f"{score.method}: {score.note}."))
    return list(dict.fromkeys(text for applies, text in notes if applies))


def _roughly(seconds: float) -> str:
    return show_duration(float(f"{seconds:.2g}"))


def unpriced(score: Score) -> str:
    """Such as "declined 12". Empty if it priced every option that it was given."""
    counts = {"declined": score.declined, "failed on": score.failed}
    return ", ".join(f"{what} {count:,}" for what, count in counts.items() if count)


def fastest_table(results: SetResults) -> TextTable:
    measure, rows = results.measures[0], []

    def reaches(score: Score, level: float) -> bool:
        interval = getattr(score, f"{measure}_interval", None)
        error = interval[1] if interval else getattr(score, measure)
        enough = not score.subsample or score.priced >= _FEWEST_TO_RANK
        return enough and error is not None and error <= level

    for level in (each for each in _LEVELS if each >= (results.precision[measure] or 0)):
        good = [score for score in results.scores if reaches(score, level)]
        best: dict[str, Score] = {}
        for score in sorted(good, key=lambda score: (bool(unpriced(score)), score.seconds)):
            best.setdefault(score.method, score)
        cells = [text for score in list(best.values())[:2] for text in _place(score)]
        rows += [[f"≤ {show_error(level)}", *cells, "", ""][:5]] * bool(best)
    note = (
        "A method that declined or failed on any option comes after all that did not. A subsample "
        f"counts by the top of its interval, and with {_FEWEST_TO_RANK} options or more."
    )
    marked = any(score.subsample or unpriced(score) for score in results.scores)
    header = [MEASURE_NAMES[measure], "fastest", "time", "next", "time"]
    return TextTable("The fastest method at each accuracy", header, rows, [note] * marked)


def _place(score: Score) -> tuple[str, str]:
    marks = "‡" * score.batch + "*" * score.subsample
    but = f" ({unpriced(score)})" if unpriced(score) else ""
    return f"{score.entry}{marks}{but}", _roughly(score.seconds or 0)


def worst_options(results: SetResults, most: int) -> list[str]:
    """Each method's, at its finest setting, and the first that it did not price."""
    lines, least = [], results.precision["max_error"] or 0.0
    for scores in results.methods.values():
        finest = next((score for score in reversed(scores) if score.worst_options), scores[-1])
        for each in finest.worst_options[:most]:
            if (error := abs(each["price"] - each["reference"])) > least:
                found, right = (
                    shown_digits(each[name], max(error / 100, least))
                    for name in ("price", "reference")
                )
                line = f"{finest.entry}: {found} against {right}, for {each['option']}"
                lines += [line] * (found != right)
        # One line for its declines, one for its failures, and one for each way that it was lost.
        missed = {(s.failed > 0, s.priced > 0 or s.reason): s for s in scores if s.reason}
        lines += [f"{score.entry} {unpriced(score)}: {score.reason}" for score in missed.values()]
    return lines
