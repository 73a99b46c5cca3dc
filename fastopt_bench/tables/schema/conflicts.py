"""Warnings that two sources of one fact disagree, for a table as a whole."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.text.dates import ORDERS
from fastopt_bench.pricing.fields import DAYS_PER_YEAR
from fastopt_bench.tables.fields.expiry import as_day, has_time
from fastopt_bench.tables.fields.times import Locale
from fastopt_bench.tables.io.encoded import Encoded, Floats, Indices
from fastopt_bench.tables.io.table import Column
from fastopt_bench.tables.schema.cells import day_numbers, parse_cells
from fastopt_bench.tables.schema.columns import ColumnMap, find_column
from fastopt_bench.tables.schema.defaults import UserDefaults, column_argument, field_argument
from fastopt_bench.tables.schema.names import MATURITIES
from fastopt_bench.tables.schema.preamble import Preamble
from fastopt_bench.tables.schema.sources import Source
from fastopt_bench.tables.schema.symbols import parse_symbol, part_of
from fastopt_bench.tables.schema.times import RowTimes

_ROWS_COMPARED = 1000
# A count may include the last day, and a year may have 360 days. Business days differ by more.
_SAME_DAYS, _SAME_SHARE = 1.0, 0.02
_SAME_NUMBER = 0.01  # a spot above the header may be of a moment later


class _Maturity(NamedTuple):
    """One of a table's ways to give the time to expiry."""

    field: str
    column: Column
    days: Floats

    def __str__(self) -> str:
        return f"{self.column} and the date" if self.field == "expiry" else str(self.column)


def gap_warnings(
    values: Mapping[str, Encoded],
    sources: Mapping[str, Source],
    constants: Mapping[str, Any],
    defaults: UserDefaults,
) -> Iterator[Diagnostic]:
    """One for each value for all rows that the table overrides in some row."""
    for field, constant in constants.items():
        rivals = MATURITIES if field in MATURITIES else (field,)
        own = next((name for name in rivals if name in values), None)
        if own and _differs(values[own], constant):
            given = field in defaults.fields
            default = field_argument(field) if given else f"the {field} above the header"
            remedy = column_argument(own, "")
            yield message(
                "{default} applies only to rows with no value in {source}; to apply it to all "
                "rows, add {remedy}",
                default=default,
                source=sources[own],
                remedy=remedy,
            )


def preamble_warnings(
    preamble: Preamble, sources: Mapping[str, Source], locale: Locale
) -> Iterator[Diagnostic]:
    """One for each number above the header that no row of its column comes near."""
    for field in sorted(preamble.shadowed.keys() & sources.keys() & {"spot", "rate"}):
        text, source = preamble.shadowed[field], sources[field]
        [stated] = parse_cells(field, Encoded.of([text]), locale).floats()
        own = (numbers := source.values.floats())[np.isfinite(numbers)]
        if own.size and (abs(own - stated) > _SAME_NUMBER * abs(stated)).all():
            yield message(
                "the {field} is {text} above the header, but {typical:g} in {source}, which is "
                "read; to read the other, give {remedy}",
                field=field,
                text=text,
                typical=np.median(own),
                source=source,
                remedy=column_argument(field, ""),
            )


def stock_warnings(mapping: ColumnMap) -> Iterator[Diagnostic]:
    symbols = () if mapping.symbols is None else filter(None, mapping.symbols.distinct)
    roots = {symbol.root.rstrip("W0123456789") for symbol in symbols}
    if len(roots) > 1 and "spot" not in mapping.columns:
        yield message(
            "the symbols refer to {roots: and }, but all rows use the same spot; if these are "
            "different underlyings, add a column spot",
            roots=sorted(roots)[:2],
        )


def maturity_warnings(
    mapping: ColumnMap, times: RowTimes, constants: Mapping[str, Any], defaults: UserDefaults
) -> Iterator[Diagnostic]:
    """One if the dates, or a count of days or years, give another time than the one used."""
    if not {*defaults.columns, *defaults.scales, *mapping.recorded}.isdisjoint(MATURITIES):
        return  # the user has chosen
    count = len(mapping.table)
    rows = np.arange(0, count, count // _ROWS_COMPARED + 1)
    days = DAYS_PER_YEAR * times.years.take(rows).floats()

    def misses(way: _Maturity) -> Floats:
        return abs(way.days - days) - _SAME_DAYS - _SAME_SHARE * days

    counts, by_order = _counts(mapping, rows), _by_dates(mapping, rows, constants.get("date"))
    # Dates that are not read may be ambiguous, and then the order that agrees best is taken.
    dates = sorted(by_order, key=lambda way: (np.isnan(way.days).sum(), (misses(way) > 0).sum()))
    ways = [*counts, *dates[:1]]
    for other in ways:
        for row in np.flatnonzero(misses(other) > 0)[:1]:
            if used := next((way for way in ways if misses(way)[row] <= 0), None):
                choice = ("days", other.column.name) if other.field == "dte" else (used.field, "")
                yield message(
                    "the time to expiry is {days:.4g} days according to {used}, which is used, "
                    "but {other_days:.4g} according to {other}; to use that instead, give {remedy}",
                    days=days[row],
                    used=used,
                    other_days=other.days[row],
                    other=other,
                    remedy=column_argument(*choice),
                )
                return


def _counts(mapping: ColumnMap, rows: Indices) -> Iterator[_Maturity]:
    for field, unit in (("years", DAYS_PER_YEAR), ("days", 1), ("dte", 1)):
        if column := _column(mapping, field):
            days = unit * parse_cells(field, column.cells.take(rows)).floats()
            yield _Maturity(field, column, days)


def _by_dates(mapping: ColumnMap, rows: Indices, day: Any) -> Iterator[_Maturity]:
    """The days from each row's date to its expiry, in each order of day and month."""
    expiry, dated = _column(mapping, "expiry"), _column(mapping, "date")
    if not (column := expiry or _column(mapping, "symbol")):
        return
    cells, starts = column.cells.take(rows), dated.cells.take(rows) if dated else Encoded.of([day])
    for locale in (Locale(".", order, in_table=True) for order in ORDERS):
        if expiry:
            ends = parse_cells("expiry", cells, locale)
        else:
            ends = part_of(cells.map(parse_symbol), "expiry")
        days = day_numbers(ends) - day_numbers(parse_cells("date", starts, locale))
        yield _Maturity("expiry", column, days)


def _column(mapping: ColumnMap, field: str) -> Column | None:
    return mapping.columns.get(field) or find_column(mapping.table, field)


def _differs(column: Encoded, value: Any) -> bool:
    """Whether some row has another value. A date agrees with any time on that day."""
    if isinstance(value, float):
        return bool((column.floats(value) != value).any())
    if isinstance(value, date):
        return any(
            each != value if has_time(each) and has_time(value) else as_day(each) != as_day(value)
            for each in filter(None, column.distinct)
        )
    return any(each not in (None, value) for each in column.distinct)
