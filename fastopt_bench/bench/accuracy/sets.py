"""A set of options with their reference prices: one that is shipped, or a user's file.

`scripts/reference_sets/make.py` makes the shipped ones, which are files like any user's.
"""

import ast
import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.pricing.api import solve
from fastopt_bench.pricing.engines import default_tolerance_of
from fastopt_bench.pricing.fields import Parameters, checked_number, model_name
from fastopt_bench.pricing.models import Heston, Kou, Merton
from fastopt_bench.pricing.option import Option, features_of, input_warning, plain_fields
from fastopt_bench.pricing.request import Request
from fastopt_bench.tables.io.cell_table import is_missing
from fastopt_bench.tables.io.files import read_table
from fastopt_bench.tables.schema.defaults import UserDefaults
from fastopt_bench.tables.schema.names import field_finder, key
from fastopt_bench.tables.schema.parse import ParsedTable, parse_table

_BY_LATTICE = "the integral equation for the exercise boundary, checked by a lattice of 2^28 steps"
_BY_FOURIER = "finite differences, checked by Fourier time stepping"
SHIPPED = {  # what the options are, and where their prices come from
    "alo": ("puts of Andersen, Lake and Offengenden", _BY_LATTICE),
    "broadie-detemple": ("calls from Broadie and Detemple's distribution", _BY_LATTICE),
    "hard": ("options with extreme parameters or near the exercise boundary", _BY_LATTICE),
    "dividends": ("options with quarterly cash dividends", _BY_FOURIER),
    "heston": ("options under Heston's model", _BY_FOURIER),
    "jumps": ("options under Merton's, Kou's and Bates's models", _BY_FOURIER),
}
_MOST_OPTIONS = 100_000  # a run stores a price of each for every method and setting
SELF_GRADED = (
    "The reference prices are fastopt's own, so any error in them counts against the other methods."
)

_TOLERANCE_DIVISOR = 30  # the engines reach about this far below their default tolerance
_DOUBLE_ROUNDING = 1e-15  # relative
_CONSTRUCTORS = {each.__name__: each for each in (Option, Heston, Merton, Kou)}


@dataclass(frozen=True)
class OptionSet:
    name: str
    title: str
    source: str  # of the references
    options: list[Option]
    references: list[float]
    precisions: list[float]  # the largest possible error of each reference
    self_graded: bool = False

    @property
    def sha256(self) -> str:
        """Identifies the set across runs. Our own prices are left out, since they may improve."""
        content = [*map(columns_of, self.options), None if self.self_graded else self.references]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def shipped_set(name: str) -> OptionSet:
    table = read_table(Path(__file__).parent / "data" / f"{name}.parquet", field_finder({}))
    found = set_of(name, parse_table(table, UserDefaults()), lambda warning: None)
    return OptionSet(name, *SHIPPED[name], found.options, found.references, found.precisions)


def set_of(name: str, parsed: ParsedTable, warn: Callable[[str], None]) -> OptionSet:
    """The table's options, with its columns `reference` and `precision` if it has them."""
    table = parsed.table
    name = name.encode(errors="replace").decode()  # a file's name need not be valid Unicode
    if not 1 <= len(table) <= _MOST_OPTIONS:
        raise InputError(f"{name} has {len(table):,} options; give 1 to {_MOST_OPTIONS:,}")

    def where(row: int) -> str:
        return f"{name}, {table.origin_name} {table.origins[row]}"

    def by_row(read: Callable[[int], Any]) -> list[Any]:
        values = []
        for row in range(len(table)):
            try:
                values.append(read(row))
            except InputError as error:
                remedy = "correct or remove that row: skipping it would change the set"
                raise InputError(f"{where(row)}: {error} ({remedy})") from None
        return values

    def option_in(row: int) -> Option:
        if error := parsed.errors[row]:
            raise error
        return parsed.options.option(row)

    def numbers_in(wanted: str) -> list[float] | None:
        columns = [each for each in table.columns if key(each.name) == wanted]
        if len(columns) > 1:
            raise InputError(f"{name} has {len(columns)} columns named {wanted}; keep one")
        if not columns:
            return None
        return by_row(lambda row: _number(wanted, columns[0].cells[row], parsed))

    options, title = by_row(option_in), f"options of {name}"
    for row, option in enumerate(options):
        if warning := input_warning(option) or next((w[row] for w in parsed.row_warnings), None):
            warn(f"{where(row)}: {warning}")
            break
    references = numbers_in("reference")
    if references is None:
        warn(f"{name} has no column `reference`. {SELF_GRADED}")
        prices, errors = zip(*by_row(lambda row: _finest(options[row])), strict=True)
        source = "fastopt's own prices at its tightest tolerance"
        return OptionSet(name, title, source, options, list(prices), list(errors), True)
    precisions = numbers_in("precision") or [_rounding_error(references)] * len(options)
    return OptionSet(name, title, "given in the file", options, references, precisions)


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


def parse_option(text: str) -> Option:
    """The option whose `repr` a run stored. The text is parsed, and never evaluated."""

    def value_of(node: ast.expr) -> Any:
        if not isinstance(node, ast.Call):
            return ast.literal_eval(node)
        arguments = {str(each.arg): value_of(each.value) for each in node.keywords}
        return _CONSTRUCTORS[ast.unparse(node.func)](**arguments)

    try:
        option = value_of(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, TypeError, KeyError, RecursionError, MemoryError):
        option = None
    if not isinstance(option, Option):
        raise InputError(f"a stored run is damaged: {shown(text)} is not an option")
    return option


def as_frame(options: Sequence[Option]) -> Any:
    import pandas as pd

    return pd.DataFrame(map(columns_of, options))


def _number(column: str, cell: Any, parsed: ParsedTable) -> float:
    if is_missing(cell):
        raise InputError(f"{column} is missing")
    return checked_number(column, parsed.locale.number(column, cell) if type(cell) is str else cell)


def _finest(option: Option) -> tuple[float, float]:
    """Our most accurate price, and its error. The error estimate alone may be small by chance."""
    tolerance = default_tolerance_of(option) / _TOLERANCE_DIVISOR
    found = solve(option, Request(tolerance=tolerance))
    return found.price, max(found.price_error or 0.0, tolerance)


def _rounding_error(prices: list[float]) -> float:
    """Half a unit in the last decimal place that any of the prices uses."""
    last = min(int(Decimal(repr(each)).as_tuple().exponent) for each in prices)
    return max(0.5 * 10.0**last, _DOUBLE_ROUNDING * float(np.max(prices)))
