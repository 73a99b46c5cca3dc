"""When a slow baseline has run long enough to decide the claims that rest on it.

One that has taken 750 times fft's time, and has not finished, has shown "over 500×" with the margin
that a single sample needs. To finish it could take forty times as long.
"""

from fastopt_bench.bench.paper.claims import Claim, Kind, Paper
from fastopt_bench.bench.paper.verdicts.evidence import MARGIN_WITHOUT_INTERVAL
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.prediction import Predictor

LONG_SOLVE_S = 20.0  # a shorter one is always finished, since a time says more than a bound

Until = tuple[tuple[str, float], ...]  # how much of each column a solve must have used

_SHORTEST_S = 2.0  # over less, the kernel's ticks do not show that the threads ran side by side
_MARGIN = 1.05 * MARGIN_WITHOUT_INTERVAL  # with room for fft's interval to widen later
_ENERGY = ("energy_pkg_j", "energy_ram_j")
_COLUMNS = {Kind.SPEED: ("wall_s",), Kind.ENERGY: _ENERGY, Kind.ENERGY_PARTS: _ENERGY}


def can_stop(claim: Claim, cell: Cell, predictor: Predictor) -> bool:
    long = predictor.expected(cell) > LONG_SOLVE_S and not claim.absolute
    return long and claim.kind in _COLUMNS and cell.solver in claim.against


def stopping_point(paper: Paper, claim: Claim, cell: Cell, data: Dataset) -> Until:
    """From the samples of the claim's own solver. One solve serves all the claims on its cell."""
    own, until = cell._replace(solver=claim.solver), {"wall_s": _SHORTEST_S}
    for other in _on_the_same_cell(paper, claim, cell):
        for column in _COLUMNS[other.kind]:
            if own in data.samples(column):
                enough = _MARGIN * other.at_least * data.estimates(column)[own].high
                until[column] = max(enough, until.get(column, 0.0))
    return tuple(until.items())


def seconds_until_stopped(paper: Paper, claim: Claim, cell: Cell, predictor: Predictor) -> float:
    """A prediction, which takes both solvers to draw the same power."""
    lead = max(other.at_least for other in _on_the_same_cell(paper, claim, cell))
    enough_s = _MARGIN * lead * predictor.expected(cell._replace(solver=claim.solver))
    return min(max(enough_s, _SHORTEST_S), predictor.expected(cell))


def _on_the_same_cell(paper: Paper, claim: Claim, cell: Cell) -> list[Claim]:
    return [
        other
        for other in paper.claims
        if other.kind in _COLUMNS
        and (other.solver, other.style, other.threads) == (claim.solver, claim.style, claim.threads)
        and cell.solver in other.against
        and not other.absolute
        and cell.steps in other.steps
    ]
