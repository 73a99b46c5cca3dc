"""The p-scaling table, in each of its formats."""

import csv
import io
from collections import Counter

from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.published import Published
from fastopt_bench.report.solvers import POW_LOOPS, algorithm_of
from fastopt_bench.report.table import TextTable, supported
from fastopt_bench.store.schema import Cell
from fastopt_bench.text.display import latex_text, markdown_text, show_number, spreadsheet_text


def scaling_steps(data: Dataset, published: Published) -> int:
    """The paper's T if that was measured; otherwise the largest T with the most cells."""
    cells_at = Counter(cell.steps for cell in data.samples("wall_s"))
    return max(cells_at, key=lambda at: (at == published.scaling_steps, cells_at[at], at))


def scaling_table(data: Dataset, published: Published) -> TextTable:
    times, steps = data.samples("wall_s"), scaling_steps(data, published)
    cells = [cell for cell in data.last_rows if cell.steps == steps]
    threads = sorted({cell.threads for cell in cells})
    crowding = {p: data.crowding(cell for cell in cells if cell.threads == p) for p in threads}

    def entry(cell: Cell) -> str:
        if cell in times:
            return show_number(supported(data.milliseconds(cell))).replace(",", "")
        return data.last_rows[cell]["status"] if cell in data.last_rows else ""

    header = [f"p={p} ({way})" if way else f"p={p}" for p, way in crowding.items()]
    rows = [
        [solver, str(steps), *(entry(Cell(solver, steps, p)) for p in threads)]
        for solver in dict.fromkeys(cell.solver for cell in cells)
    ]
    notes = [f"{data.machine_line}; tuning: {data.tuning}."]
    if any(algorithm_of(row[0]) in POW_LOOPS for row in rows) and data.style == "american":
        notes.append("ql and zb call pow at every node, as the paper's baselines do.")
    return TextTable(
        "Median milliseconds per solve on p threads", ["solver", "T", *header], rows, notes
    )


def as_markdown(table: TextTable) -> str:
    header, *rows = ([markdown_text(cell) for cell in row] for row in (table.header, *table.rows))
    rule = ["---", *["---:"] * (len(header) - 1)]
    body = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
    return f"{table.title}\n\n{body}\n{markdown_text(' '.join(table.notes))}\n"


def as_csv(table: TextTable) -> str:
    text = io.StringIO()
    header = [name.replace("p=", "ms at p=") for name in table.header]
    rows = (map(spreadsheet_text, row) for row in (header, *table.rows))
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_latex(table: TextTable) -> str:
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
