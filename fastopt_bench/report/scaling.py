"""The p-scaling table, in each of its formats."""

import csv
import io
from collections import Counter

from fastopt_bench.paper.claims import load_paper
from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.solvers import POW_LOOPS, algorithm_of
from fastopt_bench.report.statistics import median, ratio
from fastopt_bench.report.table import Table, show_estimate, show_time, show_value, supported
from fastopt_bench.store.schema import Cell
from fastopt_bench.text.counts import show_count
from fastopt_bench.text.display import latex_text, markdown_text, show_number, spreadsheet_text


def scaling_steps(data: Dataset) -> int:
    """The paper's T if that was measured; otherwise the largest T with the most cells."""
    cells_at, papers = Counter(cell.steps for cell in data.samples("wall_s")), load_paper().scaling
    return max(cells_at, key=lambda steps: (steps == papers.steps, cells_at[steps], steps))


def beside_the_papers(data: Dataset) -> Table:
    """The paper's own table, each row followed by ours."""
    papers, times = load_paper().scaling, data.samples("wall_s")
    ours = {
        cell: median(times[cell]).mapped(lambda seconds: seconds * 1e3)
        for cell in times
        if cell.solver in [data.stand_ins.get(name, name) for name in papers.milliseconds]
        and cell.steps == papers.steps
        and not data.crowded(cell)
        and load_paper().priced_in(data, cell.model)
    }
    counts = {count for row in papers.milliseconds.values() for count in row}
    threads = sorted(counts | {cell.threads for cell in ours})
    rows = []
    for solver, row in papers.milliseconds.items():
        ran = data.stand_ins.get(solver, solver)
        here = (ours.get(Cell(ran, papers.steps, count)) for count in threads)
        rows.append([solver, "paper", *(f"{row[p]:,}" if p in row else "" for p in threads)])
        rows.append([ran, "here", *(show_value(each, "") if each else "–" for each in here)])
    title = f"Milliseconds per solve at T = {show_count(papers.steps)}, on p threads"
    note = "A measurement on each machine, not a claim. A dash: not measured on as many cores."
    return Table(title, ["solver", "", *(f"p={count}" for count in threads)], rows, [note])


def tunings_table(printed: Dataset, default: Dataset) -> Table:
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
    header = ["solver", "T", "p", "as printed", "by default", "ratio"]
    note = (
        "As printed, the base case is 8 steps and every loop uses all p threads. By default the "
        "base case is larger, and a short loop uses fewer threads. Verdicts rest on the first."
    )
    return Table("The paper's tuning and the default", header, rows, [note])


def scaling_table(data: Dataset) -> Table:
    times, steps = data.samples("wall_s"), scaling_steps(data)
    cells = [cell for cell in data.last_rows if cell.steps == steps]
    threads = sorted({cell.threads for cell in cells})
    crowding = {p: data.crowding(cell for cell in cells if cell.threads == p) for p in threads}

    def entry(cell: Cell) -> str:
        if cell in times:
            return show_number(supported(median(times[cell]).mapped(lambda s: s * 1e3))).replace(
                ",", ""
            )
        return data.last_rows[cell]["status"] if cell in data.last_rows else ""

    header = [f"p={p} ({way})" if way else f"p={p}" for p, way in crowding.items()]
    rows = [
        [solver, str(steps), *(entry(Cell(solver, steps, p)) for p in threads)]
        for solver in dict.fromkeys(cell.solver for cell in cells)
    ]
    notes = [f"{data.machine_line}; tuning: {data.tuning}."]
    if any(algorithm_of(row[0]) in POW_LOOPS for row in rows) and data.style == "american":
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
