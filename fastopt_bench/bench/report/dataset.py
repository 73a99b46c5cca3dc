"""Runs that may share a curve: those of one machine, one option and one tuning."""

import hashlib
import json
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pandas as pd

from fastopt_bench.bench.report.summary import (
    MEASURED,
    MISSING,
    QUANTITIES,
    TOTAL_ENERGY,
    Point,
    meter_source,
    summarise,
)
from fastopt_bench.bench.results.profiles import stored_work_span
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import (
    FFTW_DIRECT,
    FFTW_THROUGH_PYTHON,
    MACHINE_IDENTITY,
    Cell,
    Meta,
    Row,
    fftw_route,
    machine_differences,
    physical_cores,
    plugin_versions,
)
from fastopt_bench.bench.results.tuning import stored_tuning, stored_tuning_name
from fastopt_bench.common.text.display import counted

FIRST_CALL = "with a plugin's first call at some T, which may include compiling"

_SYMBOLS = {"S": "spot", "K": "strike", "E": "years", "r": "rate", "q": "dividend", "vol": "vol"}
_MODEL_ORDER = ("bopm", "topm", "bsm")
_ROW_REASONS = {"energy": "energy_reason", "sim": "sim_reason"}


class Dataset:
    """Its `summary` has one point for each configuration and quantity; runs are never pooled."""

    def __init__(self, runs: list[Run]) -> None:
        self.runs = runs
        self.meta = runs[-1].meta
        self.last_rows: dict[Cell, Row] = {
            cell: run.outcome(cell) for run in runs for cell in run.cells
        }
        self._summaries: dict[str, list[Point]] = {}
        self._points: dict[str, dict[Cell, Point]] = {}

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each configuration and quantity, with `Point`'s fields and the count `n`."""
        points = [point for quantity in QUANTITIES for point in self.all_points(quantity)]
        frame = pd.DataFrame(points, columns=list(Point._fields)).drop(columns="rows")
        return frame.assign(n=frame["samples"].map(len))

    def all_points(self, quantity: str = "wall_s") -> list[Point]:
        """The summary's rows for `quantity`, including the times that are missing."""
        if quantity not in self._summaries:
            self._summaries[quantity] = summarise(self.runs, quantity)
        return self._summaries[quantity]

    def points(self, quantity: str = "wall_s") -> dict[Cell, Point]:
        """The summary's rows that have a value of `quantity`, which may be any numeric column."""
        if quantity not in self._points:
            points = self.all_points(quantity)
            self._points[quantity] = {each.cell: each for each in points if each.kind != MISSING}
        return self._points[quantity]

    def measured(self, quantity: str = "wall_s") -> dict[Cell, Point]:
        """The points from whole solves."""
        return {cell: each for cell, each in self.points(quantity).items() if each.kind == MEASURED}

    def work_span(self) -> dict[Cell, tuple[float, float]]:
        """The counted operations of `fft`: in all, and on its critical path."""
        found = {
            Cell(each["solver"], each["steps"], 1): (each["operations"], each["chain_operations"])
            for run in self.runs
            for each in (*stored_work_span(run.meta), *run.meta.get("work_span", ()))
        }
        return dict(sorted(found.items()))

    @property
    def sampling_checks(self) -> list[dict[str, Any]]:
        """Each has a configuration's fields, and the `ratio` of sampled to whole time."""
        return [check for run in self.runs for check in run.meta.get("sampling_checks", ())]

    @property
    def cores(self) -> int:
        return physical_cores(self.meta["machine"])

    @property
    def tuning(self) -> str:
        """Its name, such as `paper` or `default`."""
        return stored_tuning_name(self.meta)

    @property
    def is_papers_tuning(self) -> bool:
        """Whether the paper's own numbers may be drawn beside these results."""
        return self.tuning == "paper"

    @property
    def as_printed(self) -> bool:
        return stored_tuning(self.meta).as_printed

    @property
    def fft_condition(self) -> str:
        """How the transforms were slowed, or empty if the kernels called FFTW directly."""
        route = fftw_route(self.meta)
        if route == FFTW_DIRECT:
            return ""
        if route == FFTW_THROUGH_PYTHON:
            return "with NumPy's FFT in place of FFTW, which slows each transform"
        return "with each transform slowed by a call through Python"  # release 1.3's fallback

    @property
    def auxiliary(self) -> bool:
        """Whether it holds only the few configurations that `reproduce` ran for one claim."""
        return all(map(_is_auxiliary, self.runs))

    def without_auxiliary(self) -> "Dataset":
        """What its figures show, since auxiliary runs could sway their choice of thread count."""
        if self.auxiliary:
            return self
        return Dataset([run for run in self.runs if not _is_auxiliary(run)])

    @property
    def models(self) -> list[str]:
        """Those with a measured or sampled time."""
        return self.in_model_order(point.model for point in self.points().values() if point.samples)

    @staticmethod
    def in_model_order(models: Iterable[str]) -> list[str]:
        present = set(models)
        return [m for m in _MODEL_ORDER if m in present] + sorted(present - set(_MODEL_ORDER))

    @property
    def style(self) -> str:
        model = self.models[0] if self.models else next(iter(self.meta["options"]))
        return "european" if self.option(model)["style"] == "european" else "american"

    @property
    def name(self) -> str:
        """Stable, and safe as a folder's name."""
        machine = [self.meta["machine"].get(key) for key in MACHINE_IDENTITY]
        identity: list[Any] = [machine, self.meta["options"], self.tuning]
        identity += [part for part in (self.fft_condition, self.plugin_solvers) if part]
        digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
        return f"{self.style}-{self.tuning.split()[0]}-{digest[:6]}"

    @property
    def machine_line(self) -> str:
        return machine_line(self.meta)

    @property
    def substitutes(self) -> dict[str, str]:
        """For a solver of the paper, the one that the latest `reproduce --use` put in its place."""
        planned = [run.meta["reproduce"] for run in self.runs if "reproduce" in run.meta]
        latest: dict[str, Any] = max(
            planned, key=lambda each: each.get("starts", [{}])[-1].get("at", ""), default={}
        )
        return dict(latest.get("use", {}))

    @property
    def plugin_solvers(self) -> dict[str, dict[str, Any]]:
        """What each plugin's solver said of itself, with its `file`, `sha256` and `package`."""
        return {
            name: facts | {key: plugin.get(key) for key in ("file", "sha256", "package")}
            for run in self.runs
            for plugin in run.meta.get("plugins", ())
            for name, facts in plugin["solvers"].items()
        }

    def option(self, model: str) -> dict[str, Any]:
        return next(run.meta["options"][model] for run in self.runs if model in run.meta["options"])

    def option_line(self, model: str) -> str:
        option = self.option(model)
        numbers = " ".join(f"{symbol}={option[name]:.5g}" for symbol, name in _SYMBOLS.items())
        return f"{option['style'].capitalize()} {option['kind']}, {numbers}"

    def meaning(self, metric: str) -> str:
        """What a cache meter counts; where the run does not say, which meter it was."""
        if not (source := meter_source(self.runs, metric)):
            return ""
        meters = (run.meta["meters"].get(metric, {}) for run in reversed(self.runs))
        meanings = (meter.get("meaning") for meter in meters if meter.get("source") == source)
        return next(filter(None, meanings), source)

    def why_missing(self, metric: str) -> str:
        if metric == TOTAL_ENERGY:
            part = "energy_ram_j" if self.points("energy_pkg_j") else "energy_pkg_j"
            lead = "a total needs RAM energy too, and " if part == "energy_ram_j" else ""
            return lead + self.why_missing(part)
        column = _ROW_REASONS.get(metric.partition("_")[0], "counter_reason")
        in_rows = next((row[column] for row in self.runs[-1].rows if row[column]), None)
        stored = self.meta["meters"].get(metric, {}).get("reason")
        return str(stored or in_rows or "the run stopped before measuring it")

    def accuracy(self, model: str) -> dict[str, Any] | None:
        stored = (run.meta.get("accuracy", {}).get(model) for run in reversed(self.runs))
        return next(filter(None, stored), None)


def machine_line(meta: Meta) -> str:
    machine = meta["machine"]
    return f"{machine.get('cpu')}, {counted(physical_cores(machine), 'usable core')}"


def nearest_first(counts: Iterable[int], wanted: int) -> list[int]:
    return sorted(set(counts), key=lambda count: (abs(math.log(count / wanted)), count))


def group_runs(runs: list[Run]) -> list[Dataset]:
    """From runs oldest first, to datasets with the newest first and the auxiliary ones last."""
    groups: list[list[Run]] = []
    for run in reversed(runs):
        if group := next(
            (group for group in groups if all(_joinable(each, run) for each in group)), None
        ):
            group.append(run)
        else:
            groups.append([run])

    def age(group: list[Run]) -> int:
        return min(
            (runs[::-1].index(run) for run in group if not _is_auxiliary(run)), default=len(runs)
        )

    return [Dataset(group[::-1]) for group in sorted(groups, key=age)]


def _is_auxiliary(run: Run) -> bool:
    return bool(run.meta.get("reproduce", {}).get("aside"))


def _joinable(one: Run, other: Run) -> bool:
    options, others = one.meta["options"], other.meta["options"]
    theirs = plugin_versions(other.meta)
    return (
        all(options[model] == others[model] for model in options.keys() & others.keys())
        and all(theirs.get(name, own) == own for name, own in plugin_versions(one.meta).items())
        and stored_tuning_name(one.meta) == stored_tuning_name(other.meta)
        and fftw_route(one.meta) == fftw_route(other.meta)
        and not machine_differences(one.meta["machine"], other.meta["machine"])
    )
