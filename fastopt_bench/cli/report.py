"""`fastopt report`"""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fastopt_bench.cli.accuracy import print_results
from fastopt_bench.cli.arguments import Command, check_page
from fastopt_bench.cli.output import print_table, print_wrapped, warn
from fastopt_bench.common.files import write_atomically

if TYPE_CHECKING:
    from fastopt_bench.bench.accuracy.results import SetResults
    from fastopt_bench.bench.paper.findings import Findings

PAGE_NAME = "report.html"


@click.command(cls=Command)
@click.argument("path", type=Path, default="results")
@click.option("--out", metavar="FILE", type=Path, help="The page.  [default: PATH/report.html]")
@click.option("--json", "as_json", is_flag=True, help="Print the verdict on each claim as JSON.")
def report(path: Path, out: Path | None, as_json: bool) -> None:
    """Write stored results as one HTML page.

    PATH is a run's file or a folder of them, by default results/. If the newest run is the paper's
    experiment, the page opens with what it found. Otherwise it opens with the run's own table and
    figures.
    """
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs
    from fastopt_bench.bench.paper.findings import Findings
    from fastopt_bench.bench.report.dataset import group_runs
    from fastopt_bench.bench.report.sweep_tables import short_summary
    from fastopt_bench.bench.results.folder import load_measured

    notices: list[str] = []

    def notice(message: str) -> None:
        warn(message)
        notices.append(message)

    sweeps, accuracy_runs = load_measured(path, notice)
    sets = group_accuracy_runs(accuracy_runs)
    folder = path if path.is_dir() else path.parent
    page = out or folder / PAGE_NAME
    findings = Findings(group_runs(sweeps), folder) if sweeps else None
    write_report(page, findings, sets, notices)
    if not findings:
        print_results(sets, as_json)
    elif as_json:
        click.echo(json.dumps(list(map(findings.as_json, findings.by_id.values())), indent=2))
    elif findings.is_experiment:
        print_findings(findings)
        print_table(findings.table())
    else:
        print_table(short_summary(findings.shown))
    click.echo(page, err=as_json)


def print_findings(findings: Findings) -> None:
    for paragraph in findings.paragraphs():
        print_wrapped([paragraph, ""])


def write_report(
    page: Path, findings: Findings | None, sets: list[SetResults], notices: list[str]
) -> None:
    from fastopt_bench.bench.paper.page import render_page

    check_page("--out", page)
    write_atomically(page, render_page(findings, sets, notices).encode(errors="replace"))
