"""The verdict on each claim: its tests pass or fail, under the paper's conditions or others."""

import functools
import math
from dataclasses import dataclass, field
from enum import StrEnum

from fastopt_bench.bench.paper.claims import PAPERS_TUNING, Claim, Kind, Paper, load_paper
from fastopt_bench.bench.paper.evidence import READERS, Evidence, read_base_case
from fastopt_bench.bench.report.dataset import FIRST_CALL, Dataset, nearest_first
from fastopt_bench.bench.report.solvers import algorithm_of, in_place_of
from fastopt_bench.bench.report.summary import LOWER_BOUND, SAMPLED, TOTAL_ENERGY, Point
from fastopt_bench.bench.results.schema import machine_differences
from fastopt_bench.bench.results.tuning import PAPER_OF_1_2
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted, show_number

_ENERGY = (Kind.ENERGY, Kind.ENERGY_PARTS)
_NEAREST_TUNINGS = (PAPERS_TUNING, PAPER_OF_1_2)


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    NOT_REPRODUCED = "not reproduced"
    CONSISTENT = "consistent"
    DIFFERS = "differs"
    INCONCLUSIVE = "inconclusive"
    NOT_MEASURABLE = "not measurable"


@dataclass
class Finding:
    claim: Claim
    verdict: Verdict
    reason: str
    evidence: Evidence | None = None
    measured: str = ""
    conditions: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # which bear on no verdict
    needs_longer_run: bool = False  # and nothing that this machine lacks


def of_one_machine(datasets: list[Dataset]) -> list[Dataset]:
    """Those of the first one's machine, with the paper's tuning first."""
    machine = datasets[0].meta["machine"]
    here = [data for data in datasets if not machine_differences(machine, data.meta["machine"])]
    return sorted(here, key=lambda data: (*_NEAREST_TUNINGS, data.tuning).index(data.tuning))


def judge(paper: Paper, claim: Claim, datasets: list[Dataset]) -> Finding:
    """By the best evidence in `datasets`, which are of one machine."""
    priced = [data for data in datasets if paper.priced_in(data, claim.model, claim.style)]
    read = READERS.get(claim.kind) or functools.partial(read_base_case, others=priced)
    # The few cells that `reproduce` takes with another tuning are for comparison only.
    fitting = [data for data in priced if data.tuning in _NEAREST_TUNINGS or not data.auxiliary]
    findings = []
    for data in fitting:
        counts = {cell.threads for cell in data.points()} if claim.threads > 1 else {1}
        found = [
            _weigh(claim, data, evidence)
            for quantity in _quantities(claim)
            for threads in nearest_first(counts, claim.threads)
            if (evidence := read(claim, data, threads, quantity))
        ]
        findings += sorted(
            found, key=lambda finding: bool(finding.evidence and finding.evidence.doubt)
        )
    if findings:
        return min(findings, key=lambda finding: finding.verdict is Verdict.NOT_MEASURABLE)
    lacking = _lacking_hardware(claim, datasets[0])
    reason = lacking or _why_unmeasured(claim, fitting)
    return Finding(claim, Verdict.NOT_MEASURABLE, reason, needs_longer_run=not lacking)


def _quantities(claim: Claim) -> tuple[str, ...]:
    """The paper's own, and then what may stand in for it."""
    if claim.level:
        return f"l{claim.level}_misses", f"sim_l{claim.level}_misses"
    if claim.kind in _ENERGY:
        return TOTAL_ENERGY, "energy_pkg_j"
    return ("wall_s",)


def _weigh(claim: Claim, data: Dataset, evidence: Evidence) -> Finding:
    outcomes = [test.passes() for test in evidence.tests]
    fails = False in outcomes
    conditions = _conditions(claim, data, evidence, fails)
    under = "; ".join(conditions) or "under the paper's conditions"
    # Misses on one core belong to the algorithm. A ratio of times on few cores does not.
    one_core_misses = claim.level and evidence.threads == 1
    if evidence.threads < claim.fewest_threads and not one_core_misses:
        verdict = Verdict.NOT_MEASURABLE
        reason = (
            f"a claim about {claim.threads} threads takes at least {claim.fewest_threads} cores, "
            f"and this was measured on {evidence.threads}"
        )
    elif fails:
        verdict = Verdict.DIFFERS if conditions else Verdict.NOT_REPRODUCED
        reason = f"fails the test {under}; the cause may lie in the solvers: {claim.caveat}"
    elif evidence.doubt or None in outcomes:
        verdict = Verdict.INCONCLUSIVE
        reason = f"{evidence.doubt or 'the samples lie too near the bound'} (measured {under})"
    else:
        verdict = Verdict.CONSISTENT if conditions else Verdict.REPRODUCED
        reason = f"passes the test {under}"
    if claim.substitutes:
        reason += f", {in_place_of(claim.substitutes)}"
    undecided = verdict in (Verdict.NOT_MEASURABLE, Verdict.INCONCLUSIVE)
    by_construction = claim.kind is Kind.PLATEAU and evidence.doubt
    longer = undecided and not by_construction and not _lacking_hardware(claim, data)
    measured, remarks = _marked(data, evidence), _remarks(data, evidence)
    return Finding(claim, verdict, reason, evidence, measured, conditions, remarks, longer)


def _marked(data: Dataset, evidence: Evidence) -> str:
    """The evidence in words, with what a reader of the number alone must know."""
    marks = []
    if not data.as_printed:
        marks.append("tuned")
    if any(point.quantity.startswith("sim_") for point in evidence.points):
        marks.append("simulated")
    if any(point.kind == SAMPLED for point in evidence.points):
        marks.append("sampled")
    return f"{evidence.text} ({', '.join(marks)})" if marks else evidence.text


def _conditions(claim: Claim, data: Dataset, evidence: Evidence, fails: bool) -> list[str]:
    """Each way in which the measurement departs from the paper's."""
    paper, points, threads = load_paper(), evidence.points, evidence.threads
    quantities = {point.quantity for point in points}
    rows = [row for point in points for row in point.rows]
    baselines = [point for point in points if point.solver in claim.against]
    missing = set(claim.against) - {point.solver for point in baselines}
    sampled = [point for point in points if point.kind == SAMPLED]
    used = max((point.threads_used or threads for point in baselines), default=threads)
    found = []
    if any(name.startswith("sim_") for name in quantities):
        found.append("with caches simulated on one core")
    elif threads != claim.threads:
        found.append(f"on {counted(threads, 'thread')} instead of {claim.threads}")
    if sampled:
        found.append(f"with {_names(sampled)} sampled, not run to the end")
    if data.tuning != PAPERS_TUNING:
        found.append(f'with the tuning "{data.tuning}", not as printed')
    if used < threads and not fails:
        found.append(f"with {_names(baselines)} using at most {used} of the {threads} threads")
    if missing and not fails:
        found.append(f"without {' and '.join(sorted(map(algorithm_of, missing)))}")
    if threads > 1 and any(row["pinned"] is False for row in rows):
        found.append("with threads not pinned to cores")
    if any(point.first_call for point in points):
        found.append(FIRST_CALL)
    if data.fft_condition and any(algorithm_of(point.solver) == "fft" for point in points):
        found.append(data.fft_condition)
    if f"l{claim.level}_misses" in quantities and any(row["counters_scaled"] for row in rows):
        found.append("with multiplexed counters")
    if quantities == {"energy_pkg_j"}:
        found.append("by package energy alone, without RAM")
    if claim.absolute and any(point.kind == LOWER_BOUND for point in points):
        found.append("as a ratio only, since the baseline timed out")
    if (claim.absolute or claim.kind is Kind.SECONDS) and not paper.ran_on(data.meta["machine"]):
        found.append(f"on a CPU other than the paper's {paper.machine['cpu']}")
    return found + evidence.conditions


def _names(points: list[Point]) -> str:
    return " and ".join(dict.fromkeys(algorithm_of(point.solver) for point in points))


def _remarks(data: Dataset, evidence: Evidence) -> list[str]:
    remarks, value = [], evidence.value
    if value and not value.is_bound and value.low < value.high:
        what = "95% CI of the ratio" if value.confident else "Min–max of the ratio (few samples)"
        low, high = show_number(value.low, math.floor), show_number(value.high, math.ceil)
        remarks.append(f"{what}: {low} to {high}×")
    if not evidence.points:
        return remarks
    first = evidence.points[0]
    used = {
        algorithm_of(point.solver): point.threads_used
        for point in evidence.points
        if (point.steps, point.threads) == (first.steps, first.threads) and point.threads_used
    }
    if used and first.threads > 1:
        counts = ", ".join(f"{name} {count}" for name, count in used.items())
        remarks.append(
            f"Threads used of {first.threads} at T = {show_count(first.steps)}: {counts}"
        )
    if "misses" in first.quantity and data.meaning(first.quantity):
        remarks.append(f"Misses here: {data.meaning(first.quantity)}")
    return remarks


def _lacking_hardware(claim: Claim, data: Dataset) -> str:
    """Why no run on this machine could decide the claim. Empty if one could."""
    if claim.kind in _ENERGY and not data.points("energy_pkg_j"):
        return data.why_missing("energy_pkg_j")
    cores = 2 * claim.threads + 1 if claim.kind is Kind.PLATEAU else claim.fewest_threads
    if data.cores < cores and not claim.level:
        return f"it takes at least {cores} physical cores, and this machine has {data.cores}"
    return ""


def _why_unmeasured(claim: Claim, datasets: list[Dataset]) -> str:
    if not datasets:
        return f"no {claim.model} run has the paper's {claim.style.capitalize()} option"
    data = datasets[0]
    if claim.level and not any(map(data.points, _quantities(claim))):
        return data.why_missing(_quantities(claim)[0])
    if claim.kind in (Kind.WORK, Kind.SPAN):
        return "it takes the operation counts of fastopt's own fft, which `reproduce` stores"
    if claim.kind is Kind.BASE_CASE:
        return "it takes the paper's tuning, with its own base case and with a larger one"
    one_thread_suffices = claim.threads == 1 or claim.level
    for point in data.points().values():
        if one_thread_suffices and point.threads > 1:
            continue
        if point.solver in claim.solvers and point.steps in claim.steps:
            if point.contention:
                return f"{point.cell} does not count: {point.contention}"
            if point.kind == LOWER_BOUND:
                return f"{point.cell} timed out too soon to decide it"
    return f"these results lack {' or '.join(claim.solvers)} at the sizes and threads that it takes"
