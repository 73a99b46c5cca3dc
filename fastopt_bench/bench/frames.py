"""Stored runs as DataFrames, at each level of `load_results`."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from fastopt_bench.bench.accuracy.results import SetResults, group_accuracy_runs
from fastopt_bench.bench.accuracy.scores import MEASURES, scores_of
from fastopt_bench.bench.accuracy.sets import as_frame, parse_option
from fastopt_bench.bench.report.dataset import Dataset, group_runs
from fastopt_bench.bench.report.summary import MEASURED, MISSING
from fastopt_bench.bench.results.folder import stored_at
from fastopt_bench.bench.results.run import AccuracyRun, Run
from fastopt_bench.bench.results.schema import PRICED, Cell, physical_cores, plugin_versions
from fastopt_bench.bench.results.tuning import released_tuning_name, stored_tuning

_OPTION_FIELDS = ("kind", "style", "spot", "strike", "years", "rate", "dividend", "vol")
_PER_OPTION = {  # the stored lists, and their names as columns
    "set_rows": "set_row",
    "references": "reference",
    "outcomes": "outcome",
    "prices": "price",
    "standard_errors": "standard_error",
    "whys": "reason",
}


def frames_at(path: Path, level: str, warn: Callable[[str], None]) -> Iterator[pd.DataFrame]:
    runs = stored_at(path, warn, by_option=level == "sample")
    if level == "sample":
        for run in runs:
            yield _sweep_samples(run) if isinstance(run, Run) else _accuracy_samples(run)
        return
    if level == "summary":
        sweeps = [run for run in runs if isinstance(run, Run) and run.cells]
        yield from map(_sweep_summary, group_runs(sweeps))
    for results in group_accuracy_runs([r for r in runs if isinstance(r, AccuracyRun)], warn):
        frame = _accuracy_summary(results) if level == "summary" else _options(results)
        meta = results.runs[-1].meta
        yield frame.assign(
            set=results.about["name"],
            threads=meta["config"]["threads"][0],
            machine=meta["machine"].get("cpu"),
        )


def _samples(run: Run | AccuracyRun) -> pd.DataFrame:
    meta = run.meta
    frame: pd.DataFrame = run.table().to_pandas()
    return frame.assign(
        run=run.path.name,
        created=pd.Timestamp(meta["created"]),
        commit=meta.get("commit"),
        machine=meta["machine"].get("cpu"),
        cores=physical_cores(meta["machine"]),
    )


def _sweep_samples(run: Run) -> pd.DataFrame:
    frame, meta = _samples(run), run.meta
    hashes = {name: sha256 for name, (sha256, _) in plugin_versions(meta).items()}
    options = {
        field: frame["model"].map({model: each[field] for model, each in meta["options"].items()})
        for field in _OPTION_FIELDS
    }
    return frame.assign(
        tuning=released_tuning_name(meta),
        as_printed=stored_tuning(meta).as_printed,
        plugin_sha256=frame["solver"].map(hashes).astype(object),
        **options,
    )


def _accuracy_samples(run: AccuracyRun) -> pd.DataFrame:
    frame, scores = _samples(run), {score.entry: score for score in scores_of(run)}
    own = [scores.get(entry) for entry, rows in run.cells.items() for _ in rows]
    names = ("seconds", "priced", "declined", "failed", "subsample", *MEASURES)
    plugins = {name: facts["plugin"] or {} for name, facts in run.meta["methods"].items()}
    return frame.assign(
        set=run.meta["set"]["name"],
        plugin_sha256=[plugins[method].get("sha256") for method in frame["method"]],
        **{name: [getattr(score, name, None) for score in own] for name in names},
    )


def _sweep_summary(data: Dataset) -> pd.DataFrame:
    """The rows of times, each with the medians of all that was measured in whole solves."""
    summary, cell = data.summary, list(Cell._fields)
    measured = summary[summary["kind"] == MEASURED]
    medians = measured.pivot(index=cell, columns="quantity", values="value")
    times = summary[summary["quantity"] == "wall_s"].join(medians, on=cell)
    return times.assign(
        machine=data.meta["machine"].get("cpu"),
        tuning=released_tuning_name(data.meta),
        option=times["model"].map(data.option_line),
    )


def _accuracy_summary(results: SetResults) -> pd.DataFrame:
    rows = []
    for score in results.scores:
        row = score._asdict() | {"quantity": "wall_s", "kind": MISSING}
        if score.seconds:
            row |= score.estimate._asdict() | {"kind": MEASURED, "samples": score.sample_seconds}
        rows.append(row | {"n": len(score.sample_seconds)})
    settings = pd.Series([score.setting for score in results.scores], dtype=object)
    return pd.DataFrame(rows).assign(setting=settings)  # so that 32 does not become 32.0


def _options(results: SetResults) -> pd.DataFrame:
    parts = []
    for score in results.scores:
        part = pd.DataFrame(results.per_option[score.entry])
        settings = pd.Series([score.setting] * len(part), dtype=object)
        parts.append(part.assign(method=score.method, setting=settings, run=score.run))
    frame = pd.concat(parts, ignore_index=True).rename(columns=_PER_OPTION)
    codes, texts = pd.factorize(frame.pop("options"))
    fields = as_frame([parse_option(text) for text in texts]).iloc[codes].reset_index(drop=True)
    error = (frame["price"] - frame["reference"]).abs().where(frame["outcome"] == PRICED)
    worth = frame["reference"].where(frame["reference"] > results.about["least_worth"])
    frame = frame.assign(error=error, relative_error=error / worth).astype({"set_row": int})
    return pd.concat([frame, fields], axis="columns")
