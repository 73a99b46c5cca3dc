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
    """Price every option in a DataFrame.

    Parameters
    ----------
    frame : pandas.DataFrame, polars.DataFrame or pyarrow.Table
        One row per option, or calls and puts side by side. Columns are recognised by the names of
        the fields of `Option`, and by the names that vendors commonly use.
    steps : int, optional
        The number of time steps of a lattice, as in `price`.
    solver : str, optional
        The name of a lattice solver, as in `price`.
    threads : int, optional
        The number of threads. The default is all usable cores.
    tolerance : float, optional
        The absolute error allowed in each continuous price, as in `price`.
    greeks : {"all", "second"}, optional
        "all" adds vega and rho. "second" adds those, and vanna, volga and charm.
    columns : dict, optional
        The column to read for a field, as in ``{"spot": "Px"}``. None reads no column.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read dates such as 03/04/2026, if the frame itself does not show it.
    scale : dict, optional
        A factor for the column of a field, as in ``{"strike": 0.001}``.
    **fields
        Values, such as ``rate=0.05``, for the rows that have none of their own.

    Returns
    -------
    DataFrame
        A new frame of the same type, with the added columns ``price``, ``delta``, ``gamma``,
        ``theta``, ``error`` and ``warning``, and any further Greeks. A tolerance also adds
        ``price_error``. An invalid row has a message in ``error`` and no price, and does
        not affect the other rows.

    Raises
    ------
    InputError
        If an argument is invalid, or if neither a column nor an argument gives a required field.

    Warns
    -----
    InputWarning
        If a column may have been misread, or may matter and was not read.

    See Also
    --------
    price : Price one option. It describes the methods and gives their references.
    implied_frame : Find volatilities from quotes.

    Examples
    --------
    >>> import pandas as pd
    >>> from fastopt_bench import price_frame
    >>> options = pd.DataFrame({"kind": ["put", "call"], "strike": [50, 55]})
    >>> priced = price_frame(options, spot=50, years=5 / 12, rate=0.1, vol=0.4)
    >>> priced[["kind", "strike", "price", "delta"]].round(3)
       kind  strike  price  delta
    0   put      50  4.284 -0.414
    1  call      55  4.013  0.469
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
    frame : pandas.DataFrame, polars.DataFrame or pyarrow.Table
        One row per contract, or calls and puts side by side. A contract's quote is its ``quote``,
        or else the mid of its ``bid`` and ``ask``, or else its ``last`` price.
    threads : int, optional
        The number of threads. The default is all usable cores.
    tolerance : float, optional
        How closely the price at each volatility must match the quote. The default is 1e-7 × strike.
    greeks : {"all", "second"}, optional
        "second" adds vanna, volga and charm to the five Greeks.
    columns, date_order, scale : optional
        As in `price_frame`.
    quote_in : {"currency", "underlying"}, optional
        The unit of the quotes. Options on bitcoin are often quoted in the underlying.
    **fields
        As in `price_frame`, except for ``vol``. ``dividend="implied"`` finds the yield of each
        expiry from its calls and puts.

    Returns
    -------
    DataFrame
        A new frame of the same type, with one row per contract. It adds ``kind``, ``strike``,
        ``spot``, ``years`` and ``quote`` as they were read, ``implied_vol``, ``implied_vol_bid``,
        ``implied_vol_ask``, the Greeks, ``error`` and ``warning``. The columns and values that
        were used are listed in ``attrs["read"]`` of a pandas frame, and in
        ``schema.metadata[b"read"]`` of an Arrow table.

    Raises
    ------
    InputError
        If an argument is invalid, or if neither a column nor an argument gives a required field.

    Warns
    -----
    InputWarning
        If a column may have been misread, or if the quotes contradict the other inputs.

    See Also
    --------
    implied_vol : Find the volatility of one quote.
    price_frame : Price the result again, for example at another rate.

    Examples
    --------
    >>> import pandas as pd
    >>> from fastopt_bench import implied_frame
    >>> quotes = pd.DataFrame({"kind": ["call", "put"], "bid": [3.64, 3.32], "ask": [3.68, 3.36]})
    >>> chain = implied_frame(quotes, spot=82.4, strike=82.5, days=45, rate=0.045)
    >>> chain[["kind", "quote", "implied_vol"]].round(4)
       kind  quote  implied_vol
    0  call   3.66       0.3022
    1   put   3.34       0.3025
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
    read = [*what_was_read(parsed, in_python=True), *results.findings]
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
    """Reword errors so that they suggest keyword arguments instead of flags."""
    try:
        yield
    except RefusalError as error:
        raise RefusalError(error.diagnostic, in_python=True) from None


def _warn(diagnostics: Iterable[Diagnostic]) -> None:
    for diagnostic in diagnostics:
        warnings.warn(diagnostic.words(in_python=True), InputWarning, stacklevel=3)
