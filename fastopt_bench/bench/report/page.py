"""What any report has: one self-contained HTML page, with its figures, tables and facts."""

import base64
from collections.abc import Callable
from typing import Any

import jinja2
import yaml
from matplotlib.figure import Figure

from fastopt_bench.bench.accuracy.results import SetResults, of_sweep
from fastopt_bench.bench.accuracy.tables import fastest_table, scores_table, worst_options
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.figures.accuracy import accuracy_figure
from fastopt_bench.bench.report.figures.catalogue import Drawing
from fastopt_bench.bench.report.growth import crossover_table, growth_table
from fastopt_bench.bench.report.published import Published
from fastopt_bench.bench.report.scaling import scaling_table
from fastopt_bench.bench.report.sweep_tables import distances_table
from fastopt_bench.bench.report.table import TextTable
from fastopt_bench.common.drawing import render

_DISTURBING_CORES = 0.5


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
        *map(fastest_table, filter(None, [of_sweep(data)])),
    ]
    tables += [] if is_main else [distances_table(data)]
    return {
        "title": f"{data.style.capitalize()} options on {data.machine_line}; tuning: {data.tuning}",
        "figures": [each for each in drawn if each.figure],
        "left_out": [each for each in drawn if not each.figure],
        "tables": [table for table in tables if table.rows],
        "facts": _facts(data.meta),
        "runs": [(run.path.name, _settings(run.meta)) for run in data.runs],
    }


def accuracy_page(sets: list[SetResults], notices: list[str]) -> str:
    """The report of a folder that holds no sweep."""
    values = {"machine": sets[0].machine, "notices": notices, "main": None, "others": []}
    return fill("bench/report/page.html.j2", {}, accuracy=accuracy_details(sets), **values)


def accuracy_details(sets: list[SetResults]) -> list[dict[str, Any]]:
    return list(map(_of_set, sets))


def _of_set(results: SetResults) -> dict[str, Any]:
    timed = results.timed_methods
    methods = [[name, results.facts[name]["summary"]] for name in results.methods]
    idle = (run.meta["idle"]["other_cores"] for run in results.runs)
    return {
        "results": results,
        "busy_cores": [f"{cores:.1f}" for cores in idle if cores > _DISTURBING_CORES],
        "figure": timed and accuracy_figure(results, timed),
        "stacked": timed and accuracy_figure(results, timed, stacked=True),
        "tables": [each for each in (fastest_table(results), scores_table(results)) if each.rows],
        "worst": worst_options(results, most=3),
        "left_out": [],
        "facts": [TextTable("Methods", [], methods), *_facts(results.runs[-1].meta)],
        "runs": [(run.path.name, _settings(run.meta)) for run in results.runs],
    }


def _facts(meta: dict[str, Any]) -> list[TextTable]:
    facts = [[key.replace("_", " "), _plain(value)] for key, value in meta["machine"].items()]
    meters = [[name, _meter(meter)] for name, meter in meta["meters"].items()]
    return [TextTable("Machine", [], facts), TextTable("Meters", [], meters)]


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
    shown = {key: meta[key] for key in (*keys, "fftw", "resumes", "set", "methods") if key in meta}
    return yaml.safe_dump(shown, sort_keys=False, default_flow_style=None, allow_unicode=True)
