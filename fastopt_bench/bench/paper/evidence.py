"""What stored results measure of each kind of claim: ratios, each with the bound that it must meet.

Every reader takes a claim, a dataset, a thread count and a quantity, and returns `Evidence`, or
None if the dataset lacks the points. No reader decides anything: see verdicts.py.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastopt_bench.bench.paper.claims import PAPERS_BASE_CASE, Claim, Kind
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.growth import fit_growth, steps_range
from fastopt_bench.bench.report.solvers import algorithm_of
from fastopt_bench.bench.report.statistics import Estimate, ratio
from fastopt_bench.bench.report.summary import LOWER_BOUND, MEASURED, SAMPLED, Point, ratio_of
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.results.tuning import is_papers_but_for_base_case, stored_tuning
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import show_duration, show_number, show_ratio

MARGIN_WITHOUT_INTERVAL = 1.5  # the factor by which a few samples must all clear a bound

_FEWEST_POINTS = 3  # of a curve or a fit
_NEGLIGIBLE_MISSES = 1000  # the Python around a solve may cause as many


class Test(NamedTuple):
    estimate: Estimate
    at_least: float = 0.0
    at_most: float = math.inf

    def passes(self) -> bool | None:
        """The one rule: the whole interval lies inside the bounds, or outside. None if neither."""
        margin = 1.0 if self.estimate.confident else MARGIN_WITHOUT_INTERVAL
        low, high = self.estimate.low / margin, self.estimate.high * margin
        if self.at_least <= low and high <= self.at_most:
            return True
        if high < self.at_least or low > self.at_most:
            return False
        return None


@dataclass
class Evidence:
    tests: list[Test]  # all must pass
    text: str
    threads: int
    points: list[Point]  # that the tests rest on
    value: Estimate | None = None  # the number in `text`, if there is one
    conditions: list[str] = field(default_factory=list)  # departures that the points do not show
    doubt: str = ""  # why the claim is not shown even if the tests pass


class Pair(NamedTuple):
    own: Point
    baseline: Point

    @property
    def ratio(self) -> Estimate:
        return ratio_of(self.baseline, self.own)


def usable_points(data: Dataset, quantity: str = "wall_s") -> dict[Cell, Point]:
    """Those whose threads each had a core."""
    return {cell: point for cell, point in data.points(quantity).items() if not point.contention}


def find_pairs(
    data: Dataset, solver: str, against: list[str], threads: int, quantity: str = "wall_s"
) -> list[Pair]:
    """The solver's points beside each baseline's, by rising T."""
    points = usable_points(data, quantity)
    return [
        Pair(own, points[rival])
        for cell, own in sorted(points.items())
        if (cell.solver, cell.threads) == (solver, threads) and own.kind != LOWER_BOUND
        for name in against
        if (rival := cell._replace(solver=name)) in points
    ]


def show_speed_up(estimate: Estimate) -> str:
    if estimate.is_bound:
        return f"over {show_number(estimate.value, math.floor)}×"
    return show_ratio(estimate.value)


def show_saving(estimate: Estimate) -> str:
    """Of the baseline's energy over the solver's. It is rounded down, and so never reads 100%."""
    if estimate.value < 1 and not estimate.is_bound:
        return f"{show_ratio(1 / estimate.value)} as much"
    places = max(math.floor(math.log10(estimate.value)) - 1, 0)
    percent = math.floor(round((100 - 100 / estimate.value) * 10**places, 6)) / 10**places
    return f"{'over ' if estimate.is_bound else ''}{percent:.{places}f}% less"


def read_lead(claim: Claim, data: Dataset, threads: int, quantity: str) -> Evidence | None:
    """Of time or energy. A baseline that timed out can make the claim hold, but never fail."""
    pairs = []
    for pair in find_pairs(data, claim.solver, claim.against, threads, quantity):
        steps, kind = pair.own.steps, pair.baseline.kind
        further = claim.onward and steps > claim.steps[0] and kind != SAMPLED
        decides = kind != LOWER_BOUND or Test(pair.ratio, claim.at_least).passes()
        if (steps in claim.steps or further) and decides:
            pairs.append(pair)
    if not pairs:
        return None
    weakest = min(pairs, key=lambda pair: pair.ratio.value)
    text = show_speed_up(weakest.ratio) if quantity == "wall_s" else show_saving(weakest.ratio)
    if claim.absolute and weakest.baseline.kind != LOWER_BOUND:
        own, baseline = (show_duration(point.value) for point in weakest)
        text = f"{own} against {baseline}: {text}"
    if claim.onward:
        text += f" at T = {show_count(weakest.own.steps)}, the lowest of "
        text += steps_range([pair.own.cell for pair in pairs])
    tests = [Test(pair.ratio, claim.at_least) for pair in pairs]
    points = [point for pair in (weakest, *pairs) for point in pair]
    evidence = Evidence(tests, text, threads, points, weakest.ratio)
    # The lead grows with T, so a claim about every larger T turns on the smallest.
    if not set(claim.steps) <= {pair.own.steps for pair in pairs}:
        evidence.doubt = f"it takes T = {', '.join(map(show_count, claim.steps))} at least"
    return evidence


def read_energy_parts(claim: Claim, data: Dataset, threads: int, quantity: str) -> Evidence | None:
    package = read_lead(claim, data, threads, "energy_pkg_j")
    ram = read_lead(claim, data, threads, "energy_ram_j")
    if not (package and ram):
        return package if quantity == "energy_pkg_j" else None
    text = f"package: {package.text}; RAM: {ram.text}"
    points, doubt = package.points + ram.points, package.doubt or ram.doubt
    return Evidence(package.tests + ram.tests, text, threads, points, doubt=doubt)


def read_misses(claim: Claim, data: Dataset, threads: int, quantity: str) -> Evidence | None:
    """At the paper's last T, since a loop hardly misses until its rows outgrow the caches."""
    pairs = find_pairs(data, claim.solver, claim.against, threads, quantity)
    pairs = [pair for pair in pairs if pair.own.steps in claim.steps]
    if not pairs:
        return None
    leads = {pair.own.steps: _ratio_of_misses(pair) for pair in pairs}
    last = max(leads)
    end = leads[last]
    own, baseline = map(algorithm_of, claim.solvers)
    more, fewer = (baseline, own) if end.value >= 1 else (own, baseline)
    shown = end if end.value >= 1 else end.mapped(lambda times: 1 / times)
    ahead = sum(lead.value > 1 for lead in leads.values())
    text = (
        f"{more} has {show_ratio(shown.value)} the misses of {fewer} at T = {show_count(last)}; "
        f"{own} has fewer at {ahead} of {len(leads)} sizes"
    )
    evidence = Evidence([], text, threads, [p for pair in pairs[::-1] for p in pair], shown)
    if last < claim.steps[-1] or len(leads) < _FEWEST_POINTS:
        evidence.doubt = f"it takes three sizes or more, up to T = {show_count(claim.steps[-1])}"
        return evidence
    evidence.tests = [Test(end, claim.at_least, claim.at_most)]
    # The sizes at which the side that leads in the end has twice the other's misses.
    opposite = (0.0, 0.5) if end.value >= 1 else (2.0, math.inf)
    reversals = [steps for steps, lead in leads.items() if Test(lead, *opposite).passes()]
    if reversals and claim.kind is Kind.NO_WINNER:
        evidence.tests = [Test(leads[reversals[0]], *opposite)]
        evidence.text += f"; {fewer} has twice as many or more at T = {show_count(reversals[0])}"
    elif reversals and evidence.tests[0].passes():
        evidence.conditions.append(f"only above T = {show_count(reversals[-1])}")
    return evidence


def _ratio_of_misses(pair: Pair) -> Estimate:
    """Counts too small to tell from the Python around a solve are taken as equal."""
    own, baseline = ([max(count, _NEGLIGIBLE_MISSES) for count in each.samples] for each in pair)
    return ratio(baseline, own)


def read_seconds(claim: Claim, data: Dataset, threads: int, quantity: str) -> Evidence | None:
    point = data.measured().get(Cell(claim.solver, claim.steps[0], threads))
    if not point:
        return None
    test = Test(point.estimate, claim.at_least, claim.at_most)
    return Evidence([test], show_duration(point.value), threads, [point])


def read_growth(claim: Claim, data: Dataset, threads: int, quantity: str) -> Evidence | None:
    fit = fit_growth(data, claim.solver, claim.steps[0])
    if not fit:
        return None
    exponent, cells = fit
    # Tested as the ratio of times over the fitted range, for which the margin is meant.
    span = cells[-1].steps / cells[0].steps
    test = Test(exponent.mapped(lambda k: span**k), span**claim.at_least, span**claim.at_most)
    text = f"T^{show_number(exponent.value)} over {steps_range(cells)}"
    return Evidence([test], text, cells[0].threads, [data.points()[cell] for cell in cells])


def read_counts(claim: Claim, data: Dataset, threads: int, quantity: str) -> Evidence | None:
    """Work or span, by counted operations: a fitted time cannot show a factor of log T."""
    counts = {
        cell: span if claim.kind is Kind.SPAN else work
        for cell, (work, span) in sorted(data.work_span().items())
        if cell.solver == claim.solver and cell.steps >= claim.steps[0]
    }
    if len(counts) < _FEWEST_POINTS:
        return None
    steps = np.array([cell.steps for cell in counts])
    slope = np.polyfit(np.log(np.log(steps)), np.log(list(counts.values()) / steps), 1)[0]
    power = round(float(slope), 1) + 0.0  # never -0.0
    test = Test(Estimate(power, power, power, True), claim.at_least, claim.at_most)
    text = f"T log^k T with k = {power:.1f}, counted over {steps_range(list(counts))}"
    evidence = Evidence([test], text, 1, [])
    if claim.kind is Kind.SPAN:
        evidence.conditions.append(
            "without the long transforms, which the paper's proof runs in parallel and we do not"
        )
    return evidence


def _by_threads(data: Dataset, solver: str, steps: int) -> dict[int, Point]:
    return {
        cell.threads: point
        for cell, point in usable_points(data).items()
        if (cell.solver, cell.steps, point.kind) == (solver, steps, MEASURED)
    }


def read_plateau(claim: Claim, data: Dataset, threads: int, quantity: str) -> Evidence | None:
    """The claim's own count of threads still gains, and more than twice as many do not."""
    points = _by_threads(data, claim.solver, claim.steps[0])
    within = [point for count, point in points.items() if threads <= count <= 2 * threads]
    beyond = [point for count, point in points.items() if count > 2 * threads]
    if threads != claim.threads or not beyond or not {threads // 2, threads} <= points.keys():
        return None
    best, best_beyond = (min(group, key=lambda point: point.value) for group in (within, beyond))
    early, late = ratio_of(points[threads // 2], points[threads]), ratio_of(best, best_beyond)
    text = (
        f"{show_ratio(early.value)} from {threads // 2} to {threads} threads, "
        f"{show_ratio(late.value)} from {best.threads} to {best_beyond.threads}"
    )
    tests = [Test(early, at_least=claim.at_least), Test(late, at_most=claim.at_most)]
    evidence = Evidence(tests, text, threads, [best_beyond, best, points[threads]])
    used = max(point.threads_used or 0 for point in beyond)
    if not used:
        evidence.doubt = "the run does not record how many threads each solve used"
    elif used <= 2 * threads:
        evidence.doubt = (
            f"{algorithm_of(claim.solver)} used at most {used} threads at this T, so it stops "
            "gaining by construction"
        )
    return evidence


def read_gain(claim: Claim, data: Dataset, threads: int, quantity: str) -> Evidence | None:
    curves = [_by_threads(data, claim.solver, steps) for steps in claim.steps]
    if threads == 1 or not all({1, threads} <= curve.keys() for curve in curves):
        return None
    small, large = (
        [one / many for one, many in zip(curve[1].samples, curve[threads].samples, strict=False)]
        for curve in curves
    )
    text = ", ".join(
        f"{show_ratio(ratio_of(curve[1], curve[threads]).value)} at {show_count(curve[1].steps)}"
        for curve in curves
    )
    points = [curve[threads] for curve in reversed(curves)]
    return Evidence([Test(ratio(large, small), claim.at_least)], text, threads, points)


def read_base_case(
    claim: Claim, data: Dataset, threads: int, quantity: str, others: list[Dataset]
) -> Evidence | None:
    """Against those of `others` whose tuning differs from that of `data` in the base case alone."""
    tuning, cell = stored_tuning(data.meta), Cell(claim.solver, claim.steps[0], threads)
    points = {}
    for other in reversed(others):
        theirs, point = stored_tuning(other.meta), usable_points(other).get(cell)
        alike = is_papers_but_for_base_case(theirs) and theirs.as_printed == tuning.as_printed
        if alike and point and point.kind == MEASURED:
            points[theirs.leaf_steps] = point
    papers = points.pop(PAPERS_BASE_CASE, None)
    if tuning.leaf_steps != PAPERS_BASE_CASE or not papers:
        return None
    if max(points, default=0) < PAPERS_BASE_CASE:
        return None
    best = min(points, key=lambda steps: points[steps].value)
    share = ratio_of(points[best], papers)
    text = f"{best} steps take {show_ratio(share.value)} the time of {PAPERS_BASE_CASE}"
    return Evidence([Test(share, claim.at_least)], text, threads, [papers, points[best]], share)


Reader = Callable[[Claim, Dataset, int, str], Evidence | None]

READERS: dict[Kind, Reader] = {
    Kind.SPEED: read_lead,
    Kind.ENERGY: read_lead,
    Kind.ENERGY_PARTS: read_energy_parts,
    Kind.MISSES: read_misses,
    Kind.NO_WINNER: read_misses,
    Kind.SECONDS: read_seconds,
    Kind.GROWTH: read_growth,
    Kind.WORK: read_counts,
    Kind.SPAN: read_counts,
    Kind.PLATEAU: read_plateau,
    Kind.GAIN: read_gain,
}
