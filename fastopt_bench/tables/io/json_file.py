"""Reading JSON: a list of flat records, or one record a line."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fastopt_bench.errors import InputError, shown
from fastopt_bench.fields.times import SCHEDULES
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.io.table import Column, FieldOf, Table

_SPACE = re.compile(r"\s*")
_FLAT = 'give a list of flat records, such as [{"kind": "put", "strike": 100}], or one a line'


def read_json(path: Path, text: str, field_of: FieldOf) -> Table:
    try:
        documents = list(_documents(text))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}; correct the JSON") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} is nested too deeply, or has too long a number; {_FLAT}"
        ) from None
    records = documents[0] if len(documents) == 1 and isinstance(documents[0], list) else documents
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(f"{path}: record {number} is {shown(record)}; {_FLAT}")
    names = dict.fromkeys(name for record in records for name in record)
    if len(names) * len(records) > 10 * len(text) + 10**6:
        raise InputError(f"{path} has {len(names):,} keys, which its records do not share; {_FLAT}")

    columns = []
    for position, name in enumerate(names):
        cells = Encoded.of(_encodable(record.get(name)) for record in records)
        nested = dict if field_of(name) in SCHEDULES else dict | list
        if any(isinstance(cell, nested) for cell in cells.distinct):
            raise InputError(f"{path}: the key {shown(name)} holds nested JSON; {_FLAT}")
        columns.append(Column(_encodable(name), cells, position))
    return Table(columns, np.arange(1, len(records) + 1), origin_name="record")


def _documents(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(
        object_pairs_hook=_record, parse_constant=lambda word: None if word == "NaN" else word
    )
    end = 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        document, end = decoder.raw_decode(text, space.end())
        yield document


def _record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name, value in pairs:
        if name in record:
            raise InputError(f"a record has the key {shown(name)} twice; rename or remove one")
        record[name] = value
    return record


def _encodable(cell: Any) -> Any:
    """JSON can escape half of a surrogate pair, which no output could hold."""
    return cell.encode(errors="replace").decode() if type(cell) is str else cell
