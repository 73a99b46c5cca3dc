"""What a figure shows: which solvers and thread counts, and which published numbers."""

from dataclasses import dataclass

from fastopt_bench.bench.report.dataset import Dataset, nearest_first
from fastopt_bench.bench.report.figures.style import legend_order
from fastopt_bench.bench.report.published import Published
from fastopt_bench.bench.report.solvers import OURS_FEATURED, POW_LOOPS, algorithm_of, is_plugin
from fastopt_bench.bench.results.schema import Cell

_FEWEST_FOR_A_CURVE = 3


@dataclass(frozen=True)
class Selection:
    """Left empty, a field takes the default: the paper's, as far as it was measured."""

    published: Published
    solvers: tuple[str, ...] = ()  # or algorithms, or "all"
    threads: tuple[int, ...] = ()

    def cells(self, data: Dataset, metrics: list[str]) -> list[Cell]:
        measured = {cell for metric in metrics for cell in data.estimates(metric)}
        chosen = []
        for model in data.models:
            cells = self.of_solvers(data, [cell for cell in measured if cell.model == model])
            threads = self.threads or _nearest(data, cells, self.published.threads)
            chosen += [cell for cell in cells if cell.threads in threads]
        return sorted(chosen)

    def of_solvers(self, data: Dataset, cells: list[Cell]) -> list[Cell]:
        names = set(self.solvers) or _featured({cell.solver for cell in cells}) | {
            *data.substitutes.values()
        }
        return [cell for cell in cells if names & {"all", cell.solver, algorithm_of(cell.solver)}]


def _featured(solvers: set[str]) -> set[str]:
    """The paper's, the user's own, and two of ours."""
    papers = {name for name in solvers if algorithm_of(name) in ("fft", *POW_LOOPS)}
    papers |= set(filter(is_plugin, solvers))
    ours = sorted(
        solvers - papers, key=lambda n: (algorithm_of(n) not in OURS_FEATURED, legend_order(n), n)
    )
    return papers | set(ours[: len(OURS_FEATURED)])


def _nearest(data: Dataset, cells: list[Cell], wanted: int) -> list[int]:
    """A count that has cores for its threads and enough T for a curve goes before the others."""

    def merit(count: int) -> tuple[bool, int]:
        own = [cell for cell in cells if cell.threads == count]
        points = len({cell.steps for cell in own})
        return not any(map(data.crowded, own)), min(points, _FEWEST_FOR_A_CURVE)

    counts = nearest_first((cell.threads for cell in cells), wanted)
    return [max(counts, key=merit)] if counts else []
