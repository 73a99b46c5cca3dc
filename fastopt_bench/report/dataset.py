"""Runs that may share a curve: those of one machine and one option."""

import hashlib
import json
from typing import Any

from fastopt_bench.store.run import Run
from fastopt_bench.store.schema import MACHINE_IDENTITY, Cell, Row, machine_differences

TOTAL_ENERGY = "energy_total_j"

_ENERGY_PARTS = ("energy_pkg_j", "energy_ram_j")
_MODEL_ORDER = ("bopm", "topm", "bsm")
_ROW_REASONS = {"energy": "energy_reason", "sim": "sim_reason"}


class Dataset:
    """Where several runs measured a cell, the newest stands: samples of runs are never pooled."""

    def __init__(self, runs: list[Run]) -> None:
        self.runs = runs
        self.meta = runs[-1].meta
        self.last_rows: dict[Cell, Row] = {
            cell: rows[-1] for run in runs for cell, rows in run.cells.items()
        }
        self.oversubscribed = {
            cell: any(row["oversubscribed"] for row in samples)
            for run in runs
            for cell in run.cells
            if (samples := run.samples(cell))
        }
        self._samples: dict[str, dict[Cell, list[float]]] = {}

    @property
    def models(self) -> list[str]:
        present = {cell.model for cell in self.samples("wall_s")}
        return [m for m in _MODEL_ORDER if m in present] + sorted(present - set(_MODEL_ORDER))

    @property
    def style(self) -> str:
        return "european" if self.option(self.models[0])["style"] == "european" else "american"

    @property
    def name(self) -> str:
        """Stable, and safe as a folder's name."""
        machine = [self.meta["machine"].get(key) for key in MACHINE_IDENTITY]
        digest = hashlib.sha256(json.dumps([machine, self.meta["options"]]).encode()).hexdigest()
        return f"{self.style}-{digest[:6]}"

    @property
    def machine_line(self) -> str:
        machine = self.meta["machine"]
        return f"{machine.get('cpu')}, {machine.get('usable_cores')} usable cores"

    def option(self, model: str) -> dict[str, Any]:
        return next(run.meta["options"][model] for run in self.runs if model in run.meta["options"])

    def option_line(self, model: str) -> str:
        option = self.option(model)
        symbols = {
            "S": "spot",
            "K": "strike",
            "E": "years",
            "r": "rate",
            "q": "dividend",
            "vol": "vol",
        }
        numbers = " ".join(f"{symbol}={option[name]:.5g}" for symbol, name in symbols.items())
        return f"{option['style'].capitalize()} {option['kind']}, {numbers}"

    def samples(self, metric: str) -> dict[Cell, list[float]]:
        if metric not in self._samples:
            self._samples[metric] = {}
            source = self.source(metric)
            for run in self.runs:
                if _source(run, metric) == source:  # other events or cache sizes count other things
                    self._samples[metric] |= _samples_of(run, metric)
        return self._samples[metric]

    def source(self, metric: str) -> str | None:
        measured = (run for run in reversed(self.runs) if _samples_of(run, metric))
        return next((_source(run, metric) for run in measured), None)

    def why_missing(self, metric: str) -> str:
        if metric == TOTAL_ENERGY:
            part = "energy_ram_j" if self.samples("energy_pkg_j") else "energy_pkg_j"
            lead = "a total needs RAM energy too, and " if part == "energy_ram_j" else ""
            return lead + self.why_missing(part)
        column = _ROW_REASONS.get(metric.partition("_")[0], "counter_reason")
        in_rows = next((row[column] for row in self.runs[-1].rows if row[column]), None)
        stored = self.meta["meters"].get(metric, {}).get("reason")
        return str(stored or in_rows or "the run stopped before measuring it")

    def accuracy(self, model: str) -> dict[str, Any] | None:
        stored = (run.meta.get("accuracy", {}).get(model) for run in reversed(self.runs))
        return next(filter(None, stored), None)


def group_runs(runs: list[Run]) -> list[Dataset]:
    """From runs oldest first, to datasets with the newest first."""
    groups: list[list[Run]] = []
    for run in reversed(runs):
        if group := next((group for group in groups if _joinable(group[0], run)), None):
            group.append(run)
        else:
            groups.append([run])
    return [Dataset(group[::-1]) for group in groups]


def _joinable(one: Run, other: Run) -> bool:
    options, others = one.meta["options"], other.meta["options"]
    same_options = all(options[model] == others[model] for model in options.keys() & others.keys())
    return same_options and not machine_differences(one.meta["machine"], other.meta["machine"])


def _source(run: Run, metric: str) -> str | None:
    return run.meta["meters"].get(metric, {}).get("source") if "misses" in metric else None


def _samples_of(run: Run, metric: str) -> dict[Cell, list[float]]:
    parts = _ENERGY_PARTS if metric == TOTAL_ENERGY else (metric,)
    found = {}
    for cell in run.cells:
        readings = ([row[part] for part in parts] for row in run.samples(cell))
        if values := [sum(reading) for reading in readings if None not in reading]:
            found[cell] = values
    return found
