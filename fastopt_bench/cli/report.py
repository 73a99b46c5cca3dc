"""`fastopt report`"""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fastopt_bench.cli.accuracy import print_results
from fastopt_bench.cli.output import print_table, print_wrapped, warn
from fastopt_bench.cli.repeats import Command
from fastopt_bench.cli.targets import check_page
from fastopt_bench.common.files import write_atomically

if TYPE_CHECKING:
    from fastopt_bench.bench.accuracy.results import SetResults
    from fastopt_bench.bench.paper.verdicts.findings import Finding
    from fastopt_bench.bench.report.dataset import Dataset

PAGE_NAME = "report.html"


@click.command(cls=Command)
@click.argument("path", type=Path, default="results")
@click.option("--out", metavar="FILE", type=Path, help="The page.  [default: PATH/report.html]")
@click.option("--json", "as_json", is_flag=True, help="Print the verdicts as JSON.")
def report(path: Path, out: Path | None, as_json: bool) -> None:
    """Hold the paper's claims to stored results, in one HTML page.

    PATH is a run's file or a folder of them, by default results/. Runs of `fastopt accuracy` follow
    the claims, or stand alone if there is no sweep.
    """
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs
    from fastopt_bench.bench.paper import answer
    from fastopt_bench.bench.report.dataset import group_runs
    from fastopt_bench.bench.results.folder import load_measured

    notices: list[str] = []

    def notice(message: str) -> None:
        warn(message)
        notices.append(message)

    sweeps, accuracy_runs = load_measured(path, notice)
    sets = group_accuracy_runs(accuracy_runs)
    folder = path if path.is_dir() else path.parent
    page = out or folder / PAGE_NAME
    findings = write_report(group_runs(sweeps), folder, page, notices, sets)
    if not sweeps:
        print_results(sets, as_json)
    elif as_json:
        click.echo(json.dumps(list(map(answer.as_json, findings)), indent=2))
    else:
        print_wrapped(answer.opening_lines(findings))
        print_table(answer.claims_table(findings))
    click.echo(page, err=as_json)


def accuracy_in(folder: Path) -> list[SetResults]:
    """For a command that has read the folder's sweeps, and warned of its bad files."""
    from fastopt_bench.bench.accuracy.results import group_accuracy_runs
    from fastopt_bench.bench.results.folder import load_measured

    return group_accuracy_runs(load_measured(folder, lambda warning: None)[1])


def write_report(
    datasets: list[Dataset], folder: Path, page: Path, notices: list[str], sets: list[SetResults]
) -> list[Finding]:
    from fastopt_bench.bench.paper.page import render_page
    from fastopt_bench.bench.report.page import accuracy_details, accuracy_page

    check_page("--out", page)
    if datasets:
        text, findings = render_page(datasets, folder, notices, accuracy_details(sets))
    else:
        text, findings = accuracy_page(sets, notices), []
    write_atomically(page, text.encode(errors="replace"))
    return findings
