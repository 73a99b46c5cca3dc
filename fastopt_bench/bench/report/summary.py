"""The summary table's rows: one point for each configuration and quantity.

Figures, tables, verdicts and `compare` all read these points. A whole solve takes precedence over
a sampled one, and a sampled one over the lower bound from a solve that timed out.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from fastopt_bench.bench.report.statistics import Estimate, median, more_than, ratio
from fastopt_bench.bench.results import schema
from fastopt_bench.bench.results.profiles import sampled_by_profiles
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import Cell, Row

MEASURED, SAMPLED, LOWER_BOUND, MISSING = "measured", "sampled", "lower bound", "missing"
OVERSUBSCRIBED, CONTENTION = "oversubscribed", "CPU contention"
TOTAL_ENERGY = "energy_total_j"
QUANTITIES = (*schema.SCALABLE, TOTAL_ENERGY, "peak_memory_bytes", "price")

_BEST_FIRST = (MEASURED, SAMPLED, LOWER_BOUND, MISSING)


class Point(NamedTuple):
    solver: str
    model: str
    steps: int
    threads: int
    quantity: str
    kind: str
    value: float  # the median of `samples`, or the lower bound
    low: float
    high: float
    confident: bool  # whether low to high is a 95% CI, and not just the samples' range
    samples: tuple[float, ...]
    at_least: float  # what a solve had used when it timed out, or 0
    status: str
    reason: str | None
    threads_used: int | None
    contention: str  # OVERSUBSCRIBED, CONTENTION or empty
    first_call: bool  # whether the median rests on a plugin's first call, which may compile
    approximate: bool
    run: str
    rows: Sequence[Row]  # the stored rows behind it

    @property
    def cell(self) -> Cell:
        return Cell(self.solver, self.steps, self.threads)

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.value, self.low, self.high, self.confident)


class _Evidence(NamedTuple):
    kind: str
    run: Run
    rows: Sequence[Row] = ()
    samples: Sequence[float] = ()


def summarise(runs: list[Run], quantity: str) -> list[Point]:
    """The points of runs that are given oldest first. Samples of different runs are never pooled.

    A configuration with no value at all has a point of the kind MISSING, for `wall_s` only.
    """
    chosen: dict[Cell, _Evidence] = {}
    at_least: dict[Cell, float] = {}
    source = meter_source(runs, quantity)
    for run in runs:
        found = {
            cell: _Evidence(SAMPLED, run, samples=samples)
            for cell, samples in sampled_by_profiles(run.meta, quantity).items()
        }
        if _source(run, quantity) == source:  # other events or cache sizes count other things
            for cell in run.cells:
                evidence = _evidence(run, cell, quantity)
                if evidence.samples or cell not in found:
                    found[cell] = evidence
        for cell, evidence in found.items():
            if cell not in chosen or _replaces(evidence, chosen[cell], quantity):
                chosen[cell] = evidence
        for cell, rows in run.cells.items():
            at_least[cell] = max(at_least.get(cell, 0.0), _lower_bound(rows[-1], quantity))
    return [
        _point(cell, quantity, evidence, at_least.get(cell, 0.0))
        for cell, evidence in chosen.items()
        if evidence.kind != MISSING or quantity == "wall_s"
    ]


def ratio_of(above: Point, below: Point) -> Estimate:
    """`below` must have samples. A lower bound is divided by the upper end of their interval."""
    if above.kind == LOWER_BOUND:
        return more_than(above.value / below.high)
    return ratio(above.samples, below.samples)


def speed_up(baseline: Point, contender: Point) -> Point:
    """The ratio of their times, as a point that is only as good as the worse of the two."""
    return contender._replace(
        kind=max(baseline.kind, contender.kind, key=_BEST_FIRST.index),
        samples=min(baseline.samples, contender.samples, key=len),  # only their count is of use
        contention=contender.contention or baseline.contention,
        **ratio_of(baseline, contender)._asdict(),
    )


def meter_source(runs: list[Run], quantity: str) -> str | None:
    """For cache misses, the meter of the newest run that has any."""
    if "misses" in quantity:
        for run in reversed(runs):
            if any(_evidence(run, cell, quantity).samples for cell in run.cells):
                return _source(run, quantity)
    return None


def same_code(one: schema.Meta, other: schema.Meta) -> bool:
    """A run also records the packages that its plugins import, so only shared ones are compared."""
    ours, theirs = one.get("versions", {}), other.get("versions", {})
    same_versions = all(ours[name] == theirs[name] for name in ours.keys() & theirs.keys())
    return same_versions and one.get("commit") == other.get("commit")


def _source(run: Run, quantity: str) -> str | None:
    return run.meta["meters"].get(quantity, {}).get("source") if "misses" in quantity else None


def _columns(quantity: str) -> tuple[str, ...]:
    return ("energy_pkg_j", "energy_ram_j") if quantity == TOTAL_ENERGY else (quantity,)


def _evidence(run: Run, cell: Cell, quantity: str) -> _Evidence:
    columns = _columns(quantity)
    whole = [row for row in run.trusted_samples(cell) if all(row[c] is not None for c in columns)]
    if whole:
        return _Evidence(MEASURED, run, whole, [sum(row[c] for c in columns) for row in whole])
    for row in reversed(run.cells[cell]):
        parts = [row.get(f"{schema.SAMPLED}{column}_values") or () for column in columns]
        if samples := [sum(values) for values in zip(*parts, strict=False)]:
            return _Evidence(SAMPLED, run, [row], samples)
    last = run.cells[cell][-1]
    return _Evidence(LOWER_BOUND if _lower_bound(last, quantity) else MISSING, run, [last])


def _lower_bound(row: Row, quantity: str) -> float:
    """0 if the row has none."""
    parts = [row.get(schema.LOWER_BOUNDS.get(column, "")) or 0.0 for column in _columns(quantity)]
    return sum(parts) if all(parts) else 0.0


def _replaces(newer: _Evidence, older: _Evidence, quantity: str) -> bool:
    """Within a kind the newer run wins, except that `reproduce` and a sweep of the same code fill
    each other's gaps. There the more samples win, and on a tie those of `reproduce`."""
    if newer.kind != older.kind:
        return _BEST_FIRST.index(newer.kind) < _BEST_FIRST.index(older.kind)
    if newer.kind == LOWER_BOUND:
        return _lower_bound(newer.rows[0], quantity) >= _lower_bound(older.rows[0], quantity)
    planned = ["reproduce" in each.run.meta for each in (newer, older)]
    if any(planned) and same_code(newer.run.meta, older.run.meta):
        return (len(newer.samples), planned[0]) >= (len(older.samples), planned[1])
    return True


def _point(cell: Cell, quantity: str, evidence: _Evidence, at_least: float) -> Point:
    kind, run, rows, samples = evidence
    if samples:
        estimate = median(samples)
    elif kind == LOWER_BOUND:
        estimate = more_than(at_least)
    else:
        estimate = Estimate(math.nan, math.nan, math.nan, False)
    last = run.outcome(cell) if cell in run.cells else {"status": schema.SKIPPED}
    first_calls = sum(bool(row["first_call"]) for row in rows)
    return Point(
        **cell._asdict(),
        model=cell.model,
        quantity=quantity,
        kind=kind,
        **estimate._asdict(),
        samples=tuple(samples),
        at_least=at_least,
        status=last["status"],
        reason=last.get("reason"),
        threads_used=max((row["threads_used"] or 0 for row in rows), default=0) or None,
        contention=_contention(rows, run.meta["machine"]),
        first_call=first_calls >= max(len(rows) / 2, 1),
        approximate=bool(last.get("approximate")),
        run=run.path.name,
        rows=rows,
    )


def _contention(rows: Sequence[Row], machine: dict[str, Any]) -> str:
    if any(_is_short_of_cores(row, machine) for row in rows):
        return OVERSUBSCRIBED
    return CONTENTION if schema.mostly_took_turns(list(rows)) else ""


def _is_short_of_cores(row: Row, machine: dict[str, Any]) -> bool:
    if row["oversubscribed"] or row["short_of_cores"] is not None:
        return bool(row["oversubscribed"] or row["short_of_cores"])
    # Release 1.0 pinned on Linux exactly when each thread had a physical core.
    unpinned = row["pinned"] is False and machine.get("system") == "Linux"
    return bool(unpinned or row["threads"] > (machine.get("physical_cores") or math.inf))
