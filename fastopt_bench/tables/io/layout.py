"""Finding the table among a sheet's rows: its header, its sections, and lines that are no options.

A CSV file and a workbook both arrive here as records, each a list of cells.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.errors import InputError, shown
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.io.table import Column, Table, is_blank
from fastopt_bench.tables.schema.names import KEYS, key
from fastopt_bench.tables.schema.sides import side_and_stem
from fastopt_bench.text.dates import readings
from fastopt_bench.text.numbers import is_number

HEADER_SEARCH_LINES = 50

_MOST_UNNAMED_COLUMNS = 64
_SENTENCE = re.compile(r"[^\W\d]{4,}:? [^\W\d]+ [^\W\d]")
_UNIT_WORDS = """usd eur gbp jpy chf inr btc eth ccy currency dollars? cents? pence pts points?
    pct percent bps? decimal fraction years? yrs? y months? weeks? days? d hours? date text
    contracts? lots? shares? count thousands? thousandths annual per p\\.a\\. in c/p
    [ymd]{2,4}[-/.][ymd]{2,3}[-/.][ymd]{2,4}"""
_UNIT = re.compile(rf"[\[(].*[\])]|(?:(?:{'|'.join(_UNIT_WORDS.split())})\b|[-%$€£¥/ ])+")
_OF_CONTRACTS = {*KEYS["strike"], *KEYS["kind"], *KEYS["expiry"]}


class Record(NamedTuple):
    line: int
    cells: list[Any]


def header_score(cells: Iterable[Any], known: set[str]) -> float:
    """How many known names a line has. Numbers beside them halve it."""
    texts = {str(cell)[:200] for cell in cells if cell is not None}
    names = _names(texts) & known
    return len(names) / (2 if names and any(map(is_number, texts)) else 1)


def no_header(source: object) -> InputError:
    return InputError(
        f"{source} has no header with a known name, such as kind, spot or strike; "
        "add one, or name its columns with --column FIELD=NAME"
    )


def is_units(cells: Sequence[Any]) -> bool:
    """Whether a row holds nothing but units, such as `USD`, `(days)`, `%` or `-`."""
    texts = [str(cell)[:40].strip().lower() for cell in cells if not is_blank(cell)]
    return all(_UNIT.fullmatch(text) and not is_number(text) for text in texts)


def table_from(
    above: list[list[str]], records: list[Record], known: set[str], footnote: bool, delimiter: str
) -> tuple[Table, list[str]]:
    """The table whose header is the first of `records`, none of which is blank; and warnings.

    With `footnote`, a last line that is one sentence is not a row.
    """
    header, *rows = records
    warnings = []
    if (
        footnote
        and rows
        and _width(rows[-1].cells) == 1
        and _SENTENCE.match(str(rows[-1].cells[0]))
    ):
        line, cells = rows.pop()
        warnings.append(f"line {line} is taken for a footnote: {shown(cells[0])}")
    units = rows[0].cells if rows and is_units(rows[0].cells) else None
    above = [line for line in above if _width(line)]
    rows, titles, aside = _sections(header, above, rows, known, units)
    if aside:
        above += [["" if cell is None else str(cell) for cell in cells] for _, cells in aside]
        warnings.append(
            f"{len(aside):,} lines, from line {aside[0].line} on, are under other headers, "
            "and are not read as options"
        )
    columns, faults = _columns(header.cells, rows, delimiter)
    for index, unit in enumerate((units or [])[: len(columns)]):
        columns[index] = replace(columns[index], unit=str(unit or "").strip())
    columns += _from_titles(titles, _names(header.cells))
    return Table(columns, np.array([row.line for row in rows], np.intp), above, faults), warnings


def _names(cells: Iterable[Any]) -> set[str]:
    texts = (cell for cell in cells if isinstance(cell, str))
    return {key(name) for text in texts for name in (text, side_and_stem(text)[1])}


def _sections(
    header: Record, above: list[list[str]], records: list[Record], known: set[str], units: Any
) -> tuple[list[Record], list[str], list[Record]]:
    """The rows under each copy of the header, each row's title, and the lines of other blocks.

    A title is a line with one cell, just above a header. The first is taken out of `above`.
    """
    own = _spelled(header.cells)
    rows: list[Record] = []
    titles: list[str] = []
    aside: list[Record] = []
    title, block, first_rows = "", rows, None
    for record in records:
        if record.cells == units:
            continue
        if _has_value(record.cells) or (
            not (same := _spelled(record.cells) == own) and header_score(record.cells, known) < 3
        ):
            block.append(record)
            titles += [title] * (block is rows)
            continue
        if not same and _names(record.cells) & _OF_CONTRACTS:
            raise InputError(
                f"line {record.line} is a header that differs from the one on line {header.line}; "
                "give every section the same columns, or a file of its own"
            )
        title = _title(block.pop().cells) if block and _title(block[-1].cells) else ""
        del titles[len(rows) :]
        first_rows = len(rows) if first_rows is None else first_rows
        block = rows if same else aside
        aside += [record] * (not same)
    if any(titles) and above and _title(above[-1]):
        titles[:first_rows] = [_title(above.pop())] * (first_rows or 0)
    return rows, titles, aside


def _has_value(cells: list[Any]) -> bool:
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


def _from_titles(titles: list[str], names: set[str]) -> list[Column]:
    """The titles as a column, and the expiry or kind in them if the header has none."""
    if not any(titles):
        return []
    cells = Encoded.of(titles)
    columns = [Column("section", cells)]
    for field, find in (("expiry", _date_in), ("kind", _kind_in)):
        if any((found := cells.map(find)).distinct) and names.isdisjoint(KEYS[field]):
            columns.append(Column(field, found))
    return columns


def _date_in(title: str) -> str:
    words = title[:200].split()
    spans = (words[start : start + size] for size in (3, 1) for start in range(len(words)))
    texts = (" ".join(span).strip("(),:") for span in spans)
    return next((text for text in texts if readings(text) and not is_number(text)), "")


def _kind_in(title: str) -> str:
    kinds = set(re.findall(r"\b(call|put)s?\b", title.lower()))
    return kinds.pop() if len(kinds) == 1 else ""


def _columns(
    header: list[Any], rows: list[Record], delimiter: str
) -> tuple[list[Column], dict[int, str]]:
    """The columns, and a fault for each row with cells beyond the header."""
    slipped = "the row has more cells than the header; " + (
        f"quote any value that holds {delimiter!r}" if delimiter else "name every column"
    )
    faults, named = {}, len(header)
    width, widest = _width(header), named + _MOST_UNNAMED_COLUMNS
    for line, cells in rows:
        if len(cells) > width:
            filled = _width(cells)
            if filled > named:
                faults[line] = slipped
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
    return columns, faults


def _width(cells: Sequence[Any]) -> int:
    return next((index for index in range(len(cells), 0, -1) if not is_blank(cells[index - 1])), 0)
