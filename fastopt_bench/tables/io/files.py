"""Reading a table from a file in any format. The content determines the format."""

import re
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from fastopt_bench.common.errors import InputError
from fastopt_bench.common.files import arrow_input
from fastopt_bench.common.text.decoding import decode, read_bytes
from fastopt_bench.tables.io.cell_table import FieldOf, Table
from fastopt_bench.tables.io.csv_file import read_csv
from fastopt_bench.tables.io.frames import arrow_cells
from fastopt_bench.tables.io.json_file import read_json
from fastopt_bench.tables.io.workbook import read_workbook

_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")  # so that broken JSON is not tried as CSV
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[\]])')


def read_table(
    path: Path,
    field_of: FieldOf,
    encoding: str | None = None,
    sheet: str | None = None,
    footnote: bool = False,
) -> Table:
    """The table in a CSV, parquet, .xlsx or JSON file.

    Parameters
    ----------
    encoding
        The code page of a text file, if the user named one.
    sheet
        The name of a workbook's sheet. By default it is the first that holds options.
    footnote
        Whether a last line that is one sentence is left out.

    Raises
    ------
    InputError
        If the file cannot be read, or holds no table.
    """
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(path, data, field_of, footnote, sheet)
    if sheet is not None:
        raise InputError(f"--sheet is for an .xlsx workbook, and {path} is not one; leave it out")
    if data.startswith(b"PAR1"):
        return _read_parquet(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted workbook; save it as plain .xlsx or .csv")
    text, guessed = decode(path, data, encoding)
    del data
    if _JSON.match(text) or path.suffix.lower() in _JSON_SUFFIXES:
        table = read_json(path, text, field_of)
    else:
        table = read_csv(path, text, field_of, footnote)
    return replace(table, warnings=[guessed, *table.warnings]) if guessed else table


def _read_parquet(path: Path, data: bytes) -> Table:
    import pyarrow.parquet as pq

    try:
        table = arrow_cells(pq.ParquetFile(arrow_input(data)).read())
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = str(error).partition("\n")[0][:100].rstrip(".")
        raise InputError(f"{path} cannot be read as parquet ({cause}); write it again") from None
    return replace(table, origins=table.origins + 1, origin_name="row")
