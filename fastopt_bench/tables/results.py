"""A table's results, and the report of what was read."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, in_words, message
from fastopt_bench.pricing.many import Advance, price_table
from fastopt_bench.pricing.option import COLUMNS
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import SECOND_GREEKS
from fastopt_bench.pricing.table import GREEKS, Prices
from fastopt_bench.tables.fields.times import Periods
from fastopt_bench.tables.io.cell_table import Added, Table, make_room
from fastopt_bench.tables.io.encoded import Encoded, Floats, Indices, combine
from fastopt_bench.tables.schema.defaults import field_argument
from fastopt_bench.tables.schema.hints import strike_warning
from fastopt_bench.tables.schema.names import own_name
from fastopt_bench.tables.schema.parse import ParsedTable

_MOST_NAMES = 30
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Results:
    """The result columns, with errors and row warnings from both parsing and solving."""

    columns: Added
    errors: Encoded
    row_warnings: Sequence[Encoded]
    warnings: Sequence[Diagnostic] = ()  # about the whole table, found while solving
    findings: Sequence[str] = ()  # such as the implied dividend

    def in_words(self, in_python: bool = False) -> Added:
        """Return `columns`, followed by the text columns `error` and `warning`."""

        def sentences(*subjects: Any) -> str | None:
            return "; ".join(in_words(each, in_python) for each in subjects if each) or None

        warnings = combine(sentences, *self.row_warnings, Encoded.constant(None, len(self.errors)))
        texts = {"error": self.errors.map(sentences), "warning": warnings}
        return {**self.columns, **{name: column.objects() for name, column in texts.items()}}


def greek_names(request: Request) -> tuple[str, ...]:
    names = GREEKS if request.all_greeks else GREEKS[:3]
    return names + SECOND_GREEKS if request.second_greeks else names


def spread(numbers: Floats, rows: Indices, count: int) -> Floats:
    """A whole column, with `numbers` in those ascending rows and NaN in the rest."""
    if len(rows) == count:
        return numbers.copy()
    column = np.full(count, np.nan)
    column[rows] = numbers
    return column


def spread_diagnostics(prices: Prices, rows: Indices, count: int) -> tuple[Encoded, list[Encoded]]:
    """The errors and the notes of the prices of those rows, as whole columns."""
    notes = [
        {rows[index]: own[place] for index, own in prices.notes.items() if place < len(own)}
        for place in range(max(map(len, prices.notes.values()), default=0))
    ]
    errors = {rows[index]: error for index, error in prices.errors.items()}
    return Encoded.sparse(errors, count), [Encoded.sparse(each, count) for each in notes]


def renaming_warnings(table: Table, added: Collection[str]) -> list[Diagnostic]:
    names = [column.name for column in table.kept]
    pairs = zip(names, make_room(names, added), strict=True)
    renamed = [f"{name} is kept as {new}" for name, new in pairs if name != new]
    return [message("the input's column {renamed}", renamed=renamed)] if renamed else []


def is_plain(parsed: ParsedTable) -> bool:
    """Whether every column is a field under its own name, so that no summary is needed."""
    mapping = parsed.mapping
    own = all(own_name(column.name) == field for field, column in mapping.columns.items())
    inferred = parsed.table.found_at or parsed.locale.date_order or parsed.times.today
    return own and not (parsed.constants or mapping.unread or inferred)


def what_was_read(parsed: ParsedTable, in_python: bool = False) -> list[str]:
    """Lines on the columns that were read, the values for all rows, and what was not read."""
    own = [field for field, source in parsed.sources.items() if str(source) == repr(field)]
    read = []
    if parsed.table.found_at:
        read.append(f"the records at {parsed.table.found_at}")
    if own:
        read.append(f"{', '.join(own)} by name")
    read += [
        f"{field} from {source}" for field, source in parsed.sources.items() if field not in own
    ]
    if order := parsed.locale.date_order:
        read.append(f"dates with the {_ORDER_WORDS[order]}")
    values: list[str] = []
    unused: list[str] = []
    for field, value, origin in _constants(parsed):
        line = unused if field in parsed.unused else values
        line.append(f"{field} {_shown_value(value)} ({in_words(origin, in_python)})")
    columns = parsed.mapping.unread
    unread = list(map(str, [*parsed.preamble.overruled, *columns[:_MOST_NAMES]]))
    if len(columns) > _MOST_NAMES:
        unread.append(f"and {len(columns) - _MOST_NAMES:,} more")
    parts = {"read": read, "values": values, "not used": unused, "not read": unread}
    return [f"{title}: {', '.join(items)}" for title, items in parts.items() if items]


def _constants(parsed: ParsedTable) -> Iterator[tuple[str, Any, object]]:
    """Each field that has one value for all rows, the value, and where that is from."""
    for field, value in parsed.constants.items():
        stated = field in parsed.preamble.texts
        yield field, value, "above the header" if stated else field_argument(field)
    known = {*parsed.values, *parsed.defaults.given}
    for field, rival in (("dividend", None), ("style", "exercise_times")):
        if known.isdisjoint((field, rival)):
            yield field, COLUMNS[field].default, "the default"
    if parsed.times.today:
        yield "date", parsed.times.today, "today"


def _shown_value(value: Any) -> str:
    if isinstance(value, Periods):
        return f"in {value.number} equal periods"
    if isinstance(value, list | tuple):
        items = (each if isinstance(each, list | tuple) else [each] for each in value[:4])
        listed = " ".join(":".join(map(_shown_value, item)) for item in items)
        return listed + (f" and {len(value) - 4:,} more" if len(value) > 4 else "")
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def price_rows(
    parsed: ParsedTable,
    request: Request,
    threads: int,
    advance: Advance | None = None,
) -> Results:
    """Price every valid row. With a tolerance, also report the estimated error."""
    table, rows = parsed.table, np.flatnonzero(parsed.errors.is_none())
    if advance:
        advance(len(table) - len(rows))
    prices = price_table(parsed.options.take(rows), request, threads, advance)

    names = ["price", *greek_names(request)]
    columns: dict[str, Any] = {} if table.sides is None else {"kind": table.sides.objects()}
    columns |= {name: spread(prices.rows[name], rows, len(table)) for name in names}
    if request.tolerance is not None:
        columns["price_error"] = spread(prices.rows["price_error"], rows, len(table))
    errors, notes = spread_diagnostics(prices, rows, len(table))
    warnings = renaming_warnings(table, [*columns, "error", "warning"])
    warnings += filter(None, [strike_warning(parsed.options.rows, parsed.mapping, parsed.defaults)])
    return Results(
        columns, parsed.errors.filled_from(errors), [*parsed.row_warnings, *notes], warnings
    )
