"""From a frame in memory to a table of cells, and back with its results."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fastopt_bench.errors import InputError, shown
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.io.table import Added, Column, Table, make_room

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


def frame_cells(frame: pd.DataFrame) -> Table:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame must be a pandas.DataFrame, not {shown(frame)}")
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
    return Table(columns, np.arange(stored.num_rows))


def frame_with(frame: pd.DataFrame, table: Table, added: Added) -> pd.DataFrame:
    """A copy of `frame` with a row for each of the table's, and the added columns."""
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
