"""The kernel's small files, and its way of writing lists of CPUs."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import Path


def read_setting(path: Path) -> str | None:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return None


def read_number(path: Path) -> int | None:
    """None for a file that is missing, or that holds a word such as `max`."""
    try:
        return int(read_setting(path) or "")
    except ValueError:
        return None


def read_fields(path: Path, separator: str = ":") -> list[tuple[str, str]]:
    pairs = (line.partition(separator) for line in (read_setting(path) or "").splitlines())
    return [(key.strip(), value.strip()) for key, _, value in pairs]


def read_cpus(path: Path) -> list[int]:
    return parse_cpus(read_setting(path) or "")


def parse_cpus(text: str) -> list[int]:
    """From a list such as `0-3,8`."""
    spans = (span.partition("-") for span in text.split(",") if span)
    return [cpu for first, _, last in spans for cpu in range(int(first), int(last or first) + 1)]


def show_cpus(cpus: Iterable[int]) -> str:
    spans = []
    for _, pairs in groupby(enumerate(sorted(cpus)), lambda pair: pair[1] - pair[0]):
        first, *rest = (cpu for _, cpu in pairs)
        spans.append(f"{first}-{rest[-1]}" if rest else str(first))
    return ",".join(spans)
