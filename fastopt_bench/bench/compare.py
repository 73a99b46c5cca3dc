"""Two sets of results, cell by cell, or method by method."""

import itertools
import math
from enum import Enum

import numpy as np

from fastopt_bench.bench.accuracy.results import SetResults
from fastopt_bench.bench.accuracy.scores import Score, by_option, error_measures
from fastopt_bench.bench.accuracy.tables import show_error, show_seconds
from fastopt_bench.bench.report.dataset import SLOW_FFTW, Dataset
from fastopt_bench.bench.report.statistics import Estimate, median, ratio
from fastopt_bench.bench.report.table import (
    INTERVAL_NOTE,
    TextTable,
    show_estimate,
    show_time,
    show_value,
)
from fastopt_bench.bench.results.accuracy import PRICED
from fastopt_bench.bench.results.schema import (
    FAILED,
    TIMEOUT,
    Cell,
    machine_differences,
    price_tolerance,
)
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted

_LONGEST_PROBED_S = 0.5  # probes at its ends say little about a longer solve
_FEWEST_PROBES = 30


class Change(Enum):
    NONE = ""
    FASTER = "faster"
    SLOWER = "SLOWER"
    PRICE = "PRICE CHANGED"
    FAILS = "FAILS"
    FEWER = "PRICES FEWER"
    ERROR = "LARGER ERROR"

    @property
    def is_regression(self) -> bool:
        return self not in (Change.NONE, Change.FASTER)


def compare(old: Dataset, new: Dataset, threshold: float) -> tuple[TextTable, int]:
    """The table, and how many cells regressed."""
    old_times, new_times = old.samples("wall_s"), new.samples("wall_s")
    cells = [cell for cell in old_times if cell in new.last_rows]
    if not cells:
        raise InputError("the two have no cell in common; compare runs of one config")
    for model in {cell.model for cell in cells}:
        if old.option(model) != new.option(model):
            raise InputError(
                f"the two priced different options ({old.option_line(model)} against "
                f"{new.option_line(model)}); compare runs of one config"
            )
    probed = [cell for cell in cells if _probed(old, new, cell)]
    sensitivity = _probe_sensitivity([old, new], probed)
    rows, regressions = [], 0
    for cell in cells:
        after, raw, corrected = new.last_rows[cell]["status"], None, None
        if cell in new_times:
            after = show_time(median(new_times[cell]), show_value)
            raw = ratio(new_times[cell], old_times[cell])
        if sensitivity and cell in probed:
            corrected = ratio(*(_at_one_speed(side, cell, sensitivity) for side in (new, old)))
        verdict = _verdict(old, new, cell, corrected or raw, threshold)
        regressions += verdict.is_regression
        changes = (raw, corrected) if sensitivity else (raw,)
        before = show_time(median(old_times[cell]), show_value)
        shown = [before, after, *(show_estimate(each) if each else "" for each in changes)]
        rows.append([cell.solver, show_count(cell.steps), str(cell.threads), *shown, verdict.value])

    notes = [INTERVAL_NOTE]
    if sensitivity:
        notes.append(
            "The corrected ratio allows for the core's own speed, and decides where there is one: "
            f"in these runs, times go as the probe beside them to the power {sensitivity:.1f}."
        )
    if any(min(len(old_times[c]), len(new_times[c])) < 4 for c in cells if c in new_times):
        notes.append("A slowdown can be significant only with four samples or more on each side.")
    if unmatched := len(old_times.keys() ^ new_times.keys()):
        notes.append(f"{counted(unmatched, 'cell')} measured on one side only.")
    if old.tuning != new.tuning:
        notes.append(f"The tuning differs: {old.tuning} against {new.tuning}.")
    if old.slow_fftw != new.slow_fftw:
        notes.append(f"The {'old' if old.slow_fftw else 'new'} one was measured {SLOW_FFTW}.")
    ratios = ["new ÷ old", "corrected"] if sensitivity else ["new ÷ old"]
    header = ["solver", "T", "p", "old", "new", *ratios, ""]
    return TextTable("Time per solve on p threads", header, rows, notes), regressions


def _probed(old: Dataset, new: Dataset, cell: Cell) -> bool:
    """Whether the cell's samples have probes that tell of them, and that can be compared."""
    pythons = {side.meta.get("versions", {}).get("python") for side in (old, new)}
    if len(pythons) > 1 or machine_differences(old.meta["machine"], new.meta["machine"]):
        return False
    for side in (old, new):
        rows = side.rows().get(cell)
        if not rows or not all(r["probe_s"] and r["wall_s"] <= _LONGEST_PROBED_S for r in rows):
            return False
    return True


def _probe_sensitivity(sides: list[Dataset], cells: list[Cell]) -> float:
    """The k of time ∝ probe^k, fitted within each run's cells, so that no change between the runs
    enters it. It is 0 unless the data shows it to be more."""
    groups = [
        np.log([(row["probe_s"], row["wall_s"]) for row in side.rows()[cell]]).T
        for side in sides
        for cell in cells
    ]
    freedom = sum(group.shape[1] - 1 for group in groups) - 1
    if freedom < _FEWEST_PROBES:
        return 0.0
    probes, times = np.hstack([group - group.mean(axis=1, keepdims=True) for group in groups])
    if (spread := probes @ probes) < 1e-12:
        return 0.0
    slope = probes @ times / spread
    standard_error = np.sqrt(np.sum((times - slope * probes) ** 2) / freedom / spread)
    return float(min(slope, 1.0)) if slope > 2 * standard_error else 0.0


def _at_one_speed(data: Dataset, cell: Cell, sensitivity: float) -> list[float]:
    return [row["wall_s"] / row["probe_s"] ** sensitivity for row in data.rows()[cell]]


def _verdict(
    old: Dataset, new: Dataset, cell: Cell, change: Estimate | None, threshold: float
) -> Change:
    before, last = old.samples("wall_s")[cell], new.last_rows[cell]
    price = old.samples("price")[cell][0]
    tolerance = price_tolerance(old.option(cell.model), cell.steps, price)
    if last["price"] is not None and not abs(last["price"] - price) <= tolerance:
        return Change.PRICE
    if last["status"] == FAILED:
        return Change.FAILS
    if not change:
        overran = last["status"] == TIMEOUT and last["budget_s"] > (1 + threshold) * max(before)
        return Change.SLOWER if overran else Change.NONE
    return _of_times(change, threshold)


def _of_times(change: Estimate, threshold: float) -> Change:
    if change.confident and change.low > 1 and change.value > 1 + threshold:
        return Change.SLOWER
    if change.confident and change.high < 1 and change.value < 1 / (1 + threshold):
        return Change.FASTER
    return Change.NONE


def same_sets(old: list[SetResults], new: list[SetResults]) -> list[tuple[SetResults, SetResults]]:
    """For each set that both have, with some method and setting in common, the newest of each."""
    pairs: dict[str, tuple[SetResults, SetResults]] = {}
    for one, other in itertools.product(old, new):
        if one.about["sha256"] == other.about["sha256"] and one.rows.keys() & other.rows.keys():
            pairs.setdefault(one.about["sha256"], (one, other))
    return list(pairs.values())


def compare_methods(old: SetResults, new: SetResults, threshold: float) -> tuple[TextTable, int]:
    """As `compare`. Errors are set side by side on the options that both runs priced."""
    newer, rows, regressions = {score.entry: score for score in new.scores}, [], 0
    for before in (score for score in old.scores if score.entry in newer and score.seconds):
        after = newer[before.entry]
        change, errors, verdict = None, ["", ""], Change.FAILS
        if after.seconds:
            change = ratio(after.sample_seconds, before.sample_seconds)
            errors, worse = _errors_side_by_side(old, new, before, after, threshold)
            verdict = worse or _of_times(change, threshold)
        regressions += verdict.is_regression
        times = [*map(show_seconds, (before, after)), show_estimate(change) if change else ""]
        rows.append([*before.entry, *times, *errors, verdict.value])
    header = ["method", "setting", "old", "new", "new ÷ old", "old error", "new error", ""]
    notes = [INTERVAL_NOTE, f"The old ran on {old.machine}; the new on {new.machine}."]
    notes = notes[: 1 + (old.machine != new.machine)]
    if unmatched := len(newer.keys() ^ {score.entry for score in old.scores}):
        notes.append(f"{counted(unmatched, 'setting')} measured on one side only.")
    title = f"Time an option, and RMS error, on {new.options}"
    return TextTable(title, header, rows, notes), regressions


def _errors_side_by_side(
    old: SetResults, new: SetResults, before: Score, after: Score, threshold: float
) -> tuple[list[str], Change | None]:
    one, other = (by_option(side.rows[before.entry]) for side in (old, new))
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
    # Other draws change an RMS error by about 1 / √n of itself, and the largest by far more.
    is_random = any(score.seed or score.note for score in (before, after))
    factor = 1 + threshold + is_random * 3 / math.sqrt(max(len(references), 1))
    grew = (
        is_off[name] > factor * was_off[name] + (new.precision[name] or 0)
        for name in ("rms_error", "max_error")[: 1 if is_random else 2]
    )
    return shown, Change.ERROR if len(references) and any(grew) else None
