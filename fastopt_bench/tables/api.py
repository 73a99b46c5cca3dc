"""`price_frame` and `implied_frame`: a DataFrame of options or quotes, on all cores."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from fastopt_bench.common.compiled.threads import MAX_THREADS
from fastopt_bench.common.diagnostics import Diagnostic, RefusalError
from fastopt_bench.common.errors import InputError, InputWarning, shown, unknown
from fastopt_bench.common.system import usable_cores
from fastopt_bench.common.text.dates import ORDERS
from fastopt_bench.pricing.request import checked_count, checked_request
from fastopt_bench.tables.fields.parsing import FIELDS, MODEL_ARGUMENTS
from fastopt_bench.tables.schema.defaults import UserDefaults, parse_defaults

Frame = TypeVar("Frame")

_KEYWORDS = (*FIELDS, *MODEL_ARGUMENTS)


def price_frame(
    frame: Frame,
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
) -> Frame:
    """Price every row of a DataFrame.

    Parameters
    ----------
    frame
        A pandas or Polars DataFrame, or an Arrow table. It has a row for each option, or calls and
        puts side by side. Columns are found by their names.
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
        A copy of `frame`, of its kind, with price, delta, gamma, theta, error and warning. A
        tolerance adds price_error, `greeks="all"` adds vega and rho, and `greeks="second"` also
        vanna, volga and charm. A bad row gets its `error`, and the rest are priced.

    Raises
    ------
    InputError
        If an argument is bad, or if neither a column nor an argument gives a field that is needed.
    """
    from fastopt_bench.tables.io.frames import frame_cells, frame_with
    from fastopt_bench.tables.results import price_rows
    from fastopt_bench.tables.schema.parse import parse_table

    request, cores = checked_request(steps, solver, tolerance, greeks), _cores(threads)
    with _naming_keywords():
        defaults = _defaults(fields, _KEYWORDS, columns, date_order, scale)
        parsed = parse_table(frame_cells(frame), defaults)
    _warn(parsed.warnings)
    results = price_rows(parsed, request, cores)
    _warn(results.warnings)
    return frame_with(frame, parsed.table, results.in_words(in_python=True))


def implied_frame(
    frame: Frame,
    threads: int | None = None,
    *,
    tolerance: float | None = None,
    greeks: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    scale: Mapping[str, float] | None = None,
    quote_in: str = "currency",
    **fields: Any,
) -> Frame:
    """Find the implied volatility and the Greeks of every contract in an option chain.

    Parameters
    ----------
    frame, threads, columns, date_order, scale
        As for `price_frame`.
    tolerance
        How closely each volatility must give its quote back. By default, 1e-7 × strike.
    greeks
        "second" adds vanna, volga and charm to the five Greeks.
    quote_in
        "underlying" if quotes are in units of the underlying, as options on bitcoin are.
    **fields
        As for `price_frame`, less `vol`. `dividend="implied"` finds the yield of each expiry from
        its calls and puts.

    Returns
    -------
    DataFrame
        A row for each contract, with the volatilities of its quote, bid and ask, its five Greeks,
        `error` and `warning`. Which columns and values were used is in a pandas frame's
        `attrs["read"]`, and in an Arrow table's `schema.metadata[b"read"]`.

    Raises
    ------
    InputError
        If an argument is bad, or if neither a column nor an argument gives a field that is needed.
    """
    from fastopt_bench.tables.chain.solve import as_chain, solve_chain
    from fastopt_bench.tables.io.frames import frame_cells, frame_with
    from fastopt_bench.tables.results import what_was_read
    from fastopt_bench.tables.schema.parse import parse_table

    known = tuple(name for name in _KEYWORDS if name != "vol")
    request = checked_request(tolerance=tolerance, greeks="all" if greeks is None else greeks)
    cores = _cores(threads)
    with _naming_keywords():
        defaults = _defaults(fields, known, columns, date_order, scale, quote_in)
        parsed = parse_table(frame_cells(frame), defaults, quoted=True)
        chain = as_chain(parsed)
    results = solve_chain(chain, request, cores)
    _warn([*parsed.warnings, *chain.warnings, *results.warnings])
    read = [*what_was_read(parsed, in_python=True), *map(str, results.findings)]
    return frame_with(frame, parsed.table, results.in_words(in_python=True), "\n".join(read))


def _cores(threads: int | None) -> int:
    if threads is None:
        return min(usable_cores(), MAX_THREADS)
    return checked_count("threads", threads, MAX_THREADS)


def _defaults(
    fields: Mapping[str, Any],
    known: tuple[str, ...],
    columns: Any,
    order: Any,
    scale: Any,
    quote_in: str = "currency",
) -> UserDefaults:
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
    return parse_defaults(fields, scale or {}, columns=names, date_order=order, quote_in=quote_in)


@contextlib.contextmanager
def _naming_keywords() -> Iterator[None]:
    """A refusal names its remedy as a keyword argument, and not as a flag."""
    try:
        yield
    except RefusalError as error:
        raise RefusalError(error.diagnostic, in_python=True) from None


def _warn(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        warnings.warn(diagnostic.words(in_python=True), InputWarning, stacklevel=3)
