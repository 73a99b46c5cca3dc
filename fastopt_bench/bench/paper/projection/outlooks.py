"""A projection for each claim: a range in the units of its bound, and on which side that lies."""

import math
from collections.abc import Callable
from dataclasses import replace

from fastopt_bench.bench.paper.claims import PAPERS_BASE_CASE, PAPERS_TUNING, Claim, Kind, Paper
from fastopt_bench.bench.paper.projection import costs, leads
from fastopt_bench.bench.paper.projection.costs import Range
from fastopt_bench.bench.paper.verdicts import misses
from fastopt_bench.bench.paper.verdicts.evidence import Decision, Verdict, all_of, within
from fastopt_bench.bench.paper.verdicts.findings import (
    Finding,
    Outlook,
    Projection,
    default_beside,
    of_one_machine,
)
from fastopt_bench.bench.paper.verdicts.timings import by_base_case, plateau_threads
from fastopt_bench.bench.paper.wording import show_leads, show_range, show_savings
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.statistics import Estimate
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted

_OUTLOOKS = {Decision.HOLDS: Outlook.LIKELY, Decision.FAILS: Outlook.UNLIKELY}
_REPLAYED = (
    "The timed tasks of a one-thread solve are replayed on more threads, once with free forks and "
    "once with each fork at the cost of a row in the paper's scaling table"
)


def with_projections(
    paper: Paper, findings: list[Finding], datasets: list[Dataset]
) -> list[Finding]:
    """For the claims that were not decided under the paper's own conditions."""
    here = of_one_machine(datasets)

    def projected(finding: Finding) -> Finding:
        claim = finding.claim
        fitting = [data for data in here if paper.priced_in(data, claim.model, claim.style)]
        printed = next((data for data in fitting if data.tuning == PAPERS_TUNING), None)
        if not printed or finding.verdict in (Verdict.REPRODUCED, Verdict.NOT_REPRODUCED):
            return finding
        if claim.kind is Kind.BASE_CASE:
            return replace(finding, projection=_base_case(claim, fitting))
        projection = _PROJECTORS[claim.kind](claim, printed)
        if projection and claim.kind is Kind.SPEED:
            threads = finding.evidence.threads or min(claim.threads, printed.cores)
            beside = default_beside(printed, fitting)
            projection = projection._replace(
                here=_weakest(claim, lambda steps: leads.lead_here(claim, printed, steps, threads)),
                threads_here=threads,
                by_default=_speed(claim, beside) if beside else None,
            )
        return replace(finding, projection=projection)

    return list(map(projected, findings))


def _decision(ends: Range, least: float, most: float = math.inf) -> Decision:
    return within(_as_interval(ends), least, most)


def _as_interval(ends: Range) -> Estimate:
    return Estimate(ends.low, *ends, confident=True)


def _projection(decision: Decision, ends: Range, text: str, basis: str) -> Projection:
    return Projection(_OUTLOOKS.get(decision, Outlook.OPEN), *ends, text, f"{basis}.")


def _weakest(claim: Claim, lead_at: Callable[[int], Range | None]) -> Range | None:
    known = [ends for steps in claim.steps if (ends := lead_at(steps))]
    return Range(*map(min, zip(*known, strict=True))) if len(known) == len(claim.steps) else None


def _speed(claim: Claim, data: Dataset) -> Projection | None:
    if not (ends := _weakest(claim, lambda steps: leads.lead_there(claim, data, steps))):
        return None
    basis = "Sampled rows or tiles give the loop's time, and timed tasks that of fft"
    if claim.threads > 1:
        basis += (
            f"; on {claim.threads} threads the loop runs from a perfect split to the paper's own "
            f"{costs.fork_seconds(claim.threads) * 1e6:.0f} µs more a row, and fft from a free "
            "replay of its tasks to the gain in the paper's table"
        )
    if leads.is_paced(claim, data):
        basis += (
            "; and the range is widened for the paper's cores and code, on which fft's one-core "
            f"lead is {leads.papers_factor(claim, data):.1f} times that here"
        )
    else:
        basis += "; the cores and the code are taken to be like ours"
    return _projection(_decision(ends, claim.at_least), ends, show_range(*ends), basis)


def _energy(claim: Claim, data: Dataset) -> Projection | None:
    if not (speed := _speed(claim, data)):
        return None
    ends = Range(speed.low, speed.high).times(leads.POWER_RATIO)
    needed = show_range(claim.at_least / speed.high, claim.at_least / speed.low, "")
    basis = (
        f"The loop is projected to take {speed.text} fft's time, so the claim would just hold if "
        f"it drew {needed} times fft's power; the range takes it to draw from as much to "
        f"{leads.POWER_RATIO.high:g} times as much, as such a machine does at full load and at rest"
    )
    return _projection(_decision(ends, claim.at_least), ends, show_savings(*ends), basis)


def _seconds(claim: Claim, data: Dataset) -> Projection | None:
    here = costs.seconds(data, Cell(claim.solver, claim.steps[0], 1))
    pace = costs.papers_pace(data, claim.solver) if leads.is_paced(claim, data) else 1.0
    if not (here and pace):
        return None
    ends = here.widened(data).times(Range.of(1, pace))
    basis = "The range runs from the time here" + (
        f" to {pace:.1f} times that, the pace of the paper's own table" if pace != 1 else ""
    )
    return _projection(_decision(ends, 0, claim.at_most), ends, show_range(*ends, " s"), basis)


def _growth(claim: Claim, data: Dataset) -> Projection | None:
    first, last = claim.steps[0], claim.last_steps
    small, large = (costs.sampled_seconds(data, claim.solver, steps) for steps in (first, last))
    if not (small and large):
        return None
    growths = Range.of(large / small).widened(data)
    ends = Range.of(*(math.log(growth, last / first) for growth in growths))
    basis = f"Sampled rows give the times at T = {show_count(first)} and {show_count(last)}"
    text = f"T^{ends.low:.2f} to T^{ends.high:.2f}"
    return _projection(_decision(ends, claim.at_least, claim.at_most), ends, text, basis)


def _gain(data: Dataset, cell: Cell, over_threads: int) -> list[float]:
    """For each cost of a fork; empty without a profile."""
    few, many = costs.replays(data, cell._replace(threads=over_threads)), costs.replays(data, cell)
    return [one / other for one, other in zip(few, many, strict=True)] if few and many else []


def _plateau(claim: Claim, data: Dataset) -> Projection | None:
    before, first, last, beyond = plateau_threads(claim)
    if not (early := _gain(data, Cell(claim.solver, claim.steps[0], first), before)):
        return None
    ends = Range.of(*early)
    late = Range.of(*_gain(data, Cell(claim.solver, claim.steps[0], beyond), last))
    decision = all_of([_decision(ends, claim.at_least), _decision(late, 0, claim.at_most)])
    text = (
        f"{show_range(*ends, digits=3)} from {before} to {first} threads, and "
        f"{show_range(*late, digits=3)} from {last} to {beyond}"
    )
    return _projection(decision, ends, text, _REPLAYED)


def _gain_with_steps(claim: Claim, data: Dataset) -> Projection | None:
    small, large = (_gain(data, Cell(claim.solver, each, claim.threads), 1) for each in claim.steps)
    if not (small and large):
        return None
    ends = Range.of(*(one / other for one, other in zip(large, small, strict=True)))
    text = f"{show_range(*ends)} as large a gain on {claim.threads} threads"
    return _projection(_decision(ends, claim.at_least), ends, text, _REPLAYED)


def _base_case(claim: Claim, datasets: list[Dataset]) -> Projection | None:
    cell = Cell(claim.solver, claim.steps[0], claim.threads)
    printed = by_base_case(datasets, as_printed=True).items()
    times = {steps: each for steps, data in printed if (each := costs.replays(data, cell))}
    papers = times.pop(PAPERS_BASE_CASE, None)
    if not papers or max(times, default=0) < PAPERS_BASE_CASE:
        return None
    best = min(times, key=times.__getitem__)
    shares = Range.of(*(one / other for one, other in zip(times[best], papers, strict=True)))
    ends = shares.widened(datasets[0])
    text = f"{best} steps take {show_range(*ends)} the time of {PAPERS_BASE_CASE}"
    return _projection(_decision(ends, claim.at_least), ends, text, _REPLAYED)


def _misses(claim: Claim, data: Dataset) -> Projection | None:
    curve = {s: ends for s in claim.steps if (ends := leads.lead_in_misses(claim, data, s))}
    if len(curve) < len(claim.steps):
        return None
    by_steps = {s: misses.lead_of(claim, _as_interval(ends)) for s, ends in curve.items()}
    # Whether there is a winner turns on the T at which fft does worst.
    steps = min(curve, key=curve.__getitem__) if claim.kind is Kind.NO_WINNER else claim.last_steps
    text = f"{show_leads(claim, *curve[steps])} at T = {show_count(steps)}"
    text += ", where fft does worst" * (claim.kind is Kind.NO_WINNER)
    basis = (
        f"Sampled rows and tasks ran on a simulated cache; summed over "
        f"{counted(claim.threads, 'core')}, the loop's misses run from each thread keeping its "
        "slice to every slice moving, and those of fft from one cache to every shared transform "
        "changing cores"
    )
    return _projection(misses.decide(claim, by_steps), curve[steps], text, basis)


_PROJECTORS: dict[Kind, Callable[[Claim, Dataset], Projection | None]] = {
    Kind.SPEED: _speed,
    Kind.ENERGY: _energy,
    Kind.ENERGY_PARTS: _energy,
    Kind.FEWER_MISSES: _misses,
    Kind.MORE_MISSES: _misses,
    Kind.NO_WINNER: _misses,
    Kind.SECONDS: _seconds,
    Kind.GROWTH: _growth,
    Kind.PLATEAU: _plateau,
    Kind.GAIN: _gain_with_steps,
    Kind.WORK: lambda *_: None,  # a count is the same on any machine
    Kind.SPAN: lambda *_: None,
}
