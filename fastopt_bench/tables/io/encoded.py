"""A dictionary-encoded column: its distinct values, and for each row the index of its own.

A chain repeats a few kinds, dates and schedules over many rows. So every rule for reading a table
runs once for each distinct value, and rows are touched only by NumPy.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_NO_PYTHON_VALUE = (ValueError, OverflowError, KeyError)  # as for a year past 9999, or an odd zone


class Encoded:
    """Row i holds `values[codes[i]]`, and None stands for no value.

    `values` is a list, an Arrow array, or an array of floats with NaN for None. Some row uses each
    of them, and they need not all differ.
    """

    def __init__(self, values: Any, codes: NDArray[Any]) -> None:
        self.values, self.codes = values, codes

    @classmethod
    def of(cls, cells: Iterable[Any]) -> "Encoded":
        seen: dict[Any, tuple[int, Any]] = {}
        codes = [seen.setdefault(_identity(cell), (len(seen), cell))[0] for cell in cells]
        return cls([cell for _, cell in seen.values()], np.array(codes, np.intp))

    @classmethod
    def of_floats(cls, numbers: Floats) -> "Encoded":
        return cls(numbers, np.arange(len(numbers)))

    @classmethod
    def of_arrow(cls, column: Any) -> "Encoded":
        import pyarrow as pa

        if isinstance(column, pa.ChunkedArray):
            column = column.combine_chunks()
        column = _in_plain_type(column)
        with contextlib.suppress(pa.ArrowNotImplementedError):
            if not (pa.types.is_null(column.type) or pa.types.is_dictionary(column.type)):
                encoded = column.dictionary_encode(null_encoding="encode")
                return cls(encoded.dictionary, encoded.indices.to_numpy())
        return cls.of(map(_as_python, column))

    @classmethod
    def constant(cls, value: Any, count: int) -> "Encoded":
        return cls([value] if count else [], np.zeros(count, np.int8))

    @classmethod
    def sparse(cls, by_row: Mapping[int, Any], count: int) -> "Encoded":
        """A column that is None but for a few rows."""
        if not by_row:
            return cls.constant(None, count)
        filled, codes = cls.of(by_row.values()), np.zeros(count, np.intp)
        codes[np.fromiter(by_row, np.intp)] = filled.codes + 1
        return cls([None, *filled.values], codes).take(np.arange(count))

    @classmethod
    def at(cls, rows: Mask, value: Any) -> "Encoded":
        """A column with `value` in those rows, and None in the rest."""
        return cls.constant(None, len(rows)).replaced(rows, cls.constant(value, len(rows)))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> Any:
        value = self.values[self.codes[row]]
        if isinstance(self.values, list):
            return value
        return _none_for_nan(_as_python(value) if self.is_arrow else float(value))

    def __iter__(self) -> Iterator[Any]:
        return map(self.distinct.__getitem__, self.codes.tolist())

    def head(self, count: int) -> list[Any]:
        """The cells of the first rows."""
        codes = self.codes[:count]
        if isinstance(self.values, list):
            return [self.values[code] for code in codes.tolist()]
        return Encoded(self.values.take(codes), codes).distinct

    @property
    def is_arrow(self) -> bool:
        return not isinstance(self.values, list | np.ndarray)

    @property
    def is_arrow_text(self) -> bool:
        return self.is_arrow and str(self.values.type) in ("string", "large_string")

    @functools.cached_property
    def distinct(self) -> list[Any]:
        """`values` as Python objects."""
        if isinstance(self.values, list):
            return self.values
        try:
            return list(map(_none_for_nan, self.values.tolist()))
        except _NO_PYTHON_VALUE:
            return list(map(_as_python, self.values))

    @functools.cached_property
    def numbers(self) -> Floats | None:
        """`values` as floats, if they are numbers that need no parsing."""
        if not self.is_arrow:
            return self.values if isinstance(self.values, np.ndarray) else None
        import pyarrow as pa

        if pa.types.is_floating(self.values.type) or pa.types.is_integer(self.values.type):
            return self.values.to_numpy(zero_copy_only=False).astype(float)
        return None

    def floats(self, default: float = math.nan) -> Floats:
        """Each row's number: `default` for None, and NaN for anything else that is no float."""
        if (numbers := self.numbers) is not None:
            missing = np.isnan(numbers)
            return self._by_row(np.where(missing, default, numbers) if missing.any() else numbers)
        found = [v if type(v) is float else default if v is None else math.nan for v in self.values]
        return self._by_row(np.array(found, float))

    def objects(self) -> NDArray[np.object_]:
        return self._by_row(np.fromiter(self.distinct, object, len(self.distinct)))

    def where(self, test: Callable[[Any], object]) -> Mask:
        """Which rows pass a test of their value."""
        own = self._without_repeats()
        return own._by_row(np.array([bool(test(value)) for value in own.distinct], bool))

    def is_none(self) -> Mask:
        if self.numbers is not None:
            return self._by_row(np.isnan(self.numbers))
        return self.where(lambda value: value is None)

    def is_a(self, kind: type) -> Mask:
        """Which rows hold an instance of a class other than float."""
        if self.numbers is not None:
            return np.zeros(len(self), bool)
        return self.where(lambda value: isinstance(value, kind))

    def map(self, function: Callable[[Any], Any]) -> "Encoded":
        own = self._without_repeats()
        return Encoded(list(map(function, own.distinct)), own.codes)

    def ids(self) -> Indices:
        """For each row, a small integer that is the same wherever the value is."""
        own = self._without_repeats()
        return own._by_row(Encoded.of(own.distinct).codes)

    def take(self, rows: Indices) -> "Encoded":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        kept = np.flatnonzero(used)
        if isinstance(self.values, list):
            values = [self.values[code] for code in kept]
        else:
            values = self.values.take(kept)
        return Encoded(values, (np.cumsum(used) - 1)[codes])

    def replaced(self, rows: Mask, other: "Encoded") -> "Encoded":
        """This column, with the values of `other` in those rows."""
        if not rows.any():
            return self
        if isinstance(self.values, np.ndarray) and isinstance(other.values, np.ndarray):
            return Encoded.of_floats(np.where(rows, other.floats(), self.floats()))
        own, other = self._without_repeats(), other._without_repeats()
        codes = np.where(rows, other.codes.astype(np.intp) + len(own.values), own.codes)
        return Encoded([*own.distinct, *other.distinct], codes).take(np.arange(len(self)))

    def filled_from(self, other: "Encoded") -> "Encoded":
        filled = ~other.is_none()
        return self.replaced(self.is_none() & filled, other) if filled.any() else self

    def only(self, rows: Mask) -> "Encoded":
        """This column in those rows, and None in the rest."""
        return Encoded.constant(None, len(self)).replaced(rows, self)

    def _by_row(self, by_value: NDArray[Any]) -> NDArray[Any]:
        """From an entry for each of `values` to an entry for each row."""
        # Most columns of errors and warnings are constant, and filling is faster than indexing.
        if len(by_value) == 1 or (by_value.dtype == bool and not np.count_nonzero(by_value)):
            rows = np.empty(len(self), by_value.dtype)
            rows[:] = by_value[:1]
            return rows
        return by_value.take(self.codes)

    def _without_repeats(self) -> "Encoded":
        if not isinstance(self.values, np.ndarray):
            return self
        values, codes = np.unique(self.values, return_inverse=True)
        return Encoded(values, codes[self.codes])


class Deferred(Encoded):
    """A frame's column, of which no more is converted than is looked at.

    `encode(count)` converts the first `count` rows.
    """

    def __init__(self, encode: Callable[[int], Encoded], count: int) -> None:
        self._encode, self._count = encode, count

    def __getattr__(self, name: str) -> Any:
        if name not in ("values", "codes"):
            raise AttributeError(name)
        whole = self._encode(self._count)
        self.values, self.codes = whole.values, whole.codes
        return getattr(whole, name)

    def __len__(self) -> int:
        return self._count

    def head(self, count: int) -> list[Any]:
        converted = self if "values" in vars(self) else self._encode(count)
        return Encoded.head(converted, count)


def combine(function: Callable[..., Any], *columns: Encoded) -> Encoded:
    """`function` of each row's values, called once for each combination that occurs."""
    varying = [column._without_repeats().codes for column in columns if len(column.values) != 1]
    if not varying:
        return Encoded.constant(function(*(each[0] for each in columns)), len(columns[0]))
    codes = group_ids(*varying)
    return Encoded([function(*(each[row] for each in columns)) for row in first_rows(codes)], codes)


def first_filled(columns: Iterable[Encoded]) -> Encoded:
    """For each row, the first of its values that is not None."""
    return functools.reduce(Encoded.filled_from, columns)


def group_ids(*keys: NDArray[Any]) -> Indices:
    """Numbers from 0 up, which are equal for two rows if all their keys are."""
    ids = np.zeros(len(keys[0]), np.intp)
    for key in keys:
        if key.size and not (key == key[0]).all():
            own = _ranks(key)
            ids = _ranks(ids * (own.max() + 1) + own) if ids.any() else own
    return ids


def first_rows(ids: Indices) -> Indices:
    """The first row of each group."""
    rows = np.full(ids.max(initial=-1) + 1, len(ids))
    np.minimum.at(rows, ids, np.arange(len(ids)))
    return rows


def _ranks(values: NDArray[Any]) -> Indices:
    """Each value's place among the distinct ones. Small integers need no sorting."""
    if values.dtype.kind == "i" and values.min() >= 0 and values.max() <= len(values):
        return (np.cumsum(np.bincount(values) > 0) - 1)[values]
    return np.unique(values, return_inverse=True)[1]


def _in_plain_type(array: Any) -> Any:
    """Arrow's kernels take neither dictionaries nor views of text."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        return _in_plain_type(array.dictionary).take(array.indices)
    plain = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}
    if str(array.type) not in plain:
        return array
    try:
        return array.cast(plain[str(array.type)])
    except pa.ArrowNotImplementedError:  # in pyarrow 17
        return pa.array(array.to_pylist(), plain[str(array.type)])


def _as_python(scalar: Any) -> Any:
    try:
        return scalar.as_py()
    except _NO_PYTHON_VALUE:
        return f"{scalar.type} {getattr(scalar, 'value', '')}"


def _identity(cell: Any) -> Any:
    if type(cell) is str:
        return cell
    by_value = isinstance(cell, Hashable) and not isinstance(cell, tuple)  # which may hold lists
    return (type(cell), cell) if by_value else id(cell)


def _none_for_nan(value: Any) -> Any:
    return None if type(value) is float and math.isnan(value) else value
