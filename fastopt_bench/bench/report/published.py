"""Published and projected numbers, as figures and tables set them beside the measured ones."""

from typing import NamedTuple

from fastopt_bench.bench.results.schema import Cell

SPEED_UP = "time_over_fft"

Ranges = dict[Cell, tuple[float, float]]


class Mark(NamedTuple):
    """A speed-up of fft."""

    model: str
    steps: int
    speed_up: float
    label: str


class Published(NamedTuple):
    """For one dataset: the marks and times are only of those options that it has priced too."""

    threads: int  # on which they were measured
    solvers: list[str]  # of the paper's experiment
    marks: list[Mark]
    scaling_steps: int
    milliseconds: dict[str, dict[int, int]]  # at that T, by solver and threads
    # By column; or for `SPEED_UP`, by the cell of fft, and over the better baseline.
    projected: dict[str, Ranges]
