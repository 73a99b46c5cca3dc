"""Published numbers, as figures and tables set them beside the measured ones."""

from typing import NamedTuple


class Mark(NamedTuple):
    """A speed-up of fft."""

    model: str
    steps: int
    speed_up: float
    label: str


class Published(NamedTuple):
    """For one dataset: the marks and times are only of those options that it has priced too."""

    threads: int  # on which they were measured
    marks: list[Mark]
    scaling_steps: int
    milliseconds: dict[str, dict[int, int]]  # at that T, by solver and threads
