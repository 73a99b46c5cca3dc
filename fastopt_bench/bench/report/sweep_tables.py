"""The tables that end a run: a short one, and one of every cell."""

from collections import Counter

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.solvers import algorithm_of, on_the_lattice, solvers_for
from fastopt_bench.bench.report.statistics import Estimate, is_unstable, median, ratio
from fastopt_bench.bench.report.table import (
    FEW_SAMPLES_MARK,
    INTERVAL_NOTE,
    TextTable,
    show_estimate,
    show_time,
    show_value,
)
from fastopt_bench.bench.results.schema import FAILED, OK, SKIPPED, TIMEOUT, Cell, Reason
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted, show_cost

_BASELINES = ("ql", "vanilla", "zb", "quantlib", "recursive", "tiled", "banded", "fft", "narrow")
_MOST_NOTES_ON_SOLVERS = 2


def short_summary(data: Dataset) -> TextTable:
    """A row a solver, at the largest T that it shares with its model's baseline."""
    times = data.samples("wall_s")
    counts = sorted({cell.threads for cell in times})
    threads = list(dict.fromkeys(counts[:1] + counts[-1:]))
    rows = []
    for model in data.models:
        for solver in dict.fromkeys(cell.solver for cell in times if cell.model == model):
            own = [cell for cell in times if cell.solver == solver]
            shared = Counter(c.steps for c in own if c.threads in threads and _speed_up(data, c))
            at = Counter(cell.steps for cell in own)
            steps = max(at, key=lambda steps: (shared[steps], steps))
            row = [_name(data, own[0]), show_count(steps)]
            for cell in (Cell(solver, steps, count) for count in threads):
                lead = _speed_up(data, cell) if solver != _baseline(data, model) else None
                row.append(show_time(median(times[cell]), show_value) if cell in times else "")
                row.append(show_value(lead) if lead else "")
            rows.append([*row, show_count(max(at))])
    header = ["solver", "T"]
    for count in threads:
        crowded = any(data.crowded(cell) for cell in times if cell.threads == count)
        header += [f"p={count}{'*' * crowded}", "speed-up"]
    few = any(FEW_SAMPLES_MARK in entry for row in rows for entry in row)
    marks = [f"{FEW_SAMPLES_MARK} few samples."] * few + _marks(data)
    notes = [
        " ".join([*marks, "--full lists every cell."]),
        *_notes(data, _MOST_NOTES_ON_SOLVERS),
    ]
    return TextTable(_title(data), [*header, "ran up to"], rows, notes)


def summary_table(data: Dataset) -> TextTable:
    times = data.samples("wall_s")
    rows = []
    order = {model: index for index, model in enumerate(data.models)}
    for cell in sorted(data.last_rows, key=lambda c: (order.get(c.model, 9), c.steps, c.threads)):
        last = data.last_rows[cell]
        if cell in times and last["status"] != FAILED:
            lead = _speed_up(data, cell) if cell.solver != _baseline(data, cell.model) else None
            used = str(data.threads_used(cell) or "")
            measured = [used, show_time(median(times[cell])), show_estimate(lead) if lead else ""]
        else:
            predicted = last["predicted_s"] and f", predicted {show_cost(last['predicted_s'])}"
            bound = data.estimates("wall_s").get(cell) if last["status"] == TIMEOUT else None
            said = f", {show_time(bound)}" if bound else predicted or ""
            measured = ["", last["status"] + said, ""]
        threads = f"{cell.threads}{'*' * data.crowded(cell)}"
        rows.append([_name(data, cell), show_count(cell.steps), threads, *measured])
    header = ["solver", "T", "p", "used", "median time", "speed-up"]
    return TextTable(
        _title(data), header, rows, [INTERVAL_NOTE, *_marks(data), *_notes(data, None)]
    )


def distances_table(data: Dataset) -> TextTable:
    """For the plugins' solvers that build another kind of tree."""
    found = {
        (cell.solver, cell.steps): distances[0]
        for cell, distances in data.samples("distance_from_continuous").items()
    }
    rows = [
        [name, show_count(steps), f"{found[name, steps]:+.1e}"] for name, steps in sorted(found)
    ]
    return TextTable("Other kinds of tree", ["solver", "T", "price − continuous price"], rows)


def unstable_cells(data: Dataset) -> list[Cell]:
    times = data.samples("wall_s")
    return [
        cell
        for cell in times
        if is_unstable(times[cell])
        and not data.crowded(cell)
        and data.last_rows[cell]["status"] == OK
    ]


def _baseline(data: Dataset, model: str) -> str | None:
    measured = {cell.solver for cell in data.samples("wall_s")}
    return next((name for name in solvers_for(model, _BASELINES) if name in measured), None)


def _speed_up(data: Dataset, cell: Cell) -> Estimate | None:
    times, other = data.samples("wall_s"), cell._replace(solver=_baseline(data, cell.model) or "")
    comparable = other in times and cell in times and on_the_lattice(cell.solver, data)
    return ratio(times[other], times[cell]) if comparable else None


def _title(data: Dataset) -> str:
    baselines = ", ".join(filter(None, (_baseline(data, model) for model in data.models)))
    return "Time on p threads" + (f"; speed-up over {baselines}" if baselines else "")


def _name(data: Dataset, cell: Cell) -> str:
    return cell.solver + ("≈" if data.last_rows[cell]["approximate"] else "")


def _marks(data: Dataset) -> list[str]:
    crowding = data.crowding(data.last_rows, "more threads than cores")
    marks = {
        f"* {crowding}.": crowding,
        "≈ an approximation.": any(row["approximate"] for row in data.last_rows.values()),
    }
    return [text for text, applies in marks.items() if applies]


def _notes(data: Dataset, most: int | None) -> list[str]:
    lasts = data.last_rows.values()
    notes = []
    if over := [r for r in lasts if r["status"] in (SKIPPED, TIMEOUT) and r["budget_s"]]:
        seconds = sum(row["predicted_s"] or row["budget_s"] for row in over)
        notes.append(
            f"{counted(len(over), 'cell')} over the budget; --resume FILE --budget none takes "
            f"{'roughly' if all(r['predicted_s'] for r in over) else 'over'} "
            f"{show_cost(seconds)} a repeat."
        )
    refused = [row for row in lasts if row["status"] == SKIPPED and not row["budget_s"]]
    out_of_range = [row for row in refused if row["reason_code"] == Reason.OUT_OF_RANGE.name]
    notes += dict.fromkeys(f"{row['reason']}." for row in refused if row not in out_of_range)
    if out_of_range:
        notes.append(
            f"{counted(len(out_of_range), 'cell')} skipped, at a T outside the solver's range."
        )
    notes += [
        f"{row[0]} at T = {row[1]} is {row[2]} from the continuous price, so it has no speed-up; "
        "`fastopt accuracy` compares it at equal errors."
        for row in {
            row[0]: row for row in distances_table(data).rows
        }.values()  # each one's largest T
    ]
    notes += list(
        dict.fromkeys(f"{r['solver']}: {r['child_reason']}." for r in lasts if r["child_reason"])
    )
    notes += [
        f"{cell}: only a first call fitted the budget, and it may include compiling."
        for cell in data.samples("wall_s")
        if data.rests_on_a_first_call(cell)
    ]
    on_solvers = (f"{algorithm_of(row['solver'])}: {row['note']}." for row in lasts if row["note"])
    return notes + list(dict.fromkeys(on_solvers))[:most]
