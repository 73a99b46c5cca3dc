"""The summary table's rows for an accuracy run: the time and errors of each method and setting."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastopt_bench.bench.report.statistics import Estimate, median
from fastopt_bench.bench.results.run import AccuracyRun
from fastopt_bench.bench.results.schema import (
    BY_OPTION,
    DECLINED,
    FAILED,
    OK,
    PRICED,
    SKIPPED,
    Entry,
    Row,
    setting_text,
)

MEASURES = ("rms_error", "rms_relative_error", "max_error", "max_relative_error")

FEWEST_FOR_AN_INTERVAL = 5  # options
_RESAMPLES = 400
_WORST_OPTIONS = 3
_LARGEST_ERROR = 1e100  # so that its square does not overflow

Priced = dict[str, NDArray[Any]]  # `by_option` for the options that were priced, with `errors`


class Score(NamedTuple):
    """One method at one setting. The fields up to `run` are the keys of `accuracy --json`."""

    method: str
    setting: Any
    priced: int = 0
    declined: int = 0
    failed: int = 0
    seconds: float | None = None  # per option
    rms_error: float | None = None
    rms_relative_error: float | None = None
    max_error: float | None = None
    max_relative_error: float | None = None
    median_error: float | None = None
    subsample: bool = False
    rms_error_interval: tuple[float, float] | None = None  # for a subsample
    rms_relative_error_interval: tuple[float, float] | None = None
    rms_standard_error: float | None = None  # of the standard errors that the method returned
    batch: bool = False
    seed: int | None = None
    sample_seconds: tuple[float, ...] = ()
    reason: str | None = None  # why the setting failed, or why its first unpriced option did
    note: str | None = None
    worst_options: tuple[dict[str, Any], ...] = ()
    run: str = ""
    status: str = OK

    @property
    def entry(self) -> Entry:
        return Entry(self.method, setting_text(self.setting))

    @property
    def estimate(self) -> Estimate:
        """The time per option, with its interval. The score must have a time."""
        assert self.seconds is not None
        return median(self.sample_seconds)._replace(value=self.seconds)


def error_measures(errors: ArrayLike, references: ArrayLike, least_worth: float) -> dict[str, Any]:
    """An option that is worth less than `least_worth` has no relative error."""
    found: dict[str, Any] = dict.fromkeys(MEASURES)
    for name, values in _absolute_and_relative(errors, references, least_worth).items():
        if values.size:
            found |= {f"rms_{name}": _rms(values), f"max_{name}": float(values.max())}
    return found


def scores_of(run: AccuracyRun) -> list[Score]:
    """In the order of the methods and their settings. A setting that was skipped has none."""
    scores = []
    for name, facts in run.meta["methods"].items():
        widest: Priced | None = None  # the coarser setting that priced the most options
        for setting in facts["settings"]:
            score = Score(name, setting, batch=facts["batch"], run=run.path.name)
            rows = run.cells.get(score.entry)
            if not rows or rows[-1]["status"] == SKIPPED:
                continue
            score, priced = _scored(score, rows, run.meta["set"], widest)
            scores.append(score)
            if priced and (widest is None or score.priced >= len(widest["prices"])):
                widest = priced
    return scores


def stored_points(run: AccuracyRun) -> list[dict[str, Any]]:
    """The scores as a sweep keeps them in its metadata, with the keys of earlier releases too."""
    return [
        score._replace(worst_options=(), run="")._asdict()
        | {"setting": score.entry.setting, "wall_s": score.sample_seconds}
        | {"worst": score.max_error, "median": score.median_error}
        for score in scores_of(run)
        if score.seconds
    ]


def by_option(rows: list[Row]) -> dict[str, NDArray[Any]]:
    """The per-option columns of one setting's samples, concatenated."""
    joined = {name: [each for row in rows for each in row[name] or ()] for name in BY_OPTION}
    numeric = ("references", "prices", "standard_errors")
    return {name: np.array(joined[name], float if name in numeric else object) for name in joined}


def _scored(
    score: Score, rows: list[Row], of_set: dict[str, Any], coarser: Priced | None
) -> tuple[Score, Priced | None]:
    if rows[-1]["status"] != OK:
        failure = {name: rows[-1][name] for name in ("status", "reason")}
        return score._replace(failed=of_set["count"], **failure), None
    each = by_option(rows)
    counts = {name: int(np.sum(each["outcomes"] == name)) for name in (PRICED, DECLINED, FAILED)}
    unpriced = np.flatnonzero(each["outcomes"] == (FAILED if counts[FAILED] else DECLINED))
    fields: dict[str, Any] = counts | {
        "subsample": len(each["outcomes"]) < of_set["count"],
        "seed": rows[-1]["seed"],
        "note": next(filter(None, (row["note"] for row in rows)), None),
        "reason": next((f"{each['whys'][n]}, for {each['options'][n]}" for n in unpriced), None),
    }
    if not counts[PRICED]:
        return score._replace(**fields), None
    priced = {name: values[each["outcomes"] == PRICED] for name, values in each.items()}
    priced["errors"] = np.minimum(np.abs(priced["prices"] - priced["references"]), _LARGEST_ERROR)
    fields |= _times(rows, of_set["count"]) | _errors(priced, of_set["least_worth"])
    if fields["subsample"]:
        fields |= _intervals(priced, coarser, of_set["least_worth"])
    return score._replace(**fields), priced


def _times(rows: list[Row], count: int) -> dict[str, Any]:
    """The median of the samples that had the whole set; if none had, the mean over all options."""
    timed = [row for row in rows if row["options_timed"]]
    whole = [row["wall_s"] for row in timed if row["options_tried"] == count]
    parts, weights = ([row[name] for row in timed] for name in ("wall_s", "options_timed"))
    seconds = np.median(whole) if whole else np.average(parts, weights=weights)
    return {"seconds": float(seconds), "sample_seconds": tuple(whole or parts)}


def _errors(priced: Priced, least_worth: float) -> dict[str, Any]:
    errors, prices, references = priced["errors"], priced["prices"], priced["references"]
    found = error_measures(errors, references, least_worth)
    found["median_error"] = float(np.median(errors))
    if (given := priced["standard_errors"][np.isfinite(priced["standard_errors"])]).size:
        found["rms_standard_error"] = _rms(np.minimum(np.abs(given), _LARGEST_ERROR))
    found["worst_options"] = tuple(
        {"row": priced["set_rows"][n], "option": priced["options"][n]}
        | {"price": float(prices[n]), "reference": float(references[n])}
        for n in np.argsort(-errors, kind="stable")[:_WORST_OPTIONS]
    )
    return found


def _intervals(priced: Priced, coarser: Priced | None, least_worth: float) -> dict[str, Any]:
    """A 95% bootstrap interval of each RMS error, widened for what the subsample has missed.

    A few options often dominate a method's error, and resampling the others cannot reveal them. A
    coarser setting has priced more options, and shows by what factor this subsample is biased.
    """
    draw, found = np.random.default_rng(0), {}
    wider = coarser or priced
    inside = np.isin(wider["set_rows"].astype(int), priced["set_rows"].astype(int))
    on_all, on_these = (
        error_measures(wider["errors"][rows], wider["references"][rows], least_worth)
        for rows in (slice(None), inside)
    )
    for name, values in _absolute_and_relative(
        priced["errors"], priced["references"], least_worth
    ).items():
        if values.size >= FEWEST_FOR_AN_INTERVAL:
            squares, size = values**2, values.size
            sums = [squares[draw.integers(size, size=size)].sum() for _ in range(_RESAMPLES)]
            low, high = np.quantile(np.sqrt(np.divide(sums, size)), [0.025, 0.975]).tolist()
            key = f"rms_{name}"
            factor = on_all[key] / on_these[key] if on_these[key] else 1.0
            found[f"{key}_interval"] = low * min(factor, 1), high * max(factor, 1)
    return found


def _absolute_and_relative(
    errors: Any, references: Any, least_worth: float
) -> dict[str, NDArray[Any]]:
    errors, references = np.asarray(errors), np.asarray(references)
    worth = references > least_worth
    return {"error": errors, "relative_error": errors[worth] / references[worth]}


def _rms(values: NDArray[Any]) -> float:
    return float(np.sqrt(np.mean(values**2)))
