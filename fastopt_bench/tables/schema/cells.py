"""From a column's cells to the values of a field.

The decimal mark and the order of dates are decided by a majority of the table's cells, so that one
bad cell cannot change how the others are read.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np

from fastopt_bench.common.diagnostics import RefusalError, message
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.common.text.dates import (
    ORDERS,
    ambiguity,
    is_ambiguous,
    order_argument,
    parse_moment,
    readings,
)
from fastopt_bench.common.text.numbers import decimal_mark, is_number
from fastopt_bench.tables.fields.parsing import DATE_FIELDS, date_texts, parse_field
from fastopt_bench.tables.fields.times import SCHEDULES, Locale, as_day
from fastopt_bench.tables.io.cell_table import Column, Formula, is_blank, is_missing
from fastopt_bench.tables.io.encoded import Encoded, Floats
from fastopt_bench.tables.schema.defaults import UserDefaults
from fastopt_bench.tables.schema.names import NUMBER_FIELDS

POINT = Locale(".", in_table=True)  # for a first look at cells, before the table's own is known

_DIGITS = 15  # that a double always holds
_FEW = 200
_PLAIN_NUMBER = r"^(-?[0-9]{1,20}(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?)?$"  # or nothing

Cells = Mapping[str, Encoded]  # by field
_STRIKE_AND_KIND = re.compile(r" *([$\d][\d.,' ]*?)[ -]?(call|put|[cp]e?) *", re.IGNORECASE)


def parse_cells(
    field: str, cells: Encoded, locale: Locale = POINT, percent: bool = False, strict: bool = False
) -> Encoded:
    """For each cell its value, None if it has none, or the InputError that it causes.

    With `percent`, a number needs no sign to be a percentage. With `strict`, `N/A` is an error.
    """

    def parse(cell: Any) -> Any:
        if is_blank(cell) or (is_missing(cell) and not strict):
            return None
        if isinstance(cell, Formula):
            return InputError(
                f"{field} is the formula {shown(cell)}, which was never calculated; open the "
                "workbook in a spreadsheet program, and save it"
            )
        if percent and isinstance(cell, str) and "%" not in cell:
            cell += "%"
        try:
            value = parse_field(field, cell, locale)
        except InputError as error:
            return error.with_traceback(None)
        return value / 100 if percent and not isinstance(cell, str) else value

    if field in NUMBER_FIELDS and not percent:
        numbers = cells.numbers
        if numbers is None and locale.decimal == ".":
            numbers = _plain_numbers(cells)
        if numbers is not None:
            return Encoded(numbers, cells.codes)  # whatever uses them checks their range
    return cells.map(parse)


def fits(field: str, column: Column, share: float = 0.5) -> bool:
    """Whether at least one sampled cell, and at least `share` of them, are valid for the field."""
    fitting = [could_be(field, cell) for cell in column.sample]
    return any(fitting) and sum(fitting) >= share * len(fitting)


def has_numbered_kinds(column: Column) -> bool:
    counts = Counter(map(str, column.sample))
    return 2 * sum(count for text, count in counts.items() if numbered_kind(text)) > counts.total()


def numbered_kind(cell: Any) -> str | None:
    """1 is a call, and a put is 0 as in FIX's PutOrCall, or -1 as the sign of its payoff."""
    number = re.fullmatch(r"\s*(\+?1|0|-1)([.,]0+)?\s*", str(cell))
    if not number:
        return None
    return "put" if number[1] in ("0", "-1") else "call"


def texts_in(cells: Encoded) -> Counter[str]:
    """Count the rows that hold each text. A long column of plain numbers is only sampled."""
    if cells.numbers is not None:
        return Counter()
    if len(cells.values) > _FEW and _plain_numbers(cells) is not None:
        return Counter(cells.values[:_FEW].drop_null().to_pylist())
    texts: Counter[str] = Counter()
    for cell, count in zip(cells.distinct, np.bincount(cells.codes).tolist(), strict=True):
        if type(cell) is str:
            texts[cell] += count
    return texts


def day_numbers(days: Encoded) -> Floats:
    """Each row's date as a count of days, or NaN."""
    return days.map(lambda day: float(day.toordinal()) if isinstance(day, date) else None).floats()


def median_of(values: Encoded) -> float:
    """The median of the rows that have a number, or NaN if none has."""
    numbers = values.floats()
    numbers = numbers[np.isfinite(numbers)]
    return float(np.median(numbers)) if numbers.size else math.nan


def multiplied(values: Encoded, factor: float | Floats) -> Encoded:
    with np.errstate(all="ignore"):  # the engines refuse what overflows
        products = Encoded.of_floats(tidied(values.floats() * factor))
    return products.replaced(values.is_a(InputError), values)


def tidied(numbers: Floats) -> Floats:
    """Round to 15 significant digits, so that 8.760000000000002 becomes 8.76."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (_DIGITS - np.ceil(np.log10(np.abs(numbers))))
        exact = (scale >= 1) & (scale <= 1e22)  # the powers of ten that a double holds
        return np.where(exact, np.round(numbers * scale) / scale, numbers)


def could_be(field: str, cell: Any) -> bool:
    if field in DATE_FIELDS:
        return isinstance(cell, date) or bool(readings(str(cell)))
    try:
        parse_field(field, cell, POINT)
    except InputError:
        formula = isinstance(cell, Formula) and field in NUMBER_FIELDS
        return formula or (field == "cash_dividends" and ":" in str(cell))
    return True


def _plain_numbers(cells: Encoded) -> Floats | None:
    """The distinct values of a long column, parsed by Arrow, if all are like `-12.5` or empty."""
    if not cells.is_arrow_text:
        return None
    import pyarrow.compute as pc

    texts = cells.values.fill_null("")
    if not pc.all(pc.match_substring_regex(texts, _PLAIN_NUMBER)).as_py():
        return None
    numbers = pc.if_else(pc.equal(texts, ""), None, texts).cast("float64")
    return numbers.to_numpy(zero_copy_only=False)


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
    points, commas = max(votes["."], int(expect_point)), votes[","]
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
    one_cell = sum(texts[text] for text in ambiguous) == 1
    several_rows = all(len(cells[field]) > 1 for field in dated)
    if mixed or (one_cell and several_rows) or cells.keys() & {"years", "days"}:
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


def part_of(symbols: Encoded, name: str) -> Encoded:
    """One attribute of each row's `Symbol`."""
    parts = Encoded.of(getattr(symbol, name, None) for symbol in symbols.distinct)
    return Encoded(parts.values, parts.codes[symbols.codes])


def split_strikes(cells: Encoded) -> tuple[Encoded, Encoded | None]:
    """Cells such as `62.00C` as the strike's text, and the kind if any has one."""
    parts = None if cells.numbers is not None else cells.map(_strike_and_kind)
    if parts is None or not any(kind for _, kind in parts.distinct):
        return cells, None
    return parts.map(lambda part: part[0]), parts.map(lambda part: part[1])


def _strike_and_kind(cell: Any) -> tuple[Any, str | None]:
    match = _STRIKE_AND_KIND.fullmatch(cell) if isinstance(cell, str) and len(cell) < 80 else None
    if not match:
        return cell, None
    return match[1], "call" if match[2][0] in "cC" else "put"
