"""The report's answer to the paper: its claims by section, each beside its figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fastopt_bench.bench.paper import answer
from fastopt_bench.bench.paper.claims import Paper, Section, load_paper
from fastopt_bench.bench.paper.opening import INTRODUCTION, headlines
from fastopt_bench.bench.paper.published import published
from fastopt_bench.bench.paper.verdicts.evidence import MARGIN_WITHOUT_INTERVAL, Verdict
from fastopt_bench.bench.paper.verdicts.findings import (
    Finding,
    count_verdicts,
    default_beside,
    judge_all,
    of_the_experiment,
)
from fastopt_bench.bench.paper.wording import reading, show_range, subject
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.figures.catalogue import Drawing, drawings
from fastopt_bench.bench.report.figures.curves import curve_figure
from fastopt_bench.bench.report.figures.selection import Selection
from fastopt_bench.bench.report.figures.speedup import speed_ups, speedup_figure
from fastopt_bench.bench.report.figures.style import legend_order
from fastopt_bench.bench.report.page import details, fill
from fastopt_bench.bench.report.solvers import algorithm_of, in_place_of, solver_of
from fastopt_bench.bench.report.statistics import median, ratio
from fastopt_bench.bench.report.sweep_tables import distances_table
from fastopt_bench.bench.report.table import (
    INTERVAL_NOTE,
    TextTable,
    show_estimate,
    show_time,
    show_value,
)
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted, show_cost

_DEFINED_AT_THE_TOP = ("fft", "ql", "zb", "vanilla")
_DISTURBING_CORES = 0.5


def render_page(
    datasets: list[Dataset],
    folder: Path,
    notices: list[str],
    accuracy: Sequence[dict[str, Any]] = (),
) -> tuple[str, list[Finding]]:
    """The page, and its findings. The commands that it suggests add to `folder`."""
    experiment = of_the_experiment(load_paper(), datasets)
    main = next(iter(experiment), datasets[0])
    paper = load_paper().with_substitutes(main.substitutes if experiment else {})
    findings = judge_all(paper, datasets)
    beside_ours = published(main)
    drawn = {drawing.name: drawing for drawing in drawings(main, Selection(beside_ours))}
    opening = drawn.pop("speedup" if drawn["speedup"].figure else "runtime")
    if serial := Selection(beside_ours, threads=(1,)).cells(main, ["wall_s"]):
        title = "Running time on one thread"
        figure = curve_figure(main, title, {"wall_s": "time per solve (s)"}, serial, beside_ours)
        drawn["runtime_serial"] = Drawing("runtime_serial", title, figure)
    leads = speed_ups(main, Selection(beside_ours))
    beside = default_beside(main, datasets)
    sections = [_section(each, findings, drawn, main, beside) for each in paper.sections]
    page = fill(
        "bench/paper/page.html.j2",
        {
            "subject": subject,
            "reading": reading,
            "cost": show_cost,
            "in_short": answer.in_short,
            "range": lambda ends: show_range(*ends),
        },
        machine=main.machine_line,
        accuracy=accuracy,
        counts=count_verdicts(findings),
        introduction=INTRODUCTION,
        headlines=headlines(findings),
        outlooks=answer.outlooks(findings),
        unanswered=answer.unanswered(findings),
        as_printed=main.as_printed,
        tally=answer.tally(findings),
        meanings=answer.MEANINGS,
        contrary=answer.contrary(findings),
        opening=opening,
        opening_stacked=speedup_figure(main, leads, beside_ours, stacked=True) if leads else None,
        differences=_differences(paper, main),
        few_cores=main.cores < paper.machine["cores"],
        solvers=_solvers(paper, datasets),
        sections=sections,
        interval_note=INTERVAL_NOTE,
        margin=MARGIN_WITHOUT_INTERVAL,
        notices=notices + _load_notices(main),
        substitutes=in_place_of(paper.substitutes),
        main=details(main, beside_ours, list(drawn.values()), is_main=True),
        distances=distances_table(main),
        others=[_other_details(data.without_auxiliary()) for data in datasets if data is not main],
    )
    return page, findings


def _other_details(data: Dataset) -> dict[str, Any]:
    selection = Selection(published(data))
    return details(
        data, selection.published, [] if data.auxiliary else list(drawings(data, selection))
    )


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
    unanswered = [f for f in own if f.verdict is Verdict.NOT_MEASURABLE and not f.projection]
    figures = [drawn.pop(name) for name in section.figures if name in drawn and drawn[name].figure]
    tables = [beside_the_papers(data)] if "scaling" in section.figures else []
    folded = []
    if "runtime" in section.figures:
        folded = [tunings_table(data, beside)] if beside else []
    return {
        "title": section.title,
        "where": section.where,
        "figures": figures,
        "tables": [table for table in tables if table.rows],
        "folded": [table for table in folded if table.rows],
        "answered": [each for each in own if each not in unanswered],
        "unanswered": unanswered,
    }


def _solvers(paper: Paper, datasets: list[Dataset]) -> dict[str, Any]:
    """The contestants that are our own code, those that are not, and the solvers beside them."""
    plugins = {name: of for data in datasets[::-1] for name, of in data.plugin_solvers.items()}

    def summary(name: str) -> str:
        if not (of := plugins.get(name)):
            return solver_of(name).algorithm.summary
        return f"{of['summary']} ({of['package'] or of['file']}, SHA-256 {of['sha256'][:12]})"

    measured = {cell.solver for data in datasets for cell in data.samples("wall_s")}
    beside = sorted(sorted(measured - {*paper.substitutes.values()}), key=legend_order)
    kept = {algorithm_of(name) for name in paper.contestants}
    return {
        "ours": [name for name in _DEFINED_AT_THE_TOP if name in kept],
        "substitutes": {
            new: f"In place of {old}. {summary(new)}" for old, new in paper.substitutes.items()
        },
        "others": {
            algorithm_of(name): summary(name)
            for name in beside
            if algorithm_of(name) not in _DEFINED_AT_THE_TOP
        },
    }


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


def beside_the_papers(data: Dataset) -> TextTable:
    """The paper's own table, each row followed by ours."""
    papers, times = load_paper().scaling, data.samples("wall_s")
    ours = {
        cell: data.milliseconds(cell)
        for cell in times
        if cell.solver in [data.substitutes.get(name, name) for name in papers.milliseconds]
        and cell.steps == papers.steps
        and not data.crowded(cell)
        and load_paper().priced_in(data, cell.model)
    }
    counts = {count for row in papers.milliseconds.values() for count in row}
    threads = sorted(counts | {cell.threads for cell in ours})
    rows = []
    for solver, row in papers.milliseconds.items():
        ran = data.substitutes.get(solver, solver)
        here = (ours.get(Cell(ran, papers.steps, count)) for count in threads)
        rows.append([solver, "paper", *(f"{row[p]:,}" if p in row else "" for p in threads)])
        rows.append([ran, "here", *(show_value(each, "") if each else "–" for each in here)])
    title = f"Milliseconds per solve at T = {show_count(papers.steps)}, on p threads"
    note = "A measurement on each machine, not a claim. A dash: not measured on as many cores."
    return TextTable(title, ["solver", "", *(f"p={count}" for count in threads)], rows, [note])


def tunings_table(printed: Dataset, default: Dataset) -> TextTable:
    """The printed algorithm beside fastopt's own tuning of it, wherever both were measured."""
    above, below = printed.samples("wall_s"), default.samples("wall_s")
    rows = [
        [
            *(cell.solver, show_count(cell.steps), str(cell.threads)),
            *(show_time(median(side[cell]), show_value) for side in (above, below)),
            show_estimate(ratio(above[cell], below[cell])),
        ]
        for cell in sorted(above.keys() & below.keys())
    ]
    header = [
        "solver",
        "T",
        "p",
        "as printed" if printed.as_printed else printed.tuning,
        "by default",
        "ratio",
    ]
    note = (
        "By default fft has a larger base case and keeps its stencil's powers, vanilla reads its "
        "payoffs from an array, and a short loop uses fewer threads. Verdicts rest on the first."
    )
    return TextTable("The paper's tuning and the default", header, rows, [note])
