"""A table's results, a column at a time, and room for them among the input's columns."""

from collections.abc import Callable, Collection
from typing import Any

Results = dict[str, Any]  # an array for each name: of floats, or of text and None
Advance = Callable[[float], object]  # told how many more rows are done

GREEKS = ("delta", "gamma", "theta", "vega", "rho")


def unwatched(_rows: float) -> None:
    """An `Advance` for work that no one watches."""


def joined(*warnings: str | None) -> str | None:
    return "; ".join(filter(None, warnings)) or None


def make_room(names: list[Any], results: Collection[str]) -> tuple[list[Any], list[str]]:
    """The input's column names, moved out of the results' way, and a warning if any is moved."""
    kept, moves = list(names), []
    for index, name in enumerate(names):
        if name in results:
            while kept[index] in (*names, *kept[:index]):
                kept[index] = f"input_{kept[index]}"
            moves.append(f"{name} is kept as {kept[index]}")
    return kept, [f"the input's column {', '.join(moves)}"] if moves else []
