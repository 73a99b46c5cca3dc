"""The numbers behind a figure, as rows of a CSV file."""

from collections.abc import Iterable
from typing import Any

from fastopt_bench.bench.accuracy.results import SetResults
from fastopt_bench.bench.accuracy.scores import MEASURES
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.published import SPEED_UP, Ranges
from fastopt_bench.bench.report.statistics import Estimate
from fastopt_bench.bench.results.schema import Cell

Points = list[dict[str, Any]]

_COUNTS = ("priced", "declined", "failed", "subsample")


def curve_points(data: Dataset, metrics: Iterable[str], cells: list[Cell]) -> Points:
    return [
        _point(data, cell, metric, metric, data.estimates(metric)[cell])
        for metric in metrics
        for cell in cells
        if cell in data.estimates(metric)
    ]


def speedup_points(data: Dataset, leads: dict[Cell, Estimate]) -> Points:
    return [_point(data, cell, "wall_s", SPEED_UP, lead) for cell, lead in leads.items()]


def accuracy_points(results: SetResults) -> Points:
    """An error under its precision is as measured, and says only that it is that small."""
    return [
        {"method": score.method, "setting": score.entry.setting, "wall_s": score.seconds}
        | {"worst_error": score.max_error, "median_error": score.median_error}
        | {name: getattr(score, name) for name in (*MEASURES, *_COUNTS)}
        | dict(zip(("low", "high"), score.rms_relative_error_interval or ("", ""), strict=True))
        | {f"{name}_precision": results.precision[name] for name in results.measures}
        for score in results.scores
        if score.seconds
    ]


def projected_points(by_quantity: dict[str, Ranges]) -> Points:
    """With the columns of a measured point, but no value."""
    return [
        _cell(cell)
        | {"quantity": f"projected_{quantity}", "value": None, "low": low, "high": high}
        | {"interval": "projection", "samples": 0, "oversubscribed": False}
        for quantity, ranges in by_quantity.items()
        for cell, (low, high) in ranges.items()
    ]


def work_span_points(graphs: dict[Cell, tuple[float, float]]) -> Points:
    return [
        _cell(cell) | {"work_s": work, "span_s": span, "parallelism": work / span}
        for cell, (work, span) in graphs.items()
    ]


def _cell(cell: Cell) -> dict[str, Any]:
    return {
        "solver": cell.solver,
        "model": cell.model,
        "steps": cell.steps,
        "threads": cell.threads,
    }


def _point(
    data: Dataset, cell: Cell, metric: str, quantity: str, estimate: Estimate
) -> dict[str, Any]:
    """A lower bound has no value, so that it cannot be plotted as one by mistake."""
    bound = estimate.is_bound
    return _cell(cell) | {
        "quantity": quantity,
        "value": None if bound else estimate.value,
        "low": estimate.low,
        "high": None if bound else estimate.high,
        "interval": "lower bound" if bound else "95%" if estimate.confident else "range",
        "samples": len(data.samples(metric).get(cell, ())),
        "oversubscribed": data.crowded(cell, metric),
    }
