"""Write every measured figure in the docs from results/reference/. With --check, only compare.

A page marks the place of each part with `<!-- name -->` and `<!-- /name -->`.
"""

import json
import re
import sys
import textwrap
from collections import Counter
from dataclasses import replace
from pathlib import Path

from fastopt_bench.bench.paper.verdicts.findings import (
    Finding,
    MissingHardware,
    judge_all,
    of_the_experiment,
)
from fastopt_bench.bench.paper.wording import subject

from fastopt_bench.bench.accuracy.results import group_accuracy_runs
from fastopt_bench.bench.accuracy.tables import scores_table
from fastopt_bench.bench.paper import answer, opening
from fastopt_bench.bench.paper.claims import load_paper
from fastopt_bench.bench.report.dataset import Dataset, group_runs
from fastopt_bench.bench.report.table import INTERVAL_NOTE
from fastopt_bench.bench.results.folder import load_measured, load_runs
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.text.display import markdown_text, show_duration, show_number

CHECKOUT = Path(__file__).resolve().parents[2]
REFERENCE = CHECKOUT / "results" / "reference"
PART = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- /\2 -->)", re.DOTALL)

BENCH = json.loads((REFERENCE / "bench.json").read_text(encoding="utf-8"))
DATASETS = group_runs(load_runs(REFERENCE, print))
PAPER = load_paper()
FINDINGS = judge_all(PAPER, DATASETS)
AS_PRINTED = of_the_experiment(PAPER, DATASETS)[0]
[SWEEP] = [data for data in DATASETS if data.tuning == "default"]

CRR, FAST = "CRR engine", "QdFp, fast"
COMPARISONS = [  # the job, QuantLib's way, and how its line of the benchmark begins
    *(
        (f"Lattice, T = 2^15, by `{name}`", CRR, f"QuantLib's CRR at 2^15 ÷ `{name}-bopm` at 2^15")
        for name in ("leap", "narrow", "fft", "tiled", "vanilla")
    ),
    ("Lattice, T = 2^15, by `fft` as printed", CRR, "QuantLib's CRR at 2^15 ÷ the printed"),
    ("A row of `price_frame` within 1e-3", FAST, "A row of `price_frame` at 1e-3"),
    ("The same within 1e-6, with five Greeks", FAST, "A row of `price_frame` at 1e-6"),
    ("One call of `price`, with five Greeks", FAST, "A whole call of `price`"),
    ("Implied volatility", "`impliedVolatility`", "QuantLib's `impliedVolatility`"),
    ("Cash dividends, within 1e-3", "Finite differences", "QuantLib ÷ ours with cash"),
    ("Bermudan dates, within 1e-3", "Finite differences", "QuantLib ÷ ours with Bermudan"),
    ("An American barrier, within 1e-3", "CRR barrier engine", "QuantLib ÷ ours with an American"),
    ("Heston's model, within 1e-3", "Finite differences", "QuantLib's Heston engine"),
]


def benched(start: str) -> dict:
    return next(line for line in BENCH["lines"] if line["what"].startswith(start))


def duration(seconds: float) -> str:
    return show_duration(float(f"{seconds:.2g}"))


def over_ours(line: dict) -> dict:
    """A line that has QdFp fast below is turned over."""
    if not line["what"].endswith("÷ QdFp fast"):
        return line
    return line | {
        "value": 1 / line["value"],
        "interval": [1 / end for end in reversed(line["interval"])],
        "seconds": line["seconds"][::-1],
        "at_least": 1 / line["at_most"],
        "at_most": None,
    }


def with_interval(line: dict, unit: str = "") -> str:
    ends = f" [{'–'.join(map(show_number, line['interval']))}]" if line["interval"] else ""
    return f"{show_number(line['value'])}{unit}{ends}"


def target(line: dict) -> str:
    bounds = ("≥", line["at_least"]), ("≤", line["at_most"])
    said = " and ".join(f"{sign} {float(f'{bound:.3g}'):,g}" for sign, bound in bounds if bound)
    return f"{said}, {line['verdict']}"


def serial(data: Dataset, solver: str, power: int) -> float | None:
    point = data.measured().get(Cell(solver, 2**power, 1))
    return point.value if point else None


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def headlines() -> str:
    leap, tiled, printed = (
        benched(f"QuantLib's CRR at 2^15 ÷ {name} at 2^15")
        for name in ("`leap-bopm`", "`tiled-bopm`", "the printed `fft-bopm`")
    )
    ql, fft = (serial(AS_PRINTED, name, 15) for name in ("ql-bopm", "fft-bopm"))
    over = {"ql": show_number(ql / fft), "tiled": show_number(printed["value"] / tiled["value"])}
    rows = [[each.claim.headline, here, there] for each, here, there in opening.headlines(FINDINGS)]
    tuned = (
        "**A tuned loop changes the picture.** At 32,768 steps on one core, the FFT method is "
        f"{over['ql']}× faster than the paper's loop, but {over['tiled']}× faster than a tuned "
        f"one. Our [`leap`](docs/leap.md) gives the same price {show_number(leap['value'])}× "
        "[faster than QuantLib's tree](docs/performance.md)."
    )
    header = ["The paper's claim", "Measured here", "On the paper's machine"]
    lead = f"{opening.INTRODUCTION} [The manual](docs/reproduction.md) judges all its claims."
    return "\n\n".join([textwrap.fill(lead, 100), table(header, rows), textwrap.fill(tuned, 100)])


def machine() -> str:
    facts, versions = BENCH["machine"], BENCH["versions"]
    caches = " and ".join(f"{facts['caches_kb'][level]} KB of {level}" for level in ("L1", "L2"))
    return (
        f"It was measured on {BENCH['date']}, on a virtual machine with {facts['usable_cores']} "
        f"{facts['cpu']} cores, each with {caches};\n"
        f"with Numba {versions['numba']} and QuantLib {versions['QuantLib']}."
    )


def quantlib() -> str:
    rows = []
    for job, theirs, start in COMPARISONS:
        line = over_ours(benched(start))
        times = map(duration, line["seconds"])
        rows.append([job, theirs, *times, with_interval(line, "×"), target(line)])
    chain, first = benched("A contract of a chain"), benched("A first `fastopt price`")
    seconds = benched("`implied --file`, 1,000,000 contracts on two threads")
    memory = benched("`implied --file`, 1,000,000 contracts, GB")
    fine, loose = (line for line in BENCH["lines"] if "with cash dividends, three" in line["what"])
    paragraph = (
        "A contract of a listed stock's chain, with three volatilities and five Greeks, takes "
        f"{duration(chain['seconds'][0])}. With cash dividends it takes "
        f"{duration(fine['seconds'][0])}, or {duration(loose['seconds'][0])} at a tolerance of "
        f"1e-3. A file of a million contracts without them takes {duration(seconds['value'])} and "
        f"{show_number(memory['value'])} GB on two cores. The first `fastopt price` on a machine "
        f"takes {duration(first['value'])} to compile, and later ones take "
        f"{duration(benched('A warm')['value'])}, nearly all of it start-up."
    )
    header = ["Job", "QuantLib's way", "QuantLib", "fastopt", "Speed-up", "Target"]
    return f"{table(header, rows)}\n\n{textwrap.fill(paragraph, 100)}"


def targets() -> str:
    counts = Counter(line["verdict"] for line in BENCH["lines"])
    above = [benched(start) for *_, start in COMPARISONS]
    rows = [
        [line["what"], with_interval(line), target(line)]
        for line in BENCH["lines"]
        if line["verdict"] in ("missed", "unclear") and line not in above
    ]
    lead = (
        f"Of the benchmark's targets, {counts['met']} are met, {counts['unclear']} are unclear and "
        f"{counts['missed']} are missed. The table above has some of them, and this one has the "
        "others that are not met."
    )
    return f"{textwrap.fill(lead, 100)}\n\n{table(['Ratio', 'Measured', 'Target'], rows)}"


def solvers() -> str:
    powers, names = (10, 13, 16, 19, 24, 32), ("leap", "narrow", "fft", "banded", "tiled", "ql")
    rows = []
    for name in names:
        times = (serial(SWEEP, f"{name}-bopm", power) for power in powers)
        rows.append([f"`{name}`", *(duration(each) if each else "–" for each in times)])
    return table(["T", *(f"2^{power}" for power in powers)], rows)


def measured(finding: Finding) -> str:
    if finding.evidence.measured:
        return finding.evidence.measured
    missing = finding.remedy
    return f"It takes {missing.value if isinstance(missing, MissingHardware) else 'a longer run'}"


def verdicts() -> str:
    judged = sorted((f for f in FINDINGS if f.claim.printed), key=lambda f: not f.claim.headline)
    rows = [
        [subject(f.claim), f.claim.paper, measured(f), answer.in_short(f), answer.projected(f)]
        for f in judged
    ]
    header = ["Claim", "Paper", "Measured", "Verdict", "Projected for the paper's machine"]
    reversed_ones = [subject(f.claim) for f in judged if f.evidence.reversed_by_default]
    notes = (
        answer.tally(FINDINGS),
        answer.outlooks(FINDINGS),
        reversed_ones and f"The default tuning reverses these: {'; '.join(reversed_ones)}.",
        INTERVAL_NOTE,
    )
    return f"{textwrap.fill(' '.join(filter(None, notes)), 100)}\n\n{table(header, rows)}"


def accuracy() -> str:
    """Each method's finest setting on the standard set."""
    runs = load_measured(REFERENCE / "accuracy", print)[1]
    [alo] = [each for each in group_accuracy_runs(runs) if each.name == "alo"]
    shown = scores_table(replace(alo, scores=[scores[-1] for scores in alo.methods.values()]))
    lead = (
        f"These are the finest settings, on {alo.machine}. "
        "`fastopt report results/reference/accuracy` has every setting, on all six sets."
    )
    notes = textwrap.fill(markdown_text(" ".join(shown.notes)), 100)
    rows = [list(map(markdown_text, row)) for row in shown.rows]
    return "\n\n".join([textwrap.fill(lead, 100), table(shown.header, rows), notes])


def main() -> None:
    writers = headlines, machine, quantlib, targets, solvers, verdicts, accuracy
    parts = {part.__name__: part for part in writers}
    for page in (CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))):
        old = page.read_text(encoding="utf-8")
        new = PART.sub(lambda found: f"{found[1]}{parts[found[2]]()}\n{found[3]}", old)
        if new != old and "--check" in sys.argv[1:]:
            sys.exit(f"{page.name} differs from results/reference; run `make figures`")
        if new != old:
            page.write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main()
