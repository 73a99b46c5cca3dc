"""Reading a table from a file in any format. Its content tells which."""

import re
from collections.abc import Iterable
from pathlib import Path

from fastopt_bench.errors import InputError
from fastopt_bench.tables.io.csv_file import read_csv
from fastopt_bench.tables.io.json_file import read_json
from fastopt_bench.tables.io.parquet_file import read_parquet
from fastopt_bench.tables.io.table import Table
from fastopt_bench.tables.io.workbook import read_workbook
from fastopt_bench.tables.schema.names import KNOWN, key
from fastopt_bench.text.decoding import decode, read_bytes

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")  # so that broken JSON is not tried as CSV
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[\]])')


def read_table(
    path: Path,
    encoding: str | None = None,
    mapped: Iterable[str] = (),
    footnote: bool = False,
    sheet: str | None = None,
) -> tuple[Table, list[str]]:
    """The table in a CSV, parquet, .xlsx or JSON file.

    Parameters
    ----------
    encoding
        The code page of a text file, if the user named one.
    mapped
        Further names by which to know the header.
    footnote
        Whether a last line that is one sentence is left out.
    sheet
        The name of a workbook's sheet. By default it is the first that holds options.

    Returns
    -------
    tuple
        The table, and warnings.

    Raises
    ------
    InputError
        If the file cannot be read, or holds no table.
    """
    data, known = read_bytes(path), KNOWN | set(map(key, mapped))
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(path, data, known, footnote, sheet)
    if sheet is not None:
        raise InputError(f"--sheet is for an .xlsx workbook, and {path} is not one; leave it out")
    if data.startswith(b"PAR1"):
        return read_parquet(path, data), []
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted workbook; save it as plain .xlsx or .csv")
    text, guessed = decode(path, data, encoding)
    del data
    if _JSON.match(text) or path.suffix.lower() in _JSON_SUFFIXES:
        table, warnings = read_json(path, text), list[str]()
    else:
        table, warnings = read_csv(path, text, known, footnote)
    return table, [*filter(None, [guessed]), *warnings]
