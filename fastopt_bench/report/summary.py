"""The table that ends a run."""

from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.statistics import Estimate, is_unstable, median, ratio
from fastopt_bench.report.table import INTERVAL_NOTE, Table, show_estimate
from fastopt_bench.store.schema import FAILED, OK, SKIPPED, TIMEOUT, Cell
from fastopt_bench.text.counts import show_count
from fastopt_bench.text.display import show_duration, show_number

_BASELINES = ("ql", "vanilla", "zb", "quantlib", "recursive", "tiled", "banded", "fft")


def summary_table(data: Dataset) -> Table:
    times = data.samples("wall_s")
    rows = []
    order = {model: index for index, model in enumerate(data.models)}
    for cell in sorted(data.last_rows, key=lambda c: (order.get(c.model, 9), c.steps, c.threads)):
        last = data.last_rows[cell]
        name = cell.solver + ("≈" if last["approximate"] else "")
        threads = f"{cell.threads}{'*' if last['oversubscribed'] else ''}"
        if cell in times and last["status"] != FAILED:
            measured = [show_time(median(times[cell])), *_speed_up(cell, times)]
        else:
            predicted = (
                f", predicted {show_duration(last['predicted_s'])}" if last["predicted_s"] else ""
            )
            measured = [last["status"] + predicted, "", ""]
        rows.append([name, show_count(cell.steps), threads, *measured])

    notes = [INTERVAL_NOTE]
    lasts = data.last_rows.values()
    if any(row["oversubscribed"] for row in lasts):
        notes.append("* more threads than usable cores.")
    if any(row["approximate"] for row in lasts):
        notes.append("≈ an approximation to the lattice price.")
    if any(row["status"] in (SKIPPED, TIMEOUT) for row in lasts):
        notes.append("To measure what was skipped or timed out: --resume FILE --budget none.")
    notes += dict.fromkeys(f"{row['solver']}: {row['note']}." for row in lasts if row["note"])
    header = ["solver", "T", "p", "median time", "speed-up", "over"]
    return Table("Time per solve on p threads", header, rows, notes)


def unstable_cells(data: Dataset) -> list[Cell]:
    times = data.samples("wall_s")
    return [
        cell
        for cell in times
        if is_unstable(times[cell])
        and not data.oversubscribed[cell]
        and data.last_rows[cell]["status"] == OK
    ]


def show_time(estimate: Estimate) -> str:
    """In one unit, that of the median."""
    unit = show_duration(estimate.value).split()[1]
    scale = {"µs": 1e6, "ms": 1e3}.get(unit, 1.0)
    text = show_estimate(estimate, lambda seconds: show_number(seconds * scale))
    number = show_number(estimate.value * scale)
    return f"{number} {unit if scale > 1 else 's'}{text.removeprefix(number)}"


def _speed_up(cell: Cell, times: dict[Cell, list[float]]) -> list[str]:
    for algorithm in _BASELINES:
        baseline = cell._replace(solver=f"{algorithm}-{cell.model}")
        if baseline == cell:
            break
        if baseline in times:
            return [show_estimate(ratio(times[baseline], times[cell])), algorithm]
    return ["", ""]
