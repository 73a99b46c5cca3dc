"""The findings as text: the answer in a few lines, as a table, and as JSON."""

from collections import Counter
from typing import Any

from fastopt_bench.bench.paper.opening import INTRODUCTION, headlines
from fastopt_bench.bench.paper.verdicts.evidence import Decision, Verdict
from fastopt_bench.bench.paper.verdicts.findings import (
    Finding,
    Outlook,
    Projection,
    Remedy,
    count_verdicts,
)
from fastopt_bench.bench.paper.wording import reading, subject
from fastopt_bench.bench.report.solvers import algorithm_of, in_place_of
from fastopt_bench.bench.report.table import INTERVAL_NOTE, TextTable
from fastopt_bench.common.text.display import counted, show_cost

MEANINGS = {
    Verdict.REPRODUCED: "holds, with the paper's tuning, threads and kind of meter",
    Verdict.NOT_REPRODUCED: "fails, with the paper's tuning, threads and kind of meter",
    Verdict.CONSISTENT: "holds, under other conditions",
    Verdict.DIFFERS: "fails, under other conditions",
    Verdict.INCONCLUSIVE: "measured, but the data does not decide",
    Verdict.NOT_MEASURABLE: "these results lack what it takes",
}
CONDITIONS = (
    '"Consistent" and "differs" mean that a claim holds or fails under other conditions than the '
    "paper's."
)

_COUNTED = {verdict: (f"is {verdict}", f"are {verdict}") for verdict in Verdict}
_COUNTED[Verdict.DIFFERS] = "differs", "differ"

_MOST_CONTRARY = 3


def tally(findings: list[Finding]) -> str:
    counts = count_verdicts(findings)
    each = (f"{count} {_COUNTED[verdict][count > 1]}" for verdict, count in counts.items() if count)
    return f"Of the paper's {sum(counts.values())} printed claims, {_listed(*each)}."


def outlooks(findings: list[Finding]) -> str:
    """Empty if there is no projection."""
    counts = Counter(f.projection.outlook for f in findings if f.projection and f.claim.printed)
    each = [f"{counts[outlook]} {outlook}" for outlook in Outlook if counts[outlook]]
    if not each:
        return ""
    return (
        f"Projections for the paper's machine, which are not measurements, call {_listed(*each)}."
    )


def _listed(*items: str) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def unanswered(findings: list[Finding]) -> str:
    """What the claims with neither a verdict nor a projection need. Empty if there are none."""
    left = [f for f in findings if f.verdict is Verdict.NOT_MEASURABLE and not f.projection]
    if not (left := [finding for finding in left if finding.claim.printed]):
        return ""
    caches = sum(bool(finding.claim.level) for finding in left)
    which = counted(len(left), "claim") + " on cache misses" * (caches == len(left))
    valgrind = ", with valgrind installed" * bool(caches)
    return f"No answer yet for {which}; that takes fastopt reproduce --time 15m{valgrind}."


def contrary(findings: list[Finding]) -> list[Finding]:
    """The printed claims that fail, those under the paper's own conditions first."""
    failing = [f for f in findings if f.claim.printed and f.evidence.decision is Decision.FAILS]
    return sorted(failing, key=lambda finding: finding.verdict is Verdict.DIFFERS)


def in_short(finding: Finding) -> str:
    return (
        finding.verdict
        + f", in {algorithm_of(finding.claim.solver)}'s favour" * finding.evidence.better
    )


def projected(finding: Finding) -> str:
    projection = finding.projection
    return f"{projection.outlook}: {projection.text}" if projection else ""


def opening_lines(findings: list[Finding]) -> list[str]:
    lines = [INTRODUCTION, ""]
    for number, (finding, here, there) in enumerate(headlines(findings), 1):
        lines.append(f"{number}. {finding.claim.headline}.")
        for label, text in (("Measured here", here), ("On the paper's machine", there)):
            lines.append(f"   {label}: {text[0].lower()}{text[1:]}")
    return [*lines, ""]


def closing_lines(findings: list[Finding]) -> list[str]:
    """What `reproduce` ends with."""
    lines = [*opening_lines(findings), f"{tally(findings)} {CONDITIONS}"]
    if failing := contrary(findings):
        names = [f"{subject(f.claim)} ({in_short(f)})" for f in failing[:_MOST_CONTRARY]]
        names += [f"{len(failing) - _MOST_CONTRARY} more"] * (len(failing) > _MOST_CONTRARY)
        lines.append(f"What fails here: {'; '.join(names)}.")
    lines += filter(None, [outlooks(findings), unanswered(findings)])
    remedies = [f.remedy for f in findings if f.claim.headline and isinstance(f.remedy, Remedy)]
    if remedies:
        cheapest = min(remedies, key=lambda remedy: remedy.seconds)
        lines.append(f"To measure the next of the five, go on with: {cheapest.command}")
    return lines


def claims_table(findings: list[Finding]) -> TextTable:
    """The headline claims, and then the others that were measured or projected."""
    rows = [
        [
            subject(f.claim) + " (not printed)" * (not f.claim.printed),
            f.claim.paper,
            f.evidence.measured,
            str(f.evidence.threads or ""),
            f.verdict,
            projected(f),
        ]
        for f in sorted(findings, key=lambda finding: not finding.claim.headline)
        if f.verdict is not Verdict.NOT_MEASURABLE or f.claim.headline or f.projection
    ]
    notes = [INTERVAL_NOTE, tally(findings), *filter(None, [outlooks(findings)])]
    notes.append("The page gives the conditions, and what is missing.")
    if substitutes := {old: new for f in findings for old, new in f.claim.substitutes.items()}:
        notes.insert(0, f"The claims are judged {in_place_of(substitutes)}.")
    header = ["claim", "paper", "measured", "p", "verdict", "projection"]
    return TextTable("The paper's claims", header, rows, notes)


def as_json(finding: Finding) -> dict[str, Any]:
    claim, evidence, remedy = finding.claim, finding.evidence, finding.remedy
    return {
        "id": claim.id,
        "verdict": finding.verdict.value,
        "printed": claim.printed,
        "paper": claim.paper,
        "measured": evidence.measured,
        "reason": finding.reason,
        "claim": subject(claim),
        "where": claim.where,
        "read_as": reading(claim),
        "threads": evidence.threads,
        "conditions": [condition.text for condition in evidence.conditions],
        "remarks": list(evidence.remarks),
        "command": remedy.command if isinstance(remedy, Remedy) else None,
        "cost": f"roughly {show_cost(remedy.seconds)}" if isinstance(remedy, Remedy) else None,
        "projection": finding.projection and _projection_as_json(finding.projection),
    }


def _projection_as_json(projection: Projection) -> dict[str, Any]:
    return {
        "outlook": projection.outlook.value,
        "low": float(f"{projection.low:.3g}"),
        "high": float(f"{projection.high:.3g}"),
        "basis": projection.basis,
        "text": projection.text,
    }
