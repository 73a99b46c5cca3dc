"""A table of text, and how estimates are written in one."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fastopt_bench.report.statistics import Estimate
from fastopt_bench.text.display import show_number

FEW_SAMPLES_MARK = "†"
INTERVAL_NOTE = (
    f"In brackets: the 95% confidence interval; with {FEW_SAMPLES_MARK}, too few samples for one, "
    "so their range."
)


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str] = field(default_factory=list)


def show_times(value: float) -> str:
    return show_number(value) + "×"


def show_estimate(estimate: Estimate, show: Callable[[float], str] = show_times) -> str:
    mark = "" if estimate.confident else FEW_SAMPLES_MARK
    if estimate.low == estimate.high:
        return show(estimate.value) + mark
    ends = (show(end).removesuffix("×") for end in (estimate.low, estimate.high))
    return f"{show(estimate.value)} [{'–'.join(ends)}]{mark}"
