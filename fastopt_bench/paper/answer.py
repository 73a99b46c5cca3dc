"""The verdicts as text: the answer in a few sentences, as tables, and as JSON."""

from typing import Any, NamedTuple

from fastopt_bench.paper.verdicts.evidence import Decision, Verdict
from fastopt_bench.paper.verdicts.findings import Finding, MissingHardware, Remedy, count_verdicts
from fastopt_bench.paper.wording import reading, subject
from fastopt_bench.report.solvers import algorithm_of, in_place_of
from fastopt_bench.report.table import INTERVAL_NOTE, TextTable
from fastopt_bench.text.display import counted, show_cost

MEANINGS = {
    Verdict.REPRODUCED: "holds, with the paper's tuning, threads and kind of meter",
    Verdict.NOT_REPRODUCED: "fails, with the paper's tuning, threads and kind of meter",
    Verdict.CONSISTENT: "holds, under other conditions",
    Verdict.DIFFERS: "fails, under other conditions",
    Verdict.INCONCLUSIVE: "measured, but the data does not decide",
    Verdict.NOT_MEASURABLE: "these results lack what it takes",
}

_COUNTED = {verdict: (f"is {verdict}", f"are {verdict}") for verdict in Verdict}
_COUNTED[Verdict.DIFFERS] = "differs", "differ"

_MOST_CONTRARY, _MOST_AFFORDABLE = 5, 3


def tally(findings: list[Finding]) -> str:
    counts = count_verdicts(findings)
    *most, last = (
        f"{count} {_COUNTED[verdict][count > 1]}" for verdict, count in counts.items() if count
    )
    each = f"{', '.join(most)} and {last}" if most else last
    return f"Of the paper's {sum(counts.values())} printed claims, {each}."


class Headline(NamedTuple):
    finding: Finding
    text: str  # what was measured and under which conditions, or what the results lack


def headlines(findings: list[Finding]) -> list[Headline]:
    found = []
    for finding in (each for each in findings if each.claim.headline):
        evidence, remedy = finding.evidence, finding.remedy
        if evidence.decision.reached:
            said = (
                *(each.text for each in evidence.conditions),
                in_place_of(finding.claim.substitutes),
            )
            text = ", ".join(filter(None, [evidence.measured, *said]))
        elif isinstance(remedy, Remedy):
            text = f"{evidence.why}; to decide it takes roughly {show_cost(remedy.seconds)}"
        else:
            text = f"it takes {remedy.value}" if remedy else evidence.why
        found.append(Headline(finding, text))
    return found


def contrary(findings: list[Finding]) -> list[Finding]:
    """The printed claims that fail, those under the paper's own conditions first."""
    failing = [f for f in findings if f.claim.printed and f.evidence.decision is Decision.FAILS]
    return sorted(failing, key=lambda finding: finding.verdict is Verdict.DIFFERS)


def in_short(finding: Finding) -> str:
    return (
        finding.verdict
        + f", in {algorithm_of(finding.claim.solver)}'s favour" * finding.evidence.better
    )


def closing_lines(findings: list[Finding]) -> list[str]:
    """What `reproduce` ends with."""
    counts = count_verdicts(findings)
    lines = ["The paper's headline claims:"]
    lines += [
        f"  {finding.claim.headline}: {in_short(finding)} ({text})"
        for finding, text in headlines(findings)
    ]
    lines.append(f"The verdicts on all its {sum(counts.values())} printed claims:")
    lines += [f"  {each:15}{count:3}  {MEANINGS[each]}" for each, count in counts.items() if count]
    if failing := contrary(findings):
        lines.append("Claims that fail here:")
        lines += [
            f"  {subject(f.claim)}: {in_short(f)}. Paper: {f.claim.paper}; here "
            f"{f.evidence.measured}{''.join(f', {c.text}' for c in f.evidence.conditions)}"
            for f in failing[:_MOST_CONTRARY]
        ]
        lines += _and_more(len(failing) - _MOST_CONTRARY, "in the report")
    printed = [finding for finding in findings if finding.claim.printed]
    return lines + _more_time(printed) + _other_hardware(printed)


def _more_time(findings: list[Finding]) -> list[str]:
    costs = sorted(
        (remedy.seconds, subject(finding.claim))
        for finding in findings
        if isinstance(remedy := finding.remedy, Remedy)
    )
    if not costs:
        return []
    rest = costs[_MOST_AFFORDABLE:]
    return [
        "More time could decide these; run again, it goes on from what it has:",
        *(f"  {text}: roughly {show_cost(seconds)}" for seconds, text in costs[:_MOST_AFFORDABLE]),
        *(_and_more(len(rest), f"of up to {show_cost(rest[-1][0])} each") if rest else []),
    ]


def _other_hardware(findings: list[Finding]) -> list[str]:
    counts = {each.value: sum(f.remedy is each for f in findings) for each in MissingHardware}
    lines = [f"  {counted(count, 'claim')}: {what}" for what, count in counts.items() if count]
    return ["Other hardware would decide:", *lines] if lines else []


def _and_more(count: int, text: str) -> list[str]:
    return [f"  and {count} more, {text}"] if count > 0 else []


def claims_table(findings: list[Finding]) -> TextTable:
    """The headline claims, and then the others that were measured."""
    rows = [
        [
            subject(f.claim) + " (not printed)" * (not f.claim.printed),
            f.claim.paper,
            f.evidence.measured,
            str(f.evidence.threads or ""),
            f.verdict,
        ]
        for f in sorted(findings, key=lambda finding: not finding.claim.headline)
        if f.verdict is not Verdict.NOT_MEASURABLE or f.claim.headline
    ]
    notes = [INTERVAL_NOTE, tally(findings), "The page gives the conditions, and what is missing."]
    if substitutes := {old: new for f in findings for old, new in f.claim.substitutes.items()}:
        notes.insert(0, f"The claims are judged {in_place_of(substitutes)}.")
    return TextTable(
        "The paper's claims", ["claim", "paper", "measured", "p", "verdict"], rows, notes
    )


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
    }
