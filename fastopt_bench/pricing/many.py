"""Many options at once. Continuous prices run in one compiled loop, a batch to a thread."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastopt_bench.errors import InputError
from fastopt_bench.lattice.kernels.jit import Floats
from fastopt_bench.pricing.api import solve
from fastopt_bench.pricing.continuous import ladder, results, rows
from fastopt_bench.pricing.limits import is_certain
from fastopt_bench.pricing.option import Option, likely_slip
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Result
from fastopt_bench.pricing.table import GREEKS, Options, Prices

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")

BATCH = 128  # options; few enough for steady progress, and for a prompt Ctrl-C
_SLOW_BATCH = 4  # for options that are priced one at a time


def batched(
    pairs: Iterable[tuple[Option, _Item]], one_at_a_time: bool = False
) -> Iterator[list[tuple[Option, _Item]]]:
    batch, size = [], BATCH
    for pair in pairs:
        batch.append(pair)
        if one_at_a_time or not pair[0].plain:
            size = _SLOW_BATCH
        if len(batch) >= size:
            yield batch
            batch, size = [], BATCH
    if batch:
        yield batch


def on_threads(
    work: Callable[[_Item], Iterable[_Done]], batches: Iterable[_Item], threads: int
) -> Iterator[_Done]:
    """All that `work` gives for each batch, in order. Later batches are made while it runs."""
    if threads == 1:
        for batch in batches:
            yield from work(batch)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="fastopt")
    under_way: deque[Future[Iterable[_Done]]] = deque()
    try:
        for batch in batches:
            under_way.append(pool.submit(work, batch))
            if len(under_way) > 4 * threads:
                yield from under_way.popleft().result()
        while under_way:
            yield from under_way.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def takes_ladder(option: Option) -> bool:
    return option.plain and option.underlying == "stock" and not is_certain(option)


def price_batch(asked: Sequence[tuple[Option, Request]]) -> list[Result | InputError]:
    """The requests may differ in their tolerances alone."""
    together = [not request.solver and takes_ladder(option) for option, request in asked]
    terms = [
        results.as_term(option, request.tolerance)
        for (option, request), joins in zip(asked, together, strict=True)
        if joins
    ]
    found = iter(
        results.findings(np.array(terms), asked[0][1].all_greeks).tolist() if terms else ()
    )
    priced: list[Result | InputError] = []
    for (option, request), joins in zip(asked, together, strict=True):
        try:
            if joins:
                priced.append(results.as_result(option, next(found), request.tolerance))
            else:
                priced.append(solve(option, request))
        except InputError as error:
            priced.append(error)
    return priced


def price_many(
    options: Iterable[Option], request: Request, threads: int
) -> Iterator[Result | InputError]:
    """Each option's result or refusal, in order."""
    if request.solver and request.solver.algorithm.outside_package:
        threads = 1  # QuantLib is not safe on threads
    batches = batched(((option, request) for option in options), request.solver is not None)
    return on_threads(price_batch, batches, threads)


def price_columns(
    columns: Mapping[str, NDArray[Any]], request: Request, threads: int
) -> tuple[dict[str, Floats], NDArray[np.bool_]]:
    """The continuous prices of the ordinary rows, with no Python object a row; and which they are.

    The other rows, which need a check, a warning or a note, are left to `price_many`.
    """
    names = ("call", "american", "spot", "strike", "years", "rate", "dividend", "vol")
    terms = np.ones((len(columns["spot"]), ladder.TERM_FIELDS))
    for field, name in enumerate(names):
        terms[:, field] = columns[name]
    call, _, spot, strike, years, rate, dividend, vol = terms.T[: len(names)]
    done = (np.minimum(spot, strike) > 1e-9) & (np.maximum(spot, strike) < 1e12)
    done &= (np.abs(rate) < 1) & (np.abs(dividend) < 1) & (vol > 1e-6) & (vol <= 5)
    done &= (years > 1e-9) & (years < 200) & (request.solver is None)
    terms = terms[done]
    terms[:, ladder.TOLERANCE] = request.tolerance or results.default_tolerance(
        call[done] != 0, strike[done], rate[done], dividend[done]
    )

    def work(start: int) -> list[Floats]:
        return [results.findings(terms[start : start + 4 * BATCH], request.all_greeks)]

    fields = {"price": rows.PRICE, "delta": rows.DELTA, "gamma": rows.GAMMA, "theta": rows.THETA}
    fields |= {"price_error": rows.ERROR, "steps": rows.STEPS, "banded": rows.BANDED}
    if request.all_greeks:
        fields |= {"vega": results.VEGA, "rho": results.RHO}
    priced = {name: np.full(len(done), np.nan) for name in fields}
    if len(terms):
        found = np.vstack(list(on_threads(work, range(0, len(terms), 4 * BATCH), threads)))
        for name, field in fields.items():
            priced[name][done] = found[:, field]
        no_note = (found[:, rows.ERROR] <= terms[:, ladder.TOLERANCE]) & (found[:, rows.STEPS] > 0)
        if request.all_greeks:
            no_note &= found[:, results.GREEKS_SHORTFALL] <= 1
        done[done.copy()] = no_note
    return priced, done


def price_table(
    options: Options,
    request: Request,
    threads: int = 1,
    advance: Callable[[float], object] | None = None,
    announce: Callable[[str], None] | None = None,
) -> Prices:
    """Check and price every row."""
    prices, valid = Prices.blank(len(options.rows)), {}
    for row in range(len(options.rows)):
        try:
            valid[row] = options.option(row)
        except InputError as error:
            prices.errors[row] = error
    for row, result in zip(valid, price_many(valid.values(), request, threads), strict=True):
        if isinstance(result, InputError):
            prices.errors[row] = result
            continue
        for name in ("price", "price_error", *GREEKS):
            prices.rows[name][row] = getattr(result, name)
        prices.add_note(row, likely_slip(valid[row]))
        prices.add_note(row, "approximate" if result.approximate else result.note)
    if advance:
        advance(len(options.rows))
    return prices
