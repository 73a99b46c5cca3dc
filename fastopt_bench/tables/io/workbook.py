"""Reading an .xlsx workbook, through openpyxl. Nothing in it is calculated or run."""

import bisect
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from fastopt_bench.common.diagnostics import message
from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.tables.fields.parsing import PERCENT_FIELDS
from fastopt_bench.tables.io.cell_table import FieldOf, Formula, Table, is_blank
from fastopt_bench.tables.io.layout import (
    HEADER_SEARCH_LINES,
    NAMES_OF_A_HEADER,
    Sheet,
    SheetRow,
    as_texts,
    has_value,
    header_score,
    is_units,
    no_header,
    table_from,
)

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")
# A library that writes formulas stores 0 as each result, and asks for them all to be calculated.
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
# In a number format: quoted or escaped text, padding, and colours or conditions in brackets.
_LITERAL = re.compile(r'"[^"]*"|\\.')
_UNSHOWN = re.compile(r"[_*].|\[[^]]*]")
_SECTION = re.compile(r'(?:^|;)((?:"[^"]*"|\\.|[^;])*)')


class _PercentLabel(float):
    """A number that is shown beside a % that is only text, and so does not scale it."""


def read_workbook(
    path: Path, data: bytes, field_of: FieldOf, footnote: bool, sheet: str | None
) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles that openpyxl would not save
            name, others, records = _chosen_sheet(data, field_of, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(
            f"{path} cannot be read as a workbook ({shown(str(error))}); save it again as .xlsx or "
            ".csv"
        ) from None
    scores = [header_score(record.cells, field_of) for record in records[:HEADER_SEARCH_LINES]]
    if not any(scores):
        raise no_header(path)
    first = scores.index(max(scores))
    doubtful = [record.cells[0] for record in records[:first] if _settle_percent_labels([record])]
    names = dict(enumerate(records[first].cells))
    doubtful += [names.get(position) for position in _settle_percent_labels(records[first:])]
    above = list(map(as_texts, records[:first]))
    table = table_from(Sheet(path, above, records[first:]), field_of, footnote)
    found = list(table.warnings)
    for label in doubtful:
        if (field := field_of(str(label))) in PERCENT_FIELDS:
            template = (
                "the % shown in {label!r} is only text in the number format, so 0.3 is read as "
                "30%; if it means 0.3%, give --scale {field}=0.01"
            )
            found.append(message(template, label=label, field=field))
    if others:
        template = "only the sheet {name!r} is read; to read {other!r}, name it with --sheet"
        found.append(message(template, name=name, other=others[0]))
    return replace(table, warnings=found)


def _chosen_sheet(
    data: bytes, field_of: FieldOf, name: str | None
) -> tuple[str, list[str], list[SheetRow]]:
    """The sheet's name, the names of others that hold options, and its records."""
    import openpyxl

    books = [
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        for computed in (True, False)
    ]

    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = (archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml"))
    calculated = not any(map(_TO_BE_CALCULATED.search, parts))

    def records(name: str) -> Iterator[SheetRow]:
        return _records(books[0][name], books[1][name], calculated)

    def score(name: str) -> float:
        head = itertools.islice(records(name), HEADER_SEARCH_LINES)
        return min(
            max((header_score(r.cells, field_of) for r in head), default=0), NAMES_OF_A_HEADER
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
    found = list(records(name))
    with books[0][name]._get_source() as source:  # a read-only sheet does not list these
        for merged in _MERGED.findall(source.read()):
            _fill_merged(found, *openpyxl.utils.range_boundaries(merged.decode()))
    return name, others, found


def _records(computed: Any, typed: Any, calculated: bool) -> Iterator[SheetRow]:
    for sheet in (computed, typed):
        sheet.reset_dimensions()  # some programs store a wrong size
    for line, rows in enumerate(zip(computed.rows, typed.rows, strict=True), 1):
        cells = [_value(*pair, calculated) for pair in zip(*rows, strict=True)]
        if not all(map(is_blank, cells)):
            yield SheetRow(line, cells)


def _value(computed: Any, typed: Any, calculated: bool) -> Any:
    """The cell as it is shown, but with all its digits."""
    value = computed.value
    no_result = value is None or (value == 0 and not calculated)
    if no_result and typed.data_type == "f" and computed.data_type == "n":
        return Formula(getattr(typed.value, "text", typed.value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if type(value) not in (int, float) or "%" not in computed.number_format:
        return value
    sections = _SECTION.findall(computed.number_format)
    by_sign = dict(zip((1, -1, 0), sections, strict=False))  # in the order of a number format
    shown_as = _UNSHOWN.sub("", by_sign.get(np.sign(value), sections[0]))
    if "%" in _LITERAL.sub("", shown_as):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    return _PercentLabel(value) if "%" in shown_as else value


def _settle_percent_labels(records: list[SheetRow]) -> set[int]:
    """A column labelled % is in percent if it has a number above 1. Otherwise it may be fractions.

    Returns the positions of the columns of that second kind, whose numbers are left as they are.
    """
    labelled = [
        (record.cells, position)
        for record in records
        for position, cell in enumerate(record.cells)
        if isinstance(cell, _PercentLabel)
    ]
    in_percent = {position for cells, position in labelled if abs(cells[position]) > 1}
    for cells, position in labelled:
        number = float(cells[position])
        cells[position] = f"{number:.15g}%" if position in in_percent else number
    return {position for _, position in labelled} - in_percent


def _fill_merged(records: list[SheetRow], left: int, top: int, right: int, bottom: int) -> None:
    """A merged cell holds for all its rows, and in a row of values for all its columns too."""
    first, end = (bisect.bisect_left(records, n, key=lambda r: r.line) for n in (top, bottom + 1))
    if first == end or records[first].line != top or len(records[first].cells) < left:
        return
    value = records[first].cells[left - 1]
    for _, cells in records[first:end]:
        others = cells[: left - 1] + cells[right:]
        if has_value(others) or not is_units(others):
            last = right if has_value(others) else left
            cells += [None] * (last - len(cells))
            cells[left - 1 : last] = [value] * (last - left + 1)
