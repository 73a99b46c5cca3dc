"""What figures and tables show: which configurations, and which of the paper's numbers."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from fastopt_bench.bench.report.dataset import Dataset, nearest_first
from fastopt_bench.bench.report.solvers import (
    OURS_FEATURED,
    POW_LOOPS,
    algorithm_of,
    is_plugin,
    legend_order,
    solver_label,
)
from fastopt_bench.bench.report.summary import Point
from fastopt_bench.bench.results.schema import Cell

# By default a thread count is drawn only if it has this share of the best-covered count's points.
_NEARLY_COMPLETE = 0.9


class PublishedSpeedUp(NamedTuple):
    model: str
    steps: int
    speed_up: float
    label: str


class Published(NamedTuple):
    """The paper's numbers, for those of its options that a dataset has priced too."""

    threads: int  # on which the speed-ups were measured
    solvers: list[str]  # of the paper's experiment
    speed_ups: list[PublishedSpeedUp]
    scaling_steps: int
    milliseconds: dict[str, dict[int, int]]  # at that T, by solver and threads


@dataclass(frozen=True)
class Selection:
    """The user's choices. An empty field takes its default."""

    published: Published
    solvers: tuple[str, ...] = ()  # or algorithms, or "all"
    threads: tuple[int, ...] = ()
    steps: tuple[int, ...] = ()
    baseline: str | None = None  # a solver or an algorithm
    labels: Mapping[str, str] = field(default_factory=dict)  # by solver

    @property
    def is_default(self) -> bool:
        return not (self.solvers or self.threads or self.steps or self.baseline)

    def label(self, solver: str, data: Dataset) -> str:
        return self.labels.get(solver) or solver_label(solver, data)

    def allows(self, point: Point | Cell) -> bool:
        """Whether none of the user's choices rules the point out."""
        if self.solvers and not {"all", point.solver, algorithm_of(point.solver)} & {*self.solvers}:
            return False
        if self.threads and point.threads not in self.threads:
            return False
        return not self.steps or point.steps in self.steps

    def featured(self, data: Dataset, points: Iterable[Point]) -> list[Point]:
        """The allowed points. By default, those of the paper's solvers, plugins and two of ours."""
        allowed = sorted(
            filter(self.allows, points), key=lambda p: (legend_order(p.solver), p.cell)
        )
        if self.solvers:
            return allowed
        names = set(data.substitutes.values())
        for model in {point.model for point in allowed}:
            names |= _featured_solvers({p.solver for p in allowed if p.model == model})
        return [point for point in allowed if point.solver in names]

    def curves(self, data: Dataset, quantities: Iterable[str]) -> list[Point]:
        """The points of a figure against T. By default each model has one thread count."""
        points = self.featured(data, (p for q in quantities for p in data.points(q).values()))
        if self.threads:
            return points
        counts = {
            model: _best_thread_count([p for p in points if p.model == model], self.published)
            for model in {point.model for point in points}
        }
        return [point for point in points if point.threads == counts[point.model]]

    def scaling_steps(self, points: Iterable[Point]) -> int:
        """Of the T with several thread counts, the paper's, or else the largest complete one."""
        values = [point for point in points if point.samples]
        counts = Counter(steps for steps, _ in {(p.steps, p.threads) for p in values})
        sizes = Counter(point.steps for point in values)
        papers = self.published.scaling_steps
        return max(counts, key=lambda at: (counts[at] > 1, at == papers, sizes[at], at), default=0)


def _featured_solvers(solvers: set[str]) -> set[str]:
    always = {n for n in solvers if algorithm_of(n) in ("fft", *POW_LOOPS) or is_plugin(n)}
    ours = sorted(
        solvers - always, key=lambda n: (algorithm_of(n) not in OURS_FEATURED, legend_order(n))
    )
    return always | set(ours[: len(OURS_FEATURED)])


def _best_thread_count(points: list[Point], published: Published) -> int:
    """The nearest to the paper's, among those with enough cores and nearly complete curves."""
    papers = [point for point in points if point.solver in published.solvers]
    others_count = not papers or any(is_plugin(point.solver) for point in points)
    sizes = Counter(p.threads for p in (points if others_count else papers) if p.samples)
    contended = {point.threads for point in points if point.contention}
    most = max((size for count, size in sizes.items() if count not in contended), default=0)
    return max(
        nearest_first((point.threads for point in points), published.threads),
        key=lambda count: (count not in contended, sizes[count] >= _NEARLY_COMPLETE * most),
    )
