"""The p-scaling table."""

from collections import Counter

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.published import Published
from fastopt_bench.bench.report.solvers import POW_LOOPS, algorithm_of
from fastopt_bench.bench.report.table import TextTable, as_csv, as_latex, as_markdown, supported
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.text.display import show_number


def scaling_steps(data: Dataset, published: Published) -> int:
    """The paper's T if that was measured; otherwise the largest T with the most cells."""
    cells_at = Counter(cell.steps for cell in data.samples("wall_s"))
    return max(cells_at, key=lambda at: (at == published.scaling_steps, cells_at[at], at))


def scaling_table(data: Dataset, published: Published, unit: str = "") -> TextTable:
    times, steps = data.samples("wall_s"), scaling_steps(data, published)
    cells = [cell for cell in data.last_rows if cell.steps == steps]
    threads = sorted({cell.threads for cell in cells})
    crowding = {p: data.crowding(cell for cell in cells if cell.threads == p) for p in threads}

    def entry(cell: Cell) -> str:
        if cell in times:
            return show_number(supported(data.milliseconds(cell))).replace(",", "")
        return data.last_rows[cell]["status"] if cell in data.last_rows else ""

    header = [f"{unit}p={p}" + (way and f" ({way})") for p, way in crowding.items()]
    rows = [
        [solver, str(steps), *(entry(Cell(solver, steps, p)) for p in threads)]
        for solver in dict.fromkeys(cell.solver for cell in cells)
    ]
    notes = [f"{data.machine_line}; tuning: {data.tuning}."]
    loops = [name for name in POW_LOOPS if name in {algorithm_of(row[0]) for row in rows}]
    if loops and data.style == "american":
        verb = "call" if len(loops) > 1 else "calls"
        notes.append(
            f"{' and '.join(loops)} {verb} pow at every node, as the paper's baselines do."
        )
    return TextTable(
        "Median milliseconds per solve on p threads", ["solver", "T", *header], rows, notes
    )


def scaling_files(data: Dataset, published: Published) -> dict[str, str]:
    """By suffix. A CSV file has no title, so its header has the unit."""
    table, bare = scaling_table(data, published), scaling_table(data, published, "ms at ")
    csv = as_csv([bare.header, *bare.rows])
    return {"md": as_markdown(table), "csv": csv, "tex": as_latex(table)}
