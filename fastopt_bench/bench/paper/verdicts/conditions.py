"""Choosing the cells that a claim is judged on, and naming how they depart from the paper's."""

import math
from typing import NamedTuple

from fastopt_bench.bench.paper.claims import Claim, load_paper
from fastopt_bench.bench.paper.verdicts.evidence import (
    Condition,
    Decision,
    Departure,
    Evidence,
    within,
)
from fastopt_bench.bench.paper.wording import rivals
from fastopt_bench.bench.report.dataset import FIRST_CALL, SLOW_FFTW, Dataset, nearest_first
from fastopt_bench.bench.report.solvers import algorithm_of
from fastopt_bench.bench.results.schema import SKIPPED, TIMEOUT, Cell
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted


class Pair(NamedTuple):
    own: Cell
    rivals: list[Cell]  # the best first


def usable(data: Dataset, metric: str, cell: Cell) -> bool:
    return cell in data.samples(metric) and not data.crowded(cell, metric)


def pair_up(
    data: Dataset, metric: str, cell: Cell, names: list[str], at_least: float = math.inf
) -> Pair | None:
    """A rival that was stopped counts only if it had passed `at_least` times `cell` by then.

    So a claim can fail only on a finished solve.
    """

    def counts(rival: Cell) -> bool:
        if rival not in data.estimates(metric) or data.crowded(rival, metric):
            return False
        return not data.estimates(metric)[rival].is_bound or (
            cell in data.samples(metric)
            and within(data.ratio(metric, rival, cell), at_least, math.inf) is Decision.HOLDS
        )

    found = [each for name in names if counts(each := cell._replace(solver=name))]
    found.sort(key=lambda rival: data.estimates(metric)[rival].value)
    return Pair(cell, found) if found else None


def own_cells(claim: Claim, data: Dataset, metric: str) -> list[Cell]:
    """Those of the claim's solver at the claim's T. A serial claim takes no others."""
    open_ended = claim.onward or claim.level
    return sorted(
        cell
        for cell in data.samples(metric)
        if cell.solver == claim.solver
        and (cell.steps >= claim.steps[0] if open_ended else cell.steps in claim.steps)
        and (claim.threads > 1 or cell.threads == 1)
        and usable(data, metric, cell)
    )


def curves(claim: Claim, data: Dataset, metric: str) -> list[list[Pair]]:
    """For each thread count, nearest the paper's first, the pairs by rising T."""
    paired = (
        pair_up(data, metric, cell, claim.against, claim.at_least)
        for cell in own_cells(claim, data, metric)
    )
    pairs = [pair for pair in paired if pair]
    counts = nearest_first((pair.own.threads for pair in pairs), claim.threads)
    return [[pair for pair in pairs if pair.own.threads == count] for count in counts]


def cell_conditions(claim: Claim, data: Dataset, metric: str, cells: list[Cell]) -> list[Condition]:
    """Of cells on one thread count."""
    found, threads = [], cells[0].threads
    if threads != claim.threads:
        text = f"on {counted(threads, 'thread')} instead of {claim.threads}"
        found.append(Condition(Departure.THREADS, text))
    rows = (row for cell in cells for row in data.basis(cell, metric))
    if threads > 1 and any(row["pinned"] is False for row in rows):
        found.append(Condition(Departure.UNPINNED, "with threads not pinned to cores"))
    if any(data.rests_on_a_first_call(cell, metric) for cell in cells):
        found.append(Condition(Departure.FIRST_CALL, FIRST_CALL))
    if data.slow_fftw and any(algorithm_of(cell.solver) == "fft" for cell in cells):
        found.append(Condition(Departure.SLOW_FFTW, SLOW_FFTW))
    return found


def other_tuning(data: Dataset) -> Condition:
    return Condition(Departure.TUNED, f'under the tuning "{data.tuning}", not as printed')


def other_cpu(data: Dataset) -> tuple[Condition, ...]:
    """For a claim on an absolute time."""
    paper = load_paper()
    condition = Condition(Departure.OTHER_CPU, f"on another CPU than a {paper.machine['cpu']}")
    return () if paper.ran_on(data.meta["machine"]) else (condition,)


def idle_threads(data: Dataset, metric: str, cells: list[Cell]) -> list[Condition]:
    """A condition if none of `cells` used all the threads that it was given."""
    if data.all_threads:  # then a thread of fft is idle only if the algorithm has no task for it
        cells = [cell for cell in cells if algorithm_of(cell.solver) != "fft"]
    most: dict[str, int] = {}
    for cell in cells:
        used = data.threads_used(cell, metric) or cell.threads
        most[cell.solver] = max(used, most.get(cell.solver, 0))
    if not cells or max(most.values()) >= cells[0].threads:
        return []
    shares = (
        f"{rivals([name for name in most if most[name] == count])} using only {count}"
        for count in dict.fromkeys(most.values())
    )
    text = f"with {' and '.join(shares)} of the {cells[0].threads} threads"
    return [Condition(Departure.IDLE_THREADS, text)]


def pair_conditions(
    claim: Claim, data: Dataset, metric: str, pairs: list[Pair], decision: Decision
) -> tuple[Condition, ...]:
    """A handicap counts only where it could have caused the decision."""
    own, theirs = [pair.own for pair in pairs], [cell for pair in pairs for cell in pair.rivals]
    found = cell_conditions(claim, data, metric, own + theirs)
    idle = idle_threads(data, metric, theirs)
    own_idle = idle_threads(data, metric, own) if decision is not Decision.HOLDS else []
    found += idle_threads(data, metric, own + theirs) if idle and own_idle else idle + own_idle
    missing = [name for name in claim.against if name not in {cell.solver for cell in theirs}]
    if missing and decision is Decision.HOLDS:
        found.append(Condition(Departure.ONE_BASELINE, f"without {rivals(missing)}"))
    return tuple(found)


def threads_remarks(data: Dataset, metric: str, cells: list[Cell]) -> tuple[str, ...]:
    if cells[0].threads == 1:
        return ()
    used = {algorithm_of(cell.solver): data.threads_used(cell, metric) for cell in cells}
    if None in used.values():
        return ("The run does not record how many threads each solve used",)
    counts = ", ".join(f"{name} {count}" for name, count in used.items())
    return (f"Threads used at T = {show_count(cells[0].steps)}: {counts}",)


def unmeasured(claim: Claim, data: Dataset, metric: str) -> Evidence:
    """Why there is no cell, or no pair of cells, to judge by."""
    if not data.samples(metric):
        return Evidence(Decision.UNMEASURED, why=data.why_missing(metric))
    missing = claim.against if own_cells(claim, data, metric) else [claim.solver]
    tried = [c for c in data.last_rows if c.solver in missing and c.steps in claim.steps]
    tried = [cell for cell in tried if claim.threads > 1 or cell.threads == 1]
    why = f"{' and '.join(missing)} not measured at this T"
    if any(cell in data.stopped(metric) and not data.crowded(cell, metric) for cell in tried):
        why = f"{' and '.join(missing)} stopped too soon to decide it"
    elif any(data.last_rows[cell]["status"] in (SKIPPED, TIMEOUT) for cell in tried):
        why += ": over the time budget"
    elif crowded := [c for c in tried if c in data.rows(metric) and data.crowded(c, metric)]:
        how = data.crowding(crowded[:1], "did not have a physical core each")
        why = f"its {crowded[0].threads} threads {how}"
    elif any(cell in data.rows(metric) for cell in tried):
        why = f"{' and '.join(missing)} not measured on the same threads as {claim.solver}"
    return Evidence(Decision.UNMEASURED, why=why)
