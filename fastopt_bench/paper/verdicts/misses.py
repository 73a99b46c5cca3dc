"""Judging the claims on cache misses, by who leads at each T of the whole curve."""

import itertools
import math
from enum import Enum

from fastopt_bench.paper.claims import Claim, Kind
from fastopt_bench.paper.verdicts.conditions import Pair, curves, pair_conditions, unmeasured
from fastopt_bench.paper.verdicts.evidence import Condition, Decision, Departure, Evidence, within
from fastopt_bench.report.dataset import Dataset
from fastopt_bench.report.growth import steps_range
from fastopt_bench.report.statistics import Estimate, ratio
from fastopt_bench.report.table import show_estimate
from fastopt_bench.text.counts import show_count

_FAR = 2.0
_FEWEST_POINTS = 3
_NEGLIGIBLE_MISSES = 1000  # as many as the Python around a solve may cause


class Lead(Enum):
    FEWER = "fewer"
    MORE = "more"
    LEVEL = "level"
    UNCLEAR = "unclear"


def judge_misses(claim: Claim, data: Dataset) -> Evidence:
    """By the counters if they decide, and on the thread count nearest the paper's that does."""
    metrics = f"l{claim.level}_misses", f"sim_l{claim.level}_misses"
    judged = [
        _judge_curve(claim, data, metric, pairs)
        for metric in metrics
        for pairs in curves(claim, data, metric)
    ]
    if not judged:
        return unmeasured(claim, data, next(filter(data.samples, metrics), metrics[0]))
    return next((each for each in judged if each.decision is not Decision.PARTIAL), judged[0])


def _judge_curve(claim: Claim, data: Dataset, metric: str, pairs: list[Pair]) -> Evidence:
    factor = 1.0 if claim.kind is Kind.MORE_MISSES else _FAR
    leads = {pair.own.steps: _lead(data, metric, pair, factor) for pair in pairs}
    # The simulator has one core's caches, and speaks for the paper's cores only where the rows
    # have outgrown all of theirs.
    simulated = metric.startswith("sim")
    outgrown_at = claim.outgrown_on(claim.threads if simulated else pairs[0].own.threads)
    too_short = len(leads) < _FEWEST_POINTS or (simulated and max(leads) < outgrown_at)
    decision = Decision.PARTIAL if too_short else _decision(claim, leads, outgrown_at)
    conditions = list(pair_conditions(claim, data, metric, pairs, decision))
    rows = (
        row
        for pair in pairs
        for cell in (pair.own, *pair.rivals)
        for row in data.rows(metric)[cell]
    )
    if simulated:
        conditions.append(Condition(Departure.SIMULATED, "on a simulated cache"))
    elif any(row["counters_scaled"] for row in rows):
        text = "by counters that ran part of the time and were scaled up"
        conditions.append(Condition(Departure.SCALED_COUNTERS, text))
    contrary = Lead.MORE if claim.kind is Kind.FEWER_MISSES else Lead.FEWER
    if (
        decision is Decision.HOLDS
        and claim.kind is not Kind.NO_WINNER
        and contrary in leads.values()
    ):
        last = max(steps for steps, lead in leads.items() if lead is contrary)
        conditions.append(Condition(Departure.PART_OF_CURVE, f"only above T = {show_count(last)}"))
    why = {
        Decision.PARTIAL: (
            f"one simulated core cannot speak for {claim.threads}, with {claim.threads} times "
            f"the cache, short of T = {show_count(outgrown_at)}"
            if simulated
            else f"it takes {_FEWEST_POINTS} T or more, up to {show_count(outgrown_at)}, where the "
            "baseline's rows have outgrown its threads' caches or the paper's curve ends"
        ),
        Decision.NOISY: "the samples do not show who leads at some T",
        Decision.MIXED: "the curve fits neither the claim nor its opposite",
    }
    return Evidence(
        decision,
        _describe(data, metric, pairs, leads),
        pairs[0].own.threads,
        why.get(decision, ""),
        tuple(conditions),
        (f"L{claim.level} misses here: {meaning}",) if (meaning := data.meaning(metric)) else (),
        better=decision is Decision.FAILS and leads[max(leads)] is Lead.FEWER,
    )


def _decision(claim: Claim, by_steps: dict[int, Lead], outgrown_at: int) -> Decision:
    leads = list(by_steps.values())
    outgrown = [lead for steps, lead in by_steps.items() if steps >= outgrown_at]
    undecided = Decision.NOISY if Lead.UNCLEAR in leads else Decision.MIXED
    if claim.kind is Kind.NO_WINNER:
        if Lead.FEWER in leads and Lead.MORE in leads:
            return Decision.HOLDS
        if not outgrown:
            return Decision.PARTIAL
        if leads[-1] is Lead.UNCLEAR or 2 * leads.count(leads[-1]) < len(leads):
            return undecided
        return Decision.HOLDS if leads[-1] is Lead.LEVEL else Decision.FAILS
    claimed = Lead.FEWER if claim.kind is Kind.FEWER_MISSES else Lead.MORE
    if not outgrown:  # a lead that fft has already can only grow, as the loop's misses go as T²
        early = leads[-2:] == [claimed] * 2 and claimed is Lead.FEWER
        return Decision.HOLDS if early else Decision.PARTIAL
    if all(lead is claimed for lead in outgrown):
        return Decision.HOLDS
    return undecided if leads[-1] in (claimed, Lead.UNCLEAR) else Decision.FAILS


def _ratio(data: Dataset, metric: str, pair: Pair) -> Estimate:
    # Counting one miss more on each side keeps a solve without any from dividing by zero.
    counts = (data.samples(metric)[cell] for cell in (pair.rivals[0], pair.own))
    return ratio(*([count + 1 for count in each] for each in counts))


def _lead(data: Dataset, metric: str, pair: Pair, factor: float) -> Lead:
    if (
        max(max(data.samples(metric)[cell]) for cell in (pair.own, *pair.rivals))
        < _NEGLIGIBLE_MISSES
    ):
        return Lead.LEVEL
    estimate = _ratio(data, metric, pair)
    bands = {
        Lead.FEWER: (factor, math.inf),
        Lead.MORE: (0.0, 1 / factor),
        Lead.LEVEL: (1 / factor, factor),
    }
    fitting = (lead for lead, band in bands.items() if within(estimate, *band) is Decision.HOLDS)
    return next(fitting, Lead.UNCLEAR)


def _describe(data: Dataset, metric: str, pairs: list[Pair], leads: dict[int, Lead]) -> str:
    stretches = itertools.groupby((pair.own for pair in pairs), lambda cell: leads[cell.steps])
    curve = ", ".join(f"{lead.value} at {steps_range(list(cells))}" for lead, cells in stretches)
    end = _ratio(data, metric, pairs[-1])
    size, word = (end, "fewer") if end.value >= 1 else (end.mapped(lambda x: 1 / x), "more")
    return f"{curve}; ends {show_estimate(size)} {word}"
