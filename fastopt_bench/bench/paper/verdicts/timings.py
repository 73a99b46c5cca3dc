"""Judging the claims on one solver's own times: across T, threads and base cases."""

import math

from fastopt_bench.bench.paper.claims import PAPERS_BASE_CASE, Claim
from fastopt_bench.bench.paper.verdicts.conditions import (
    cell_conditions,
    idle_threads,
    other_cpu,
    other_tuning,
    own_cells,
    unmeasured,
    usable,
)
from fastopt_bench.bench.paper.verdicts.evidence import (
    Decision,
    Evidence,
    all_of,
    why_noisy,
    within,
)
from fastopt_bench.bench.report.dataset import Dataset, nearest_first
from fastopt_bench.bench.report.growth import fit_growth, show_exponent, steps_range
from fastopt_bench.bench.report.statistics import median, ratio
from fastopt_bench.bench.report.table import show_estimate, show_time
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.results.tuning import is_papers_but_for_base_case, stored_tuning
from fastopt_bench.common.text.counts import show_count


def judge_seconds(claim: Claim, data: Dataset) -> Evidence:
    if not (cells := own_cells(claim, data, "wall_s")):
        return unmeasured(claim, data, "wall_s")
    seconds = median(data.samples("wall_s")[cells[0]])
    decision = within(seconds, claim.at_least, claim.at_most)
    conditions = (*other_cpu(data), *cell_conditions(claim, data, "wall_s", cells[:1]))
    return Evidence(decision, show_time(seconds), 1, why_noisy(decision, seconds), conditions)


def judge_growth(claim: Claim, data: Dataset) -> Evidence:
    if not (fit := fit_growth(data, claim.solver, claim.steps[0])):
        why = f"a fit takes three T from {show_count(claim.steps[0])} on"
        return Evidence(Decision.UNMEASURED, why=why)
    exponent, cells = fit
    # As the growth in time over the fitted range, which the margin for few samples is meant for.
    span = cells[-1].steps / cells[0].steps
    growth = exponent.mapped(lambda power: span**power)
    decision = within(growth, span**claim.at_least, span**claim.at_most)
    return Evidence(
        decision,
        f"{show_exponent(exponent)} over {steps_range(cells)}",
        cells[0].threads,
        why_noisy(decision, exponent),
        tuple(cell_conditions(claim, data, "wall_s", cells)),
    )


def plateau_threads(claim: Claim) -> list[int]:
    """The counts that a plateau is judged on; any count beyond the third may be the last."""
    return [claim.threads // 2, claim.threads, 2 * claim.threads, 4 * claim.threads]


def judge_plateau(claim: Claim, data: Dataset) -> Evidence:
    cells = {cell.threads: cell for cell in own_cells(claim, data, "wall_s")}
    before, first, last, _ = plateau_threads(claim)
    if not ({before, first} <= cells.keys() and max(cells) > last):
        why = f"it takes {before}, {first} and more than {last} threads, each with a physical core"
        return Evidence(Decision.UNMEASURED, why=why)
    times = {count: data.samples("wall_s")[cell] for count, cell in cells.items()}

    def fastest(least: int, most: float) -> int:
        return min((p for p in times if least <= p <= most), key=lambda p: median(times[p]).value)

    best, beyond = fastest(first, last), fastest(last + 1, math.inf)
    early, late = ratio(times[before], times[first]), ratio(times[best], times[beyond])
    still_gains = within(late, 0, claim.at_most)
    decision = all_of([within(early, claim.at_least, math.inf), still_gains])
    conditions = cell_conditions(claim, data, "wall_s", [cells[first]])
    return Evidence(
        decision,
        f"{show_estimate(early)} from {before} to {first} threads, "
        f"{show_estimate(late)} from {best} to {beyond}",
        first,
        why_noisy(decision, early, late),
        (*conditions, *idle_threads(data, "wall_s", [cells[first]])),
        better=still_gains is Decision.FAILS,
    )


def judge_gain(claim: Claim, data: Dataset) -> Evidence:
    times = data.samples("wall_s")
    counts = [
        threads
        for threads in nearest_first((cell.threads for cell in times), claim.threads)
        if all(usable(data, "wall_s", Cell(claim.solver, steps, threads)) for steps in claim.steps)
    ]
    if 1 not in counts or len(counts) < 2:
        return Evidence(Decision.UNMEASURED, why="it takes both T, on one thread and on several")
    threads = next(count for count in counts if count > 1)
    cells = [Cell(claim.solver, steps, threads) for steps in claim.steps]
    small, large = (
        [one / many for one, many in zip(times[c._replace(threads=1)], times[c], strict=False)]
        for c in cells
    )
    change = ratio(large, small)
    decision = within(change, claim.at_least, math.inf)
    conditions = cell_conditions(claim, data, "wall_s", cells)
    conditions += idle_threads(data, "wall_s", cells) if decision is not Decision.HOLDS else []
    measured = ", ".join(
        f"{show_estimate(median(gains))} at {show_count(steps)}"
        for gains, steps in zip((small, large), claim.steps, strict=True)
    )
    return Evidence(decision, measured, threads, why_noisy(decision, change), tuple(conditions))


def by_base_case(datasets: list[Dataset], as_printed: bool) -> dict[int, Dataset]:
    """The runs that differ from the paper's tuning, new or old, in their base case alone."""
    tunings = {data: stored_tuning(data.meta) for data in reversed(datasets)}
    return {
        tuning.leaf_steps: data
        for data, tuning in tunings.items()
        if is_papers_but_for_base_case(tuning) and tuning.as_printed == as_printed
    }


def judge_base_case(claim: Claim, datasets: list[Dataset]) -> Evidence:
    by_steps = by_base_case(datasets, True) or by_base_case(datasets, False)
    papers = by_steps.pop(PAPERS_BASE_CASE, None)
    timed = papers.samples("wall_s") if papers else {}
    cells = [cell for cell in timed if cell.solver == claim.solver and cell.steps >= claim.steps[0]]
    counts = nearest_first((cell.threads for cell in cells), claim.threads)
    for cell in sorted(cells, key=lambda cell: (counts.index(cell.threads), -cell.steps)):
        others = {
            steps: data.samples("wall_s")[cell]
            for steps, data in by_steps.items()
            if usable(data, "wall_s", cell)
        }
        if papers and usable(papers, "wall_s", cell) and max(others, default=0) > PAPERS_BASE_CASE:
            best = min(others, key=lambda steps: median(others[steps]).value)
            share = ratio(others[best], papers.samples("wall_s")[cell])
            decision = within(share, claim.at_least, math.inf)
            measured = (
                f"{best} steps take {show_estimate(share)} the time of {PAPERS_BASE_CASE}, "
                f"at T = {show_count(cell.steps)}"
            )
            conditions = tuple(cell_conditions(claim, papers, "wall_s", [cell]))
            conditions += () if papers.as_printed else (other_tuning(papers),)
            return Evidence(
                decision, measured, cell.threads, why_noisy(decision, share), conditions
            )
    why = f"it takes the paper's tuning, with its base case of {PAPERS_BASE_CASE} and a larger one"
    return Evidence(Decision.UNMEASURED, why=why)
