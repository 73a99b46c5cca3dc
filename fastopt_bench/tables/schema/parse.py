"""The second stage as a whole: from a table of cells to a table of options.

Each field comes from the first of these that has it: a column, a symbol, the user's defaults, and
the lines above the header.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fastopt_bench.common.diagnostics import Diagnostic, RefusalError
from fastopt_bench.pricing.table import Options
from fastopt_bench.tables.fields.parsing import DATE_FIELDS, check_one_maturity, parse_field
from fastopt_bench.tables.fields.times import Locale
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.io.table import Table
from fastopt_bench.tables.schema.cells import multiplied
from fastopt_bench.tables.schema.columns import ColumnMap, map_columns
from fastopt_bench.tables.schema.conflicts import (
    gap_warnings,
    maturity_warnings,
    preamble_warnings,
    stock_warnings,
)
from fastopt_bench.tables.schema.defaults import BadDefault, UserDefaults
from fastopt_bench.tables.schema.hints import check_book, check_required, unread_warnings
from fastopt_bench.tables.schema.locale import find_locale, settled_date
from fastopt_bench.tables.schema.names import QUOTE_FIELDS, TABLE_FIELDS
from fastopt_bench.tables.schema.options import to_options
from fastopt_bench.tables.schema.preamble import Preamble, read_preamble
from fastopt_bench.tables.schema.sides import unfold
from fastopt_bench.tables.schema.sources import (
    Source,
    merged,
    read_sources,
    with_constants,
)
from fastopt_bench.tables.schema.symbols import part_of
from fastopt_bench.tables.schema.times import RowTimes, row_times


@dataclass(frozen=True)
class ParsedTable:
    """What is to be priced, what is wrong with it, and where it came from."""

    table: Table  # with a row for each contract
    options: Options  # one for each row, of no meaning where the row has an error
    errors: Encoded  # for each row an InputError or None
    row_warnings: list[Encoded]  # in each, for each row a Diagnostic or None
    warnings: list[Diagnostic]  # about the table as a whole
    values: Mapping[str, Encoded]  # by field: for each row a value, None or an InputError
    times: RowTimes
    sources: Mapping[str, Source]  # the first that each field has within the table
    constants: Mapping[str, Any]  # from the user's defaults and from the preamble
    mapping: ColumnMap
    preamble: Preamble
    defaults: UserDefaults
    locale: Locale


def parse_table(table: Table, defaults: UserDefaults, quoted: bool = False) -> ParsedTable:
    """A table that is `quoted` has quotes in place of volatilities.

    Raises
    ------
    InputError
        If a field that is needed has no source, or if no row can be read as the defaults say.
    """
    if defaults.implied_dividend and not quoted:
        raise RefusalError(BadDefault.NEEDS_A_CHAIN())
    solved_for = ["vol"] * quoted + ["dividend"] * defaults.implied_dividend
    unwanted = solved_for if quoted else QUOTE_FIELDS

    table = unfold(table, defaults.columns)
    mapping = map_columns(table, defaults, [name for name in TABLE_FIELDS if name not in unwanted])
    preamble = read_preamble(table.above, mapping.columns, defaults)
    locale = _locale(mapping, preamble, defaults)

    sources = read_sources(mapping, defaults, locale)
    first_sources = {s.field: next(t for t in sources if t.field == s.field) for s in sources}
    own, conflicts = merged(sources)
    defaults = _with_settled_date(defaults, own)
    constants = {name: parse_field(name, text, locale) for name, text in preamble.texts.items()}
    constants |= defaults.fields
    check_one_maturity(constants)
    if quoted:
        check_book(mapping, defaults)
    check_required(own, constants, mapping.unread, quoted)

    values = with_constants(own, constants, len(table))
    times = row_times(values, constants, defaults, len(table))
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
        *(warning for source in sources for warning in source.warnings),
        *stock_warnings(mapping),
        *gap_warnings(own, first_sources, constants, defaults),
        *times.warnings,
        *maturity_warnings(mapping, times, preamble.shadowed | constants, defaults),
        *preamble_warnings(preamble, first_sources, locale),
        *unread_warnings(unread, {*defaults.columns, *mapping.recorded, *solved_for}),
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
        mapping=mapping,
        preamble=preamble,
        defaults=defaults,
        locale=locale,
    )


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
