"""Writing a table back with its results, a column at a time."""

import io
from collections import Counter
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.io.table import Added, Table, make_room
from fastopt_bench.text.display import spreadsheet_text

_ROWS_AT_ONCE = 2**16
_MAY_BE_FORMULA = r"^[\s\pZ\pC]*[-=+@]|^[\t\r]"


def as_csv(table: Table, added: Added) -> bytes:
    """UTF-8 with commas, in which no cell is a formula."""
    header = _texts([*_header(table, added), *added])
    output = io.BytesIO()
    output.write((",".join(_quoted(_defused(header)).to_pylist()) + "\r\n").encode())
    inputs = [(_quoted(_defused(_as_text(c.cells))), c.cells.codes) for c in table.kept]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        columns = [texts.take(codes[rows]) for texts, codes in inputs]
        for values in added.values():
            array = _result(values[rows])
            columns.append(_quoted(array) if values.dtype == object else _decimals(array))
        lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
        block = pa.ListArray.from_arrays([0, len(lines)], lines)
        output.write(pc.binary_join(block, "\r\n")[0].as_buffer())
        output.write(b"\r\n")
    return output.getvalue()


def as_parquet(table: Table, added: Added) -> bytes:
    """The columns of a parquet input keep their types, and those of any other are text."""
    import pyarrow.parquet as pq

    header, columns = _header(table, added), {}
    uses = Counter(header)
    for index, (name, column) in enumerate(zip(header, table.kept, strict=True)):
        values = column.cells.values if column.cells.is_arrow else _as_text(column.cells)
        columns[f"{name}_{index + 1}" if uses[name] > 1 else name] = values.take(column.cells.codes)
    columns |= {name: _result(values) for name, values in added.items()}
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer)
    return buffer.getvalue()


def _cell_text(cell: Any) -> str | None:
    """A cell as one would type it. A list is a schedule: `0.25:1.5;0.5:1.5`."""
    if isinstance(cell, list | tuple):
        items = (item if isinstance(item, list | tuple) else [item] for item in cell)
        return ";".join(":".join(map(str, item)) for item in items)
    return None if cell is None else str(cell)


def _header(table: Table, added: Added) -> list[str]:
    return make_room([column.name for column in table.kept], added)


def _texts(cells: Iterable[Any]) -> pa.Array:
    return pa.array(list(map(_cell_text, cells)), pa.string())


def _as_text(cells: Encoded) -> pa.Array:
    """The distinct values of a column."""
    if cells.is_arrow and cells.values.type in (pa.string(), pa.large_string()):
        return cells.values.cast(pa.string())
    if cells.is_arrow and pa.types.is_floating(cells.values.type):
        return _decimals(cells.values)
    return _texts(cells.distinct)


def _result(values: Any) -> pa.Array:
    return pa.array(values, pa.string() if values.dtype == object else None, from_pandas=True)


def _decimals(numbers: pa.Array) -> pa.Array:
    """The shortest text that reads back as each float, with a point if it is whole."""
    texts = numbers.cast(pa.string())
    whole = pc.ascii_is_decimal(pc.ascii_ltrim(texts, "-"))
    return pc.if_else(whole, pc.binary_join_element_wise(texts, ".0", ""), texts)


def _defused(texts: pa.Array) -> pa.Array:
    risky = pc.and_not(
        pc.match_substring_regex(texts, _MAY_BE_FORMULA),
        pc.match_substring_regex(texts, r"^-[0-9]+(\.[0-9]+)?(e-?[0-9]{1,3})?$"),
    ).fill_null(False)
    safe = _texts(map(spreadsheet_text, texts.filter(risky).to_pylist()))
    return pc.replace_with_mask(texts, risky, safe)


def _quoted(texts: pa.Array) -> pa.Array:
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, r'[",\r\n]'), quoted, texts)
