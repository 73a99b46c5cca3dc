"""The regression gate: two sets of results, compared configuration by configuration."""

import itertools
import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from fastopt_bench.bench.accuracy.results import SetResults
from fastopt_bench.bench.accuracy.scores import Score, error_measures
from fastopt_bench.bench.accuracy.tables import show_error, show_seconds
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.statistics import Estimate, ratio
from fastopt_bench.bench.report.summary import Point, ratio_of
from fastopt_bench.bench.report.text_table import (
    INTERVAL_NOTE,
    TextTable,
    show_estimate,
    show_point,
)
from fastopt_bench.bench.results.schema import (
    FAILED,
    OK,
    PRICED,
    Cell,
    Row,
    fftw_route,
    machine_differences,
    price_tolerance,
)
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted

_LONGEST_PROBED_S = 0.5  # probes at its ends say little about a longer solve
_FEWEST_PROBES = 30

# With too few samples for a 95% CI, the two ranges must be apart by the threshold plus this.
_FEW_SAMPLES_MARGIN = 0.15


class Change(Enum):
    NONE = ""
    FASTER = "faster"
    NOT_COMPARED = "not compared: smaller budget"
    SLOWER = "SLOWER"
    PRICE = "PRICE CHANGED"
    FAILS = "FAILS"
    DECLINES = "NO LONGER RUNS"
    FEWER = "PRICES FEWER"
    ERROR = "LARGER ERROR"

    @property
    def is_regression(self) -> bool:
        return self not in (Change.NONE, Change.FASTER, Change.NOT_COMPARED)


class Comparison(NamedTuple):
    table: TextTable
    regressions: int


def same_experiments(old: list[Dataset], new: list[Dataset]) -> list[tuple[Dataset, Dataset]]:
    """The newest group of each side, then the newest of each other tuning and option in both."""
    pairs: dict[str, tuple[Dataset, Dataset]] = {}
    for after, before in itertools.product(new, old):
        is_alike = before.tuning == after.tuning and before.meta["options"] == after.meta["options"]
        if not pairs or (is_alike and before.measured().keys() & after.last_rows.keys()):
            pairs.setdefault(f"{after.tuning} {after.meta['options']}", (before, after))
    return list(pairs.values())


def compare(old: Dataset, new: Dataset, threshold: float) -> Comparison:
    old_times, new_times = old.measured(), new.measured()
    cells = [cell for cell in old_times if cell in new.last_rows]
    if not cells:
        raise InputError("the two have no configuration in common; compare runs of one config")
    for model in {cell.model for cell in cells}:
        if old.option(model) != new.option(model):
            raise InputError(
                f"the two priced different options ({old.option_line(model)} against "
                f"{new.option_line(model)}); compare runs of one config"
            )
    probed = [cell for cell in cells if _has_probes(old, new, cell)]
    sensitivity = _probe_sensitivity([side[c] for side in (old_times, new_times) for c in probed])
    rows, regressions = [], 0
    for cell in cells:
        before, last = old_times[cell], new.last_rows[cell]
        after, raw, corrected = last["status"], None, None
        if last["status"] == OK and cell in new_times:
            after, raw = show_point(new_times[cell]), ratio_of(new_times[cell], before)
            if sensitivity and cell in probed:
                corrected = ratio(*(_corrected(p, sensitivity) for p in (new_times[cell], before)))
        price = before.rows[0]["price"]
        tolerance = price_tolerance(old.option(cell.model), cell.steps, price)
        if last["price"] is not None and not abs(last["price"] - price) <= tolerance:
            verdict = Change.PRICE
        elif raw:
            verdict = _change_in_time(corrected or raw, threshold)
        else:
            verdict = _change_without_a_time(last, needed_s=before.value)
        regressions += verdict.is_regression
        ratios = map(_show_ratio, (raw, corrected) if sensitivity else (raw,))
        where = [cell.solver, show_count(cell.steps), str(cell.threads)]
        rows.append([*where, show_point(before), after, *ratios, verdict.value])

    notes = [INTERVAL_NOTE]
    header = ["solver", "T", "threads", "old", "new", "new ÷ old"]
    if sensitivity:
        header.append("corrected")
        notes.append(
            "The corrected ratio allows for changes in the core's speed, and decides where it is "
            f"shown. In these runs, time varies as the probe's time to the power {sensitivity:.1f}."
        )
    if unmatched := len((old_times.keys() ^ new_times.keys()) - set(cells)):
        notes.append(f"{counted(unmatched, 'configuration')} measured on one side only.")
    if old.tuning != new.tuning:
        notes.append(f"The tuning differs: {old.tuning} against {new.tuning}.")
    routes = [fftw_route(side.meta) for side in (old, new)]
    if routes[0] != routes[1]:
        notes.append(f"The route to the FFT differs: {routes[0]} against {routes[1]}.")
    title = f"Time per solve ({new.tuning} tuning)"
    return Comparison(TextTable(title, [*header, ""], rows, notes), regressions)


def _change_in_time(change: Estimate, threshold: float) -> Change:
    gap = 1.0 if change.confident else 1 + threshold + _FEW_SAMPLES_MARGIN
    if change.low > gap and change.value > 1 + threshold:
        return Change.SLOWER
    if change.high < 1 / gap and change.value < 1 / (1 + threshold):
        return Change.FASTER
    return Change.NONE


def _change_without_a_time(last: Row, needed_s: float) -> Change:
    """For a configuration that no longer finishes. It used to within a budget of `needed_s`."""
    if last["status"] in (FAILED, OK):
        return Change.FAILS
    if last["budget_s"] is None:
        return Change.DECLINES
    return Change.SLOWER if last["budget_s"] >= needed_s else Change.NOT_COMPARED


def _show_ratio(change: Estimate | None) -> str:
    return show_estimate(change) if change else ""


def _has_probes(old: Dataset, new: Dataset, cell: Cell) -> bool:
    """Whether the probes of the core's speed describe these samples, and can be compared."""
    pythons = {side.meta.get("versions", {}).get("python") for side in (old, new)}
    if len(pythons) > 1 or machine_differences(old.meta["machine"], new.meta["machine"]):
        return False
    if cell not in new.measured():
        return False
    rows = [row for side in (old, new) for row in side.measured()[cell].rows]
    return all(row["probe_s"] and row["wall_s"] <= _LONGEST_PROBED_S for row in rows)


def _probe_sensitivity(points: list[Point]) -> float:
    """The k of time ∝ probe^k, or 0 unless the data shows it to be positive.

    It is fitted within each point's samples, so that no change between the runs enters it.
    """
    groups = [np.log([(row["probe_s"], row["wall_s"]) for row in p.rows]).T for p in points]
    freedom = sum(group.shape[1] - 1 for group in groups) - 1
    if freedom < _FEWEST_PROBES:
        return 0.0
    probes, times = np.hstack([group - group.mean(axis=1, keepdims=True) for group in groups])
    spread = probes @ probes
    if spread < 1e-12:
        return 0.0
    slope = probes @ times / spread
    standard_error = np.sqrt(np.sum((times - slope * probes) ** 2) / freedom / spread)
    return float(min(slope, 1.0)) if slope > 2 * standard_error else 0.0


def _corrected(point: Point, sensitivity: float) -> list[float]:
    return [row["wall_s"] / row["probe_s"] ** sensitivity for row in point.rows]


def same_sets(old: list[SetResults], new: list[SetResults]) -> list[tuple[SetResults, SetResults]]:
    """For each set that both have, with some method and setting in common, the newest of each."""
    pairs: dict[str, tuple[SetResults, SetResults]] = {}
    for one, other in itertools.product(old, new):
        if one.about["sha256"] == other.about["sha256"] and one.rows.keys() & other.rows.keys():
            pairs.setdefault(one.about["sha256"], (one, other))
    return list(pairs.values())


def compare_methods(old: SetResults, new: SetResults, threshold: float) -> Comparison:
    """As `compare`, for accuracy runs. Errors are compared on the options that both priced."""
    newer = {score.entry: score for score in new.scores if score.seconds}
    rows, regressions = [], 0
    for before in old.scores:
        if not before.seconds or before.entry not in new.rows:
            continue
        if after := newer.get(before.entry):
            change = ratio(after.sample_seconds, before.sample_seconds)
            errors, worse = _errors_side_by_side(old, new, before, after, threshold)
            verdict = worse or _change_in_time(change, threshold)
            shown = [show_seconds(after), show_estimate(change), *errors]
        else:
            last = new.rows[before.entry][-1]
            old_budget_s = old.rows[before.entry][-1]["budget_s"] or math.inf
            verdict = _change_without_a_time(last, needed_s=old_budget_s)
            shown = ["none priced" if last["status"] == OK else last["status"], "", "", ""]
        regressions += verdict.is_regression
        rows.append([*before.entry, show_seconds(before), *shown, verdict.value])
    header = ["method", "setting", "old", "new", "new ÷ old", "old error", "new error", ""]
    notes = [INTERVAL_NOTE]
    if old.machine != new.machine:
        notes.append(f"The old ran on {old.machine}; the new on {new.machine}.")
    if unmatched := len(new.rows.keys() ^ old.rows.keys()):
        notes.append(f"{counted(unmatched, 'setting')} measured on one side only.")
    title = f"Time per option and RMS error on {new.options}"
    return Comparison(TextTable(title, header, rows, notes), regressions)


def _errors_side_by_side(
    old: SetResults, new: SetResults, before: Score, after: Score, threshold: float
) -> tuple[list[str], Change | None]:
    one, other = (side.per_option[before.entry] for side in (old, new))
    _, in_one, in_other = np.intersect1d(one["set_rows"], other["set_rows"], return_indices=True)
    was, still = one["outcomes"][in_one] == PRICED, other["outcomes"][in_other] == PRICED
    references = other["references"][in_other][was & still]
    was_off, is_off = (
        error_measures(np.abs(side["prices"][rows][was & still] - references), references, math.inf)
        for side, rows in ((one, in_one), (other, in_other))
    )
    shown = [
        show_error(each["rms_error"], new.precision["rms_error"]) for each in (was_off, is_off)
    ]
    if (was & ~still).any():
        return shown, Change.FEWER
    factor, names = 1 + threshold, ["rms_error", "max_error"]
    if any(score.seed is not None or score.note for score in (before, after)):
        # Other random draws change an RMS error by about 1 / √n of itself, and the max by far more.
        factor += 3 / math.sqrt(max(len(references), 1))
        names.remove("max_error")
    for name in names:
        if len(references) and is_off[name] > factor * was_off[name] + (new.precision[name] or 0):
            return shown, Change.ERROR
    return shown, None
