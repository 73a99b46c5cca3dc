"""What any report has: one self-contained HTML page, with its figures, tables and facts."""

import base64
from collections.abc import Callable
from typing import Any

import jinja2
import yaml
from matplotlib.figure import Figure

from fastopt_bench.drawing import render
from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.figures.accuracy import accuracy_table
from fastopt_bench.report.figures.catalogue import Drawing
from fastopt_bench.report.growth import crossover_table, growth_table
from fastopt_bench.report.published import Published
from fastopt_bench.report.scaling import scaling_table
from fastopt_bench.report.summary import distances_table
from fastopt_bench.report.table import TextTable


def fill(template: str, filters: dict[str, Callable[..., str]], **values: Any) -> str:
    """`template` is a path in the package, and extends report/page.html.j2."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fastopt_bench", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= filters | {"png": _png}
    return environment.get_template(template).render(**values)


def _png(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(render(figure, "png")).decode()


def details(
    data: Dataset, published: Published, drawn: list[Drawing], is_main: bool = False
) -> dict[str, Any]:
    tables = [
        scaling_table(data, published),
        growth_table(data),
        crossover_table(data),
        accuracy_table(data),
    ]
    tables += [] if is_main else [distances_table(data)]
    facts = [[key.replace("_", " "), _plain(value)] for key, value in data.meta["machine"].items()]
    meters = [[name, _meter(meter)] for name, meter in data.meta["meters"].items()]
    return {
        "title": f"{data.style.capitalize()} options on {data.machine_line}; tuning: {data.tuning}",
        "figures": [each for each in drawn if each.figure],
        "left_out": [each for each in drawn if not each.figure],
        "tables": [table for table in tables if table.rows],
        "facts": [TextTable("Machine", [], facts), TextTable("Meters", [], meters)],
        "runs": [(run.path.name, _settings(run.meta)) for run in data.runs],
    }


def _meter(meter: dict[str, Any]) -> str:
    said = (meter.get(key) for key in ("source", "meaning", "caution"))
    return "; ".join(filter(None, said)) or f"not measured: {meter['reason']}"


def _plain(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {each}" for key, each in value.items())
    return (
        ", ".join(map(str, value))
        if isinstance(value, list)
        else str("unknown" if value is None else value)
    )


def _settings(meta: dict[str, Any]) -> str:
    keys = ("created", "commit", "reproduce", "config", "plugins", "options", "idle", "versions")
    shown = {key: meta[key] for key in (*keys, "fftw", "resumes") if key in meta}
    return yaml.safe_dump(shown, sort_keys=False, default_flow_style=None, allow_unicode=True)
