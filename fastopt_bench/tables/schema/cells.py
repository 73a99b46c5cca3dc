"""From a column's cells to the values of a field."""

import math
import re
from collections import Counter
from datetime import date
from typing import Any

import numpy as np

from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.common.text.dates import readings
from fastopt_bench.tables.fields.parsing import DATE_FIELDS, parse_field
from fastopt_bench.tables.fields.times import Locale
from fastopt_bench.tables.io.encoded import Encoded, Floats
from fastopt_bench.tables.io.table import Column, Formula, is_blank, is_missing
from fastopt_bench.tables.schema.names import NUMBER_FIELDS

POINT = Locale(".", in_table=True)  # for a first look at cells, before the table's own is known

_DIGITS = 15  # that a double always holds
_FEW = 200
_PLAIN_NUMBER = r"^(-?[0-9]{1,20}(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?)?$"  # or nothing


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
    """Whether that share of the column's first cells, and one at least, could be the field's."""
    fitting = [could_be(field, cell) for cell in column.sample]
    return any(fitting) and sum(fitting) >= share * len(fitting)


def has_numbered_kinds(column: Column) -> bool:
    sample = column.sample
    return 2 * sum(bool(numbered_kind(cell)) for cell in sample) > len(sample)


def numbered_kind(cell: Any) -> str | None:
    """1 is a call, and a put is 0 as in FIX's PutOrCall, or -1 as the sign of its payoff."""
    number = re.fullmatch(r"\s*(\+?1|0|-1)([.,]0+)?\s*", str(cell))
    return number and ("put" if number[1] in ("0", "-1") else "call")


def texts_in(cells: Encoded) -> Counter[str]:
    """How many rows hold each text. A few stand for a long column of plain numbers."""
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
    """That of the rows that have a number, or NaN."""
    numbers = (numbers := values.floats())[np.isfinite(numbers)]
    return float(np.median(numbers)) if numbers.size else math.nan


def multiplied(values: Encoded, factor: float | Floats) -> Encoded:
    with np.errstate(all="ignore"):  # the engines refuse what overflows
        products = Encoded.of_floats(tidied(values.floats() * factor))
    return products.replaced(values.is_a(InputError), values)


def tidied(numbers: Floats) -> Floats:
    """Sums or products of decimals, less their rounding: 8.76, and not 8.760000000000002."""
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
