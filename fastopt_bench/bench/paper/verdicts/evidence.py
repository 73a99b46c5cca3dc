"""What the data says of a claim, under which conditions, and the verdict that follows."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from fastopt_bench.bench.report.statistics import Estimate

MARGIN_WITHOUT_INTERVAL = 1.5  # how far a few samples must all clear a bound


class Verdict(StrEnum):
    REPRODUCED = "reproduced"
    NOT_REPRODUCED = "not reproduced"
    CONSISTENT = "consistent"
    DIFFERS = "differs"
    INCONCLUSIVE = "inconclusive"
    NOT_MEASURABLE = "not measurable"


class Decision(Enum):
    """Of the test of a claim's bound. With the conditions of measuring, it gives the verdict."""

    HOLDS = auto()
    FAILS = auto()
    NOISY = auto()  # more samples may decide
    PARTIAL = auto()  # more cells may decide
    MIXED = auto()  # the data is whole, and points both ways
    UNMEASURED = auto()

    @property
    def reached(self) -> bool:
        return self in (Decision.HOLDS, Decision.FAILS)


class Departure(Enum):
    """A way in which a measurement's conditions are not the paper's."""

    THREADS = auto()
    IDLE_THREADS = auto()
    UNPINNED = auto()
    SCALED_COUNTERS = auto()
    PACKAGE_ONLY = auto()
    ONE_BASELINE = auto()
    PART_OF_CURVE = auto()
    OTHER_CPU = auto()
    TUNED = auto()
    FIRST_CALL = auto()
    SLOW_FFTW = auto()
    STOPPED = auto()
    TIME_ALONE = auto()
    SERIAL_TRANSFORMS = auto()


class Condition(NamedTuple):
    departure: Departure
    text: str


@dataclass(frozen=True)
class Evidence:
    decision: Decision
    measured: str = ""
    threads: int | None = None
    why: str = ""  # it is undecided
    conditions: tuple[Condition, ...] = ()
    remarks: tuple[str, ...] = ()  # that bear on no verdict
    better: bool = False  # fft did better than the paper says
    lead: Estimate | None = None  # for a claim on time or energy, the ratio that it turns on
    seconds: tuple[Estimate, Estimate] | None = None  # the two times of a speed-up
    reversed_by_default: str = ""  # what the default tuning gave, if that decides the other way

    @property
    def verdict(self) -> Verdict:
        match self.decision:
            case Decision.HOLDS:
                return Verdict.CONSISTENT if self.conditions else Verdict.REPRODUCED
            case Decision.FAILS:
                return Verdict.DIFFERS if self.conditions else Verdict.NOT_REPRODUCED
            case Decision.UNMEASURED:
                return Verdict.NOT_MEASURABLE
        return Verdict.INCONCLUSIVE


def within(estimate: Estimate, least: float, most: float) -> Decision:
    """The whole interval must lie on one side. A mere range is first widened by a margin."""
    widening = 1.0 if estimate.confident else MARGIN_WITHOUT_INTERVAL
    low, high = estimate.low / widening, estimate.high * widening
    if least <= low and high <= most:
        return Decision.HOLDS
    return Decision.FAILS if high < least or low > most else Decision.NOISY


def all_of(decisions: Iterable[Decision]) -> Decision:
    present = set(decisions)
    return next(
        (each for each in (Decision.FAILS, Decision.NOISY) if each in present), Decision.HOLDS
    )


def why_noisy(decision: Decision, *estimates: Estimate) -> str:
    if decision is not Decision.NOISY:
        return ""
    if all(estimate.confident for estimate in estimates):
        return "the interval spans the bound"
    return "too few samples to tell, this near the bound"
