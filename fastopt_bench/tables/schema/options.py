"""The one way from a table's rows to the options that the engines price."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from fastopt_bench.common.diagnostics import RefusalError, message
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.pricing.option import COLUMNS
from fastopt_bench.pricing.table import NUMBERS, Options, from_columns
from fastopt_bench.tables.fields.parsing import MATURITY_FIELDS, REQUIRED, MissingFieldError
from fastopt_bench.tables.io.encoded import Encoded, combine, first_filled
from fastopt_bench.tables.io.table import Column, is_missing
from fastopt_bench.tables.schema.columns import ColumnMap
from fastopt_bench.tables.schema.defaults import field_argument
from fastopt_bench.tables.schema.symbols import Symbol, parse_symbol


def to_options(
    values: Mapping[str, Encoded], mapping: ColumnMap, sourced: Collection[str]
) -> tuple[Options, Encoded]:
    """An option for every row, and for each the first error in its cells, or None.

    Whether the numbers are in range is left to the engines, which check all rows at once.
    `sourced` are the fields that the table itself gives.
    """
    count = len(mapping.table)
    nothing = Encoded.constant(None, count)
    styles = values.get("style", nothing)
    further = [name for name in values if name in COLUMNS and not COLUMNS[name].plain]

    def features_of(style: Any, *cells: Any) -> dict[str, Any] | InputError:
        own = {name: cell for name, cell in zip(further, cells, strict=True) if cell is not None}
        if any(isinstance(cell, InputError) for cell in cells):
            return {}  # the row has its error, and no engine may see the cell
        if style == "bermudan" and "exercise_times" not in own:
            return MissingFieldError("exercise_times")
        if style == "bermudan" or (style is None and own.get("exercise_times")):
            own["style"] = "bermudan"
        return own

    features = combine(features_of, styles, *(values[name] for name in further))
    required = (name for name in REQUIRED if name in values)
    errors = first_filled(
        [
            mapping.table.row_errors(),
            *(_errors_in(values[name]) for name in values if name in COLUMNS),
            *(Encoded.at(values[name].is_none(), MissingFieldError(name)) for name in required),
            _errors_in(features),
        ]
    )
    options = from_columns(
        count,
        [each if isinstance(each, dict) else {} for each in features.distinct],
        **{name: values[name].floats(0.0) for name in NUMBERS if name in values},
        call=values["kind"].where(lambda kind: kind == "call"),
        american=styles.where(lambda style: style in (None, "american")),
        future=values.get("underlying", nothing).where(lambda what: what == "future"),
        features=np.where(features.where(bool) & errors.is_none(), features.codes + 1, 0),
    )
    return options, _with_remedies(errors, mapping.columns.get("symbol"), sourced)


def _errors_in(values: Encoded) -> Encoded:
    return values.only(values.is_a(InputError))


def _with_remedies(errors: Encoded, symbols: Column | None, sourced: Collection[str]) -> Encoded:
    """A missing field is blamed on the row's symbol, if that should have given it."""
    to_expiry = next((name for name in MATURITY_FIELDS if name in sourced), "years")

    def remedied(error: Any, cell: Any = None) -> Any:
        if not isinstance(error, MissingFieldError):
            return error
        field = to_expiry if error.field == "years" else error.field
        if field in Symbol._fields and not is_missing(cell) and not parse_symbol(cell):
            return InputError(
                f"{field} is missing, and {shown(cell)} is no symbol like XYZ260417C00075000; "
                "correct it"
            )
        return RefusalError(
            message(
                "{field} is missing; fill it in, or give {remedy}",
                field=field,
                remedy=field_argument(field),
            )
        )

    if symbols is None:
        return errors.map(remedied)
    return combine(remedied, errors, symbols.cells.only(errors.is_a(MissingFieldError)))
