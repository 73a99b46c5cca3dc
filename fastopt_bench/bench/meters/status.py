"""Whether a meter works here."""

from typing import NotRequired, TypedDict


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
