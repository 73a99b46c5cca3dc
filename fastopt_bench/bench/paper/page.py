"""The report: one self-contained HTML page.

It leads with the paper only if the newest run is the paper's experiment. Otherwise it leads with
that run's table and figures, and the claims are folded away at the end.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import yaml

from fastopt_bench.bench.accuracy.figures import set_drawings, sweep_drawing
from fastopt_bench.bench.accuracy.results import SetResults, of_sweep
from fastopt_bench.bench.accuracy.tables import fastest_table, scores_table, worst_options
from fastopt_bench.bench.paper.claims import Section, published
from fastopt_bench.bench.paper.evidence import MARGIN_WITHOUT_INTERVAL
from fastopt_bench.bench.paper.findings import Findings
from fastopt_bench.bench.report.catalogue import Drawing, drawings
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.growth import crossover_table, growth_table
from fastopt_bench.bench.report.selection import Selection
from fastopt_bench.bench.report.solvers import algorithm_of, in_place_of, legend_order, solver_of
from fastopt_bench.bench.report.sweep_tables import (
    distances_table,
    short_scaling_table,
    short_summary,
)
from fastopt_bench.bench.report.text_table import TextTable
from fastopt_bench.bench.results.run import Stored
from fastopt_bench.common.charts import Style
from fastopt_bench.common.drawing import render_chart

_DISTURBING_CORES = 0.5
_SHOWN_METADATA = (
    *("created", "commit", "reproduce", "config", "plugins", "options", "idle", "versions"),
    *("fftw", "set", "methods", "sampling_checks", "resumes"),
)


@dataclass
class Part:
    """A section of the page, or a fold within one."""

    title: str
    anchor: str = ""
    subtitle: str = ""
    notices: Sequence[str] = ()
    figures: Sequence[Drawing] = ()
    tables: Sequence[TextTable] = ()
    folds: Sequence["Part"] = ()
    runs: Sequence[tuple[str, str]] = ()  # each file's name and its settings
    section: Section | None = None  # of the paper, whose claims follow


def render_page(findings: Findings | None, sets: list[SetResults], notices: list[str]) -> str:
    """`findings` is None if the results hold no sweep."""
    if not findings:
        title, subtitle, parts = "Pricers compared", f"Measured on {sets[0].machine}.", []
    elif findings.is_experiment:
        title, parts = "Does the paper reproduce?", _paper_parts(findings)
        subtitle = (
            "Ahmad et al., Fast American Option Pricing using Nonlinear Stencils (PPoPP 2024), "
            f"ran on 48 cores of a {findings.paper.machine['cpu']}. These results are from "
            f"{findings.data.machine_line}."
        )
    else:
        title, parts = "Benchmark results", _sweep_parts(findings.shown)
        subtitle = f"{_describe(findings.shown)}."
    parts += [_set_part(results) for results in sets]
    if findings:
        others = [_other_part(data) for data in findings.others]
        if others:
            parts.append(Part("Other runs", "others", folds=others))
        parts.append(_setup_part(findings.shown))
        if not findings.is_experiment:
            parts.append(Part("The paper's claims", "claims"))
        elif findings.paper.substitutes:
            notices = [
                *notices,
                f"The claims are judged {in_place_of(findings.paper.substitutes)}.",
            ]
        notices = notices + _load_notices(findings.shown.runs)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fastopt_bench.bench.paper", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["image"] = _image
    return environment.get_template("page.html.j2").render(
        title=title,
        subtitle=subtitle,
        notices=notices,
        parts=parts,
        findings=findings,
        margin=MARGIN_WITHOUT_INTERVAL,
    )


def _image(drawing: Drawing) -> str:
    """As a vector image, which is sharp at any zoom. In an <img> it can run no script."""
    assert drawing.figure
    svg = render_chart(drawing.figure, Style(formats=["svg"]))["svg"]
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _drawings(data: Dataset) -> dict[str, Drawing]:
    found = [*drawings(data, Selection(published(data))), sweep_drawing(data)]
    return {drawing.name: drawing for drawing in found if drawing.figure}


def _scaling_table(data: Dataset) -> TextTable:
    return short_scaling_table(data, Selection(published(data)))


def _further_tables(data: Dataset) -> list[TextTable]:
    tables = [distances_table(data), growth_table(data), crossover_table(data)]
    results = of_sweep(data)
    return [*tables, fastest_table(results)] if results else tables


def _paper_parts(findings: Findings) -> list[Part]:
    data, drawn = findings.data, _drawings(findings.data)

    def take(*names: str) -> list[Drawing]:
        return [drawn.pop(name) for name in names if name in drawn]

    parts = [Part("Findings", "findings", figures=take("runtime"))]
    parts.append(Part("How claims are judged", "verdicts"))
    for number, section in enumerate(findings.paper.sections, 1):
        part = Part(section.title, f"section-{number}", section.where, section=section)
        part.figures = take(*section.figures)
        if "scaling" in section.figures:
            part.tables = [_scaling_table(data)]
        parts.append(part)
    tables = [short_summary(data), *_further_tables(data)]
    rest = Part("Figures and tables", figures=list(drawn.values()), tables=tables)
    return [*parts, Part("Beyond the claims", "beyond", folds=[rest])]


def _sweep_parts(data: Dataset) -> list[Part]:
    parts = [Part("Summary", "summary", tables=[short_summary(data)])]
    for drawing in _drawings(data).values():
        tables = [_scaling_table(data)] if drawing.name == "scaling" else []
        parts.append(Part(drawing.title, drawing.name, figures=[drawing], tables=tables))
    tables = _further_tables(data)
    if any(table.rows for table in tables):
        parts.append(Part("Further tables", "tables", tables=tables))
    return parts


def _other_part(data: Dataset) -> Part:
    part = _provenance(_describe(data), data.runs)
    part.tables = [short_summary(data), *part.tables]
    if not data.auxiliary:
        part.figures = list(_drawings(data.without_auxiliary()).values())
    return part


def _setup_part(data: Dataset) -> Part:
    solvers = {}
    for name in sorted({cell.solver for cell in data.points()}, key=legend_order):
        if plugin := data.plugin_solvers.get(name):
            source = f"{plugin['package'] or plugin['file']}, SHA-256 {plugin['sha256'][:12]}"
            solvers[name] = f"{plugin['summary']} ({source})"
        else:
            solvers[algorithm_of(name)] = solver_of(name).algorithm.summary
    note = (
        "T is the number of time steps; bopm, topm and bsm are the binomial, trinomial and "
        "finite-difference models. The built-in solvers are fastopt's own code, not the authors', "
        "and ql is not the QuantLib library."
    )
    table = TextTable("Solvers", [], [list(entry) for entry in solvers.items()], [note])
    fold = _provenance("The machine, its meters and the runs", data.runs)
    return Part("Setup", "setup", tables=[table], folds=[fold])


def _set_part(results: SetResults) -> Part:
    notices = _load_notices(results.runs)
    if results.about["self_graded"]:
        notices.append("This set has no reference prices, so fastopt's own stand in for them.")
    methods = [[name, results.facts[name]["summary"]] for name in results.methods]
    fold = _provenance("The methods, the machine and the runs", results.runs)
    fold.tables = [TextTable("Methods", [], methods), *fold.tables]
    worst = [[line] for line in worst_options(results, most=3)]
    return Part(
        f"Accuracy: {results.about['name']}",
        f"accuracy-{results.name}",
        f"{results.options}, on {results.machine}",
        notices,
        [drawing for drawing in set_drawings(results) if drawing.figure],
        [fastest_table(results), scores_table(results)],
        [Part("The worst options", tables=[TextTable("For each method", [], worst)]), fold],
    )


def _describe(data: Dataset) -> str:
    return f"{data.style.capitalize()} options on {data.machine_line}; tuning: {data.tuning}"


def _load_notices(runs: Sequence[Stored[Any]]) -> list[str]:
    return [
        f"Other processes kept {busy:.1f} cores busy when {run.path.name} began. That disturbs "
        "its times, those of threaded solvers most: measure again on an idle machine."
        for run in runs
        if (busy := run.meta.get("idle", {}).get("other_cores") or 0) > _DISTURBING_CORES
    ]


def _provenance(title: str, runs: Sequence[Stored[Any]]) -> Part:
    meta = runs[-1].meta
    machine = [[key.replace("_", " "), _plain(value)] for key, value in meta["machine"].items()]
    meters = [[name, _meter(meter)] for name, meter in meta["meters"].items()]
    settings = []
    for run in runs:
        shown = {key: run.meta.get(key) for key in _SHOWN_METADATA if key in run.meta}
        text = yaml.safe_dump(shown, sort_keys=False, default_flow_style=None, allow_unicode=True)
        settings.append((run.path.name, text))
    tables = [TextTable("Machine", [], machine), TextTable("Meters", [], meters)]
    return Part(title, tables=tables, runs=settings)


def _meter(meter: dict[str, Any]) -> str:
    facts = (meter.get(key) for key in ("source", "meaning", "caution"))
    return "; ".join(filter(None, facts)) or f"not measured: {meter['reason']}"


def _plain(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {each}" for key, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return "unknown" if value is None else str(value)
