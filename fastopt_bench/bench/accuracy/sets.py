"""A set of options with their right prices: one that is shipped, or a user's file.

`scripts/reference_sets/make.py` makes the shipped ones, which are files like any user's.
"""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from fastopt_bench.common.diagnostics import Code, Diagnostic, RefusalError
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.api import solve
from fastopt_bench.pricing.continuous import engine_of
from fastopt_bench.pricing.engines import default_tolerance
from fastopt_bench.pricing.fields import Parameters, checked_number, model_name
from fastopt_bench.pricing.option import Option, features_of, input_warning, plain_fields
from fastopt_bench.pricing.request import Request
from fastopt_bench.tables.io.files import read_table
from fastopt_bench.tables.io.table import is_missing
from fastopt_bench.tables.schema.defaults import UserDefaults
from fastopt_bench.tables.schema.names import field_finder, key
from fastopt_bench.tables.schema.parse import ParsedTable, parse_table

_BY_LATTICE = "the boundary's integral equation, checked by a lattice of 2^28 steps"
_BY_FOURIER = "finite differences, checked by Fourier time stepping"
SHIPPED = {  # what the options are, and where their prices come from
    "alo": ("puts of Andersen, Lake and Offengenden", _BY_LATTICE),
    "broadie-detemple": ("calls drawn as Broadie and Detemple's", _BY_LATTICE),
    "hard": ("options that are extreme, or beside the boundary", _BY_LATTICE),
    "dividends": ("options with quarterly cash dividends", _BY_FOURIER),
    "heston": ("options under Heston's model", _BY_FOURIER),
    "jumps": ("options under Merton's, Kou's and Bates's models", _BY_FOURIER),
}
MOST_OPTIONS = 100_000  # a run stores a price of each for every method and setting

_FINER = 30  # than the default tolerance, which is about as far as the engines go
_ROUNDING = 1e-15  # of a price that has all its digits


class SetNote(Code):
    SELF_GRADED = (
        "{name} has no column `reference`, so fastopt's own finest prices stand in: it grades "
        "itself, and any fault of its own counts against the other methods"
    )
    UNUSUAL = "{name}, {where}: {warning}"
    BAD_ROW = "{name}, {where}: {error} (mend or remove that row: skipping it would change the set)"
    NO_VALUE = "{column} is missing"
    TWO_COLUMNS = "{name} has {count} columns named {column}; keep one"
    SIZE = "{name} has {count:,} options; a set takes from 1 to {most:,}"


@dataclass(frozen=True)
class OptionSet:
    name: str
    title: str
    source: str  # of the references
    options: list[Option]
    references: list[float]
    precisions: list[float]  # how far each reference may be from the right price
    self_graded: bool = False

    @property
    def sha256(self) -> str:
        """Runs are set side by side only if this agrees. Our own prices may improve."""
        content = [*map(columns_of, self.options), None if self.self_graded else self.references]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def shipped_set(name: str) -> OptionSet:
    table = read_table(Path(__file__).parent / "data" / f"{name}.parquet", field_finder({}))
    found = set_of(name, parse_table(table, UserDefaults()), lambda warning: None)
    return OptionSet(name, *SHIPPED[name], found.options, found.references, found.precisions)


def set_of(name: str, parsed: ParsedTable, warn: Callable[[Diagnostic], None]) -> OptionSet:
    """The table's options, with its columns `reference` and `precision` if it has them."""
    table = parsed.table
    if not 1 <= len(table) <= MOST_OPTIONS:
        raise RefusalError(SetNote.SIZE(name=name, count=len(table), most=MOST_OPTIONS))

    def where(row: int) -> str:
        return f"{table.origin_name} {table.origins[row]}"

    def by_row(read: Callable[[int], Any]) -> list[Any]:
        values = []
        for row in range(len(table)):
            try:
                values.append(read(row))
            except InputError as error:
                bad = SetNote.BAD_ROW(name=name, where=where(row), error=error)
                raise RefusalError(bad) from None
        return values

    def option_in(row: int) -> Option:
        if error := parsed.errors[row]:
            raise error
        return parsed.options.option(row)

    def numbers_in(wanted: str) -> list[float] | None:
        columns = [each for each in table.columns if key(each.name) == wanted]
        if len(columns) > 1:
            raise RefusalError(SetNote.TWO_COLUMNS(name=name, count=len(columns), column=wanted))
        if not columns:
            return None
        return by_row(lambda row: _number(wanted, columns[0].cells[row], parsed))

    options, title = by_row(option_in), f"options of {name}"
    for row, option in enumerate(options):
        if said := input_warning(option) or next((w[row] for w in parsed.row_warnings), None):
            warn(SetNote.UNUSUAL(name=name, where=where(row), warning=said))
            break
    if (references := numbers_in("reference")) is None:
        warn(SetNote.SELF_GRADED(name=name))
        prices, errors = zip(*by_row(lambda row: _finest(options[row])), strict=True)
        source = "fastopt's own finest prices, so it graded itself"
        return OptionSet(name, title, source, options, list(prices), list(errors), True)
    precisions = numbers_in("precision") or [_half_a_digit(references)] * len(options)
    return OptionSet(name, title, "the file's own", options, references, precisions)


def columns_of(option: Option) -> dict[str, Any]:
    """The option as a row of a table, from which `with_models` gives its fields back."""
    columns = plain_fields(option)
    if option.underlying != "stock":
        columns["underlying"] = option.underlying
    for name, value in features_of(option).items():
        if isinstance(value, Parameters):
            parameters = asdict(value).items()  # type: ignore[call-overload]
            columns |= {f"{model_name(type(value))}_{each}": x for each, x in parameters}
        else:
            columns[name] = value
    return columns


def as_frame(options: Sequence[Option]) -> Any:
    import pandas as pd

    return pd.DataFrame(map(columns_of, options))


def _number(column: str, cell: Any, parsed: ParsedTable) -> float:
    if is_missing(cell):
        raise RefusalError(SetNote.NO_VALUE(column=column))
    return checked_number(column, parsed.locale.number(column, cell) if type(cell) is str else cell)


def _finest(option: Option) -> tuple[float, float]:
    """Our price, and how far it may be off. An estimate may be small by chance."""
    tolerance = default_tolerance(engine_of(option), option.spot, option.strike) / _FINER
    found = solve(option, Request(tolerance=tolerance))
    return found.price, max(found.price_error or 0.0, tolerance)


def _half_a_digit(prices: list[float]) -> float:
    """Of the last decimal place that any of them uses."""
    last = min(int(Decimal(repr(each)).as_tuple().exponent) for each in prices)
    return max(0.5 * 10.0**last, _ROUNDING * float(np.max(prices)))
