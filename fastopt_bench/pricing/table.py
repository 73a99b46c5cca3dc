"""Options and their prices as tables, for the engines that price many at once."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastopt_bench.common.diagnostics import Code, Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.option import Option, features_of, with_models
from fastopt_bench.pricing.records import (
    ABSOLUTE_ERROR,
    RELATIVE_ERROR,
    OptionRow,
    PriceRow,
    Rows,
)

Indices = NDArray[np.intp]
Priced = tuple[PriceRow, Sequence[Diagnostic]]  # one option's numbers, and the notes on them

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
NUMBERS = OptionRow._fields[:6]
OPTION, PRICE = (
    np.dtype([*row.__annotations__.items()], align=True) for row in (OptionRow, PriceRow)
)
# NumPy would fill a row a field at a time. "0d" pads the end, as `align` does.
_pack_option = struct.Struct("".join(OPTION[name].char for name in OptionRow._fields) + "0d").pack
_numbers_of = attrgetter(*NUMBERS)
# A default tolerance is a fraction of the strike.
_SHARED_BY_STRIKES = [name for name in OptionRow._fields if name not in ("strike", "tolerance")]
_BLANK = bytearray(np.array([PriceRow()], PRICE).tobytes())
_NO_FEATURES: tuple[Mapping[str, Any]] = ({},)


class Note(Code):
    """The note on a price that decides `Result.converged`."""

    TOLERANCE_MISSED = (
        "the tolerance of {tolerance:.2g} cannot be met; the price is within about {error:.1g}"
    )


SIDE_UNKNOWN = message(
    "the spot is too near the exercise boundary to tell its side; gamma jumps there, "
    "so it may be the other side's"
)
SECOND_ORDER_ROUGH = message(
    "the spot is beside the exercise boundary, or another kink, where vanna, volga and charm "
    "jump; they may be less accurate here"
)


def met_tolerance(notes: Sequence[Diagnostic]) -> bool:
    return all(note.code is not Note.TOLERANCE_MISSED for note in notes)


def greek_error_note(ratio: float, strike: float) -> Diagnostic:
    """For a vega or a rho whose error is `ratio` times what is allowed."""
    return message(
        "vega and rho are only within about {relative:.0e} of their size, or {absolute:.0e}",
        relative=ratio * RELATIVE_ERROR,
        absolute=ratio * ABSOLUTE_ERROR * strike,
    )


class Options(NamedTuple):
    """A table of options.

    What does not fit a column is in `features`, by the names of `COLUMNS`, with the `style` if that
    is Bermudan. Many rows may share one entry, and the first entry is empty. Once a table is
    checked, an entry has just the arguments of `Option` that bear on the price.
    """

    rows: Rows
    features: Sequence[Mapping[str, Any]] = _NO_FEATURES

    def take(self, rows: Indices) -> "Options":
        """A copy of those rows."""
        return Options(self.rows.take(rows), self.features)

    def option(self, row: int) -> Option:
        """One row as an object. Raises `InputError` if it is not a valid option."""
        own = OptionRow._make(self.rows.item(row))
        fields: dict[str, Any] = {name: getattr(own, name) for name in NUMBERS}
        fields["kind"] = "call" if own.call else "put"
        fields["style"] = "american" if own.american else "european"
        fields["underlying"] = "future" if own.future else "stock"
        fields |= with_models(self.features[own.features])
        return Option(**fields)

    def across_strikes(self, rows: Indices) -> list[list[int]]:
        """Those rows in groups that differ in the strike alone, like one expiry of a chain."""
        groups: dict[tuple[Any, ...], list[int]] = {}
        keys = self.rows[rows][_SHARED_BY_STRIKES].tolist()
        for row, key in zip(rows.tolist(), keys, strict=True):
            groups.setdefault(key, []).append(row)
        return list(groups.values())


def from_columns(
    count: int, further: Sequence[Mapping[str, Any]] = (), **columns: ArrayLike
) -> Options:
    """A table of `count` options, not yet checked.

    Parameters
    ----------
    further
        The distinct sets of features. A row whose `features` is k has `further[k - 1]`.
    columns
        An array or one value for each field of `OPTION`. A field that is left out is 0 or False.
    """
    rows = np.zeros(count, OPTION)
    for name, column in columns.items():
        rows[name] = column
    return Options(rows, (*_NO_FEATURES, *further))


def from_option(option: Option, tolerance: float = 0.0) -> Options:
    """A table of one row."""
    features = features_entry(option)
    packed = _pack_option(  # the fields of `OptionRow`
        *_numbers_of(option),
        tolerance,
        bool(features),
        option.kind == "call",
        option.style == "american",
        option.underlying == "future",
    )
    rows: Rows = np.ndarray(1, OPTION, bytearray(packed))
    return Options(rows, (*_NO_FEATURES, features)) if features else Options(rows)


def features_entry(option: Option) -> dict[str, Any]:
    """The option's entry in the `features` of a checked table."""
    features = features_of(option)
    if option.style == "bermudan":
        features["style"] = "bermudan"
    return features


@dataclass(slots=True)
class Prices:
    """A row of `PRICE` for each option, with notes or a refusal for the few that have one."""

    rows: Rows
    notes: dict[int, list[Diagnostic]]
    errors: dict[int, InputError]

    @classmethod
    def blank(cls, count: int) -> "Prices":
        """Every number is NaN, and every method is `UNSOLVED`."""
        rows: Rows = np.ndarray(count, PRICE, _BLANK * count)  # `repeat` would take far longer
        return cls(rows, {}, {})

    def add_note(self, row: int, *notes: Diagnostic | None) -> None:
        for note in filter(None, notes):
            self.notes.setdefault(row, []).append(note)

    def note(self, row: int) -> str | None:
        """A row's notes, in words."""
        return "; ".join(map(str, self.notes[row])) if row in self.notes else None

    def only(self) -> PriceRow:
        """The row of a table of one. Raises its error, if it has one."""
        if self.errors:
            raise self.errors[0]
        return PriceRow._make(self.rows.item(0))

    def put(self, rows: Indices, part: "Prices") -> None:
        """Fill those rows from the prices of `options.take(rows)`."""
        self.rows.put(rows, part.rows)
        for row, notes in part.notes.items():
            self.add_note(int(rows[row]), *notes)
        self.errors.update((int(rows[row]), error) for row, error in part.errors.items())
