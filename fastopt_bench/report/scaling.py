"""The p-scaling table, in each of its formats."""

import csv
import io
from collections import Counter

from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.statistics import median
from fastopt_bench.report.table import Table
from fastopt_bench.store.schema import Cell
from fastopt_bench.text.display import latex_text, markdown_text, show_number, spreadsheet_text

_PAPER_STEPS = 2**15


def scaling_table(data: Dataset) -> Table:
    """At the paper's T if that was measured; otherwise at the largest T with the most cells."""
    times = data.samples("wall_s")
    cells_at = Counter(cell.steps for cell in times)
    steps = max(cells_at, key=lambda steps: (steps == _PAPER_STEPS, cells_at[steps], steps))
    cells = [cell for cell in data.last_rows if cell.steps == steps]
    threads = sorted({cell.threads for cell in cells})
    crowded = {cell.threads for cell in cells if data.last_rows[cell]["oversubscribed"]}

    def entry(cell: Cell) -> str:
        if cell in times:
            return show_number(median(times[cell]).value * 1e3).replace(",", "")
        return data.last_rows[cell]["status"] if cell in data.last_rows else ""

    header = [f"p={p}{' (oversubscribed)' if p in crowded else ''}" for p in threads]
    rows = [
        [solver, str(steps), *(entry(Cell(solver, steps, p)) for p in threads)]
        for solver in dict.fromkeys(cell.solver for cell in cells)
    ]
    notes = [f"{data.machine_line}."]
    if any(row[0].startswith(("ql-", "zb-")) for row in rows) and data.style == "american":
        notes.append("ql and zb call pow at every node, as the paper's baselines do.")
    return Table(
        "Median milliseconds per solve on p threads", ["solver", "T", *header], rows, notes
    )


def as_markdown(table: Table) -> str:
    header, *rows = ([markdown_text(cell) for cell in row] for row in (table.header, *table.rows))
    rule = ["---", *["---:"] * (len(header) - 1)]
    body = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
    return f"{table.title}\n\n{body}\n{markdown_text(' '.join(table.notes))}\n"


def as_csv(table: Table) -> str:
    text = io.StringIO()
    header = [name.replace("p=", "ms at p=") for name in table.header]
    rows = (map(spreadsheet_text, row) for row in (header, *table.rows))
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_latex(table: Table) -> str:
    header, *rows = (
        " & ".join(map(latex_text, row)) + r" \\" for row in (table.header, *table.rows)
    )
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{latex_text(' '.join([table.title + '.', *table.notes]))}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *(r"\hline", header, r"\hline", *rows, r"\hline"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


FORMATS = {"md": as_markdown, "csv": as_csv, "tex": as_latex}
