"""Reading a CSV file as spreadsheets and vendors save it."""

import csv
import io
import itertools
import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from fastopt_bench.common.errors import InputError
from fastopt_bench.common.files import arrow_input
from fastopt_bench.tables.io.cell_table import Column, FieldOf, Table
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.io.layout import (
    HEADER_SEARCH_LINES,
    Sheet,
    SheetRow,
    header_score,
    is_units,
    no_header,
    table_from,
)

MAX_ROW_CELLS = 16_384  # as many as a spreadsheet has

_DELIMITERS = ",;\t|"
_LONGEST_CELL = 2**24
_LONG_FILE = 2**17  # characters, from which Arrow is tried first
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")


def read_csv(path: Path, text: str, field_of: FieldOf, footnote: bool) -> Table:
    head = [match[0] for match in itertools.islice(_LINE.finditer(text), HEADER_SEARCH_LINES)]
    first, delimiter = _find_header(path, head, field_of)
    above = [next(csv.reader([line[:2000]], delimiter=delimiter), []) for line in head[:first]]
    _check_lines(path, head, delimiter)
    long = len(text) >= _LONG_FILE
    if long and (columns := _regular_columns(text[sum(map(len, head[:first])) :], delimiter)):
        origins = first + 2 + np.arange(len(columns[0].cells))
        return Table(columns, origins, above, expect_point=delimiter == ",")

    records = _records(path, io.StringIO(text, newline="").readlines(), first, delimiter)
    if (named := len(records[0].cells)) * len(records) > 10 * len(text) + 10**6:
        raise InputError(
            f"{path}, line {first + 1}: the header has {named:,} cells, far more than the rows; "
            "remove the empty columns"
        )
    return table_from(Sheet(path, above, records, delimiter), field_of, footnote)


def _find_header(path: Path, lines: list[str], field_of: FieldOf) -> tuple[int, str]:
    """The line and the delimiter that show the most known names, and the fewest values."""

    def score(candidate: tuple[int, str]) -> float:
        return header_score(lines[candidate[0]].split(candidate[1], MAX_ROW_CELLS), field_of)

    best = max(itertools.product(range(len(lines)), _DELIMITERS), key=score, default=None)
    if best is None or not score(best):
        _check_lines(path, lines, _DELIMITERS)
        raise no_header(path)
    return best


def _regular_columns(text: str, delimiter: str) -> list[Column] | None:
    """The columns as Arrow reads them, with no Python object for a row.

    None unless every line after the header is one whole row, and some column is all numbers. That
    rules out blank rows, titles, further headers and footnotes, which `table_from` deals with.
    """
    import pyarrow.compute as pc
    import pyarrow.csv as arrow_csv

    data = text.rstrip("\r\n").encode()
    lines = (match[0] for match in itertools.islice(_LINE.finditer(text), 2))
    try:
        header, row = csv.reader(lines, delimiter=delimiter, strict=True)
        if not header[-1:] or is_units(row) or f'{delimiter} "' in text or data.count(b'"') % 2:
            return None
        names = list(map(str, range(len(header))))
        stored = arrow_csv.read_csv(
            arrow_input(data),
            arrow_csv.ReadOptions(column_names=names, skip_rows=1),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in data),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        cells = list(map(Encoded.of_arrow, stored.columns))
    except (ValueError, csv.Error, pa.ArrowException):
        return None
    numeric = (pc.all(pc.match_substring_regex(c.values, r"^ *\d[\d.,]*$")).as_py() for c in cells)
    if stored.num_rows != data.count(b"\n") or not any(numeric):
        return None
    columns = [Column(name, cells[position], position) for position, name in enumerate(header)]
    while not columns[-1].name.strip() and columns[-1].cells.distinct == [""]:
        columns.pop()
    return columns


def _records(path: Path, lines: list[str], first: int, delimiter: str) -> list[SheetRow]:
    """The rows that are not blank."""
    _check_lines(path, lines, delimiter)
    csv.field_size_limit(_LONGEST_CELL)
    # A quote that is never closed would swallow the rows after it, and this line with them.
    last_line = "\x00"
    padded = f'{delimiter} "' in "".join(lines)
    reader = csv.reader(
        [*lines[first:], "\n", last_line], delimiter=delimiter, skipinitialspace=padded
    )
    records, number = [], first + 1
    try:
        for record in reader:
            if len(record) > MAX_ROW_CELLS:
                raise _too_wide(path, number)
            if any(map(str.strip, record)):
                records.append(SheetRow(number, record))
            number = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}; check its quotes") from None
    if (last := records.pop()).cells != [last_line]:
        raise InputError(f"{path}, line {last.line}: a quote is never closed; close or remove it")
    return records


def _check_lines(path: Path, lines: list[str], delimiters: str) -> None:
    """Refuse a row that is too wide before any list of its cells is built."""
    for delimiter in map(re.escape, delimiters):
        cell = f'(?:"[^"]*+"|[^"{delimiter}]++)*+'
        too_wide = re.compile(f"(?:{cell}{delimiter}){{{MAX_ROW_CELLS}}}")
        for number, line in enumerate(lines, 1):
            if len(line) >= MAX_ROW_CELLS and too_wide.match(line):
                raise _too_wide(path, number)


def _too_wide(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: the row has more than {MAX_ROW_CELLS:,} cells; "
        "put each option on its own line"
    )
