"""Reading a CSV file as spreadsheets and vendors save it."""

import csv
import io
import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fastopt_bench.errors import InputError, shown
from fastopt_bench.sheets.encoded import Encoded
from fastopt_bench.sheets.names import KNOWN, key
from fastopt_bench.sheets.sides import side_and_stem
from fastopt_bench.sheets.table import Column, Table
from fastopt_bench.text.decoding import read_text
from fastopt_bench.text.numbers import is_number

MAX_ROW_CELLS = 16_384  # as many as a spreadsheet has

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_LINES = 50
_LONGEST_CELL = 2**24
_MOST_UNNAMED_COLUMNS = 64
_SENTENCE = re.compile(r"[^\W\d]{4,}:? [^\W\d]+ [^\W\d]")


def read_table(
    path: Path, encoding: str | None = None, mapped: Iterable[str] = (), footnote: bool = False
) -> tuple[Table, list[str]]:
    """The file's table, and warnings. `mapped` has further names by which to know the header.

    With `footnote`, a last line that is one sentence is not a row.
    """
    text, guessed = read_text(path, encoding)
    warnings = [guessed] if guessed else []
    lines = io.StringIO(text, newline="").readlines()
    first, delimiter = _find_header(path, lines, KNOWN | set(map(key, mapped)))
    numbers, (header, *rows) = _records(path, lines, first, delimiter)
    numbers, named = numbers[1:], len(header)
    if footnote and rows and _filled_width(rows[-1]) == 1 and _SENTENCE.match(rows[-1][0]):
        warnings.append(f"line {numbers.pop()} is taken for a footnote: {shown(rows.pop()[0])}")
    if named * len(rows) > 10 * len(text) + 10**6:
        raise InputError(
            f"{path}, line {first + 1}: the header has {named:,} cells, far more than the rows; "
            "remove the empty columns"
        )

    # Cells beyond the header mean that the row's columns have slipped, as by an unquoted comma.
    slipped = f"the row has more cells than the header; quote any value that holds {delimiter!r}"
    faults = {}
    width, widest = _filled_width(header), named + _MOST_UNNAMED_COLUMNS
    for number, row in zip(numbers, rows, strict=True):
        if len(row) > width:
            filled = _filled_width(row)
            if filled > named:
                faults[number] = slipped
            if filled > widest:
                row[widest - 1 :] = [delimiter.join(row[widest - 1 : filled])]
            width = max(width, min(filled, widest))
    padded = ((row + [""] * (width - len(row)))[:width] for row in (header, *rows))
    columns = [
        Column(cells[0], Encoded.of(cells[1:]), position)
        for position, cells in enumerate(zip(*padded, strict=True))
    ]
    above = [next(csv.reader([line[:2000]], delimiter=delimiter), []) for line in lines[:first]]
    table = Table(columns, np.array(numbers, np.intp), above, faults, expect_point=delimiter == ",")
    return table, warnings


def _find_header(path: Path, lines: list[str], known: set[str]) -> tuple[int, str]:
    """The line and the delimiter that show the most known names, and the fewest values."""

    def score(candidate: tuple[int, str]) -> float:
        line, delimiter = lines[candidate[0]], candidate[1]
        cells = {cell[:200] for cell in line.split(delimiter, MAX_ROW_CELLS)}
        names = {key(name) for cell in cells for name in (cell, side_and_stem(cell)[1])} & known
        return len(names) / (2 if names and any(map(is_number, cells)) else 1)

    candidates = itertools.product(range(min(len(lines), _HEADER_SEARCH_LINES)), _DELIMITERS)
    best = max(candidates, key=score, default=None)
    if best is None or not score(best):
        _check_lines(path, lines, _DELIMITERS)
        raise InputError(
            f"{path} has no header with a known name, such as kind, spot or strike; "
            "add one, or name its columns with --column FIELD=NAME"
        )
    return best


def _records(
    path: Path, lines: list[str], first: int, delimiter: str
) -> tuple[list[int], list[list[str]]]:
    """The rows that are not blank, and the line on which each starts."""
    _check_lines(path, lines, delimiter)
    csv.field_size_limit(_LONGEST_CELL)
    # A quote that is never closed would swallow the rows after it, and this line with them.
    last_line = "\x00"
    padded = f'{delimiter} "' in "".join(lines)
    reader = csv.reader(
        [*lines[first:], "\n", last_line], delimiter=delimiter, skipinitialspace=padded
    )
    numbers, records, number = [], [], first + 1
    try:
        for record in reader:
            if len(record) > MAX_ROW_CELLS:
                raise _too_wide(path, number)
            if any(map(str.strip, record)):
                numbers.append(number)
                records.append(record)
            number = first + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}; check its quotes") from None
    if records.pop() != [last_line]:
        raise InputError(f"{path}, line {numbers[-1]}: a quote is never closed; close or remove it")
    return numbers[:-1], records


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
        f"{path}, line {line}: the row has too many cells, for the limit is {MAX_ROW_CELLS:,}; "
        "give each option a line of its own"
    )


def _filled_width(row: list[str]) -> int:
    return next((index for index in range(len(row), 0, -1) if row[index - 1].strip()), 0)
