"""The second stage: from a table of cells to a table of options.

Each field comes from the first of these that has it: a column, a symbol, the user's defaults, and
the lines above the header.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, RefusalError, message
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.pricing.option import COLUMNS
from fastopt_bench.pricing.table import NUMBERS, Options, from_columns
from fastopt_bench.tables.fields.parsing import (
    DATE_FIELDS,
    MATURITY_FIELDS,
    REQUIRED,
    MissingFieldError,
    check_one_maturity,
)
from fastopt_bench.tables.fields.symbols import Symbol, parse_symbol
from fastopt_bench.tables.fields.times import Locale
from fastopt_bench.tables.io.cell_table import Column, Table, is_missing
from fastopt_bench.tables.io.encoded import Encoded, combine
from fastopt_bench.tables.schema.cells import find_locale, multiplied, part_of, settled_date
from fastopt_bench.tables.schema.columns import ColumnMap, is_needed, map_columns, with_column
from fastopt_bench.tables.schema.defaults import NEEDS_A_CHAIN, UserDefaults, field_argument
from fastopt_bench.tables.schema.hints import check_book, check_required, unread_warnings
from fastopt_bench.tables.schema.names import MATURITIES, QUOTE_FIELDS, TABLE_FIELDS
from fastopt_bench.tables.schema.preamble import Preamble, dates_above, read_preamble
from fastopt_bench.tables.schema.quote_time import evening_warnings, find_quote_time
from fastopt_bench.tables.schema.sides import unfold
from fastopt_bench.tables.schema.sources import (
    Source,
    gap_warnings,
    merged,
    preamble_warnings,
    read_constants,
    read_sources,
    stock_warnings,
    with_constants,
)
from fastopt_bench.tables.schema.times import RowTimes, maturity_warnings, row_times


@dataclass(frozen=True)
class ParsedTable:
    """What is to be priced, what is wrong with it, and where it came from."""

    table: Table  # with a row for each contract
    options: Options  # one for each row, meaningless where the row has an error
    errors: Encoded  # for each row an InputError or None
    row_warnings: list[Encoded]  # in each, for each row a Diagnostic or None
    warnings: list[Diagnostic]  # about the table as a whole
    values: Mapping[str, Encoded]  # by field: for each row a value, None or an InputError
    times: RowTimes
    sources: Mapping[str, Source]  # the first that each field has within the table
    constants: Mapping[str, Any]  # from the user's defaults and from the preamble
    unused: set[str]  # the constants that apply to no row
    mapping: ColumnMap
    preamble: Preamble
    defaults: UserDefaults
    locale: Locale


def parse_table(table: Table, defaults: UserDefaults, quoted: bool = False) -> ParsedTable:
    """Read an option from each row. A `quoted` table has quotes in place of volatilities.

    Raises
    ------
    InputError
        If a field that is needed has no source, or if no row can be read as the defaults say.
    """
    if defaults.implied_dividend and not quoted:
        raise RefusalError(NEEDS_A_CHAIN)
    solved_for = ["vol"] if quoted else []
    if defaults.implied_dividend:
        solved_for.append("dividend")
    unwanted = solved_for if quoted else QUOTE_FIELDS

    table = unfold(table, defaults.columns)
    mapping = map_columns(table, defaults, [name for name in TABLE_FIELDS if name not in unwanted])
    preamble = read_preamble(table.above, mapping.columns, defaults)
    mapping, preamble = _with_quote_time(mapping, preamble, defaults)
    locale = _locale(mapping, preamble, defaults)

    sources = read_sources(mapping, preamble, defaults, locale)
    first_sources: dict[str, Source] = {}
    for source in sources:
        first_sources.setdefault(source.field, source)
    own, conflicts = merged(sources)
    defaults = _with_settled_date(defaults, own)
    constants, constant_warnings = read_constants(preamble, defaults, locale)
    check_one_maturity(constants)
    if quoted:
        check_book(mapping, defaults)
    values = with_constants(own, constants, len(table))
    check_required(values, constants, mapping.unread, quoted)

    times = row_times(values, constants, defaults, len(table))
    unused = {name for name in constants if name in own and values[name] is own[name]}
    unused -= set(MATURITIES)
    unused |= (constants.keys() & {*MATURITIES, "date", "expiry_time"}) - times.used
    evening = []
    if "date" in times.used and "date" in values.keys() - defaults.fields.keys():
        evening = evening_warnings(mapping, values["date"], times.starts)
    values |= {"years": times.years, **times.schedules}
    if defaults.quote_in == "underlying":
        spots = values["spot"].floats()
        values |= {name: multiplied(values[name], spots) for name in values.keys() & QUOTE_FIELDS}
    options, errors = to_options(values, mapping, first_sources)

    named = [warning.facts.get("other") for warning in mapping.warnings]
    unread = [column for column in mapping.unread if column not in named]
    warnings = [
        *mapping.warnings,
        *preamble.warnings,
        *constant_warnings,
        *(warning for source in sources for warning in source.warnings),
        *stock_warnings(mapping),
        *gap_warnings(own, first_sources, constants, defaults),
        *times.warnings,
        *evening,
        *maturity_warnings(mapping, times, preamble.shadowed | constants, defaults),
        *preamble_warnings(preamble, first_sources, locale),
        *unread_warnings(unread, {*defaults.columns, *mapping.recorded, *solved_for}, defaults),
        *table.warnings,
    ]
    return ParsedTable(
        table=table,
        options=options,
        errors=errors,
        row_warnings=conflicts,
        warnings=warnings,
        values=values,
        times=times,
        sources=first_sources,
        constants=constants,
        unused=unused,
        mapping=mapping,
        preamble=preamble,
        defaults=defaults,
        locale=locale,
    )


def _with_quote_time(
    mapping: ColumnMap, preamble: Preamble, defaults: UserDefaults
) -> tuple[ColumnMap, Preamble]:
    """If the date is needed and nothing is named for it, look for it among the unread values."""
    known = {*preamble.texts, *defaults.given, *defaults.columns}
    if "date" in known or not is_needed("date", mapping.columns, defaults):
        return mapping, preamble
    if "date" in mapping.columns and not mapping.columns["date"].missing.all():
        return mapping, preamble  # an empty one, which some vendors always send, does not count
    stated = dates_above(mapping.table.above)
    expiry = defaults.fields.get("expiry", preamble.texts.get("expiry"))
    column = find_quote_time(mapping, stated, expiry)
    if column is None:
        return mapping, preamble
    template = "{column} is read as the time of the quotes; if it is something else, give {--date}"
    warning = message(template, column=column)
    preamble = preamble._replace(warnings=[*preamble.warnings, warning])
    if column in stated:
        return mapping, preamble._replace(texts=preamble.texts | {"date": column.cells[0]})
    return with_column(mapping, "date", column), preamble


def _locale(mapping: ColumnMap, preamble: Preamble, defaults: UserDefaults) -> Locale:
    dates = {f: Encoded.of([text]) for f, text in preamble.texts.items() if f in DATE_FIELDS}
    expiries = None if mapping.symbols is None else part_of(mapping.symbols, "expiry")
    return find_locale(dates | mapping.cells, expiries, defaults, mapping.table.expect_point)


def _with_settled_date(defaults: UserDefaults, values: Mapping[str, Encoded]) -> UserDefaults:
    if not defaults.ambiguous_date:
        return defaults
    expiries = values["expiry"].distinct if "expiry" in values else []
    day = settled_date(defaults.ambiguous_date, expiries)
    return replace(defaults, fields={**defaults.fields, "date": day}, ambiguous_date=None)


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
    errors = mapping.table.row_errors()
    for column in (values[name] for name in values if name in COLUMNS):
        errors = _with_errors_of(errors, column)
    for name in REQUIRED:
        if name in values and (missing := values[name].is_none()).any():
            errors = errors.filled_from(Encoded.at(missing, MissingFieldError(name)))
    errors = _with_errors_of(errors, features)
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


def _with_errors_of(errors: Encoded, values: Encoded) -> Encoded:
    """A row keeps its first error."""
    bad = values.is_a(InputError)
    return errors.replaced(bad & errors.is_none(), values) if bad.any() else errors


def _with_remedies(errors: Encoded, symbols: Column | None, sourced: Collection[str]) -> Encoded:
    """Add a remedy to each missing field's error, naming the symbol if that could not be read."""
    to_expiry = next((name for name in MATURITY_FIELDS if name in sourced), "years")

    def remedied(error: Any, cell: Any = None) -> Any:
        if not isinstance(error, MissingFieldError):
            return error
        field = to_expiry if error.field == "years" else error.field
        if field in Symbol._fields and not is_missing(cell) and not parse_symbol(cell):
            return InputError(
                f"{field} is missing, and {shown(cell)} is not a symbol like XYZ260417C00075000; "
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
