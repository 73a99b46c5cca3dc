"""From a column's cells to values, in the spelling that the table as a whole shows."""

import statistics
from collections.abc import Iterable, Mapping
from typing import Any

from fastopt_bench.errors import InputError, shown
from fastopt_bench.fields.parsing import (
    DATE_FIELDS,
    WORD_FIELDS,
    date_texts,
    parse_field,
)
from fastopt_bench.fields.times import SCHEDULES, Spelling
from fastopt_bench.sheets.given import Given
from fastopt_bench.sheets.symbols import Symbol
from fastopt_bench.sheets.table import is_blank, is_missing
from fastopt_bench.text.dates import ORDERS, ambiguity, is_ambiguous, readings, shared_order
from fastopt_bench.text.numbers import decimal_marks

Cells = Mapping[str, list[Any]]  # by field

_NOT_NUMBERS = (*WORD_FIELDS, *DATE_FIELDS, *SCHEDULES)
_LARGEST_TYPICAL_VOL = 4
_ROWS_TO_COMPARE = 200


def parse_cells(
    field: str, cells: list[Any], spelling: Spelling, percent: bool = False, strict: bool = False
) -> list[Any]:
    """For each cell its value, None if it has none, or the InputError that it causes.

    With `percent`, a number needs no sign to be a percentage. With `strict`, `N/A` is an error.
    """

    def parse(cell: Any) -> Any:
        if is_blank(cell) or (is_missing(cell) and not strict):
            return None
        if percent and isinstance(cell, str) and "%" not in cell:
            cell += "%"
        try:
            value = parse_field(field, cell, spelling)
        except InputError as error:
            return error.with_traceback(None)
        return value / 100 if percent and not isinstance(cell, str) else value

    types = set(map(type, cells)) - {type(None)}
    if types == {float} and field not in _NOT_NUMBERS and not percent:
        return cells  # whatever uses them checks their range
    if types == {int} or types == {str}:
        parsed = {cell: parse(cell) for cell in set(cells)}
        return [parsed[cell] for cell in cells]
    return list(map(parse, cells))


def look_like_percent(field: str, cells: list[Any], values: list[Any]) -> bool:
    """Whether these are volatilities in percent, with no sign to say so."""
    if field != "vol" or any("%" in text for text in _texts(cells)):
        return False
    numbers = [value for value in values if isinstance(value, float) and value > 1e-3]
    return bool(numbers) and statistics.median(numbers) > _LARGEST_TYPICAL_VOL


def find_spelling(
    cells: Cells, symbols: list[Symbol | None], given: Given, expect_point: bool
) -> Spelling:
    """Where the numbers do not show their decimal mark, a point is taken only if `expect_point`."""
    decimal = given.decimal
    if decimal is None:
        texts = {t for field in cells if field not in _NOT_NUMBERS for t in _texts(cells[field])}
        marks = decimal_marks(texts)
        if len(marks) == 1:
            decimal = marks.pop()
        elif not marks and expect_point and not any("," in text for text in texts):
            decimal = "."
    return Spelling(decimal, given.date_order or _date_order(cells, symbols, given), in_table=True)


def _date_order(cells: Cells, symbols: list[Symbol | None], given: Given) -> str | None:
    texts = {text for field in cells for text in date_texts(field, cells[field])}
    doubtful = sorted(filter(is_ambiguous, texts))
    if not doubtful:
        return None
    if order := shared_order(texts):
        return order
    possible = [order for order in ORDERS if all(order in (readings(t) or ORDERS) for t in texts)]
    if not possible:
        return None  # the table mixes orders, and only its doubtful rows are lost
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


def _agreements(cells: Cells, symbols: list[Symbol | None], order: str) -> int:
    """How many expiries, read in this order, match their symbol or their count of days."""
    spelling = Spelling(".", order, in_table=True)
    expiries, days, counts = (
        parse_cells(field, cells.get(field, [])[:_ROWS_TO_COMPARE], spelling)
        for field in ("expiry", "date", "dte")
    )
    named = sum(bool(s and s.expiry == e) for s, e in zip(symbols, expiries, strict=False))
    return named + sum(
        abs((expiry - day).days - count) <= 1
        for expiry, day, count in zip(expiries, days, counts, strict=False)
        if not any(each is None or isinstance(each, InputError) for each in (expiry, day, count))
    )


def _texts(cells: Iterable[Any]) -> set[str]:
    return {cell for cell in cells if type(cell) is str}
