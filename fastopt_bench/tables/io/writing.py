"""Writing a table back with its results, a column at a time."""

import contextlib
import io
from collections import Counter
from collections.abc import Iterable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from fastopt_bench.common.text.display import spreadsheet_text
from fastopt_bench.tables.io.cell_table import Added, Column, Table, make_room
from fastopt_bench.tables.io.encoded import Encoded

_ROWS_AT_ONCE = 2**16
_MAY_BE_FORMULA = r"^[\s\pZ\pC]*[-=+@]|^[\t\r]"


def as_csv(table: Table, added: Added) -> bytes:
    """UTF-8 with commas, in which no cell is a formula."""
    header = _texts([*_header(table, added), *added])
    output = io.BytesIO()
    output.write((",".join(_quoted(_escaped_formulas(header)).to_pylist()) + "\r\n").encode())
    inputs = [(_quoted(_escaped_formulas(_as_text(c.cells))), c.cells.codes) for c in table.kept]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        columns = [texts.take(codes[rows]) for texts, codes in inputs]
        for values in added.values():
            array = result_array(values[rows])
            columns.append(_quoted(array) if values.dtype == object else _decimals(array))
        lines = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
        block = pa.ListArray.from_arrays([0, len(lines)], lines)
        output.write(pc.binary_join(block, "\r\n")[0].as_buffer())
        output.write(b"\r\n")
    return output.getvalue()


def as_parquet(table: Table, added: Added) -> bytes:
    import pyarrow.parquet as pq

    buffer = io.BytesIO()
    pq.write_table(as_arrow(table, added), buffer)
    return buffer.getvalue()


def as_arrow(table: Table, added: Added) -> pa.Table:
    """The columns of an Arrow or parquet input keep their types, and any others are text."""
    header, fields, arrays = _texts(_header(table, added)).to_pylist(), [], []
    uses = Counter(header)
    for index, (name, column) in enumerate(zip(header, table.kept, strict=True)):
        array, metadata = _array(table, column)
        unique = f"{name}_{index + 1}" if uses[name] > 1 else name
        fields.append(pa.field(unique, array.type, metadata=metadata))
        arrays.append(array)
    for name, values in added.items():
        arrays.append(result_array(values))
        fields.append(pa.field(name, arrays[-1].type))
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _array(table: Table, column: Column) -> tuple[Any, Any]:
    """A column's cells, and the metadata that completes their type."""
    cells = column.cells
    if table.stored is not None:
        if table.sides is None:
            field = table.stored.field(column.position)
            return table.stored.column(column.position), field.metadata
        with contextlib.suppress(pa.ArrowException, OverflowError):
            values = cells.values if cells.is_arrow else pa.array(cells.distinct)
            return values.take(cells.codes), None
    return _as_text(cells).take(cells.codes), None


def _cell_text(cell: Any) -> str | None:
    """A cell as one would type it. A list is a schedule: `0.25:1.5;0.5:1.5`."""
    if isinstance(cell, list | tuple):
        items = (item if isinstance(item, list | tuple) else [item] for item in cell)
        cell = ";".join(":".join(map(str, item)) for item in items)
    # JSON can escape half of a surrogate pair, which no output could hold.
    return None if cell is None else str(cell).encode(errors="replace").decode()


def _header(table: Table, added: Added) -> list[str]:
    return make_room([column.name for column in table.kept], added)


def _texts(cells: Iterable[Any]) -> pa.Array:
    return pa.array(list(map(_cell_text, cells)), pa.string())


def _as_text(cells: Encoded) -> pa.Array:
    """The distinct values of a column."""
    if cells.is_arrow_text:
        return cells.values.cast(pa.string())
    if cells.is_arrow and cells.values.type in (pa.float32(), pa.float64()):
        return _decimals(cells.values)
    return _texts(cells.distinct)


def result_array(values: Any) -> pa.Array:
    return pa.array(values, pa.string() if values.dtype == object else None, from_pandas=True)


def _decimals(numbers: pa.Array) -> pa.Array:
    """The shortest text that reads back as each float, with a point if it is whole."""
    texts = numbers.cast(pa.string())
    whole = pc.ascii_is_decimal(pc.ascii_ltrim(texts, "-"))
    return pc.if_else(whole, pc.binary_join_element_wise(texts, ".0", ""), texts)


def _escaped_formulas(texts: pa.Array) -> pa.Array:
    risky = pc.and_not(
        pc.match_substring_regex(texts, _MAY_BE_FORMULA),
        pc.match_substring_regex(texts, r"^-[0-9]+(\.[0-9]+)?(e-?[0-9]{1,3})?$"),
    ).fill_null(False)
    safe = _texts(map(spreadsheet_text, texts.filter(risky).to_pylist()))
    return pc.replace_with_mask(texts, risky, safe)


def _quoted(texts: pa.Array) -> pa.Array:
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, r'[",\r\n]'), quoted, texts)
