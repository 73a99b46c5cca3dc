"""Reading an .xlsx workbook, through openpyxl. Nothing in it is calculated or run."""

import io
import itertools
import warnings
from collections.abc import Iterator
from datetime import datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any

from fastopt_bench.errors import InputError, shown, unknown
from fastopt_bench.tables.io.layout import (
    HEADER_SEARCH_LINES,
    Record,
    header_score,
    no_header,
    table_from,
)
from fastopt_bench.tables.io.table import Table, is_blank

_NAMES_OF_A_TABLE = 3  # a cover sheet may well mention a date and a rate


def read_workbook(
    path: Path, data: bytes, known: set[str], footnote: bool, sheet: str | None
) -> tuple[Table, list[str]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that openpyxl would not save
            name, others, records = _chosen_sheet(data, known, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(
            f"{path} cannot be read as a workbook ({shown(str(error))}); "
            "save it again as .xlsx or .csv"
        ) from None
    scores = [header_score(record.cells, known) for record in records[:HEADER_SEARCH_LINES]]
    if not any(scores):
        raise no_header(path)
    first = scores.index(max(scores))
    above = [["" if cell is None else str(cell) for cell in cells] for _, cells in records[:first]]
    table, remarks = table_from(above, records[first:], known, footnote, delimiter="")
    if others:
        remarks.append(
            f"only the sheet {shown(name)} is read; for {shown(others[0])}, name it with --sheet"
        )
    return table, remarks


def _chosen_sheet(
    data: bytes, known: set[str], name: str | None
) -> tuple[str, list[str], list[Record]]:
    """The sheet's name, the names of others that hold options, and its records."""
    import openpyxl

    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        for computed in (True, False)
    ]

    def score(name: str) -> float:
        head = itertools.islice(_records(*(book[name] for book in books)), HEADER_SEARCH_LINES)
        return min(max((header_score(r.cells, known) for r in head), default=0), _NAMES_OF_A_TABLE)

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
