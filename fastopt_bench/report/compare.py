"""Two sets of results, cell by cell."""

from fastopt_bench.errors import InputError
from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.statistics import Estimate, median, ratio
from fastopt_bench.report.table import FEW_SAMPLES_MARK, INTERVAL_NOTE, Table, show_estimate
from fastopt_bench.store.schema import FAILED, TIMEOUT, Cell, machine_differences, price_tolerance
from fastopt_bench.text.counts import show_count
from fastopt_bench.text.display import counted, show_duration

_SLOWER, _PRICE_CHANGED, _FAILS = "SLOWER", "PRICE CHANGED", "FAILS"

# When the probe slows by a factor f, solvers slow by f^0.45 to f^0.9 (fitted over 1,008 samples of
# fft, narrow and vanilla on a shared host). Probes at its ends say little about a longer solve.
_PROBE_SENSITIVITY = 0.7
_LONGEST_PROBED_S = 0.5


def compare(old: Dataset, new: Dataset, threshold: float) -> tuple[Table, int]:
    """The table, and how many cells regressed."""
    old_times, new_times = old.samples("wall_s"), new.samples("wall_s")
    cells = [cell for cell in old_times if cell in new.last_rows]
    if not cells:
        raise InputError("the two have no cell in common; compare runs of one config")
    for model in {cell.model for cell in cells}:
        if old.option(model) != new.option(model):
            raise InputError(
                f"the two priced different options ({old.option_line(model)} against "
                f"{new.option_line(model)}); compare runs of one config"
            )
    rows = []
    for cell in cells:
        after, change = new.last_rows[cell]["status"], ""
        if cell in new_times:
            after = show_duration(median(new_times[cell]).value)
            change = show_estimate(_change(old, new, cell))
        before, verdict = (
            show_duration(median(old_times[cell]).value),
            _verdict(old, new, cell, threshold),
        )
        rows.append(
            [cell.solver, show_count(cell.steps), str(cell.threads), before, after, change, verdict]
        )

    notes = [INTERVAL_NOTE]
    if any(_probed(old, new, cell) for cell in cells):
        notes.append("Ratios of short solves allow for the core's own speed beside each sample.")
    if any(FEW_SAMPLES_MARK in row[-2] for row in rows):
        notes.append("A slowdown can be significant only with four samples or more on each side.")
    if unmatched := len(old_times.keys() ^ new_times.keys()):
        notes.append(f"{counted(unmatched, 'cell')} measured on one side only.")
    header = ["solver", "T", "p", "old", "new", "new ÷ old", ""]
    regressions = sum(row[-1] in (_SLOWER, _PRICE_CHANGED, _FAILS) for row in rows)
    return Table("Time per solve on p threads", header, rows, notes), regressions


def _probed(old: Dataset, new: Dataset, cell: Cell) -> bool:
    """Whether the cell's samples have probes that tell of them, and that can be compared."""
    pythons = {side.meta.get("versions", {}).get("python") for side in (old, new)}
    if len(pythons) > 1 or machine_differences(old.meta["machine"], new.meta["machine"]):
        return False
    for side in (old, new):
        times, probes = (side.samples(metric).get(cell, []) for metric in ("wall_s", "probe_s"))
        if not times or len(probes) != len(times) or min(times) > _LONGEST_PROBED_S:
            return False
    return True


def _change(old: Dataset, new: Dataset, cell: Cell) -> Estimate:
    times = [side.samples("wall_s")[cell] for side in (new, old)]
    if _probed(old, new, cell):
        probes = [side.samples("probe_s")[cell] for side in (new, old)]
        times = [
            [time / probe**_PROBE_SENSITIVITY for time, probe in zip(*side, strict=True)]
            for side in zip(times, probes, strict=True)
        ]
    return ratio(*times)


def _verdict(old: Dataset, new: Dataset, cell: Cell, threshold: float) -> str:
    before, last = old.samples("wall_s")[cell], new.last_rows[cell]
    price = old.samples("price")[cell][0]
    tolerance = price_tolerance(old.option(cell.model), cell.steps, price)
    if last["price"] is not None and not abs(last["price"] - price) <= tolerance:
        return _PRICE_CHANGED
    if last["status"] == FAILED:
        return _FAILS
    if cell not in new.samples("wall_s"):
        overran = last["status"] == TIMEOUT and last["budget_s"] > (1 + threshold) * max(before)
        return _SLOWER if overran else ""
    change = _change(old, new, cell)
    if change.confident and change.low > 1 and change.value > 1 + threshold:
        return _SLOWER
    if change.confident and change.high < 1 and change.value < 1 / (1 + threshold):
        return "faster"
    return ""
