"""The decimal mark and the order of dates, as the table as a whole shows them."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from fastopt_bench.diagnostics import Code, RefusalError
from fastopt_bench.fields.expiry import as_day
from fastopt_bench.fields.parsing import DATE_FIELDS, date_texts
from fastopt_bench.fields.times import SCHEDULES, Locale
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.schema.cells import day_numbers, parse_cells, texts_in
from fastopt_bench.tables.schema.defaults import UserDefaults
from fastopt_bench.tables.schema.names import NUMBER_FIELDS
from fastopt_bench.text.dates import (
    ORDERS,
    ambiguity,
    is_ambiguous,
    order_argument,
    parse_moment,
    readings,
)
from fastopt_bench.text.numbers import decimal_marks

Cells = Mapping[str, Encoded]  # by field


class Unsettled(Code):
    DATE_ORDER = "the date {ambiguity}, and nothing in the table settles it; give {remedy}"


def find_locale(
    cells: Cells, symbol_expiries: Encoded | None, defaults: UserDefaults, expect_point: bool
) -> Locale:
    """Where the numbers do not show their decimal mark, a point is taken only if `expect_point`."""
    return Locale(
        defaults.decimal or _decimal_mark(cells, expect_point),
        defaults.date_order or _date_order(cells, symbol_expiries, defaults),
        in_table=True,
    )


def settled_date(text: str, expiries: Iterable[Any]) -> date:
    """The one reading of an ambiguous date that falls after none of the expiries."""
    first = min((as_day(each) for each in expiries if isinstance(each, date)), default=date.max)
    orders = [order for order, day in readings(text).items() if day <= first]
    return parse_moment("date", text, orders[0] if len(orders) == 1 else None)


def _decimal_mark(cells: Cells, expect_point: bool) -> str | None:
    texts = {text for field in cells.keys() & NUMBER_FIELDS for text in texts_in(cells[field])}
    marks = decimal_marks(texts)
    if len(marks) == 1:
        return marks.pop()
    return "." if not marks and expect_point and not any("," in text for text in texts) else None


def _date_order(
    cells: Cells, symbol_expiries: Encoded | None, defaults: UserDefaults
) -> str | None:
    dated = cells.keys() & {*DATE_FIELDS, *SCHEDULES}
    texts = {text for field in dated for text in date_texts(field, texts_in(cells[field]))}
    ambiguous = sorted(filter(is_ambiguous, texts))
    if not ambiguous:
        return None
    possible = [order for order in ORDERS if all(order in (readings(t) or ORDERS) for t in texts)]
    if len(possible) < 2:  # a table that mixes orders loses only its ambiguous rows
        return next(iter(possible), None)
    evidence = {order: _evidence(order, cells, symbol_expiries, defaults) for order in possible}
    best = [order for order in possible if evidence[order] == max(evidence.values())]
    if len(best) == 1:
        return best[0]
    if cells.keys() & {"years", "days"}:
        return None  # most rows need no date
    remedy = order_argument(best)
    raise RefusalError(Unsettled.DATE_ORDER(ambiguity=ambiguity(ambiguous[0]), remedy=remedy))


def _evidence(
    order: str, cells: Cells, symbol_expiries: Encoded | None, defaults: UserDefaults
) -> tuple[bool, int]:
    """Whether no date falls after its expiry; and how many expiries match a symbol or a count."""

    def values(field: str) -> Encoded:
        if field in cells:
            return parse_cells(field, cells[field], Locale(".", order, in_table=True))
        if field == "expiry" and symbol_expiries is not None:
            return symbol_expiries
        return Encoded.of([defaults.fields.get(field)])

    day, expiry = day_numbers(values("date")), day_numbers(values("expiry"))
    matches = (abs(expiry - day - values("dte").floats()) <= 1).sum()
    if symbol_expiries is not None:
        matches += (expiry == day_numbers(symbol_expiries)).sum()
    return not (day > expiry).any(), int(matches)
