"""Options and their prices as tables: what every engine takes, and what it returns.

A table is a NumPy structured array. Python reads a column as `rows["spot"]`, and a kernel reads a
row as `rows[i].spot`.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastopt_bench.errors import InputError
from fastopt_bench.pricing.option import FEATURES, Option
from fastopt_bench.pricing.request import Request

Rows = NDArray[np.void]
Indices = NDArray[np.intp]

NUMBERS = ("spot", "strike", "years", "rate", "dividend", "vol")
OPTION = np.dtype(
    [
        *((name, float) for name in NUMBERS),
        ("tolerance", float),  # of the price, in its own units
        ("features", np.int32),  # an index into `Options.features`; 0 for a plain option
        ("call", bool),
        ("american", bool),
        ("future", bool),
    ],
    align=True,
)
_ROW = struct.Struct("7di3?x")  # one of OPTION, which NumPy would fill a field at a time

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
PRICE = np.dtype(
    [
        *((name, float) for name in ("price", "price_error", *GREEKS)),
        ("steps", np.int64),
        ("method", np.int64),  # an index into `METHODS`
    ]
)

METHODS = ("unsolved", "lattice", "integral", "grid", "formula", "deterministic")
UNSOLVED, LATTICE, INTEGRAL, GRID, FORMULA, DETERMINISTIC = range(len(METHODS))

_BLANK = bytearray(np.array([(*[math.nan] * 7, 0, UNSOLVED)], PRICE).tobytes())
_NO_FEATURES: tuple[Mapping[str, Any]] = ({},)


class Options(NamedTuple):
    """A table of options.

    What does not fit a column is in `features`: dividends, dates, barriers and curves, as keyword
    arguments of `Option`. Many rows may share one entry, and the first entry is empty. A table that
    was made from one option keeps it as `source`, which spares checking its dates again.
    """

    rows: Rows
    features: Sequence[Mapping[str, Any]] = _NO_FEATURES
    source: Option | None = None

    def take(self, rows: Indices) -> "Options":
        """A copy of those rows."""
        return Options(self.rows.take(rows), self.features, self.source)

    def option(self, row: int) -> Option:
        """One row as an object. Raises `InputError` if it is not a valid option."""
        *numbers, _, features, call, american, future = self.rows.item(row)
        fields: dict[str, Any] = dict(zip(NUMBERS, numbers, strict=True))
        fields["kind"] = "call" if call else "put"
        fields["style"] = "american" if american else "european"
        fields["underlying"] = "future" if future else "stock"
        fields |= self.features[features]
        if self.source and all(getattr(self.source, name) == fields[name] for name in fields):
            return self.source
        return Option(**fields)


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
    plain = option.plain
    packed = _ROW.pack(
        option.spot,
        option.strike,
        option.years,
        option.rate,
        option.dividend,
        option.vol,
        tolerance,
        not plain,
        option.kind == "call",
        option.style == "american",
        option.underlying == "future",
    )
    rows: Rows = np.ndarray(1, OPTION, bytearray(packed))
    if plain:
        return Options(rows)
    features = {name: getattr(option, name) for name in ("style", *FEATURES)}
    return Options(rows, (*_NO_FEATURES, features), option)


@dataclass(slots=True)
class Prices:
    """A row of `PRICE` for each option, with a note or a refusal for the few that have one."""

    rows: Rows
    notes: dict[int, str]
    errors: dict[int, InputError]

    @classmethod
    def blank(cls, count: int) -> "Prices":
        """Every number is NaN, and every method is `UNSOLVED`."""
        rows: Rows = np.ndarray(count, PRICE, _BLANK * count)  # `repeat` would take far longer
        return cls(rows, {}, {})

    def add_note(self, row: int, note: str | None) -> None:
        if note:
            self.notes[row] = f"{self.notes[row]}; {note}" if row in self.notes else note

    def put(self, rows: Indices, part: "Prices") -> None:
        """Fill those rows from the prices of `options.take(rows)`."""
        self.rows.put(rows, part.rows)
        for row, note in part.notes.items():
            self.add_note(int(rows[row]), note)
        self.errors.update((int(rows[row]), error) for row, error in part.errors.items())


class Engine(Protocol):
    """A way to price options. `engines.py` lists the engines, and chooses one for each row."""

    def __call__(self, options: Options, request: Request) -> Prices:
        """Price every row. A row's answer must not depend on the other rows.

        Parameters
        ----------
        options
            Valid options, each with a `tolerance` above 0. A future's `dividend` is 0: the engine
            takes its yield to be the rate, and moves the two together for rho.
        request
            With `all_greeks`, vega and rho are wanted. Only the lattice reads the rest.

        Returns
        -------
        Prices
            The price, its estimated error, delta, gamma, theta and the method. Vega and rho are NaN
            unless they were wanted or came cheaply; the search for implied volatility takes
            Newton's steps wherever it finds a vega. A tolerance that is missed gets a note. An
            option that cannot be priced gets an entry in `errors`: an engine does not raise. A row
            that it leaves `UNSOLVED`, with no error, goes to the next engine.
        """
