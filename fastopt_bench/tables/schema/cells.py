"""From a column's cells to values, in the locale that the table as a whole shows."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np

from fastopt_bench.errors import InputError, shown
from fastopt_bench.fields.expiry import as_day
from fastopt_bench.fields.parsing import (
    DATE_FIELDS,
    WORD_FIELDS,
    date_texts,
    parse_field,
)
from fastopt_bench.fields.times import SCHEDULES, Locale
from fastopt_bench.tables.io.encoded import Encoded, Floats
from fastopt_bench.tables.io.table import is_blank, is_missing
from fastopt_bench.tables.schema.defaults import Given
from fastopt_bench.text.dates import (
    ORDERS,
    ambiguity,
    is_ambiguous,
    parse_moment,
    readings,
    shared_order,
)
from fastopt_bench.text.numbers import decimal_marks

Cells = Mapping[str, Encoded]  # by field

_NOT_NUMBERS = (*WORD_FIELDS, *DATE_FIELDS, *SCHEDULES, "expiry_time", "quote_time")
_LARGEST_TYPICAL_VOL = 4
_ROWS_TO_COMPARE = 200
_PLAIN_NUMBER = r"^(-?[0-9]{1,20}(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?)?$"  # or nothing


def parse_cells(
    field: str, cells: Encoded, locale: Locale, percent: bool = False, strict: bool = False
) -> Encoded:
    """For each cell its value, None if it has none, or the InputError that it causes.

    With `percent`, a number needs no sign to be a percentage. With `strict`, `N/A` is an error.
    """

    def parse(cell: Any) -> Any:
        if is_blank(cell) or (is_missing(cell) and not strict):
            return None
        if percent and isinstance(cell, str) and "%" not in cell:
            cell += "%"
        try:
            value = parse_field(field, cell, locale)
        except InputError as error:
            return error.with_traceback(None)
        return value / 100 if percent and not isinstance(cell, str) else value

    if field not in _NOT_NUMBERS and not percent:
        numbers = cells.numbers
        if numbers is None and locale.decimal == ".":
            numbers = _plain_numbers(cells)
        if numbers is not None:
            return Encoded(numbers, cells.codes)  # whatever uses them checks their range
    return cells.map(parse)


def look_like_percent(cells: Encoded, vols: Encoded) -> bool:
    """Whether these are volatilities in percent, with no sign to say so."""
    numbers = vols.floats()
    numbers = numbers[numbers > 1e-3]
    large = numbers.size and np.median(numbers) > _LARGEST_TYPICAL_VOL
    return bool(large) and not any("%" in text for text in _texts(cells))


def find_locale(cells: Cells, symbols: Encoded | None, given: Given, expect_point: bool) -> Locale:
    """Where the numbers do not show their decimal mark, a point is taken only if `expect_point`."""
    decimal = given.decimal
    if decimal is None:
        texts = {t for field in cells if field not in _NOT_NUMBERS for t in _texts(cells[field])}
        marks = decimal_marks(texts)
        if len(marks) == 1:
            decimal = marks.pop()
        elif not marks and expect_point and not any("," in text for text in texts):
            decimal = "."
    return Locale(decimal, given.date_order or _date_order(cells, symbols, given), in_table=True)


def _date_order(cells: Cells, symbols: Encoded | None, given: Given) -> str | None:
    dated = cells.keys() & {*DATE_FIELDS, *SCHEDULES}
    texts = {text for field in dated for text in date_texts(field, _texts(cells[field]))}
    doubtful = sorted(filter(is_ambiguous, texts))
    if not doubtful:
        return None
    if order := shared_order(texts):
        return order
    possible = [order for order in ORDERS if all(order in (readings(t) or ORDERS) for t in texts)]
    if not possible:
        return None  # the table mixes orders, and only its doubtful rows are lost
    timely = [order for order in possible if _in_time(cells, symbols, given, order)]
    possible = timely or possible
    agreeing = {order: _agreements(cells, symbols, order) for order in possible}
    best = [order for order in possible if agreeing[order] == max(agreeing.values())]
    if len(best) > 1 and cells.keys() & {"years", "days"}:
        return None  # most rows need no date
    if len(best) > 1:
        raise InputError(
            f"the date {ambiguity(doubtful[0])}, and nothing in the table settles it; give "
            f"{given.way_to_give('date_order')}{'' if given.in_python else ' '}"
            + " or ".join(shown(order) if given.in_python else order for order in best)
        )
    return best[0]


def settled_date(text: str, expiries: Iterable[Any]) -> date:
    """The one reading of an ambiguous date that falls after none of the expiries."""
    first = min((as_day(each) for each in expiries if isinstance(each, date)), default=date.max)
    orders = [order for order, day in readings(text).items() if day <= first]
    return parse_moment("date", text, orders[0] if len(orders) == 1 else None)


def _in_time(cells: Cells, symbols: Encoded | None, given: Given, order: str) -> bool:
    """Whether, in this order, no row's date falls after its expiry."""
    locale = Locale(".", order, in_table=True)
    found = {f: parse_cells(f, cells[f], locale) for f in DATE_FIELDS if f in cells}
    if symbols and "expiry" not in found:
        found["expiry"] = symbols.map(lambda symbol: symbol and symbol.expiry)
    days, expiries = (
        found.get(field, Encoded.of([given.fields.get(field)]))
        .map(lambda day: float(day.toordinal()) if isinstance(day, date) else None)
        .floats()
        for field in ("date", "expiry")
    )
    return not (days > expiries).any()


def _agreements(cells: Cells, symbols: Encoded | None, order: str) -> int:
    """How many expiries, read in this order, match their symbol or their count of days."""
    locale = Locale(".", order, in_table=True)
    expiries, days, counts = (
        list(parse_cells(field, _head(cells[field]), locale)) if field in cells else []
        for field in ("expiry", "date", "dte")
    )
    named = zip(_head(symbols) if symbols else (), expiries, strict=False)
    return sum(bool(s and s.expiry == as_day(e)) for s, e in named) + sum(
        abs((as_day(expiry) - as_day(day)).days - count) <= 1
        for expiry, day, count in zip(expiries, days, counts, strict=False)
        if not any(each is None or isinstance(each, InputError) for each in (expiry, day, count))
    )


def _head(cells: Encoded) -> Encoded:
    return cells.take(np.arange(min(len(cells), _ROWS_TO_COMPARE)))


def _plain_numbers(cells: Encoded) -> Floats | None:
    """The distinct values of a long column, parsed by Arrow, if all are like `-12.5` or empty."""
    if not cells.is_arrow or "string" not in str(cells.values.type):
        return None
    import pyarrow.compute as pc

    texts = cells.values.fill_null("")
    if not pc.all(pc.match_substring_regex(texts, _PLAIN_NUMBER)).as_py():
        return None
    numbers = pc.if_else(pc.equal(texts, ""), None, texts).cast("float64")
    return numbers.to_numpy(zero_copy_only=False)


def _texts(cells: Encoded) -> set[str]:
    """The cells that are text. A few stand for a long column of plain numbers."""
    if cells.numbers is not None:
        return set()
    if len(cells.values) > _ROWS_TO_COMPARE and _plain_numbers(cells) is not None:
        return set(cells.values[:_ROWS_TO_COMPARE].drop_null().to_pylist())
    return {cell for cell in cells.distinct if type(cell) is str}
