"""The report: one self-contained HTML page."""

import base64
from typing import Any

import jinja2
import yaml
from matplotlib.figure import Figure

from fastopt_bench.drawing import render
from fastopt_bench.paper import answer
from fastopt_bench.paper.claims import Paper, Section
from fastopt_bench.paper.verdicts.evidence import MARGIN_WITHOUT_INTERVAL, Verdict
from fastopt_bench.paper.verdicts.findings import (
    Finding,
    count_verdicts,
    default_beside,
    of_the_experiment,
)
from fastopt_bench.paper.verdicts.remedy import Lack, Remedy
from fastopt_bench.paper.wording import in_place_of, reading, subject
from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.figures.accuracy import accuracy_table
from fastopt_bench.report.figures.catalogue import Drawing, drawings
from fastopt_bench.report.figures.curves import curve_figure
from fastopt_bench.report.figures.selection import Selection
from fastopt_bench.report.figures.speedup import speed_ups, speedup_figure
from fastopt_bench.report.figures.style import legend_order
from fastopt_bench.report.growth import crossover_table, growth_table
from fastopt_bench.report.scaling import beside_the_papers, scaling_table, tunings_table
from fastopt_bench.report.solvers import solver_of
from fastopt_bench.report.summary import distances_table
from fastopt_bench.report.table import INTERVAL_NOTE, Table
from fastopt_bench.text.display import counted, show_cost

_DEFINED_AT_THE_TOP = ("fft", "ql", "zb", "vanilla")
_DISTURBING_CORES = 0.5


def render_page(
    paper: Paper,
    findings: list[Finding],
    remedies: dict[str, Remedy | Lack],
    datasets: list[Dataset],
    notices: list[str],
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fastopt_bench.paper", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"subject": subject, "reading": reading, "cost": show_cost, "png": _png}
    environment.filters["in_short"] = answer.in_short
    main = next(iter(of_the_experiment(paper, datasets)), datasets[0])
    drawn = {drawing.name: drawing for drawing in drawings(main)}
    opening = drawn.pop("speedup" if drawn["speedup"].figure else "runtime")
    if serial := Selection(threads=(1,)).cells(main, ["wall_s"]):
        title = "Running time on one thread"
        figure = curve_figure(main, title, {"wall_s": "time per solve (s)"}, serial)
        drawn["runtime_serial"] = Drawing("runtime_serial", title, figure)
    leads = speed_ups(main, Selection())
    beside = default_beside(main, datasets)
    sections = [_section(each, findings, drawn, main, beside) for each in paper.sections]
    others = [data.without_aside() for data in datasets if data is not main]
    return environment.get_template("page.html.j2").render(
        machine=main.machine_line,
        counts=count_verdicts(findings),
        headlines=answer.headlines(findings, remedies),
        tally=answer.tally(findings),
        meanings=answer.MEANINGS,
        contrary=answer.contrary(findings),
        opening=opening,
        opening_stacked=speedup_figure(main, leads, stacked=True) if leads else None,
        differences=_differences(paper, main),
        few_cores=main.cores < paper.machine["cores"],
        our_solvers=_other_solvers(datasets),
        sections=sections,
        remedies=remedies,
        interval_note=INTERVAL_NOTE,
        margin=MARGIN_WITHOUT_INTERVAL,
        notices=notices + _load_notices(main),
        stand_ins=in_place_of(paper.stand_ins),
        main=_details(main, list(drawn.values()), is_main=True),
        distances=distances_table(main),
        others=[_details(data, [] if data.aside else list(drawings(data))) for data in others],
    )


def _png(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(render(figure, "png")).decode()


def _load_notices(data: Dataset) -> list[str]:
    return [
        f"Other processes kept {busy:.1f} cores busy when {run.path.name} began. That slows the "
        "threaded loops most, and so flatters fft: measure again on an idle machine."
        for run in data.runs
        if (busy := run.meta.get("idle", {}).get("other_cores") or 0) > _DISTURBING_CORES
    ]


def _section(
    section: Section,
    findings: list[Finding],
    drawn: dict[str, Drawing],
    data: Dataset,
    beside: Dataset | None,
) -> dict[str, Any]:
    """Takes the section's figures out of `drawn`."""
    own = [finding for finding in findings if finding.claim in section.claims]
    figures = [drawn.pop(name) for name in section.figures if name in drawn and drawn[name].figure]
    tables = [beside_the_papers(data)] if "scaling" in section.figures else []
    folded = [tunings_table(data, beside)] if beside and "runtime" in section.figures else []
    return {
        "title": section.title,
        "where": section.where,
        "figures": figures,
        "tables": [table for table in tables if table.rows],
        "folded": [table for table in folded if table.rows],
        "measured": [each for each in own if each.verdict is not Verdict.NOT_MEASURABLE],
        "unmeasured": [each for each in own if each.verdict is Verdict.NOT_MEASURABLE],
    }


def _other_solvers(datasets: list[Dataset]) -> dict[str, str]:
    names = {cell.solver for data in datasets for cell in data.samples("wall_s")}
    algorithms = (solver_of(name).algorithm for name in sorted(names, key=legend_order))
    found = {each.name: each.summary for each in algorithms if each.name not in _DEFINED_AT_THE_TOP}
    for data in reversed(datasets):
        for name, facts in data.plugin_solvers.items():
            if name in names:
                source = f"{facts['package'] or facts['file']}, SHA-256 {facts['sha256'][:12]}"
                found[solver_of(name).algorithm.name] = f"{facts['summary']} ({source})"
    return found


def _differences(paper: Paper, data: Dataset) -> list[str]:
    machine, differences = data.meta["machine"], []
    if not paper.ran_on(machine):
        differences.append(f"its CPU is {machine.get('cpu')}, not {paper.machine['cpu']}")
    if data.cores != paper.machine["cores"]:
        cores = counted(data.cores, "usable physical core")
        differences.append(f"it has {cores}, not {paper.machine['cores']}")
    for level, size in paper.machine["caches_kb"].items():
        if (here := machine.get("caches_kb", {}).get(level, size)) != size:
            differences.append(f"its {level} cache is {here} KB, not {size}")
    if machine.get("virtual"):
        differences.append("it is a virtual machine")
    return differences


def _details(data: Dataset, drawn: list[Drawing], is_main: bool = False) -> dict[str, Any]:
    tables = [scaling_table(data), growth_table(data), crossover_table(data), accuracy_table(data)]
    tables += [] if is_main else [distances_table(data)]
    facts = [[key.replace("_", " "), _plain(value)] for key, value in data.meta["machine"].items()]
    meters = [[name, _meter(meter)] for name, meter in data.meta["meters"].items()]
    return {
        "title": f"{data.style.capitalize()} options on {data.machine_line}; tuning: {data.tuning}",
        "figures": [each for each in drawn if each.figure],
        "left_out": [each for each in drawn if not each.figure],
        "tables": [table for table in tables if table.rows],
        "facts": [Table("Machine", [], facts), Table("Meters", [], meters)],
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
