"""Judging the claims that fft takes less time or energy than its baselines."""

import math
from dataclasses import replace

from fastopt_bench.bench.paper.claims import Claim
from fastopt_bench.bench.paper.verdicts.conditions import (
    Pair,
    curves,
    other_cpu,
    own_cells,
    pair_conditions,
    pair_up,
    threads_remarks,
    unmeasured,
)
from fastopt_bench.bench.paper.verdicts.evidence import (
    Condition,
    Decision,
    Departure,
    Evidence,
    all_of,
    why_noisy,
    within,
)
from fastopt_bench.bench.paper.wording import both_times, show_saving
from fastopt_bench.bench.report.dataset import TOTAL_ENERGY, Dataset, nearest_first
from fastopt_bench.bench.report.growth import steps_range
from fastopt_bench.bench.report.solvers import FULL_LOOPS, algorithm_of, solvers_for
from fastopt_bench.bench.report.statistics import Estimate
from fastopt_bench.bench.report.table import show_estimate
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.text.counts import show_count

_FAR_BETTER = 2.0  # times the bound


def lead(data: Dataset, metric: str, pair: Pair) -> Estimate:
    return data.ratio(metric, pair.rivals[0], pair.own)


def judge_speed(claim: Claim, data: Dataset) -> Evidence:
    evidence = _judge(claim, data, "wall_s")
    own = own_cells(claim, data, "wall_s")
    if claim.onward or not own:
        return evidence
    threads = evidence.threads or nearest_first((c.threads for c in own), claim.threads)[0]
    cell = own[0]._replace(threads=threads)
    evidence = replace(evidence, remarks=evidence.remarks + _other_solvers(claim, data, cell))
    # A solve that was stopped too soon to decide the claim has still shown something.
    deciding = claim.at_least if evidence.lead else 0
    if not (pair := pair_up(data, "wall_s", cell, claim.against, deciding)):
        return evidence
    loop, fft = (data.estimates("wall_s")[each] for each in (pair.rivals[0], cell))
    ratio = lead(data, "wall_s", pair)
    measured, conditions = evidence.measured or show_estimate(ratio), evidence.conditions
    if claim.absolute:
        names = algorithm_of(pair.rivals[0].solver), algorithm_of(claim.solver)
        measured = f"{both_times(*names, loop, fft)}: {measured}"
        stopped = Condition(Departure.STOPPED, "as a ratio only, since the loop did not finish")
        conditions += other_cpu(data) + (stopped,) * loop.is_bound
    return replace(
        evidence,
        measured=measured,
        threads=threads,
        conditions=conditions,
        lead=ratio,
        seconds=(loop, fft),
    )


def judge_energy(claim: Claim, data: Dataset) -> Evidence:
    if data.samples(TOTAL_ENERGY):
        return _judge(claim, data, TOTAL_ENERGY)
    return _package_only(_judge(claim, data, "energy_pkg_j"))


def judge_energy_parts(claim: Claim, data: Dataset) -> Evidence:
    package, ram = (_judge(claim, data, metric) for metric in ("energy_pkg_j", "energy_ram_j"))
    if Decision.UNMEASURED in (package.decision, ram.decision):
        return _package_only(package)
    by_weight = (Decision.FAILS, Decision.NOISY, Decision.PARTIAL, Decision.HOLDS)
    weaker = min(package, ram, key=lambda part: by_weight.index(part.decision))
    return replace(weaker, measured=f"package: {package.measured}; RAM: {ram.measured}")


def _package_only(evidence: Evidence) -> Evidence:
    if evidence.decision is Decision.UNMEASURED:
        return evidence
    condition = Condition(Departure.PACKAGE_ONLY, "by package energy alone, without RAM")
    return replace(evidence, conditions=(*evidence.conditions, condition))


def _judge(claim: Claim, data: Dataset, metric: str) -> Evidence:
    judged = [_judge_curve(claim, data, metric, pairs) for pairs in curves(claim, data, metric)]
    whole = (evidence for evidence in judged if evidence.decision is not Decision.PARTIAL)
    return next(whole, judged[0]) if judged else unmeasured(claim, data, metric)


def _judge_curve(claim: Claim, data: Dataset, metric: str, pairs: list[Pair]) -> Evidence:
    leads = [lead(data, metric, pair) for pair in pairs]
    decisions = [within(each, claim.at_least, math.inf) for each in leads]
    decision = all_of(decisions)
    least, weakest = min(
        (leads[i], pair) for i, pair in enumerate(pairs) if decisions[i] is decision
    )
    why = why_noisy(decision, least)
    # The lead grows with T, so the smallest T is the one that a claim "from here on" turns on.
    whole = pairs[0].own.steps == claim.steps[0] and len(pairs) >= len(claim.steps)
    if decision is Decision.HOLDS and not whole:
        decision = Decision.PARTIAL
        why = f"it takes T = {', '.join(map(show_count, claim.steps))} at least"
    measured = show_estimate(least) if metric == "wall_s" else show_saving(least)
    measured += f" over {algorithm_of(weakest.rivals[0].solver)}" * (len(claim.against) > 1)
    if claim.onward:
        measured += f" at {show_count(weakest.own.steps)}"
        measured += f", the weakest of {steps_range([p.own for p in pairs])}" * (len(pairs) > 1)
    conditions = pair_conditions(claim, data, metric, pairs, decision)
    far_better = within(least, _FAR_BETTER * claim.at_least, math.inf) is Decision.HOLDS
    return Evidence(
        decision,
        measured,
        weakest.own.threads,
        why,
        conditions,
        threads_remarks(data, metric, [weakest.own, *weakest.rivals]),
        # Fewer threads flatter fft, so only the paper's own conditions can show that it is better.
        better=far_better and not (conditions or claim.onward or claim.absolute),
        lead=least,
    )


def _other_solvers(claim: Claim, data: Dataset, cell: Cell) -> tuple[str, ...]:
    """How fft fares in the same cell against what the paper did not try."""
    found = []
    for group in (FULL_LOOPS, ("banded",), ("narrow",), ("leap",)):
        names = [name for name in solvers_for(cell.model, group) if name not in claim.against]
        if pair := pair_up(data, "wall_s", cell, names):
            name = algorithm_of(pair.rivals[0].solver)
            found.append(f"{name} {show_estimate(lead(data, 'wall_s', pair))}")
    own = algorithm_of(claim.solver)
    return (f"Other solvers' time ÷ {own}'s: {', '.join(found)}",) if found else ()
