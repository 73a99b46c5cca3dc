"""Reading an .xlsx workbook, through openpyxl. Nothing in it is calculated or run."""

import io
import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any

from fastopt_bench.diagnostics import Code, RefusalError
from fastopt_bench.errors import InputError, unknown
from fastopt_bench.tables.io.layout import (
    HEADER_SEARCH_LINES,
    Layout,
    Record,
    Sheet,
    as_texts,
    header_score,
    table_from,
)
from fastopt_bench.tables.io.table import FieldOf, Table, is_blank

_NAMES_OF_A_TABLE = 3  # a cover sheet may well mention a date and a rate


class Workbook(Code):
    DAMAGED = "{path} cannot be read as a workbook ({cause!r}); save it again as .xlsx or .csv"
    OTHER_SHEET = "only the sheet {name!r} is read; for {other!r}, name it with --sheet"


def read_workbook(
    path: Path, data: bytes, field_of: FieldOf, footnote: bool, sheet: str | None
) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that openpyxl would not save
            name, others, records = _chosen_sheet(data, field_of, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise RefusalError(Workbook.DAMAGED(path=path, cause=str(error))) from None
    scores = [header_score(record.cells, field_of) for record in records[:HEADER_SEARCH_LINES]]
    if not any(scores):
        raise RefusalError(Layout.NO_HEADER(path=path))
    first = scores.index(max(scores))
    above = list(map(as_texts, records[:first]))
    table = table_from(Sheet(path, above, records[first:]), field_of, footnote)
    unread = [Workbook.OTHER_SHEET(name=name, other=other) for other in others[:1]]
    return replace(table, warnings=[*table.warnings, *unread])


def _chosen_sheet(
    data: bytes, field_of: FieldOf, name: str | None
) -> tuple[str, list[str], list[Record]]:
    """The sheet's name, the names of others that hold options, and its records."""
    import openpyxl

    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        for computed in (True, False)
    ]

    def score(name: str) -> float:
        head = itertools.islice(_records(*(book[name] for book in books)), HEADER_SEARCH_LINES)
        return min(
            max((header_score(r.cells, field_of) for r in head), default=0), _NAMES_OF_A_TABLE
        )

    names = [sheet.title for sheet in books[0].worksheets]
    if name is None:
        scores = {sheet.title: score(sheet.title) for sheet in books[0].worksheets}
        names.sort(key=lambda each: books[0][each].sheet_state != "visible")
        name, *others = (each for each in names if scores[each] == max(scores.values()))
    elif name in names:
        others = []
    else:
        raise unknown("sheet", name, names)
    return name, others, list(_records(*(book[name] for book in books)))


def _records(computed: Any, typed: Any) -> Iterator[Record]:
    for sheet in (computed, typed):
        sheet.reset_dimensions()  # some programs store a wrong size
    for line, rows in enumerate(zip(computed.rows, typed.rows, strict=True), 1):
        cells = list(map(_value, *rows))
        if not all(map(is_blank, cells)):
            yield Record(line, cells)


def _value(computed: Any, typed: Any) -> Any:
    """A formula that was never calculated stays text, so that it is not taken for a blank."""
    value = computed.value
    if value is None and typed.data_type == "f" and computed.data_type == "n":
        return str(getattr(typed.value, "text", typed.value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if type(value) in (int, float) and computed.number_format.endswith("0%"):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    return value
