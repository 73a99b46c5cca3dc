"""Pricing every row of a table."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.pricing.long_solve import long_solve_notice
from fastopt_bench.pricing.many import price_columns, price_many, takes_ladder
from fastopt_bench.pricing.option import CONTRACT_FIELDS, Option, likely_slip
from fastopt_bench.pricing.request import Request
from fastopt_bench.sheets.reading import Reading
from fastopt_bench.sheets.results import GREEKS, TEXT_COLUMNS, Advance, Results, joined, unwatched

_NUMBERS = ("spot", "strike", "years", "rate", "dividend", "vol")
_ROWS_A_THREAD = 2048  # between reports of progress


def price_names(reading: Reading, all_greeks: bool, with_error: bool) -> list[str]:
    """The columns that `price_rows` is to add."""
    return [
        *(["kind"] if reading.table.kinds else []),
        "price",
        *(GREEKS if all_greeks else GREEKS[:3]),
        *(["price_error"] if with_error else []),
        "error",
        "warning",
    ]


def price_rows(
    reading: Reading,
    names: list[str],
    request: Request,
    threads: int,
    advance: Advance = unwatched,
    announce: Callable[[str], None] | None = None,
) -> Results:
    """Ordinary rows go to the compiled loop as arrays, and only the rest become objects."""
    count = len(reading)
    numbers = [name for name in names if name not in TEXT_COLUMNS]
    results: Results = {name: np.full(count, math.nan) for name in numbers}
    results |= {"error": [None] * count, "warning": [None] * count, "kind": reading.table.kinds}
    columns, plain = _plain_columns(reading)
    left, ordinary, size = np.ones(count, bool), np.flatnonzero(plain), _ROWS_A_THREAD * threads
    for rows in np.split(ordinary, range(size, ordinary.size, size)):
        taken = {name: column[rows] for name, column in columns.items()}
        found, done = price_columns(taken, request, threads)
        for name in numbers:
            results[name][rows[done]] = found[name][done]
        left[rows[done]] = False
        advance(int(done.sum()))

    options: dict[int, Option] = {}
    for row in np.flatnonzero(left).tolist():
        if isinstance(option := reading.option(row), InputError):
            results["error"][row] = str(option)
            advance(1)
        else:
            options[row] = option
    if announce and (notice := _notice(list(options.values()), request, threads)):
        announce(notice)
    priced = price_many(options.values(), request, threads)
    for (row, option), result in zip(options.items(), priced, strict=True):
        advance(1)
        if isinstance(result, InputError):
            results["error"][row] = str(result)
            continue
        for name in numbers:
            results[name][row] = getattr(result, name)
        note = "approximate" if result.approximate else result.note
        results["warning"][row] = joined(reading.doubts.get(row), likely_slip(option), note)
    return {name: results[name] for name in names}


def _notice(options: list[Option], request: Request, threads: int) -> str | None:
    """What to say first if these lattices will take long, going by one of them."""
    on_lattice = list(filter(takes_ladder, options)) if request.solver else []
    if request.solver and request.steps:
        solves = math.ceil(len(on_lattice) / threads) * (5 if request.all_greeks else 1)
        for option in on_lattice:
            with contextlib.suppress(InputError):
                return long_solve_notice(option, request.solver, request.steps, 1, solves)
    return None


def _plain_columns(reading: Reading) -> tuple[dict[str, Any], Any]:
    """The arrays for `price_columns`, and which rows they describe in full."""
    count, values = len(reading), reading.values
    columns = {
        name: _floats(values[name], 0.0 if name == "dividend" else math.nan)
        if name in values
        else np.zeros(count)
        for name in _NUMBERS
    }
    kinds = np.array(values["kind"], object)
    styles = np.array(values.get("style", [None] * count), object)
    european = styles == "european"
    columns |= {"call": kinds == "call", "american": ~european}
    plain = columns["call"] | (kinds == "put")
    plain &= european | (styles == "american") | np.equal(styles, np.array(None))
    for name in values.keys() & {*CONTRACT_FIELDS, "date", "underlying"}:
        plain &= np.array([value is None for value in values[name]], bool)
    plain[list(reading.doubts)] = False
    if faults := reading.table.faults:
        plain &= ~np.isin(reading.table.origins, list(faults))
    return columns, plain


def _floats(values: list[Any], default: float) -> Any:
    numbers = [v if type(v) is float else default if v is None else math.nan for v in values]
    return np.array(numbers, float)
