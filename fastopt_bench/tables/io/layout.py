"""Finding the table among a sheet's rows: its header, its sections, and lines that are no options.

A CSV file and a workbook both arrive here as records, each a list of cells.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.dates import readings
from fastopt_bench.common.text.numbers import is_number
from fastopt_bench.tables.fields.symbols import kind_in
from fastopt_bench.tables.io.cell_table import Column, FieldOf, Table, is_blank
from fastopt_bench.tables.io.encoded import Encoded

HEADER_SEARCH_LINES = 50
NAMES_OF_A_HEADER = 3  # a title or a cover sheet may well mention a date and a rate

_MOST_UNNAMED_COLUMNS = 64
_SENTENCE = re.compile(r"[^\W\d]{4,}:? [^\W\d]+ [^\W\d]")
_UNIT_WORDS = """usd eur gbp jpy chf inr btc eth ccy currency dollars? cents? pence pts points?
    pct percent bps? decimal fraction years? yrs? y months? weeks? days? d hours? date text
    contracts? lots? shares? count thousands? thousandths annual per p\\.a\\. in c/p
    [ymd]{2,4}[-/.][ymd]{2,3}[-/.][ymd]{2,4}"""
_UNIT = re.compile(rf"[\[(].*[\])]|(?:(?:{'|'.join(_UNIT_WORDS.split())})\b|[-%$€£¥/ ])+")
_OF_CONTRACTS = {"strike", "kind", "expiry"}


class SheetRow(NamedTuple):
    line: int
    cells: list[Any]


class Sheet(NamedTuple):
    """The lines of a file or a worksheet. The first of `records` is the header; none is blank."""

    path: Path
    above: list[list[str]]
    records: list[SheetRow]
    delimiter: str = ""


def no_header(path: Path) -> InputError:
    return InputError(
        f"{path} has no header with a known name, such as kind, spot or strike; "
        "add one, or name its columns with --column FIELD=NAME"
    )


def header_score(cells: Iterable[Any], field_of: FieldOf) -> float:
    """How many fields a line names. Numbers beside them halve it."""
    texts = {str(cell)[:200] for cell in cells if cell is not None}
    fields = _fields(texts, field_of)
    return len(fields) / (2 if fields and any(map(is_number, texts)) else 1)


def as_texts(record: SheetRow) -> list[str]:
    return ["" if cell is None else str(cell) for cell in record.cells]


def is_units(cells: Sequence[Any]) -> bool:
    """Whether a row holds nothing but units, such as `USD`, `(days)`, `%` or `-`."""
    texts = [str(cell)[:40].strip().lower() for cell in cells if not is_blank(cell)]
    return all(_UNIT.fullmatch(text) and not is_number(text) for text in texts)


def table_from(sheet: Sheet, field_of: FieldOf, footnote: bool) -> Table:
    """With `footnote`, a last line that is one sentence is not a row."""
    header, *rows = sheet.records
    warnings: list[Diagnostic] = []
    last = rows[-1].cells if rows else []
    if footnote and _width(last) == 1 and _SENTENCE.match(str(last[0])):
        template = "line {line} is skipped as a footnote: {text!r}"
        warnings.append(message(template, line=rows.pop().line, text=last[0]))
    units = rows[0].cells if rows and is_units(rows[0].cells) else None
    rows = [row for row in rows if row.cells != units]
    above = [line for line in sheet.above if _width(line)]

    rows, titles, others = _sections(sheet.path, header, rows, field_of)
    if any(titles) and above and (first_title := _title(above[-1])):
        titles, above = [first_title if each is None else each for each in titles], above[:-1]
    if others:
        above += map(as_texts, others)
        warnings.append(
            message(
                "{count:,} lines from line {line} on have other headers "
                "and are not read as options",
                count=len(others),
                line=others[0].line,
            )
        )

    columns, too_long = _columns(header.cells, rows, sheet.delimiter)
    for index, unit in enumerate((units or [])[: len(columns)]):
        columns[index] = replace(columns[index], unit=str(unit or "").strip())
    if any(titles):
        sections = Encoded.of(title or "" for title in titles)
        named = _fields(header.cells, field_of)
        columns += [Column("section", sections), *from_titles(sections, named)]
    remedy = f"quote any value that contains {sheet.delimiter!r}"
    if not sheet.delimiter:
        remedy = "name every column"
    errors = dict.fromkeys(
        too_long, InputError(f"the row has more cells than the header; {remedy}")
    )
    origins = np.array([row.line for row in rows], np.intp)
    return Table(columns, origins, above, errors, warnings, sheet.delimiter in ("", ","))


def from_titles(titles: Encoded, named: set[str]) -> list[Column]:
    """The expiry and the kind that each row's title gives, unless they are `named` as columns."""
    # "Callaway" and "callback" begin as a kind does, but have no counterpart among the titles.
    whole_words = not {"call", "put"} <= set(map(kind_in, titles.distinct))
    kinds = titles.map(lambda title: kind_in(title, whole_words) or "")
    found = {"expiry": titles.map(_date_in), "kind": kinds}
    return [
        Column(f, cells) for f, cells in found.items() if f not in named and any(cells.distinct)
    ]


def _fields(names: Iterable[Any], field_of: FieldOf) -> set[str]:
    return {field for name in names if isinstance(name, str) and (field := field_of(name))}


def _sections(
    path: Path, header: SheetRow, records: list[SheetRow], field_of: FieldOf
) -> tuple[list[SheetRow], list[str | None], list[SheetRow]]:
    """The rows under each copy of the header, each row's title, and the lines of other blocks.

    A title is a line with one cell, just above a header. The first section's title is None.
    """
    own = _spelled(header.cells)

    def is_header(cells: list[Any]) -> bool:
        if has_value(cells):
            return False
        return _spelled(cells) == own or header_score(cells, field_of) >= NAMES_OF_A_HEADER

    rows: list[SheetRow] = []
    titles: list[str | None] = []
    others: list[SheetRow] = []
    title, block = None, rows
    for record in records:
        if not is_header(record.cells):
            block.append(record)
            if block is rows:
                titles.append(title)
            continue
        same = _spelled(record.cells) == own
        if not same and _fields(record.cells, field_of) & _OF_CONTRACTS:
            raise InputError(
                f"{path}: line {record.line} is a header that differs from the one on line "
                f"{header.line}; give every section the same columns, or a file of its own"
            )
        title = _title(block.pop().cells) if block and _title(block[-1].cells) else ""
        del titles[len(rows) :]
        block = rows if same else others
        if not same:
            others.append(record)
    return rows, titles, others


def has_value(cells: list[Any]) -> bool:
    """Whether some cell is plainly a number or a date, as no header's is."""
    return any(
        cell.replace(".", "", 1).isdecimal() if type(cell) is str else cell is not None
        for cell in cells
    )


def _spelled(cells: list[Any]) -> list[str]:
    return [str(cell or "").strip().lower() for cell in cells[: _width(cells)]]


def _title(cells: list[Any]) -> str:
    filled = [str(cell).strip() for cell in cells if not is_blank(cell)]
    return filled[0] if len(filled) == 1 else ""


def _date_in(title: str) -> str:
    words = title[:200].split()
    spans = (words[start : start + size] for size in (3, 1) for start in range(len(words)))
    texts = (" ".join(span).strip("(),:") for span in spans)
    return next((text for text in texts if readings(text) and not is_number(text)), "")


def _columns(
    header: list[Any], rows: list[SheetRow], delimiter: str
) -> tuple[list[Column], list[int]]:
    """The columns, and the lines that have cells beyond the header."""
    too_long, named = [], len(header)
    width, widest = _width(header), named + _MOST_UNNAMED_COLUMNS
    for line, cells in rows:
        if len(cells) > width:
            filled = _width(cells)
            if filled > named:
                too_long.append(line)
            if filled > widest:
                cells[widest - 1 :] = [
                    (delimiter or ",").join(map(str, cells[widest - 1 : filled]))
                ]
            width = max(width, min(filled, widest))
    lines = (header, *(row.cells for row in rows))
    padded = ((cells + [""] * (width - len(cells)))[:width] for cells in lines)
    columns = [
        Column("" if name is None else str(name), Encoded.of(cells), position)
        for position, (name, *cells) in enumerate(zip(*padded, strict=True))
    ]
    return columns, too_long


def _width(cells: Sequence[Any]) -> int:
    return next((index for index in range(len(cells), 0, -1) if not is_blank(cells[index - 1])), 0)
