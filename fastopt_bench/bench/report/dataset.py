"""Runs that may share a curve: those of one machine, one option and one tuning."""

import hashlib
import json
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pandas as pd

from fastopt_bench.bench.report.statistics import Estimate, median, more_than, ratio
from fastopt_bench.bench.report.summary import (
    MEASURED,
    MISSING,
    QUANTITIES,
    REPRODUCE_KEY,
    TOTAL_ENERGY,
    Point,
    meter_source,
    same_code,
    summarise,
)
from fastopt_bench.bench.results.profiles import profiled, stored_work_span
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import (
    FFTW_DIRECT,
    LOWER_BOUNDS,
    MACHINE_IDENTITY,
    Cell,
    Row,
    fftw_route,
    machine_differences,
    mostly_took_turns,
    physical_cores,
    plugin_versions,
)
from fastopt_bench.bench.results.tuning import stored_tuning, stored_tuning_name
from fastopt_bench.common.text.display import counted

SLOW_FFTW = "with each transform slowed by a call through Python"
FIRST_CALL = "with a plugin's first call at some T, which may include compiling"

_ENERGY_PARTS = ("energy_pkg_j", "energy_ram_j")
_SYMBOLS = {"S": "spot", "K": "strike", "E": "years", "r": "rate", "q": "dividend", "vol": "vol"}
_MODEL_ORDER = ("bopm", "topm", "bsm")
_ROW_REASONS = {"energy": "energy_reason", "sim": "sim_reason"}


class Dataset:
    """Where several runs measured a cell, one stands: samples of runs are never pooled."""

    def __init__(self, runs: list[Run]) -> None:
        self.runs = runs
        self.meta = runs[-1].meta
        self.last_rows: dict[Cell, Row] = {
            cell: run.outcome(cell) for run in runs for cell in run.cells
        }
        self._points: dict[str, dict[Cell, Point]] = {}
        self._rows: dict[str, dict[Cell, list[Row]]] = {}
        self._samples: dict[str, dict[Cell, list[float]]] = {}
        self._estimates: dict[str, dict[Cell, Estimate]] = {}
        self._profiled: dict[tuple[str, str, str], dict[int, float]] = {}

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each configuration and quantity, with `Point`'s fields and the count `n`."""
        points = [point for quantity in QUANTITIES for point in summarise(self.runs, quantity)]
        frame = pd.DataFrame(points, columns=list(Point._fields)).drop(columns="rows")
        return frame.assign(n=frame["samples"].map(len))

    def points(self, quantity: str = "wall_s") -> dict[Cell, Point]:
        """The summary's rows that have a value of `quantity`, which may be any numeric column."""
        if quantity not in self._points:
            points = summarise(self.runs, quantity)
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
    def all_threads(self) -> bool:
        """Whether its loops ran on all the threads that they were given."""
        return stored_tuning(self.meta).all_threads

    @property
    def as_printed(self) -> bool:
        return stored_tuning(self.meta).as_printed

    @property
    def slow_fftw(self) -> bool:
        return fftw_route(self.meta) != FFTW_DIRECT

    @property
    def auxiliary(self) -> bool:
        """Whether it only holds the few cells that `reproduce` took for a claim of their own."""
        return all(map(_is_auxiliary, self.runs))

    def without_auxiliary(self) -> "Dataset":
        """What its figures show. Those few cells would draw the figures to their thread count."""
        return (
            self
            if self.auxiliary
            else Dataset([run for run in self.runs if not _is_auxiliary(run)])
        )

    @cached_property
    def drift(self) -> float:
        """How many times as long fixed work took in slow moments as in fast ones, by deciles."""
        probes = sorted(row["probe_s"] for run in self.runs for row in run.rows if row["probe_s"])
        tenth = len(probes) // 10
        return probes[-1 - tenth] / probes[tenth] if probes else 1.0

    @property
    def models(self) -> list[str]:
        present = {cell.model for cell in self.measured()}
        return [m for m in _MODEL_ORDER if m in present] + sorted(present - set(_MODEL_ORDER))

    @property
    def style(self) -> str:
        return "european" if self.option(self.models[0])["style"] == "european" else "american"

    @property
    def name(self) -> str:
        """Stable, and safe as a folder's name."""
        machine = [self.meta["machine"].get(key) for key in MACHINE_IDENTITY]
        identity = [machine, self.meta["options"], self.tuning]
        identity += filter(None, [self.slow_fftw, self.plugin_solvers])
        digest = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
        return f"{self.style}-{self.tuning.split()[0]}-{digest[:6]}"

    @property
    def machine_line(self) -> str:
        return machine_line(self.meta)

    @property
    def substitutes(self) -> dict[str, str]:
        """By contestant, the solver that the latest `reproduce` put in its place."""
        planned = [run.meta[REPRODUCE_KEY] for run in self.runs if REPRODUCE_KEY in run.meta]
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

    def option_parts(self, model: str) -> tuple[str, str]:
        """The option in words, and its numbers."""
        option = self.option(model)
        numbers = " ".join(f"{symbol}={option[name]:.5g}" for symbol, name in _SYMBOLS.items())
        return f"{option['style'].capitalize()} {option['kind']}", numbers

    def option_line(self, model: str) -> str:
        return ", ".join(self.option_parts(model))

    def rows(self, metric: str = "wall_s") -> dict[Cell, list[Row]]:
        """For each cell, the samples with a reading of `metric` in the run that stands."""
        if metric not in self._rows:
            standing: dict[Cell, tuple[Run, list[Row]]] = {}
            source = self.source(metric)
            for run in self.runs:
                if _source(run, metric) == source:  # other events or cache sizes count other things
                    for cell, rows in _rows_with(run, metric).items():
                        if cell not in standing or _replaces(run, rows, *standing[cell]):
                            standing[cell] = run, rows
            self._rows[metric] = {cell: rows for cell, (_, rows) in standing.items()}
        return self._rows[metric]

    def samples(self, metric: str) -> dict[Cell, list[float]]:
        if metric not in self._samples:
            self._samples[metric] = {
                cell: [sum(row[part] for part in _parts(metric)) for row in rows]
                for cell, rows in self.rows(metric).items()
            }
        return self._samples[metric]

    def stopped(self, metric: str) -> dict[Cell, Row]:
        """For each cell with no sample of `metric`, the stopped solve that had used most of it."""
        rows = [
            (_lower_bound(row, metric), cell, row)
            for run in self.runs
            for cell, (*_, row) in run.cells.items()
            if cell not in self.rows(metric)
        ]
        return {cell: row for bound, cell, row in sorted(rows, key=lambda e: e[0]) if bound > 0}

    def basis(self, cell: Cell, metric: str) -> list[Row]:
        """The rows that the cell's estimate rests on."""
        return self.rows(metric).get(cell) or [
            self.stopped(metric).get(cell) or self.last_rows[cell]
        ]

    def estimates(self, metric: str) -> dict[Cell, Estimate]:
        """Each cell's median, or else its lower bound."""
        if metric not in self._estimates:
            found = {cell: median(each) for cell, each in self.samples(metric).items()}
            stopped = self.stopped(metric).items()
            found |= {cell: more_than(_lower_bound(row, metric)) for cell, row in stopped}
            self._estimates[metric] = found
        return self._estimates[metric]

    def milliseconds(self, cell: Cell) -> Estimate:
        return self.estimates("wall_s")[cell].mapped(lambda seconds: seconds * 1e3)

    def ratio(self, metric: str, above: Cell, below: Cell) -> Estimate:
        """`below` has samples. A lower bound is set against the upper end of their interval."""
        if above in self.samples(metric):
            return ratio(self.samples(metric)[above], self.samples(metric)[below])
        return more_than(self.estimates(metric)[above].value / self.estimates(metric)[below].high)

    def crowded(self, cell: Cell, metric: str = "wall_s") -> bool:
        """Whether the cell's threads were short of cores, or took turns for another reason."""
        rows = self.basis(cell, metric)
        return mostly_took_turns(rows) or any(map(self._short_of_cores, rows))

    def crowding(self, cells: Iterable[Cell], too_many: str = "oversubscribed") -> str:
        """In what way some of `cells` were crowded, for a label. Empty if none was."""
        ways = {
            too_many if any(map(self._short_of_cores, self.basis(cell, "wall_s"))) else "took turns"
            for cell in filter(self.crowded, cells)
        }
        return ", or ".join(sorted(ways))

    def _short_of_cores(self, row: Row) -> bool:
        if row["oversubscribed"] or row["short_of_cores"] is not None:
            return bool(row["oversubscribed"] or row["short_of_cores"])
        # Release 1.0 pinned on Linux exactly when each thread had a physical core.
        machine = self.meta["machine"]
        unpinned = row["pinned"] is False and machine.get("system") == "Linux"
        return bool(unpinned or row["threads"] > (machine.get("physical_cores") or row["threads"]))

    def rests_on_a_first_call(self, cell: Cell, metric: str = "wall_s") -> bool:
        return any(row["first_call"] for row in self.basis(cell, metric))

    def threads_used(self, cell: Cell, metric: str = "wall_s") -> int | None:
        """None for a run that did not record it."""
        return max(row["threads_used"] or 0 for row in self.basis(cell, metric)) or None

    def source(self, metric: str) -> str | None:
        return meter_source(self.runs, metric)

    def meaning(self, metric: str) -> str:
        """What a cache meter counts; where the run does not say, which meter it was."""
        if not (source := self.source(metric)):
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

    def profiled(self, solver: str, part: str, cost: str) -> dict[int, float]:
        """By T, what a part of a solve costs. It is no measurement of a cell."""
        if (key := (solver, part, cost)) not in self._profiled:
            self._profiled[key] = profiled(self.runs, *key)
        return self._profiled[key]

    def accuracy(self, model: str) -> dict[str, Any] | None:
        stored = (run.meta.get("accuracy", {}).get(model) for run in reversed(self.runs))
        return next(filter(None, stored), None)


def machine_line(meta: dict[str, Any]) -> str:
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
    return bool(run.meta.get(REPRODUCE_KEY, {}).get("aside"))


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


def _replaces(newer: Run, rows: list[Row], older: Run, older_rows: list[Row]) -> bool:
    """The newer run stands, except that `reproduce` and a sweep of the same code fill each
    other's gaps: there the more samples stand, and on a tie those that `reproduce` took in turn
    with their rivals'."""
    planned = [REPRODUCE_KEY in run.meta for run in (newer, older)]
    if any(planned) and same_code(newer.meta, older.meta):
        return (len(rows), planned[0]) >= (len(older_rows), planned[1])
    return True


def _source(run: Run, metric: str) -> str | None:
    return run.meta["meters"].get(metric, {}).get("source") if "misses" in metric else None


def _parts(metric: str) -> tuple[str, ...]:
    return _ENERGY_PARTS if metric == TOTAL_ENERGY else (metric,)


def _lower_bound(row: Row, metric: str) -> float:
    """0 if the row has none."""
    parts = [row[LOWER_BOUNDS[part]] if part in LOWER_BOUNDS else None for part in _parts(metric)]
    return sum(filter(None, parts)) if all(parts) else 0.0


def _rows_with(run: Run, metric: str) -> dict[Cell, list[Row]]:
    parts = _parts(metric)
    return {
        cell: rows
        for cell in run.cells
        if (
            rows := [
                row for row in run.trusted_samples(cell) if all(row[p] is not None for p in parts)
            ]
        )
    }
