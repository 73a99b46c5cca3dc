"""What a meter is, and how it says whether it works on this machine."""

from typing import Any, NamedTuple, NotRequired, Self, TypedDict


class Span(NamedTuple):
    """A timed loop that has ended. Its times are those of all its calls together."""

    loops: int
    wall_s: float
    cpu_s: float
    cpus: list[int]  # those that its threads could run on; empty if the system does not say


class Meter:
    """A context manager around a timed loop.

    Meters nest, so `__enter__` and `__exit__` take readings and do nothing else. Slower work
    belongs in `__init__` and `read`, which run outside of all the meters.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def read(self, span: Span) -> dict[str, Any]:
        """The columns of the sample. A reading that grows with the work is given per call."""
        raise NotImplementedError


class MeterStatus(TypedDict):
    source: str | None  # what it reads, if it works
    reason: str | None  # why not, and the remedy, if it does not
    meaning: NotRequired[str]  # what it counts, where that differs between CPUs
    caution: NotRequired[str]  # what makes its readings less exact here


class UnavailableError(Exception):
    """A meter cannot be read. The message is the reason and the remedy."""


def working(source: str, meaning: str = "", caution: str = "") -> MeterStatus:
    status: MeterStatus = {"source": source, "reason": None}
    if meaning:
        status["meaning"] = meaning
    if caution:
        status["caution"] = caution
    return status


def missing(reason: object) -> MeterStatus:
    return {"source": None, "reason": str(reason)}


def joined_reasons(by_column: dict[str, str]) -> str | None:
    """Why a sample's columns are null, with each reason once."""
    columns: dict[str, list[str]] = {}
    for column, reason in by_column.items():
        columns.setdefault(reason, []).append(column)
    return "; ".join(f"{', '.join(names)}: {reason}" for reason, names in columns.items()) or None
