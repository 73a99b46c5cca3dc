"""`fastopt report`"""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fastopt_bench.cli.output import print_table, warn
from fastopt_bench.cli.repeats import Command
from fastopt_bench.cli.targets import check_page
from fastopt_bench.files import write_atomically

if TYPE_CHECKING:
    from fastopt_bench.paper.verdicts.findings import Finding
    from fastopt_bench.report.dataset import Dataset

PAGE_NAME = "report.html"


@click.command(cls=Command)
@click.argument("path", type=Path, default="results")
@click.option("--out", metavar="FILE", type=Path, help="The page.  [default: PATH/report.html]")
@click.option("--json", "as_json", is_flag=True, help="Print the verdicts as JSON.")
def report(path: Path, out: Path | None, as_json: bool) -> None:
    """Hold the paper's claims to stored results, in one HTML page.

    PATH is a run's file or a folder of them, by default results/.
    """
    from fastopt_bench.paper import answer
    from fastopt_bench.report.dataset import group_runs
    from fastopt_bench.store.folder import load_runs

    notices: list[str] = []

    def notice(message: str) -> None:
        warn(message)
        notices.append(message)

    datasets = group_runs(load_runs(path, notice))
    folder = path if path.is_dir() else path.parent
    page = out or folder / PAGE_NAME
    findings = write_report(datasets, folder, page, notices)
    if as_json:
        click.echo(json.dumps(list(map(answer.as_json, findings)), indent=2))
    else:
        print_table(answer.claims_table(findings))
    click.echo(page, err=as_json)


def write_report(
    datasets: list[Dataset], folder: Path, page: Path, notices: list[str]
) -> list[Finding]:
    from fastopt_bench.paper.page import render_page

    check_page("--out", page)
    text, findings = render_page(datasets, folder, notices)
    write_atomically(page, text.encode(errors="replace"))
    return findings
