"""From a frame in memory to a table of cells, and back with its results.

A frame is a pandas DataFrame, or anything that offers the Arrow stream interface.
"""

from __future__ import annotations

import contextlib
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from fastopt_bench.common.errors import InputError
from fastopt_bench.tables.io.cell_table import Added, Column, Table, make_room
from fastopt_bench.tables.io.encoded import Encoded

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


def frame_cells(frame: Any) -> Table:
    if not _is_a(frame, "pandas", "DataFrame"):
        return arrow_cells(_as_arrow(frame))
    columns = [
        Column(str(name), _series_cells(series), position)
        for position, (name, series) in enumerate(frame.items())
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
    if table.stored is None:
        joined = _pandas_with(frame, table, added)
        joined.attrs |= {"read": read} if read else {}
        return joined

    from fastopt_bench.tables.io.writing import as_arrow

    joined = as_arrow(table, added).replace_schema_metadata({"read": read} if read else None)
    if _is_a(frame, "polars", "DataFrame"):
        return sys.modules["polars"].from_arrow(joined)
    if _is_a(frame, "pyarrow", "RecordBatch"):
        return type(frame).from_arrays(
            [c.combine_chunks() for c in joined.columns], schema=joined.schema
        )
    return joined


def _as_arrow(frame: Any) -> pa.Table:
    import pyarrow as pa

    if _is_a(frame, "polars", "DataFrame"):
        return frame.to_arrow()  # its stream has views of text, which pyarrow 17 cannot convert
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


def _pandas_with(frame: pd.DataFrame, table: Table, added: Added) -> pd.DataFrame:
    import pandas as pd

    index = frame.index
    if table.sides is not None:
        rows, index = frame.iloc[table.origins].reset_index(drop=True), index[table.origins]
        parts = (
            pd.Series(list(c.cells), name=c.name)
            if c.position is None
            else rows.iloc[:, c.position]
            for c in table.kept
        )
        frame = pd.concat(parts, axis="columns")
    renamed = frame.set_axis(make_room(list(frame.columns), added), axis="columns")
    results = pd.DataFrame(added, index=renamed.index, copy=False)
    joined = pd.concat([renamed, results], axis="columns").set_axis(index)
    joined.attrs, joined.columns.name = dict(frame.attrs), frame.columns.name
    return joined


def _series_cells(series: pd.Series) -> Encoded:
    from pandas.api.types import infer_dtype

    if series.dtype.kind == "f":
        return Encoded.of_floats(series.to_numpy(float, na_value=np.nan))
    # Factorizing cannot take lists, and would take True for 1.
    if series.dtype.kind == "O" and infer_dtype(series).startswith(("mixed", "unknown")):
        return Encoded.of(series.astype(object).where(series.notna(), None).tolist())
    codes, distinct = series.factorize()
    values = distinct.tolist() + [None] * bool((codes < 0).any())
    return Encoded(values, np.where(codes < 0, len(distinct), codes))
