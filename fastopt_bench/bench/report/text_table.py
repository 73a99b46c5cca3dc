"""A table of text, how estimates are written in one, and its formats."""

import csv
import io
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from fastopt_bench.bench.report.statistics import Estimate
from fastopt_bench.bench.report.summary import SAMPLED, Point
from fastopt_bench.common.text.display import (
    latex_text,
    markdown_text,
    show_duration,
    show_number,
    spreadsheet_text,
    time_unit,
)

FEW_SAMPLES_MARK, SAMPLED_MARK = "†", "~"
INTERVAL_NOTE = (
    f"In brackets: 95% CI, or min–max if there are too few samples ({FEW_SAMPLES_MARK}). "
    "> marks a lower bound from a solve that timed out."
)
SAMPLED_NOTE = f"{SAMPLED_MARK} marks a sampled solve: a share of its rows, scaled up."

# About as many characters of \small type as fit one column, and both, of a two-column page.
_COLUMN_CHARACTERS, _PAGE_CHARACTERS = 54, 112


@dataclass
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)


def show_value(estimate: Estimate, unit: str = "×") -> str:
    """As `show_estimate`, without the interval."""
    if estimate.is_bound:
        return f"> {show_number(estimate.value, math.floor)}{unit}"
    return show_number(estimate.value) + unit + ("" if estimate.confident else FEW_SAMPLES_MARK)


def show_estimate(estimate: Estimate, unit: str = "×") -> str:
    """The value and its interval, whose ends are rounded outward."""
    if estimate.is_bound or estimate.low == estimate.high:
        return show_value(estimate, unit)
    ends = show_number(estimate.low, math.floor), show_number(estimate.high, math.ceil)
    interval = (" to " if estimate.low < 0 else "–").join(ends)
    mark = "" if estimate.confident else FEW_SAMPLES_MARK
    return f"{show_number(estimate.value)}{unit} [{interval}]{mark}"


def show_time(estimate: Estimate, show: Callable[[Estimate, str], str] = show_estimate) -> str:
    """In one unit, that of the median."""
    size, unit = time_unit(estimate.value)
    return show(estimate.mapped(lambda seconds: seconds / size), f" {unit}")


def show_point(point: Point) -> str:
    """A time such as "450 ms", "~44 min" if it is sampled, or "> 20 s" for a lower bound."""
    if point.kind == SAMPLED:
        return SAMPLED_MARK + show_duration(point.value)
    return show_time(point.estimate, show_value)


def table_files(table: TextTable) -> dict[str, str]:
    """The table's text by file suffix."""
    return {"md": as_markdown(table), "tex": as_latex(table)}


def as_markdown(table: TextTable) -> str:
    header, *rows = ([markdown_text(cell) for cell in row] for row in (table.header, *table.rows))
    rule = ["---", *["---:"] * (len(header) - 1)]
    body = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
    return f"{markdown_text(table.title)}\n\n{body}\n{markdown_text(' '.join(table.notes))}\n"


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    safe = ((spreadsheet_text(v) if isinstance(v, str) else v for v in row) for row in rows)
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()


def as_latex(table: TextTable) -> str:
    """A float that needs the package booktabs. A wide table spans both columns of a page."""
    cells = [table.header, *table.rows]
    width = sum(max(map(len, column)) + 2 for column in zip(*cells, strict=True))
    environment = "table" if width <= _COLUMN_CHARACTERS else "table*"
    header, *rows = (" & ".join(map(latex_text, row)) + r" \\" for row in cells)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{{environment}}}",
        r"\centering",
        rf"\caption{{{latex_text(table.title)}.}}",
        r"\smallskip",
        r"\small" if width <= _PAGE_CHARACTERS else r"\scriptsize",
        r"\setlength{\tabcolsep}{4pt}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
        r"\par\smallskip",
        rf"\parbox{{\linewidth}}{{\footnotesize {latex_text(' '.join(table.notes))}}}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"
