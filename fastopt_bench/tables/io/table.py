"""A table of options or quotes, whether it came from a file or a DataFrame."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastopt_bench.errors import shown
from fastopt_bench.tables.io.encoded import Encoded, Indices, Mask

_SAMPLE = 50
_PLACEHOLDERS = {"-", "--", "---", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none", "unch"}


@dataclass(frozen=True, eq=False)
class Column:
    """A cell is text, a value from a DataFrame, or None.

    `position` is the column's place in the input, if all its cells come from there. One that is
    `derived_from` other columns is read, but not written out. `unit` is from a row of units.
    """

    name: str
    cells: Encoded
    position: int | None = None
    derived_from: tuple["Column", ...] = ()
    unit: str = ""

    @property
    def label(self) -> str:
        return " and ".join(shown(each.name.strip()) for each in self.derived_from or [self])

    def sample(self) -> list[Any]:
        """Enough of the filled cells to tell what the column holds."""
        first = Encoded(self.cells.values[: 2 * _SAMPLE], self.cells.codes[:0]).distinct
        return [cell for cell in first if not is_missing(cell)][:_SAMPLE] or self._later_sample()

    def missing(self) -> Mask:
        has_text = self.cells.numbers is None
        return self.cells.where(is_missing) if has_text else self.cells.is_none()

    def _later_sample(self) -> list[Any]:
        return [self.cells[row] for row in np.flatnonzero(~self.missing())[:_SAMPLE]]


@dataclass(frozen=True)
class Table:
    """`origins` has the line of the file, or the place in the frame, that each row came from."""

    columns: list[Column]
    origins: Indices
    above: list[list[str]] = field(default_factory=list)  # the lines above the header
    faults: Mapping[int, str] = field(default_factory=dict)  # by origin
    expect_point: bool = True
    kinds: Encoded | None = None  # if calls and puts stood side by side
    origin_name: str = "line"

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def kept(self) -> list[Column]:
        return [column for column in self.columns if not column.derived_from]


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and cell.strip().lower() in _PLACEHOLDERS)
