"""The headline claims for a reader who knows neither the paper nor our words for verdicts."""

from typing import NamedTuple

from fastopt_bench.bench.paper.claims import Kind
from fastopt_bench.bench.paper.verdicts.evidence import Decision, Departure, Verdict
from fastopt_bench.bench.paper.verdicts.findings import Finding, MissingHardware, Outlook
from fastopt_bench.bench.paper.wording import both_times, show_range, show_savings
from fastopt_bench.bench.report.solvers import in_place_of
from fastopt_bench.bench.report.table import show_roughly
from fastopt_bench.common.text.display import counted

INTRODUCTION = (
    "The paper prices American options with FFTs, and claims to beat loops that visit every node, "
    "on a machine with 48 cores."
)

_FOUND = {Decision.HOLDS: "Holds", Decision.FAILS: "Fails", Decision.NOISY: "Too close to call"}
_OUTLOOKS = {
    Outlook.LIKELY: "Likely",
    Outlook.OPEN: "Could go either way",
    Outlook.UNLIKELY: "Unlikely",
}


class Headline(NamedTuple):
    finding: Finding
    here: str  # what was measured
    there: str  # what that implies for the paper's machine


def headlines(findings: list[Finding]) -> list[Headline]:
    return [Headline(each, _here(each), _there(each)) for each in findings if each.claim.headline]


def _here(finding: Finding) -> str:
    evidence, projection = finding.evidence, finding.projection
    sampled = show_range(*projection.here) if projection and projection.here else ""
    if not evidence.lead:
        if finding.remedy is MissingHardware.RAPL:
            return "Not possible, since this machine has no energy meter."
        if not (projection and sampled):
            return "Not yet."
        cores = counted(projection.threads_here, "core")
        return f"Not yet. Samples of the work project {sampled} on {cores}."
    found = _FOUND.get(evidence.decision, "Undecided")
    places = in_place_of(finding.claim.substitutes)
    tuned = any(each.departure is Departure.TUNED for each in evidence.conditions)
    conditions = filter(None, [places, "with a tuned version of the method" * tuned])
    text = ", ".join([f"{found} on {counted(evidence.threads or 1, 'core')}", *conditions])
    text += f": {_seen(finding)}."
    if evidence.lead.is_bound and sampled:
        text += f" Run to the end, it is projected to reach {sampled}."
    if evidence.reversed_by_default:
        text += " Tuning both sides reverses that."
    return text


def _seen(finding: Finding) -> str:
    claim, evidence = finding.claim, finding.evidence
    assert evidence.lead
    times, stopped = evidence.lead.value, evidence.lead.is_bound
    if claim.kind is Kind.ENERGY:
        return "over " * stopped + show_savings(times, times)
    if claim.absolute and evidence.seconds:
        ratio = f"{show_roughly(times)}× against the claim's {claim.at_least:,g}× or more"
        said = both_times("the loop", "the FFT method", *evidence.seconds)
        return f"{said}, a ratio of {'over ' * stopped}{ratio}"
    if stopped:
        return f"the loop was stopped after {show_roughly(times, int)}× the FFT method's time"
    return f"{show_roughly(times)}× faster"


def _there(finding: Finding) -> str:
    if finding.verdict in (Verdict.REPRODUCED, Verdict.NOT_REPRODUCED):
        return "The same, since it was measured under the paper's conditions."
    if not (projection := finding.projection):
        return "These results have no projection."
    text = f"{_OUTLOOKS[projection.outlook]}: we project {projection.text}."
    hopes = list(_OUTLOOKS)
    if (tuned := projection.by_default) and hopes.index(tuned.outlook) > hopes.index(
        projection.outlook
    ):
        text += f" With both sides tuned, {tuned.text}."
    return text
