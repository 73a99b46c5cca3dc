"""Write every measured figure in the docs from results/reference/. With --check, only compare.

A page marks the place of each part with `<!-- name -->` and `<!-- /name -->`.
"""

import json
import re
import sys
import textwrap
from pathlib import Path

from fastopt_bench.paper import answer
from fastopt_bench.paper.claims import load_paper
from fastopt_bench.paper.planning.remedies import judge_with_remedies
from fastopt_bench.paper.verdicts.evidence import Verdict
from fastopt_bench.paper.verdicts.findings import Finding, MissingHardware, of_the_experiment
from fastopt_bench.paper.wording import subject
from fastopt_bench.report.dataset import Dataset, group_runs
from fastopt_bench.report.statistics import median
from fastopt_bench.report.table import INTERVAL_NOTE, show_roughly
from fastopt_bench.store.folder import load_runs
from fastopt_bench.store.schema import Cell
from fastopt_bench.text.display import show_duration

CHECKOUT = Path(__file__).resolve().parent.parent
REFERENCE = CHECKOUT / "results" / "reference"
PART = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- /\2 -->)", re.DOTALL)

BENCH = json.loads((REFERENCE / "bench.json").read_text(encoding="utf-8"))
DATASETS = group_runs(load_runs(REFERENCE, print))
PAPER = load_paper()
FINDINGS = judge_with_remedies(PAPER, DATASETS, REFERENCE)
AS_PRINTED = of_the_experiment(PAPER, DATASETS)[0]
[SWEEP] = [data for data in DATASETS if data.tuning == "default"]

CRR = "CRR engine"
COMPARISONS = [  # the job, QuantLib's way, and how its line of the benchmark begins
    *(
        (f"Lattice, T = 2^15, by `{name}`", CRR, f"QuantLib's CRR at 2^15 ÷ `{name}-bopm` at 2^15")
        for name in ("leap", "narrow", "fft", "tiled", "vanilla")
    ),
    ("Lattice, T = 2^15, by `fft` as printed", CRR, "QuantLib's CRR at 2^15 ÷ the printed"),
    ("A row of `price_frame` within 1e-6", "QdFp, high precision", "QdFp high precision"),
    ("One call of `price`, with five Greeks", "QdFp, accurate", "QdFp accurate"),
    ("A row of `price_frame` within 1e-3", "QdFp, fast", "QdFp fast"),
    ("Implied volatility", "`impliedVolatility`", "QuantLib's `impliedVolatility`"),
    ("Cash dividends, within 1e-3", "Finite differences", "QuantLib ÷ ours with cash"),
    ("Bermudan dates, within 1e-3", "Finite differences", "QuantLib ÷ ours with Bermudan"),
    ("An American barrier, within 1e-3", "CRR barrier engine", "QuantLib ÷ ours with an American"),
]


def benched(start: str) -> dict:
    return next(line for line in BENCH["lines"] if line["what"].startswith(start))


def duration(seconds: float) -> str:
    return show_duration(float(f"{seconds:.2g}"))


def speed_up(line: dict) -> str:
    return f"{show_roughly(line['value'])}× [{'–'.join(map(show_roughly, line['spread']))}]"


def serial(data: Dataset, solver: str, power: int) -> float | None:
    samples = data.samples("wall_s").get(Cell(solver, 2**power, 1))
    return median(samples).value if samples else None


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def headlines() -> str:
    leap, tiled, printed = (
        benched(f"QuantLib's CRR at 2^15 ÷ {name} at 2^15")
        for name in ("`leap-bopm`", "`tiled-bopm`", "the printed `fft-bopm`")
    )
    ql, fft = (serial(AS_PRINTED, name, 15) for name in ("ql-bopm", "fft-bopm"))
    over = {"ql": show_roughly(ql / fft), "tiled": show_roughly(printed["value"] / tiled["value"])}
    rows = [
        [finding.claim.headline, answer.in_short(finding), text]
        for finding, text in answer.headlines(FINDINGS)
    ]
    paragraphs = (
        "`consistent` means that a claim holds, but not under the paper's own conditions. "
        f"{answer.tally(FINDINGS)} [The manual](docs/reproduction.md) has each verdict.",
        "**A tuned loop changes the picture.** At T = 2^15 on one core, the paper's FFT method is "
        f"{over['ql']}× faster than its baseline, which calls `pow` at every node, but "
        f"{over['tiled']}× faster than a tuned loop. Our own method, [`leap`](docs/leap.md), gives "
        f"the same price in {duration(leap['seconds'][1])}, which is "
        f"{show_roughly(leap['value'])}× [faster than QuantLib's tree](docs/performance.md). Its "
        "work grows as √T times logarithms, though it hands a few options to slower methods.",
    )
    header = ["The paper's claim", "Verdict", f"On {BENCH['machine']['usable_cores']} cores"]
    return "\n\n".join([table(header, rows), *(textwrap.fill(each, 100) for each in paragraphs)])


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
        line = benched(start)
        rows.append([job, theirs, *map(duration, line["seconds"]), speed_up(line)])
    chain, first = benched("A contract of a chain"), benched("A first `fastopt price`")
    seconds = benched("`implied --file`, 1,000,000 contracts on two threads")
    memory = benched("`implied --file`, 1,000,000 contracts, GB")
    fine, loose = (line for line in BENCH["lines"] if "with cash dividends, three" in line["what"])
    paragraph = (
        "A contract of a listed stock's chain, with three volatilities and five Greeks, takes "
        f"{duration(chain['seconds'][0])}. With cash dividends it takes "
        f"{duration(fine['seconds'][0])}, or {duration(loose['seconds'][0])} at a tolerance of "
        f"1e-3. A file of a million contracts without them takes {duration(seconds['value'])} and "
        f"{show_roughly(memory['value'])} GB on two cores. The first `fastopt price` on a machine "
        f"takes {duration(first['value'])} to compile, and later ones take "
        f"{duration(benched('A warm')['value'])}, nearly all of it start-up."
    )
    header = ["Job", "QuantLib's way", "QuantLib", "fastopt", "Speed-up"]
    return f"{table(header, rows)}\n\n{textwrap.fill(paragraph, 100)}"


def solvers() -> str:
    powers, names = (10, 12, 15, 19, 24, 32), ("leap", "narrow", "fft", "banded", "tiled", "ql")
    rows = []
    for name in names:
        times = (serial(SWEEP, f"{name}-bopm", power) for power in powers)
        rows.append([f"`{name}`", *(duration(each) if each else "–" for each in times)])
    return table(["T", *(f"2^{power}" for power in powers)], rows)


def measured(finding: Finding) -> str:
    if finding.verdict is not Verdict.NOT_MEASURABLE:
        return finding.evidence.measured
    missing = finding.remedy
    return f"It takes {missing.value if isinstance(missing, MissingHardware) else 'a longer run'}"


def verdicts() -> str:
    """A row for each printed claim, but one for all the growth rates that agree."""
    judged = sorted((f for f in FINDINGS if f.claim.printed), key=lambda f: not f.claim.headline)
    growth = [
        f for f in judged if f.claim.id.startswith("work") and f.verdict is Verdict.REPRODUCED
    ]
    rows = [
        [subject(f.claim), f.claim.paper, measured(f), answer.in_short(f)]
        for f in judged
        if f not in growth
    ]
    for law in dict.fromkeys(f.claim.paper for f in growth):
        same = [f for f in growth if f.claim.paper == law]
        exponents = ", ".join(f.evidence.measured.split()[0] for f in same)
        names = ", ".join(f.claim.solver for f in same)
        rows.append([f"{names}: growth of time with T", law, exponents, Verdict.REPRODUCED])
    header = ["Claim", "Paper", "Measured", "Verdict"]
    return f"{answer.tally(FINDINGS)}\n{INTERVAL_NOTE}\n\n{table(header, rows)}"


def main() -> None:
    parts = {part.__name__: part for part in (headlines, machine, quantlib, solvers, verdicts)}
    for page in (CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))):
        old = page.read_text(encoding="utf-8")
        new = PART.sub(lambda found: f"{found[1]}{parts[found[2]]()}\n{found[3]}", old)
        if new != old and "--check" in sys.argv[1:]:
            sys.exit(f"{page.name} differs from results/reference; run `make figures`")
        if new != old:
            page.write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main()
