"""A whole table of options: checked, cut into batches, and priced on several threads."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.pricing.engines import default_tolerances, needs_grid, price_options
from fastopt_bench.pricing.limits import is_deterministic
from fastopt_bench.pricing.long_solve import long_solve_notice
from fastopt_bench.pricing.option import as_stock, input_warning, is_ordinary
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import Indices, Options, Prices

Advance = Callable[[float], object]  # told how many more rows are done

_Done = TypeVar("_Done")

# Rows at once: few enough for steady progress and a prompt Ctrl-C.
_BATCH, _GRID_BATCH, _LATTICE_BATCH = 2048, 32, 4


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
        A row that is not a valid option has its error, and one that looks like a slip has a note.
    """
    options, prices, valid = checked(options)
    with np.errstate(all="ignore"):
        options.rows["tolerance"] = request.tolerance or default_tolerances(options.rows)
    if announce and (notice := _notice(options, valid, request, threads)):
        announce(notice)
    if request.solver and request.solver.algorithm.takes_option:
        threads = 1  # QuantLib is not safe on threads, and a plugin need not be

    def work(rows: Indices) -> Prices:
        return price_options(options.take(rows), request)

    size = _LATTICE_BATCH if request.solver else _BATCH
    for rows, part in in_batches(work, options, valid, threads, advance, size):
        prices.put(rows, part)
    return prices


def checked(options: Options) -> tuple[Options, Prices, Indices]:
    """A copy of the options; blank prices with the errors and warnings; and the valid rows."""
    options = options.take(np.arange(len(options.rows)))
    rows, prices = options.rows, Prices.blank(len(options.rows))
    with np.errstate(all="ignore"):
        valid = is_ordinary(rows) & (rows["features"] == 0)
    for row in np.flatnonzero(~valid).tolist():
        try:
            option = options.option(row)
        except InputError as error:
            prices.errors[row] = error.with_traceback(None)
            continue
        valid[row], rows["american"][row] = True, option.style == "american"
        if option.plain:
            rows["features"][row] = 0
        prices.add_note(row, str(input_warning(option) or ""))
    return options, prices, np.flatnonzero(valid)


def in_batches(
    work: Callable[[Indices], _Done],
    options: Options,
    rows: Indices,
    threads: int,
    advance: Advance | None,
    size: int = _BATCH,
) -> Iterator[tuple[Indices, _Done]]:
    """Each batch of `rows`, with what `work` gives for it. Rows for the grid are kept apart."""
    slow = needs_grid(options.rows)[rows]
    batches = [
        part[start : start + most]
        for part, most in ((rows[~slow], size), (rows[slow], min(size, _GRID_BATCH)))
        for start in range(0, len(part), most)
    ]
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
