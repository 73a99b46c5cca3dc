"""From a frame in memory to a table of cells, and back with its results.

A frame is a pandas or Polars DataFrame, or anything that offers the Arrow stream interface. A
column is converted only when it is read, and the results are attached to the frame's own columns,
so columns of any type pass through unchanged.
"""

from __future__ import annotations

import contextlib
import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastopt_bench.common.errors import InputError
from fastopt_bench.tables.io.cell_table import Added, Column, Table, make_room
from fastopt_bench.tables.io.encoded import Deferred, Encoded

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


def frame_cells(frame: Any) -> Table:
    if _is_a(frame, "pandas", "DataFrame"):
        named, encode = frame.items(), _pandas_cells
    elif _is_a(frame, "polars", "DataFrame"):
        named, encode = frame.to_dict().items(), _polars_cells
    else:
        return arrow_cells(_as_arrow(frame))
    columns = [
        Column(str(name), Deferred(partial(encode, series), len(frame)), position)
        for position, (name, series) in enumerate(named)
    ]
    return Table(columns, np.arange(len(frame)))


def arrow_cells(stored: pa.Table) -> Table:
    columns = [
        Column(name, Encoded.of_arrow(stored.column(position)), position)
        for position, name in enumerate(stored.column_names)
    ]
    return Table(columns, np.arange(stored.num_rows), stored=stored)


def frame_with(frame: Any, table: Table, added: Added, read: str | None = None) -> Any:
    """A frame of the same kind, with a row for each of the table's, and the added columns."""
    if _is_a(frame, "pandas", "DataFrame"):
        joined = _pandas_with(frame, table, added)
        if read:
            joined.attrs["read"] = read
        return joined
    if _is_a(frame, "polars", "DataFrame"):
        return _polars_with(frame, table, added)

    from fastopt_bench.tables.io.writing import as_arrow

    joined = as_arrow(table, added).replace_schema_metadata({"read": read} if read else None)
    if _is_a(frame, "pyarrow", "RecordBatch"):
        arrays = [column.combine_chunks() for column in joined.columns]
        return type(frame).from_arrays(arrays, schema=joined.schema)
    return joined


def _as_arrow(frame: Any) -> pa.Table:
    import pyarrow as pa

    if hasattr(frame, "__arrow_c_stream__"):
        with contextlib.suppress(pa.ArrowInvalid):  # a lone column offers a stream too
            return pa.table(frame)
    raise InputError(
        "frame must be a pandas.DataFrame, a polars.DataFrame or a pyarrow.Table, "
        f"not a {type(frame).__name__}"
    )


def _is_a(frame: Any, module: str, name: str) -> bool:
    """No frame can be of a library that was never imported."""
    return isinstance(frame, getattr(sys.modules.get(module), name, ()))


def _pandas_cells(series: pd.Series, count: int) -> Encoded:
    """The first `count` cells."""
    import pandas as pd
    from pandas.api.types import infer_dtype

    cells = series.array if count >= len(series) else series.array[:count]
    if isinstance(cells, pd.arrays.ArrowExtensionArray):
        return Encoded.of_arrow(cells.__arrow_array__())
    if cells.dtype.kind == "f":
        return Encoded.of_floats(cells.to_numpy(float, na_value=np.nan))
    # Factorizing cannot take lists, and would take True for 1.
    if series.dtype == object and infer_dtype(cells.to_numpy()).startswith(("mixed", "unknown")):
        return Encoded.of(np.where(cells.isna(), np.array(None), cells.to_numpy()))
    codes, distinct = cells.factorize()
    values = distinct.tolist()
    if (missing := codes < 0).any():
        codes = np.where(missing, len(values), codes)
        values.append(None)
    return Encoded(values, codes)


def _pandas_with(frame: pd.DataFrame, table: Table, added: Added) -> pd.DataFrame:
    import pandas as pd

    inputs = frame
    if table.sides is not None:
        parts = [_pandas_column(frame, column, table) for column in table.kept]
        inputs = pd.concat(parts, axis="columns").set_axis(frame.index[table.origins])
    results = pd.DataFrame(added, index=inputs.index, copy=False)
    joined = pd.concat([inputs, results], axis="columns")
    names = inputs.columns.tolist()
    if not added.keys().isdisjoint(names):
        joined.columns = [*make_room(names, added), *added]
    joined.attrs, joined.columns.name = dict(frame.attrs), frame.columns.name
    return joined


def _pandas_column(frame: pd.DataFrame, column: Column, table: Table) -> pd.Series:
    """A column of a side-by-side frame, with a row for each contract."""
    import pandas as pd

    if column.position is not None:
        with contextlib.suppress(NotImplementedError):  # pandas cannot reorder Arrow's views
            return frame.iloc[table.origins, column.position].reset_index(drop=True)
    return pd.Series(list(column.cells), name=column.name)


def _polars_cells(series: Any, count: int) -> Encoded:
    """The first `count` cells."""
    cells, dtype = series.head(count), series.dtype
    if dtype.is_float():
        return Encoded.of_floats(cells.to_numpy().astype(float, copy=False))
    # Arrow has no 128-bit integers, which a list may also hold, and exports objects as addresses.
    if dtype.is_nested() or str(dtype) in ("Object", "Int128", "UInt128"):
        return Encoded.of(cells.to_list())
    return Encoded.of_arrow(cells.to_arrow())


def _polars_with(frame: Any, table: Table, added: Added) -> Any:
    from fastopt_bench.tables.io.writing import result_array

    polars = sys.modules["polars"]
    inputs = frame.get_columns()
    if table.sides is not None:
        inputs = [
            polars.Series(column.name, list(column.cells), strict=False)
            if column.position is None
            else inputs[column.position].gather(table.origins)
            for column in table.kept
        ]
    names = make_room([series.name for series in inputs], added)
    results = {name: polars.from_arrow(result_array(values)) for name, values in added.items()}
    return polars.DataFrame(dict(zip(names, inputs, strict=True)) | results)
