"""Judging the claims on cache misses, by who leads at each T of the whole curve."""

import itertools
import math
from enum import Enum

from fastopt_bench.bench.paper.claims import Claim, Kind
from fastopt_bench.bench.paper.verdicts.conditions import Pair, curves, pair_conditions, unmeasured
from fastopt_bench.bench.paper.verdicts.evidence import (
    Condition,
    Decision,
    Departure,
    Evidence,
    within,
)
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.growth import steps_range
from fastopt_bench.bench.report.solvers import algorithm_of
from fastopt_bench.bench.report.statistics import Estimate, ratio
from fastopt_bench.bench.report.table import show_estimate
from fastopt_bench.common.text.counts import show_count

_FAR = 2.0
FEWEST_POINTS = 3
_NEGLIGIBLE_MISSES = 1000  # as many as the Python around a solve may cause


class Lead(Enum):
    FEWER = "fewer"
    MORE = "more"
    LEVEL = "about as many"
    UNCLEAR = "no clear lead"


def judge_misses(claim: Claim, data: Dataset) -> Evidence:
    """By hardware counters, on the thread count nearest the paper's that decides."""
    metric = f"l{claim.level}_misses"
    judged = [_judge_curve(claim, data, metric, pairs) for pairs in curves(claim, data, metric)]
    if not judged:
        return unmeasured(claim, data, metric)
    return next((each for each in judged if each.decision is not Decision.PARTIAL), judged[0])


def _judge_curve(claim: Claim, data: Dataset, metric: str, pairs: list[Pair]) -> Evidence:
    leads = {pair.own.steps: _lead(claim, data, metric, pair) for pair in pairs}
    decision = decide(claim, leads)
    conditions = list(pair_conditions(claim, data, metric, pairs, decision))
    cells = (cell for pair in pairs for cell in (pair.own, *pair.rivals))
    if any(row["counters_scaled"] for cell in cells for row in data.rows(metric)[cell]):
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
            f"it takes {FEWEST_POINTS} T or more, and the curve must reach the paper's last, "
            f"{show_count(claim.last_steps)}, since a loop's misses grow faster"
        ),
        Decision.NOISY: "the samples do not show who leads at some T",
        Decision.MIXED: "the curve fits neither the claim nor its opposite",
    }
    return Evidence(
        decision,
        _describe(claim, _ratio(data, metric, pairs[-1]), pairs, leads),
        pairs[0].own.threads,
        why.get(decision, ""),
        tuple(conditions),
        (f"L{claim.level} misses here: {meaning}",) if (meaning := data.meaning(metric)) else (),
        better=decision is Decision.FAILS and leads[max(leads)] is Lead.FEWER,
    )


def decide(claim: Claim, by_steps: dict[int, Lead]) -> Decision:
    """A loop hardly misses until its rows outgrow the caches, so a short curve can show only what
    its further growth could not undo."""
    leads, whole = list(by_steps.values()), max(by_steps) >= claim.last_steps
    undecided = Decision.NOISY if Lead.UNCLEAR in leads else Decision.MIXED
    if len(leads) < FEWEST_POINTS:
        return Decision.PARTIAL
    if claim.kind is Kind.NO_WINNER:
        if Lead.FEWER in leads and Lead.MORE in leads:
            return Decision.HOLDS
        if not whole:
            return Decision.PARTIAL
        if leads[-1] is Lead.UNCLEAR or 2 * leads.count(leads[-1]) < len(leads):
            return undecided
        if leads[-1] is Lead.LEVEL:
            return Decision.HOLDS
        return Decision.NOISY if Lead.UNCLEAR in leads else Decision.FAILS
    claimed = Lead.FEWER if claim.kind is Kind.FEWER_MISSES else Lead.MORE
    if not whole:
        early = leads[-2:] == [claimed] * 2 and claimed is Lead.FEWER
        return Decision.HOLDS if early else Decision.PARTIAL
    if leads[-1] is Lead.UNCLEAR:
        return undecided
    return Decision.HOLDS if leads[-1] is claimed else Decision.FAILS


def lead_of(claim: Claim, estimate: Estimate) -> Lead:
    """From the ratio of the baseline's misses to fft's."""
    factor = 1.0 if claim.kind is Kind.MORE_MISSES else _FAR
    bands = {
        Lead.FEWER: (factor, math.inf),
        Lead.MORE: (0.0, 1 / factor),
        Lead.LEVEL: (1 / factor, factor),
    }
    fitting = (lead for lead, band in bands.items() if within(estimate, *band) is Decision.HOLDS)
    return next(fitting, Lead.UNCLEAR)


def _ratio(data: Dataset, metric: str, pair: Pair) -> Estimate:
    # Counting one miss more on each side keeps a solve without any from dividing by zero.
    counts = (data.samples(metric)[cell] for cell in (pair.rivals[0], pair.own))
    return ratio(*([count + 1 for count in each] for each in counts))


def _lead(claim: Claim, data: Dataset, metric: str, pair: Pair) -> Lead:
    most = max(max(data.samples(metric)[cell]) for cell in (pair.own, *pair.rivals))
    return Lead.LEVEL if most < _NEGLIGIBLE_MISSES else lead_of(claim, _ratio(data, metric, pair))


def _describe(claim: Claim, end: Estimate, pairs: list[Pair], leads: dict[int, Lead]) -> str:
    stretches = itertools.groupby((pair.own for pair in pairs), lambda cell: leads[cell.steps])
    curve = ", ".join(f"{lead.value} at {steps_range(list(cells))}" for lead, cells in stretches)
    own, rival = map(algorithm_of, claim.solvers)
    if end.value < 1:
        end, own, rival = end.mapped(lambda times: 1 / times), rival, own
    return (
        f"{algorithm_of(claim.solver)} has {curve}; at {show_count(max(leads))}, {rival} has "
        f"{show_estimate(end)} the misses of {own}"
    )
