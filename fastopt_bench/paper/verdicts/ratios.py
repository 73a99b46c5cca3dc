"""Judging the claims that fft takes less time or energy than its baselines."""

import math
from dataclasses import replace

from fastopt_bench.paper.claims import Claim
from fastopt_bench.paper.verdicts.conditions import (
    Pair,
    curves,
    own_cells,
    pair_conditions,
    pair_up,
    threads_remarks,
    unmeasured,
)
from fastopt_bench.paper.verdicts.evidence import (
    Condition,
    Decision,
    Departure,
    Evidence,
    all_of,
    why_noisy,
    within,
)
from fastopt_bench.report.dataset import TOTAL_ENERGY, Dataset, nearest_first
from fastopt_bench.report.growth import SMALLEST_FITTED_STEPS, steps_range
from fastopt_bench.report.solvers import FULL_LOOPS, algorithm_of, solvers_for
from fastopt_bench.report.statistics import Estimate
from fastopt_bench.report.table import show_estimate, show_roughly
from fastopt_bench.store.schema import Cell
from fastopt_bench.text.counts import show_count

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
    return replace(
        evidence,
        measured=evidence.measured or _extrapolated(claim, data, cell),
        remarks=evidence.remarks + _other_solvers(claim, data, cell),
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
    measured = show_estimate(least) if metric == "wall_s" else _show_saving(least)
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
        better=far_better and not conditions and not claim.onward,
    )


def _show_saving(lead: Estimate) -> str:
    if lead.is_bound:  # rounded down to the tenth of a percent, so never "100%"
        return f"> {math.floor(1000 - 1000 / lead.value) / 10:g}% less"
    if lead.value < 1:
        return f"{show_estimate(lead.mapped(lambda times: 1 / times))} as much"
    if lead.value < 50:
        return f"{show_estimate(lead.mapped(lambda times: 100 - 100 / times), '%')} less"
    return f"{show_estimate(lead.mapped(lambda times: 100 / times), '%')} as much"  # never "100%"


def _extrapolated(claim: Claim, data: Dataset, cell: Cell) -> str:
    """By T², from the largest T at which a baseline was measured."""
    times = data.samples("wall_s")
    smaller = {each.steps for each in times if SMALLEST_FITTED_STEPS <= each.steps < cell.steps}
    for steps in sorted(smaller, reverse=True):
        if pair := pair_up(data, "wall_s", cell._replace(steps=steps), claim.against):
            guess = lead(data, "wall_s", Pair(cell, pair.rivals)).value * (cell.steps / steps) ** 2
            return f"≈{show_roughly(guess)}×, extrapolated from {show_count(steps)}"
    return ""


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
