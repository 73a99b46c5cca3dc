"""The decimal mark and the order of dates, as the table as a whole shows them.

Each is put to a vote of the cells, so that one bad cell cannot change how the others are read.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from fastopt_bench.common.diagnostics import RefusalError, message
from fastopt_bench.common.text.dates import (
    ORDERS,
    ambiguity,
    is_ambiguous,
    order_argument,
    parse_moment,
    readings,
)
from fastopt_bench.common.text.numbers import decimal_mark, is_number
from fastopt_bench.tables.fields.expiry import as_day
from fastopt_bench.tables.fields.parsing import DATE_FIELDS, date_texts
from fastopt_bench.tables.fields.times import SCHEDULES, Locale
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.schema.cells import day_numbers, parse_cells, texts_in
from fastopt_bench.tables.schema.defaults import UserDefaults
from fastopt_bench.tables.schema.names import NUMBER_FIELDS

Cells = Mapping[str, Encoded]  # by field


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
    votes: Counter[str | None] = Counter()
    has_comma = False
    for field in cells.keys() & NUMBER_FIELDS:
        for text, count in texts_in(cells[field]).items():
            votes[decimal_mark(text)] += count
            has_comma = has_comma or ("," in text and is_number(text))
    if not votes["."] and not votes[","]:
        return "." if expect_point and not has_comma else None
    points, commas = max(votes["."], expect_point), votes[","]
    if min(points, commas) > 1 or points == commas:
        return None  # the table mixes them, and loses only its ambiguous numbers
    return "." if points > commas else ","


def _date_order(
    cells: Cells, symbol_expiries: Encoded | None, defaults: UserDefaults
) -> str | None:
    dated = cells.keys() & {*DATE_FIELDS, *SCHEDULES}
    texts: Counter[str] = Counter()
    for field in dated:
        for cell, count in texts_in(cells[field]).items():
            texts.update(dict.fromkeys(filter(readings, date_texts(field, [cell])), count))
    ambiguous = sorted(filter(is_ambiguous, texts))
    if not ambiguous:
        return None
    unreadable = {o: sum(n for text, n in texts.items() if o not in readings(text)) for o in ORDERS}
    against = {
        order: (count + _contradictions(order, cells, symbol_expiries, defaults), count)
        for order, count in unreadable.items()
        if count <= 1 and any(order in readings(text) for text in ambiguous)
    }
    best = [order for order in against if against[order] == min(against.values())]
    if len(best) == 1:
        return best[0]
    mixed = all(unreadable[order] for order in best)
    one_cell = sum(map(texts.__getitem__, ambiguous)) == 1 < min(len(cells[f]) for f in dated)
    if mixed or one_cell or cells.keys() & {"years", "days"}:
        return None  # the rows that need an ambiguous date are lost, and no others
    remedy = order_argument(best)
    raise RefusalError(
        message(
            "the date {ambiguity}, and the rest of the table does not show which; give {remedy}",
            ambiguity=ambiguity(ambiguous[0]),
            remedy=remedy,
        )
    )


def _contradictions(
    order: str, cells: Cells, symbol_expiries: Encoded | None, defaults: UserDefaults
) -> int:
    """How many expiries are before their dates, or differ from their symbols or counts of days."""

    def values(field: str) -> Encoded:
        if field in cells:
            return parse_cells(field, cells[field], Locale(".", order, in_table=True))
        if field == "expiry" and symbol_expiries is not None:
            return symbol_expiries
        return Encoded.of([defaults.fields.get(field)])

    day, expiry = day_numbers(values("date")), day_numbers(values("expiry"))
    count = (day > expiry).sum() + (abs(expiry - day - values("dte").floats()) > 1).sum()
    if symbol_expiries is not None:
        count += (abs(expiry - day_numbers(symbol_expiries)) > 0).sum()
    return int(count)
