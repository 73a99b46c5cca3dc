"""A table of cells, whether it came from a file or a frame."""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.tables.io.encoded import Encoded, Indices, Mask

# From a column's name to the field that it may hold. Readers use it to recognise a header.
FieldOf = Callable[[str], str | None]
# What is written beside a table: for each name an array of floats, of booleans, or of text.
Added = Mapping[str, Any]

_SAMPLE = 50
_PLACEHOLDERS = {"-", "--", "---", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none", "unch"}


class Formula(str):
    """A workbook's formula that was never calculated, so that it has no value to read."""


@dataclass(frozen=True, eq=False)
class Column:
    """A cell is text, a value from a typed file or a frame, or None.

    `position` is the column's place in the input, if all its cells come from there. One that is
    `derived_from` other columns is read, but not written out. `unit` is from a row of units.
    """

    name: str
    cells: Encoded
    position: int | None = None
    derived_from: tuple["Column", ...] = ()
    unit: str = ""

    def __str__(self) -> str:
        return " and ".join(shown(each.name.strip()) for each in self.derived_from or [self])

    @functools.cached_property
    def sample(self) -> list[Any]:
        """The first filled cells: enough to tell what the column holds."""
        filled = [cell for cell in self.cells.head(_SAMPLE) if not is_missing(cell)]
        return filled or [self.cells[row] for row in np.flatnonzero(~self.missing)[:_SAMPLE]]

    @functools.cached_property
    def missing(self) -> Mask:
        cells = self.cells
        if cells.numbers is not None:
            return cells.is_none()
        if not cells.is_arrow:
            return cells.where(is_missing)
        import pyarrow.compute as pc

        found = cells.values.is_null(nan_is_null=True)
        if cells.is_arrow_text:
            texts = pc.utf8_lower(pc.utf8_trim_whitespace(cells.values.fill_null("")))
            found = pc.match_substring_regex(texts, f"^({'|'.join(_PLACEHOLDERS)})?$")
        return found.to_numpy(zero_copy_only=False)[cells.codes]


@dataclass(frozen=True)
class Table:
    """`origins` has the line of the file, or the place in the frame, that each row came from."""

    columns: list[Column]
    origins: Indices
    above: Sequence[list[str]] = ()  # the lines above the header
    errors: Mapping[int, InputError] = field(default_factory=dict)  # by origin
    warnings: Sequence[Diagnostic] = ()
    expect_point: bool = True  # as the decimal mark, unless the numbers show otherwise
    sides: Encoded | None = None  # each row's kind, if calls and puts stood side by side
    origin_name: str = "line"
    found_at: str = ""  # the path of the records within a JSON document
    stored: Any = None  # the Arrow table that the cells are of, if any

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def kept(self) -> list[Column]:
        return [column for column in self.columns if not column.derived_from]

    def row_errors(self) -> Encoded:
        """For each row, why its cells cannot be trusted, or None."""
        if not self.errors:
            return Encoded.constant(None, len(self))
        rows = np.flatnonzero(np.isin(self.origins, list(self.errors))).tolist()
        return Encoded.sparse({row: self.errors[self.origins[row]] for row in rows}, len(self))


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and cell.strip().lower() in _PLACEHOLDERS)


def make_room(names: list[Any], added: Collection[str]) -> list[Any]:
    """The input's column names, with `input_` before each that is also the name of a result."""
    kept = list(names)
    for index, name in enumerate(names):
        while name in added and kept[index] in (*names, *kept[:index]):
            kept[index] = f"input_{kept[index]}"
    return kept
