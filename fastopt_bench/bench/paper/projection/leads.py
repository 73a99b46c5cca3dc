"""Ranges for the ratio of the best baseline's cost to that of a claim's own solver."""

from fastopt_bench.bench.paper.claims import PAPERS_TUNING, Claim
from fastopt_bench.bench.paper.projection.costs import Range, misses, papers_pace, seconds
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.results.schema import Cell

# Two 24-core Skylake Xeons (Platinum 8175M) draw 58 W at rest and 478 W at full load, and their
# RAM varies less. The source is in docs/references.md.
POWER_RATIO = Range(1, 8.3)


def lead_here(claim: Claim, data: Dataset, steps: int, threads: int) -> Range | None:
    """In time, on so many cores like those of `data`."""
    own, *rivals = (seconds(data, Cell(name, steps, threads)) for name in claim.solvers)
    known = [each for each in rivals if each]
    if not own or len(known) < len(rivals):
        return None
    return Range(*map(min, zip(*known, strict=True))).over(own).widened(data)


def lead_there(claim: Claim, data: Dataset, steps: int) -> Range | None:
    """In time, on the paper's machine."""
    lead, factor = lead_here(claim, data, steps, claim.threads), papers_factor(claim, data)
    return lead.times(Range.of(1, factor)) if lead and factor else None


def is_paced(claim: Claim, data: Dataset) -> bool:
    return claim.is_paced and data.tuning == PAPERS_TUNING


def papers_factor(claim: Claim, data: Dataset) -> float | None:
    """How many times as far `fft` leads `ql` on one core in the paper's table as it does here."""
    if not is_paced(claim, data):
        return 1.0
    loop, fft = papers_pace(data, "ql-bopm"), papers_pace(data, "fft-bopm")
    return loop / fft if loop and fft else None


def lead_in_misses(claim: Claim, data: Dataset, steps: int) -> Range | None:
    own, rival = (
        misses(data, Cell(name, steps, claim.threads), claim.level) for name in claim.solvers
    )
    return rival.over(own) if own and rival else None
