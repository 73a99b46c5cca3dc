"""A whole table of options: checked, cut into batches, and priced on several threads."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.engines import (
    by_usual_engine,
    default_tolerances,
    engines_for,
    price_options,
)
from fastopt_bench.pricing.long_solve import long_solve_notice
from fastopt_bench.pricing.on_lattice import price_on_lattice
from fastopt_bench.pricing.option import as_stock, input_warning, is_deterministic, is_ordinary
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import Indices, Options, Prices, features_entry

Advance = Callable[[float], object]  # told how many more rows are done

_Done = TypeVar("_Done")

_LATTICE_BATCH = 4  # rows at once


def price_table(
    options: Options,
    request: Request,
    threads: int = 1,
    advance: Advance | None = None,
    announce: Callable[[str], None] | None = None,
) -> Prices:
    """Check and price every row, with no Python object for an ordinary one.

    Parameters
    ----------
    options
        Not yet checked. Their `tolerance` is not read: it comes from the request.
    advance
        Told how many more rows are done.
    announce
        Told first if lattices will take long.

    Returns
    -------
    Prices
        A row that is not a valid option has its error, and one with an unusual input has a note.
    """
    options, prices, valid = checked(options)
    if announce and (notice := _notice(options, valid, request, threads)):
        announce(notice)
    if request.solver and request.solver.algorithm.takes_option:
        threads = 1  # QuantLib is not safe on threads, and a plugin need not be

    def work(rows: Indices) -> Prices:
        batch = options.take(rows)
        if request.solver:
            return price_on_lattice(batch, request)
        batch.rows["tolerance"] = request.tolerance or default_tolerances(batch)
        return price_options(batch, request)

    most = _LATTICE_BATCH if request.solver else None
    for rows, part in in_batches(work, options, valid, threads, advance, most):
        prices.put(rows, part)
    return prices


def checked(options: Options) -> tuple[Options, Prices, Indices]:
    """A copy of the options; blank prices with the errors and warnings; and the valid rows."""
    rows, prices = options.take(np.arange(len(options.rows))).rows, Prices.blank(len(options.rows))
    with np.errstate(all="ignore"):
        valid = is_ordinary(rows) & (rows["features"] == 0)
    rows["features"] = 0
    entries: list[Mapping[str, Any]] = [{}]
    places: dict[tuple[object, ...], int] = {}  # rows that shared an entry still do
    for row in np.flatnonzero(~valid).tolist():
        try:
            option = options.option(row)
            engines_for(*(entry := features_entry(option)))
        except InputError as error:
            prices.errors[row] = error.with_traceback(None)
            continue
        valid[row], rows["american"][row] = True, option.style == "american"
        if entry:
            place = places.setdefault((options.rows["features"][row], *entry), len(entries))
            if place == len(entries):
                entries.append(entry)
            rows["features"][row] = place
        prices.add_note(row, input_warning(option))
    return Options(rows, entries), prices, np.flatnonzero(valid)


def in_batches(
    work: Callable[[Indices], _Done],
    options: Options,
    rows: Indices,
    threads: int,
    advance: Advance | None,
    most: int | None = None,
) -> Iterator[tuple[Indices, _Done]]:
    """Each batch of `rows`, with what `work` gives for it. A batch has one usual engine."""
    batches = []
    for engine, group in by_usual_engine(options.take(rows)):
        size = most or engine.batch
        batches += [rows[group[start : start + size]] for start in range(0, len(group), size)]
    if advance:
        advance(len(options.rows) - len(rows))
    for batch, done in zip(batches, _on_threads(work, batches, threads), strict=True):
        yield batch, done
        if advance:
            advance(len(batch))


def _on_threads(
    work: Callable[[Indices], _Done], batches: list[Indices], threads: int
) -> Iterator[_Done]:
    if threads == 1 or len(batches) == 1:
        yield from map(work, batches)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="fastopt")
    under_way: deque[Future[_Done]] = deque()
    try:
        for batch in batches:
            under_way.append(pool.submit(work, batch))
            if len(under_way) > 4 * threads:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _notice(options: Options, rows: Indices, request: Request, threads: int) -> str | None:
    """What to say first if these lattices will take long, going by one of them."""
    if request.solver and request.steps:
        solves = math.ceil(len(rows) / threads) * (5 if request.all_greeks else 1)
        for option in map(options.option, rows):
            if option.plain and not is_deterministic(option):
                with contextlib.suppress(InputError):
                    stock = as_stock(option)
                    return long_solve_notice(stock, request.solver, request.steps, 1, solves)
    return None
