"""Whether a meter works here."""

from typing import TypedDict


class MeterStatus(TypedDict):
    source: str | None  # what it reads, if it works
    reason: str | None  # why not, and the remedy, if it does not


class UnavailableError(Exception):
    """A meter cannot be read. The message is the reason and the remedy."""


def working(source: str) -> MeterStatus:
    return {"source": source, "reason": None}


def missing(reason: object) -> MeterStatus:
    return {"source": None, "reason": str(reason)}
