"""Write every measured number in the README and the manual from results/reference/.

A page marks the place of each part with `<!-- name -->` and `<!-- /name -->`, where the name is
that of a function in `PARTS`.
"""

import argparse
import json
import re
import statistics
import sys
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastopt_bench.bench.accuracy.results import group_accuracy_runs
from fastopt_bench.bench.accuracy.tables import scores_table
from fastopt_bench.bench.paper.claims import Kind
from fastopt_bench.bench.paper.findings import Findings
from fastopt_bench.bench.paper.verdicts import Finding, Verdict
from fastopt_bench.bench.report.dataset import group_runs
from fastopt_bench.bench.report.summary import MEASURED, SAMPLED, summarise
from fastopt_bench.bench.results.folder import load_measured, runs_in
from fastopt_bench.common.text.display import markdown_text, show_duration, show_number, show_ratio

CHECKOUT = Path(__file__).resolve().parents[2]
MARKED_PART = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- /\2 -->)", re.DOTALL)
# In the `detail` of a line of the benchmark: QuantLib's error, perhaps its grid, and our error.
BOTH_ERRORS = re.compile(r"errors (\de-\d+).* and (\de-\d+)")

# Each row: the task, QuantLib's engine, and how the row's line of the benchmark begins.
CRR, QDFP, FD = "CRR tree", "QdFp, fast scheme", "finite differences"
PRICES = [
    ("An option in a table, within 1e-3", QDFP, "A row of `price_frame` at 1e-3"),
    ("The same within 1e-6, with five Greeks", QDFP, "A row of `price_frame` at 1e-6"),
    ("One call of `price`, with five Greeks", QDFP, "A whole call of `price`"),
    ("Implied volatility", "`impliedVolatility`", "QuantLib's `impliedVolatility`"),
    ("Cash dividends, within 1e-3", FD, "QuantLib ÷ ours with cash"),
    ("Bermudan dates, within 1e-3", FD, "QuantLib ÷ ours with Bermudan"),
    ("An American barrier, within 1e-3", "CRR barrier tree", "QuantLib ÷ ours with an American"),
    ("Heston's model", FD, "QuantLib's Heston engine"),
]
LATTICES = [
    (f"`{name}`", CRR, f"QuantLib's CRR at 2^15 ÷ `{name}-bopm` at 2^15")
    for name in ("leap", "narrow", "fft", "tiled", "vanilla")
] + [
    ("`fft` as the paper prints it", CRR, "QuantLib's CRR at 2^15 ÷ the printed `fft-bopm` at 2^15")
]
# These have no rival in QuantLib.
OTHER_TASKS = [
    ("A price under Merton's jumps, within 1e-3", "A price under Merton"),
    ("A price under Kou's jumps, within 1e-3", "A price under Kou"),
    ("A price under Bates's model, within 1e-3", "A price under Bates"),
    ("A contract of a chain: three implied volatilities and five Greeks", "A contract of a chain"),
    ("The same with cash dividends", "A contract with cash dividends"),
    ("A file of a million contracts, on two threads", "`implied --file`, 1,000,000 contracts on"),
    ("The first `fastopt price` on a machine, which compiles", "A first `fastopt price`"),
    ("A later `fastopt price`, nearly all of it start-up", "A warm `fastopt price`"),
]


class Reference:
    """The stored sweeps, accuracy runs and benchmark."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        files = sorted(folder.glob("bench*.json"))
        parts = [json.loads(file.read_text(encoding="utf-8")) for file in files]
        self.bench = parts[0] | {"lines": [line for part in parts for line in part["lines"]]}
        self.findings = Findings(group_runs(load_measured(folder, print)[0]), folder)

    def line(self, start: str) -> dict[str, Any]:
        for line in self.bench["lines"]:
            if line["what"].startswith(start):
                return dict(line)
        sys.exit(f"no line of the benchmark begins with {start!r}; mend that row in {__file__}")

    def comparison(self, start: str) -> tuple[float, float, float, list[float]]:
        """QuantLib's time, ours, the speed-up and its interval, whichever way up the line is."""
        line = self.line(start)
        above, below = line["seconds"]
        if line["what"].startswith("QuantLib"):
            return above, below, line["value"], line["interval"] or []
        return below, above, 1 / line["value"], sorted(1 / end for end in line["interval"] or [])


def wrapped(text: str, bullet: bool = False) -> str:
    first, later = ("- ", "  ") if bullet else ("", "")
    return textwrap.fill(
        text, 110, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def headlines(reference: Reference) -> str:
    _, ours, speed_up, _ = reference.comparison(LATTICES[0][2])
    own_method = (
        f"fastopt's own lattice method prices a 32,768-step tree in {show_duration(ours)}, "
        f"which is {show_ratio(speed_up)} faster than QuantLib's binomial tree."
    )
    found = [*reference.findings.headlines(), own_method]
    return "\n".join(wrapped(text, bullet=True) for text in found)


def findings(reference: Reference) -> str:
    machine = f"These are from the stored run, on {reference.findings.data.machine_line}."
    return "\n\n".join(map(wrapped, [machine, *reference.findings.paragraphs()]))


def claim_cells(finding: Finding) -> list[str]:
    subject = finding.claim.subject
    if not finding.claim.printed:
        subject += " (left out of print)"
    return [subject, finding.claim.paper.replace("> ", "over "), finding.measured]


def named(group: list[Finding]) -> str:
    claims = [finding.claim for finding in group]
    if all(claim.kind in (Kind.ENERGY, Kind.ENERGY_PARTS) for claim in claims):
        return f"{len(claims)} on energy"
    return "; ".join(claim.subject for claim in claims)


def verdicts(reference: Reference) -> str:
    judged, too_few_cores = [], []
    unmeasured: dict[str, list[Finding]] = {}
    for finding in reference.findings.by_id.values():
        if finding.verdict is not Verdict.NOT_MEASURABLE:
            judged.append([*claim_cells(finding), finding.verdict.value])
        elif finding.evidence:
            projection = reference.findings.projection(finding.claim)
            cores, projected = str(finding.evidence.threads), projection.text if projection else ""
            too_few_cores.append([*claim_cells(finding), cores, projected])
        else:
            unmeasured.setdefault(finding.reason, []).append(finding)
    header = ["Claim", "Paper", "Measured here"]
    parts = [table([*header, "Verdict"], judged)]
    if too_few_cores:
        parts.append(
            "These claims are about more cores than this machine has, so they get no verdict."
        )
        parts.append(table([*header, "On cores", "Projected for 48 cores"], too_few_cores))
    if unmeasured:
        parts.append("Nothing was measured for the other claims.")
        rows = [[named(group), why] for why, group in unmeasured.items()]
        parts.append(table(["Claims", "Reason"], rows))
    return "\n\n".join(parts)


def full_scale_check(reference: Reference) -> str:
    """The longest whole solve in the runs beside `reproduce`, against sampled solves of it."""
    runs = [run for run in runs_in(reference.folder, print) if "reproduce" not in run.meta]
    points = [point for run in runs for point in summarise([run], "wall_s")]
    wholes = [point for point in points if point.kind == MEASURED]
    whole = max(wholes, key=lambda point: point.value, default=None)
    sampled = [p for p in points if whole and p.kind == SAMPLED and p.cell == whole.cell]
    if not whole or len(sampled) != 2:
        return "The stored run has no sampled solves before and after a whole one at full scale."
    before, after = sampled
    every = [seconds / whole.value for point in sampled for seconds in point.samples]
    return (
        f"At full scale, one whole solve of {whole.cell} took {whole.value:,.0f} s. Sampled solves "
        f"gave a median of {before.value:,.0f} s before it and {after.value:,.0f} s after it, so "
        f"sampled ÷ whole is {before.value / whole.value:.2f} and {after.value / whole.value:.2f}. "
        f"The {len(every)} single samples range from {min(every):.2f} to {max(every):.2f}."
    )


def sampling(reference: Reference) -> str:
    sentences = [full_scale_check(reference)]
    of_runs = [check["ratio"] for check in reference.findings.data.sampling_checks]
    of_bench = [
        line["value"] for line in reference.bench["lines"] if "sampled ÷ whole" in line["what"]
    ]
    for where, ratios in (("the stored run", of_runs), ("`make bench`", of_bench)):
        if ratios:
            sentences.append(
                f"The {len(ratios)} checks at smaller T in {where} range from {min(ratios):.2f} to "
                f"{max(ratios):.2f}, with a median of {statistics.median(ratios):.2f}."
            )
    return wrapped(" ".join(sentences))


def machine(reference: Reference) -> str:
    facts, versions = reference.bench["machine"], reference.bench["versions"]
    caches = " and ".join(f"{facts['caches_kb'][level]} KB of {level}" for level in ("L1", "L2"))
    return wrapped(
        f"The times were measured on {reference.bench['date']}, on {facts['usable_cores']} "
        f"{facts['cpu']} cores with {caches} cache each, with Numba {versions['numba']} and "
        f"QuantLib {versions['QuantLib']}."
    )


def against_quantlib(reference: Reference, first: str, rows: list[tuple[str, str, str]]) -> str:
    cells = []
    for task, engine, start in rows:
        theirs, ours, speed_up, interval = reference.comparison(start)
        times = show_duration(ours), f"{show_duration(theirs)} ({engine})"
        cells.append([task, *times, show_ratio(speed_up), " to ".join(map(show_number, interval))])
    return table([first, "fastopt", "QuantLib", "Speed-up", "95% CI"], cells)


def prices(reference: Reference) -> str:
    errors = []
    for task, _, start in PRICES:
        if found := BOTH_ERRORS.search(reference.line(start)["detail"]):
            theirs, ours = (error.replace("e-0", "e-") for error in found.groups())
            errors.append([task.partition(",")[0], ours, theirs])
    lead = "These are the maximum absolute errors of the prices that were timed."
    timed = against_quantlib(reference, "Task", PRICES)
    return "\n\n".join([timed, lead, table(["Task", "fastopt", "QuantLib"], errors)])


def lattices(reference: Reference) -> str:
    return against_quantlib(reference, "Solver", LATTICES)


def other_tasks(reference: Reference) -> str:
    rows = []
    for task, start in OTHER_TASKS:
        line = reference.line(start)
        rows.append([task, show_duration(line["seconds"][0] if line["seconds"] else line["value"])])
    memory = reference.line("`implied --file`, 1,000,000 contracts, GB")["value"]
    note = f"The file of a million contracts takes {show_number(memory)} GB of memory."
    return f"{table(['Task', 'Time'], rows)}\n\n{note}"


def accuracy(reference: Reference) -> str:
    """Each method's finest setting on the standard set."""
    runs = load_measured(reference.folder / "accuracy", print)[1]
    [alo] = [each for each in group_accuracy_runs(runs) if each.name == "alo"]
    shown = scores_table(replace(alo, scores=[scores[-1] for scores in alo.methods.values()]))
    lead = (
        "These are the finest settings. `fastopt report results/reference/accuracy` has every "
        "setting, on all six sets."
    )
    notes = markdown_text(" ".join(shown.notes))
    rows = [list(map(markdown_text, row)) for row in shown.rows]
    return "\n\n".join([wrapped(lead), table(shown.header, rows), wrapped(notes)])


PARTS = headlines, findings, verdicts, sampling, machine, prices, lattices, other_tasks, accuracy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--check", action="store_true", help="only compare, and fail if they differ"
    )
    parser.add_argument("--results", type=Path, default=CHECKOUT / "results" / "reference")
    arguments = parser.parse_args()

    reference = Reference(arguments.results)
    texts = {part.__name__: part(reference) for part in PARTS}
    for page in (CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))):
        old = page.read_text(encoding="utf-8")
        new = MARKED_PART.sub(lambda found: f"{found[1]}{texts[found[2]]}\n{found[3]}", old)
        if new == old:
            continue
        if arguments.check:
            sys.exit(f"{page.name} differs from results/reference; run `make figures`")
        page.write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main()
