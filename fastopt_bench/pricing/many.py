"""A table of options: checked, cut into batches, routed to the engines, and priced on threads."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.engines import (
    NO_ENGINE,
    Engine,
    engines_for,
    load,
    second_order_by_differences,
    two_boundaries,
    usual_engine,
)
from fastopt_bench.pricing.on_lattice import lattice_row
from fastopt_bench.pricing.option import Option, input_warning, is_ordinary
from fastopt_bench.pricing.records import UNSOLVED, PriceRow, Rows
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import Indices, Options, Priced, Prices, features_entry

Advance = Callable[[float], object]  # told how many more rows are done

_Done = TypeVar("_Done")

_LATTICE_BATCH = 4  # rows at once


def price_table(
    options: Options,
    request: Request,
    threads: int = 1,
    advance: Advance | None = None,
) -> Prices:
    """Check and price every row, with no Python object for an ordinary one.

    Parameters
    ----------
    options
        Not yet checked. Their `tolerance` is not read: it comes from the request.
    advance
        Told how many more rows are done.

    Returns
    -------
    Prices
        A row that is not a valid option has its error, and one with an unusual input has a note.
    """
    options, prices, valid = checked(options)
    if request.solver and request.solver.algorithm.takes_option:
        threads = 1  # QuantLib is not safe on threads, and a plugin need not be

    def work(rows: Indices) -> Prices:
        batch = options.take(rows)
        if request.solver:
            return _row_by_row(lambda option, _: lattice_row(option, request), batch)
        batch.rows["tolerance"] = request.tolerance or default_tolerances(batch)
        return price_options(batch, request)

    most = _LATTICE_BATCH if request.solver else None
    for rows, part in in_batches(work, options, valid, threads, advance, most):
        prices.put(rows, part)
    return prices


def checked(options: Options) -> tuple[Options, Prices, Indices]:
    """A copy of the options; blank prices with the errors and warnings; and the valid rows."""
    rows, prices = options.take(np.arange(len(options.rows))).rows, Prices.blank(len(options.rows))
    ordinary = is_ordinary(rows)
    valid = ordinary & (rows["features"] == 0)
    groups = options.across_strikes(np.flatnonzero(ordinary & ~valid))  # one check serves a group
    groups += [[row] for row in np.flatnonzero(~ordinary).tolist()]
    rows["features"] = 0
    entries: list[Mapping[str, Any]] = [{}]
    places: dict[tuple[object, ...], int] = {}  # rows that shared an entry still do
    for group in groups:
        try:
            option = options.option(group[0])
            entry = features_entry(option)
            engines_for(*entry)
        except InputError as error:
            prices.errors.update(dict.fromkeys(group, error.with_traceback(None)))
            continue
        valid[group], rows["american"][group] = True, option.style == "american"
        if entry:
            place = places.setdefault((options.rows["features"][group[0]], *entry), len(entries))
            if place == len(entries):
                entries.append(entry)
            rows["features"][group] = place
        if warning := input_warning(option):
            for row in group:
                prices.add_note(row, warning)
    return Options(rows, entries), prices, np.flatnonzero(valid)


def price_options(options: Options, request: Request) -> Prices:
    """Price each valid option, to the tolerance in its row, by the first engine that can."""
    if len(options.features) == 1:
        prices = _in_turn(engines_for(), options, request)
    else:
        prices = Prices.blank(len(options.rows))
        for engines, rows in _by_engines(options):
            prices.put(rows, _in_turn(engines, options.take(rows), request))
    if request.second_greeks:
        lacking = np.isnan(prices.rows["vanna"]) & (prices.rows["method"] != UNSOLVED)
        for row in np.flatnonzero(lacking).tolist():
            found, tolerance = (
                PriceRow._make(prices.rows.item(row)),
                options.rows["tolerance"].item(row),
            )
            prices.rows[row], notes = second_order_by_differences(
                options.option(row), found, tolerance, request
            )
            prices.add_note(row, *notes)
    return prices


def _in_turn(engines: tuple[Engine, ...], options: Options, request: Request) -> Prices:
    """Each engine gets the rows that those before it neither solved nor refused."""
    module: Any = load(engines[0].module)
    if hasattr(module, "price_options"):
        prices: Prices = module.price_options(options, request)
    else:
        prices = _row_by_row(partial(module.price_option, request=request), options)
    methods = prices.rows["method"]
    if np.count_nonzero(methods) + len(prices.errors) >= len(methods):
        return prices
    left = np.setdiff1d(np.flatnonzero(methods == UNSOLVED), np.fromiter(prices.errors, int))
    if engines[1:]:
        prices.put(left, _in_turn(engines[1:], options.take(left), request))
    else:
        prices.errors.update(dict.fromkeys(left.tolist(), InputError(NO_ENGINE)))
    return prices


def _row_by_row(price: Callable[[Option, float], Priced | None], options: Options) -> Prices:
    prices = Prices.blank(len(options.rows))
    for row, tolerance in enumerate(options.rows["tolerance"].tolist()):
        try:
            if priced := price(options.option(row), tolerance):
                prices.rows[row], notes = priced
                prices.add_note(row, *notes)
        except InputError as error:
            prices.errors[row] = error
    return prices


def _by_engines(options: Options) -> Iterator[tuple[tuple[Engine, ...], Indices]]:
    """Groups of rows, each with the engines that support it."""
    if len(options.features) == 1:
        yield engines_for(), np.arange(len(options.rows))
        return
    entries = options.rows["features"]
    groups: dict[tuple[Engine, ...], list[int]] = {}
    for entry in np.flatnonzero(np.bincount(entries)).tolist():
        groups.setdefault(engines_for(*options.features[entry]), []).append(entry)
    for engines, members in groups.items():
        chosen = np.zeros(len(options.features), bool)
        chosen[members] = True
        yield engines, np.flatnonzero(chosen[entries])


def _by_usual_engine(options: Options) -> Iterator[tuple[Engine, Indices]]:
    two = has_two_boundaries(options.rows)
    for engines, rows in _by_engines(options):
        for with_two in (False, True):
            if len(group := rows[two[rows] == with_two]):
                yield usual_engine(engines, with_two), group


def default_tolerances(options: Options) -> NDArray[np.float64]:
    """`engines.default_tolerance_of` for every row."""
    spots, strikes = options.rows["spot"], options.rows["strike"]
    tolerances = np.where(strikes > 0, strikes, np.where(spots > 0, spots, 1.0))
    for engine, rows in _by_usual_engine(options):
        tolerances[rows] *= engine.tolerance
    return tolerances


def has_two_boundaries(rows: Rows) -> NDArray[np.bool_]:
    return rows["american"] & two_boundaries(rows["call"], rows["rate"], rows["dividend"])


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
    for engine, group in _by_usual_engine(options.take(rows)):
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
