"""`price_frame` and `implied_frame`: a DataFrame of options or quotes, on all cores."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fastopt_bench.compiled.threads import MAX_THREADS
from fastopt_bench.errors import InputError, InputWarning, shown, unknown
from fastopt_bench.fields.parsing import FIELDS
from fastopt_bench.pricing.request import checked_count, checked_request
from fastopt_bench.system.cores import usable_cores
from fastopt_bench.tables.results import Results, make_room
from fastopt_bench.tables.schema.defaults import Given, given_from
from fastopt_bench.text.dates import ORDERS

if TYPE_CHECKING:
    import pandas as pd

    from fastopt_bench.tables.io.encoded import Encoded
    from fastopt_bench.tables.io.table import Table


def price_frame(
    frame: pd.DataFrame,
    steps: int | None = None,
    solver: str | None = None,
    threads: int | None = None,
    *,
    tolerance: float | None = None,
    greeks: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    scale: Mapping[str, float] | None = None,
    **fields: Any,
) -> pd.DataFrame:
    """Price every row of a DataFrame.

    Parameters
    ----------
    frame
        A row for each option, or calls and puts side by side. Columns are found by their names.
    steps, solver, tolerance, greeks
        As for `price`.
    threads
        By default, all cores.
    columns
        The column to read for a field, as in `{"spot": "Px"}`, or None to read none.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 03/04/2026.
    scale
        A factor for a field's column, as in `{"strike": 0.001}`.
    **fields
        Values, such as `rate=0.05`, that stand in where the frame has none.

    Returns
    -------
    DataFrame
        A copy of `frame` with the columns price, delta, gamma, theta, error and warning. A
        tolerance adds price_error, and `greeks="all"` adds vega and rho. A bad row gets its
        `error`, and the rest are priced.

    Raises
    ------
    InputError
        If an argument is bad, or if neither a column nor an argument gives a field that is needed.
    """
    from fastopt_bench.tables.prices import price_names, price_rows
    from fastopt_bench.tables.schema.parse import Reading

    request, cores = checked_request(steps, solver, tolerance, greeks), _cores(threads)
    reading = Reading(_table(frame), _given(fields, FIELDS, columns, date_order, scale))
    names = price_names(reading, request.all_greeks, with_error=tolerance is not None)
    _warn(*reading.account.warnings, *make_room(list(frame.columns), names)[1])
    return _with_results(frame, reading.table, price_rows(reading, names, request, cores))


def implied_frame(
    frame: pd.DataFrame,
    threads: int | None = None,
    *,
    tolerance: float | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    scale: Mapping[str, float] | None = None,
    quote_in: str = "currency",
    **fields: Any,
) -> pd.DataFrame:
    """Find the implied volatility and the Greeks of every contract in an option chain.

    Parameters
    ----------
    frame, threads, columns, date_order, scale
        As for `price_frame`.
    tolerance
        How closely each volatility must give its quote back. By default, 1e-7 × strike.
    quote_in
        "underlying" if quotes are in units of the underlying, as options on bitcoin are.
    **fields
        As for `price_frame`, less `vol`. `dividend="implied"` finds the yield of each expiry from
        its calls and puts.

    Returns
    -------
    DataFrame
        A row for each contract, with the volatilities of its quote, bid and ask, its five Greeks,
        `error` and `warning`. `attrs["read"]` says which columns and values were used.

    Raises
    ------
    InputError
        If an argument is bad, or if neither a column nor an argument gives a field that is needed.
    """
    from fastopt_bench.tables.chain.solve import Chain
    from fastopt_bench.tables.schema.parse import Reading

    known = tuple(name for name in FIELDS if name != "vol")
    given = _given(fields, known, columns, date_order, scale, quote_in)
    tolerance = checked_request(tolerance=tolerance).tolerance
    cores, reading = _cores(threads), Reading(_table(frame), given, quoted=True)
    results = Chain(reading).solve(tolerance, cores)
    _warn(*reading.account.warnings)
    result = _with_results(frame, reading.table, results)
    result.attrs["read"] = "\n".join([*reading.account.lines(), *reading.account.findings])
    return result


def _cores(threads: int | None) -> int:
    if threads is None:
        return min(usable_cores(), MAX_THREADS)
    return checked_count("threads", threads, MAX_THREADS)


def _given(
    fields: Mapping[str, Any],
    known: tuple[str, ...],
    columns: Any,
    order: Any,
    scale: Any,
    quote_in: str = "currency",
) -> Given:
    for name in fields:
        if name not in known:
            raise unknown("field", name, known)
    if order not in (None, *ORDERS):
        raise unknown("date_order", order, ORDERS)
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must be like {{'spot': 'Px'}}, not {shown(columns)}")
    if not isinstance(scale, Mapping | None):
        raise InputError(f"scale must be like {{'strike': 0.001}}, not {shown(scale)}")
    names = {field: "" if name is None else str(name) for field, name in (columns or {}).items()}
    return given_from(
        fields, scale or {}, columns=names, date_order=order, quote_in=quote_in, in_python=True
    )


def _table(frame: pd.DataFrame) -> Table:
    import numpy as np
    import pandas as pd

    from fastopt_bench.tables.io.table import Column, Table

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame must be a pandas.DataFrame, not {shown(frame)}")
    columns = [
        Column(str(name), _cells(series), position)
        for position, (name, series) in enumerate(frame.items())
    ]
    return Table(columns, np.arange(len(frame)))


def _cells(series: pd.Series) -> Encoded:
    import numpy as np
    from pandas.api.types import infer_dtype

    from fastopt_bench.tables.io.encoded import Encoded

    if series.dtype.kind == "f":
        return Encoded.of_floats(series.to_numpy(float, na_value=np.nan))
    # Factorizing cannot take lists, and would take True for 1.
    if series.dtype.kind == "O" and infer_dtype(series).startswith(("mixed", "unknown")):
        return Encoded.of(series.astype(object).where(series.notna(), None).tolist())
    codes, distinct = series.factorize()
    values = distinct.tolist() + [None] * bool((codes < 0).any())
    return Encoded(values, np.where(codes < 0, len(distinct), codes))


def _warn(*messages: str) -> None:
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=3)


def _with_results(frame: pd.DataFrame, table: Table, results: Results) -> pd.DataFrame:
    import pandas as pd

    index = frame.index
    if table.kinds is not None:
        rows, index = frame.iloc[table.origins].reset_index(drop=True), index[table.origins]
        parts = (
            pd.Series(list(c.cells), name=c.name)
            if c.position is None
            else rows.iloc[:, c.position]
            for c in table.kept
        )
        frame = pd.concat(parts, axis="columns")
    renamed = frame.set_axis(make_room(list(frame.columns), results)[0], axis="columns")
    added = pd.DataFrame(results, index=renamed.index, copy=False)
    joined = pd.concat([renamed, added], axis="columns").set_axis(index)
    joined.attrs, joined.columns.name = dict(frame.attrs), frame.columns.name
    return joined
