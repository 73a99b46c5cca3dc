"""The results on one set of options, gathered from the stored runs that may share a figure."""

import re
import statistics
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from fastopt_bench.bench.accuracy.methods import sorted_settings
from fastopt_bench.bench.accuracy.scores import Score, by_option, scores_of
from fastopt_bench.bench.report.dataset import Dataset, machine_line
from fastopt_bench.bench.results.run import AccuracyRun
from fastopt_bench.bench.results.schema import BY_OPTION, SKIPPED, Entry, Row, machine_differences
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted

# The accuracy of the reference prices in the sweeps of releases up to 1.2.
_OLD_PRECISION = {"max_error": 1e-8, "median_error": 1e-8}
_LONGEST_NAME = 60  # characters; a file's name has at most 255 bytes


@dataclass(frozen=True)
class SetResults:
    name: str  # safe in a file's name
    options: str  # in words
    precision: dict[str, float | None]  # by measure: the references cannot resolve a smaller error
    scores: list[Score]  # by method, and from coarse to fine
    machine: str
    about: dict[str, Any] = field(default_factory=dict)  # the metadata's `set`
    empty_call_s: float | None = None
    runs: list[AccuracyRun] = field(default_factory=list)  # those that have a score here
    # The samples, including those of skipped settings, without their per-option columns.
    rows: dict[Entry, list[Row]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)  # by method, from `plot --label`

    @cached_property
    def per_option(self) -> dict[Entry, dict[str, Any]]:
        """Each score's `by_option` columns. They are large, so they are read only on demand."""
        found: dict[Entry, dict[str, Any]] = {}
        for run in self.runs:
            cells = AccuracyRun.load(run.path).cells
            own = [score.entry for score in self.scores if score.run == run.path.name]
            found |= {entry: by_option(cells[entry]) for entry in own}
        return found

    @property
    def methods(self) -> dict[str, list[Score]]:
        found: dict[str, list[Score]] = {}
        for score in self.scores:
            found.setdefault(score.method, []).append(score)
        return found

    @property
    def facts(self) -> dict[str, dict[str, Any]]:
        """Each method's summary, settings and plugin, as the newest run stored them."""
        return {name: each for run in self.runs for name, each in run.meta["methods"].items()}

    @property
    def measures(self) -> list[str]:
        """The two that are drawn. Methods are ranked by the first."""
        wanted = ("rms_relative_error", "max_error", "rms_error", "median_error")
        return [name for name in wanted if self.precision.get(name) is not None][:2]

    def label(self, method: str) -> str:
        return self.labels.get(method, method)

    def entry_label(self, entry: Entry) -> str:
        return str(entry._replace(method=self.label(entry.method)))

    def only(self, methods: list[str]) -> "SetResults":
        return replace(self, scores=[each for each in self.scores if each.method in methods])


def group_accuracy_runs(
    runs: list[AccuracyRun], warn: Callable[[str], None] = warnings.warn
) -> list[SetResults]:
    """One for each set, machine and thread count, the latest first. `runs` are oldest first.

    The runs need not hold their per-option columns. Those are read here, one run at a time, and are
    not kept.
    """
    groups: list[list[AccuracyRun]] = []
    for run in runs:
        if group := next((group for group in groups if _comparable(group[0], run)), None):
            group.append(run)
        else:
            groups.append([run])

    def named_since(group: list[AccuracyRun]) -> str:
        name = group[-1].meta["set"]["name"]
        return str(next(run for run in group if run.meta["set"]["name"] == name).meta["created"])

    found: dict[str, SetResults] = {}
    for group in sorted(groups, key=named_since):  # so that no set takes another's file name
        results = _of_runs(group, warn)
        name, copies = results.name, 1
        while name.casefold() in found:
            copies += 1
            name = f"{results.name}_{copies}"
        found[name.casefold()] = replace(results, name=name)
    scored = [results for results in found.values() if results.scores]
    return sorted(scored, key=lambda results: runs.index(results.runs[-1]), reverse=True)


def _comparable(one: AccuracyRun, other: AccuracyRun) -> bool:
    return (
        one.meta["set"]["sha256"] == other.meta["set"]["sha256"]
        and one.meta["config"]["threads"] == other.meta["config"]["threads"]
        and not machine_differences(one.meta["machine"], other.meta["machine"])
    )


def _of_runs(runs: list[AccuracyRun], warn: Callable[[str], None]) -> SetResults:
    """For each method and setting, the newest run that did not skip it gives the score."""
    newest: dict[Entry, Score] = {}
    rows: dict[Entry, list[Row]] = {}
    used: list[AccuracyRun] = []
    for run in reversed(runs):
        if all(entry in newest or own[-1]["status"] == SKIPPED for entry, own in run.cells.items()):
            continue
        try:
            whole = AccuracyRun.load(run.path)
        except InputError as error:
            warn(f"{error} (skipped)")
            continue
        used.insert(0, run)
        added = {score.entry: score for score in scores_of(whole) if score.entry not in newest}
        newest |= added
        for entry, own in whole.cells.items():
            if entry in added or entry not in rows:
                rows[entry] = [row | dict.fromkeys(BY_OPTION) for row in own]

    # Methods keep the order in which they first appeared, and with it their colours.
    settings: dict[str, list[Any]] = {method: [] for run in runs for method in run.meta["methods"]}
    for run in used:
        for method, facts in run.meta["methods"].items():
            settings[method] += facts["settings"]
    order = [
        Score(name, each).entry for name in settings for each in sorted_settings(settings[name])
    ]
    scores = [newest[entry] for entry in dict.fromkeys(order) if entry in newest]
    meta = (used or runs)[-1].meta
    machine = f"{counted(meta['config']['threads'][0], 'thread')} of {machine_line(meta)}"
    results = _of_set(meta["set"], scores, machine, meta["empty_call_s"])
    return replace(results, runs=used, rows=rows)


def _of_set(about: dict[str, Any], scores: list[Score], machine: str, empty: Any) -> SetResults:
    # Release 1.3 stored a file's name as it was, even if that was not valid Unicode.
    about = about | {key: about[key].encode(errors="replace").decode() for key in ("name", "title")}
    name = re.sub(r"[^\w-]+", "_", about["name"])[:_LONGEST_NAME]
    options = f"{about['count']:,} {about['title']}"
    empty_call_s = statistics.median(empty) if empty else None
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
        points = _of_one_option(data, model, found)
        options = f"one option, against {found['source']}"
    scores = [
        Score(
            method, setting, seconds=statistics.median(times), max_error=worst, median_error=usual
        )
        for method, setting, times, worst, usual in points
    ]
    return SetResults("", options, dict(_OLD_PRECISION), scores, data.machine_line)


def _of_one_option(data: Dataset, model: str, stored: dict[str, Any]) -> list[tuple[Any, ...]]:
    """Runs of release 1.0 hold only the sweep's own option."""
    times, prices = data.measured("wall_s"), data.measured("price")
    cells = [cell for cell in times if cell.solver in (f"vanilla-{model}", f"narrow-{model}")]
    fewest = min((cell.threads for cell in cells), default=1)
    found = [
        (cell.solver, f"T = {show_count(cell.steps)}", times[cell].samples, prices[cell].value)
        for cell in sorted(cells, key=lambda cell: cell.steps)
        if cell.threads == fewest
    ]
    found += [(at["engine"], at["setting"], at["wall_s"], at["price"]) for at in stored["points"]]
    return [(*point, *[abs(price - stored["price"])] * 2) for *point, price in found]
