"""Judging all of the paper's claims by stored results."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from fastopt_bench.bench.paper.claims import PAPERS_TUNING, Claim, Kind, Paper
from fastopt_bench.bench.paper.verdicts import counts, misses, ratios, timings
from fastopt_bench.bench.paper.verdicts.conditions import other_tuning
from fastopt_bench.bench.paper.verdicts.evidence import Decision, Evidence, Verdict
from fastopt_bench.bench.paper.wording import rewrite_caveat
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.solvers import algorithm_of, in_place_of
from fastopt_bench.bench.results.schema import machine_differences
from fastopt_bench.bench.results.tuning import PAPER_OF_1_2

_AFTER_THE_PAPER = PAPERS_TUNING, PAPER_OF_1_2
_JUDGES: dict[Kind, Callable[[Claim, Dataset], Evidence]] = {
    Kind.SPEED: ratios.judge_speed,
    Kind.ENERGY: ratios.judge_energy,
    Kind.ENERGY_PARTS: ratios.judge_energy_parts,
    Kind.FEWER_MISSES: misses.judge_misses,
    Kind.MORE_MISSES: misses.judge_misses,
    Kind.NO_WINNER: misses.judge_misses,
    Kind.SECONDS: timings.judge_seconds,
    Kind.GROWTH: timings.judge_growth,
    Kind.WORK: counts.judge_work,
    Kind.SPAN: counts.judge_span,
    Kind.PLATEAU: timings.judge_plateau,
    Kind.GAIN: timings.judge_gain,
}


class Remedy(NamedTuple):
    """The command that would decide a claim, and its predicted time."""

    command: str
    seconds: float


class MissingHardware(Enum):
    CORES = "more physical cores"
    RAPL = "RAPL energy counters"
    COUNTERS = "hardware cache counters"


class Outlook(StrEnum):
    LIKELY = auto()
    UNLIKELY = auto()
    OPEN = auto()


class Projection(NamedTuple):
    """For the paper's machine, in the units of the claim's bound. It bears on no verdict."""

    outlook: Outlook
    low: float
    high: float
    text: str
    basis: str
    # For a speed-up: the same method on this machine's threads, and with the default tuning.
    here: tuple[float, float] | None = None
    threads_here: int = 1
    by_default: "Projection | None" = None


@dataclass(frozen=True)
class Finding:
    claim: Claim
    evidence: Evidence
    remedy: Remedy | MissingHardware | None = None  # for an open claim, once it is worked out
    projection: Projection | None = None

    @property
    def verdict(self) -> Verdict:
        return self.evidence.verdict

    @property
    def reason(self) -> str:
        evidence = self.evidence
        conditions = "; ".join(condition.text for condition in evidence.conditions)
        if evidence.decision.reached:
            verb = "meets" if evidence.decision is Decision.HOLDS else "misses"
            text = f"{verb} the bound " + (conditions or "under the paper's conditions")
        else:
            text = evidence.why + (f" (measured {conditions})" if conditions else "")
        if self.claim.substitutes:
            text += f", {in_place_of(self.claim.substitutes)}"
        if evidence.better:
            text += f"; {algorithm_of(self.claim.solver)} does better than the paper says"
        elif evidence.decision is Decision.FAILS:
            text += f"; {rewrite_caveat(self.claim)}"
        if evidence.reversed_by_default:
            text += f"; the default tuning reverses this, with {evidence.reversed_by_default}"
        return text


def judge_all(paper: Paper, datasets: list[Dataset]) -> list[Finding]:
    """By the results of the newest run's machine."""
    here = of_one_machine(datasets)
    return [Finding(claim, _judge(paper, claim, here)) for claim in paper.claims]


def of_one_machine(datasets: list[Dataset]) -> list[Dataset]:
    return [
        data
        for data in datasets
        if not machine_differences(datasets[0].meta["machine"], data.meta["machine"])
    ]


def of_the_experiment(paper: Paper, datasets: list[Dataset]) -> list[Dataset]:
    """Those with the paper's American options on the first one's machine, its tuning first."""
    fitting = (
        data
        for data in of_one_machine(datasets)
        if not data.auxiliary and any(paper.priced_in(data, model) for model in data.models)
    )
    return sorted(fitting, key=_distance_from_print)


def count_verdicts(findings: list[Finding]) -> dict[Verdict, int]:
    """Of the printed claims."""
    count = Counter(finding.verdict for finding in findings if finding.claim.printed)
    return {verdict: count[verdict] for verdict in Verdict}


def default_beside(printed: Dataset, datasets: list[Dataset]) -> Dataset | None:
    """Its options on its machine with the default tuning, if `printed` has the paper's."""
    alike = (
        data
        for data in of_one_machine([printed, *datasets])
        if data.tuning == "default" and data.meta["options"] == printed.meta["options"]
    )
    return next(alike, None) if printed.tuning in _AFTER_THE_PAPER else None


def _distance_from_print(data: Dataset) -> int:
    return (*_AFTER_THE_PAPER, data.tuning).index(data.tuning)


def _judge(paper: Paper, claim: Claim, datasets: list[Dataset]) -> Evidence:
    fitting = [data for data in datasets if paper.priced_in(data, claim.model, claim.style)]
    if claim.kind is Kind.BASE_CASE:
        return timings.judge_base_case(claim, fitting)
    judged = [
        (_JUDGES[claim.kind](claim, data), data)
        for data in sorted(fitting, key=_distance_from_print)
        if data.tuning in _AFTER_THE_PAPER or not data.auxiliary
    ]
    if not judged:
        why = f"no {claim.model} run has the paper's {claim.style.capitalize()} option"
        return Evidence(Decision.UNMEASURED, why=why)
    measured = (each for each in judged if each[0].decision is not Decision.UNMEASURED)
    evidence, data = next(measured, judged[0])
    if evidence.decision is Decision.UNMEASURED:
        return evidence
    if data.tuning != PAPERS_TUNING:
        evidence = replace(evidence, conditions=(*evidence.conditions, other_tuning(data)))
    beside = default_beside(data, fitting)
    other = _JUDGES[claim.kind](claim, beside) if beside else None
    if not other or other.decision is Decision.UNMEASURED or other.threads != evidence.threads:
        return evidence
    if {evidence.decision, other.decision} == {Decision.HOLDS, Decision.FAILS}:
        return replace(evidence, reversed_by_default=other.measured)
    remark = f"With the default tuning: {other.measured}"
    return replace(evidence, remarks=(remark, *evidence.remarks))
