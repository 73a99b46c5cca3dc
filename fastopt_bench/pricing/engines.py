"""The engines, what each supports, and the one place that chooses among them."""

from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fastopt_bench.common.diagnostics import Code, RefusalError
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.option import FEATURES, Option, features_of
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Boundary
from fastopt_bench.pricing.second_order import with_second_order
from fastopt_bench.pricing.table import (
    UNSOLVED,
    Indices,
    Note,
    Options,
    PriceRow,
    Prices,
    Rows,
    from_option,
)


class Engine(NamedTuple):
    """A way to find continuous prices. It is offered only the options that it supports."""

    module: str  # which is an `EngineModule`, and is imported when it is first needed
    features: tuple[str, ...]  # the fields of `Option` that it supports, beyond the plain ones
    tolerance: float  # by default, in strikes
    batch: int  # rows at once: few enough for steady progress and a prompt Ctrl-C
    solver: str = ""  # `Result.solver` for an option with features
    two_boundaries: bool = True  # whether it supports two exercise boundaries


class EngineModule(Protocol):
    def price_options(self, options: Options, request: Request) -> Prices:
        """Price every row. A row's answer must not depend on the other rows.

        Parameters
        ----------
        options
            Valid options, each with a `tolerance` above 0. A future's `dividend` is 0: the engine
            takes its yield to be the rate, and moves the two together for rho.
        request
            With `all_greeks`, vega and rho are wanted. With `second_greeks`, an engine may give
            vanna, volga and charm too; if it does not, they are found by differences.

        Returns
        -------
        Prices
            The price, its estimated error, delta, gamma, theta and the method. Vega and rho are NaN
            unless they were wanted or came cheaply; the search for implied volatility takes
            Newton's steps wherever it finds a vega. A tolerance that is missed gets a note. An
            option that cannot be priced gets an entry in `errors`: an engine does not raise. A row
            that it leaves `UNSOLVED`, with no error, goes to the next engine that supports it.
        """

    def exercise_boundary(self, option: Option) -> Boundary | None:
        """None leaves it to the next engine. The option is not European."""


ENGINES = (
    Engine("fastopt_bench.pricing.integral", (), 1e-8, batch=2048, two_boundaries=False),
    Engine(
        "fastopt_bench.pricing.grid",
        (
            *("cash_dividends", "exercise_times", "lower_barrier", "upper_barrier"),
            *("rebate", "barrier_times", "vol_curve", "rate_curve"),
        ),
        1e-6,
        batch=32,
        solver="contract-grid",
    ),
    Engine(
        "fastopt_bench.pricing.adi",
        ("heston", "jumps", "cash_dividends", "exercise_times"),
        1e-5,
        batch=8,
        solver="adi-grid",
    ),
)


class Unsupported(Code):
    FEATURE = "no engine supports {field}; leave it out"
    TOGETHER = "no engine supports {field} together with {others}; leave one of them out"
    DECLINED = "no engine could price this option; check its fields"
    BOUNDARY = "no engine can trace the exercise boundary with {features}; do not ask for it"


def price_options(options: Options, request: Request) -> Prices:
    """Price each valid option by the first engine that can."""
    prices = _by_engines(options, request)
    if request.second_greeks:
        _add_second_order(options, request, prices)
    return prices


def _by_engines(options: Options, request: Request) -> Prices:
    if len(options.features) == 1:
        return _in_turn(engines_for(), options, request)
    if len(options.rows) == 1:
        return _in_turn(
            engines_for(*options.features[options.rows["features"][0]]), options, request
        )
    prices = Prices.blank(len(options.rows))
    for names, rows in _by_features(options):
        prices.put(rows, _in_turn(engines_for(*names), options.take(rows), request))
    return prices


def exercise_boundary(option: Option) -> Boundary:
    features = features_of(option)
    for engine in engines_for(*features):
        if boundary := _load(engine.module).exercise_boundary(option):
            return boundary
    raise RefusalError(Unsupported.BOUNDARY(features=" and ".join(features)))


@cache
def engines_for(*fields: str) -> tuple[Engine, ...]:
    """Those that support an option with these fields. Raises `InputError` if none does."""
    features = [name for name in fields if name in FEATURES]
    if engines := _supporting(features):
        return engines
    count = next(n for n in range(1, len(features) + 1) if not _supporting(features[:n]))
    *before, field = features[:count]
    if not _supporting([field]):
        raise RefusalError(Unsupported.FEATURE(field=field))
    others = [name for name in before if not _supporting([name, field])] or before
    raise RefusalError(Unsupported.TOGETHER(field=field, others=" and ".join(others)))


def usual_engine(fields: Iterable[str], two: bool) -> Engine:
    """The one whose defaults hold for an option with these fields, and perhaps `two` boundaries."""
    engines = engines_for(*fields)
    return (
        next((each for each in engines if each.two_boundaries), engines[0]) if two else engines[0]
    )


def by_usual_engine(options: Options) -> Iterator[tuple[Engine, Indices]]:
    """Groups of a table's rows, which must be supported, each with its usual engine."""
    two = has_two_boundaries(options.rows)
    for names, rows in _by_features(options):
        for with_two in (False, True):
            if len(group := rows[two[rows] == with_two]):
                yield usual_engine(names, with_two), group


def default_tolerance(engine: Engine, spot: Any, strike: Any) -> Any:
    """In the price's units. With no strike the spot stands in for it, and with neither, 1."""
    return engine.tolerance * (strike + (strike == 0) * (spot + (spot == 0)))


def default_tolerances(options: Options) -> NDArray[np.float64]:
    spots, strikes = options.rows["spot"], options.rows["strike"]
    tolerances = np.empty(len(spots))
    for engine, rows in by_usual_engine(options):
        tolerances[rows] = default_tolerance(engine, spots[rows], strikes[rows])
    return tolerances


def two_boundaries(call: Any, rate: Any, dividend: Any) -> Any:
    """Whether an American option has two. For numbers or for arrays."""
    return (rate < 0) & (dividend < 0) & (rate != dividend) & ((rate < dividend) == call)


def has_two_boundaries(rows: Rows) -> NDArray[np.bool_]:
    return rows["american"] & two_boundaries(rows["call"], rows["rate"], rows["dividend"])


def _supporting(features: list[str]) -> tuple[Engine, ...]:
    return tuple(engine for engine in ENGINES if set(features) <= set(engine.features))


@cache
def _load(module: str) -> EngineModule:
    return import_module(module)


def _by_features(options: Options) -> Iterator[tuple[tuple[str, ...], Indices]]:
    """Groups of rows that have the same features, whatever their values."""
    indices, groups = options.rows["features"], dict[tuple[str, ...], list[int]]()
    for index in np.flatnonzero(np.bincount(indices)).tolist():
        groups.setdefault(tuple(options.features[index]), []).append(index)
    for names, members in groups.items():
        yield (
            names,
            np.flatnonzero(np.isin(indices, members) if members[1:] else indices == members[0]),
        )


def _add_second_order(options: Options, request: Request, prices: Prices) -> None:
    """For the rows whose engine left them out. The tolerance is at most the default."""
    first_order = request._replace(second_greeks=False)
    rows = np.flatnonzero(np.isnan(prices.rows["vanna"]) & (prices.rows["method"] != UNSOLVED))
    for row, default in zip(rows.tolist(), default_tolerances(options.take(rows)), strict=True):
        tolerance = options.rows["tolerance"][row]
        tolerance = tolerance if request.loose_greeks else min(tolerance, default)

        def price(option: Option, tolerance: float = tolerance) -> PriceRow:
            return _by_engines(from_option(option, tolerance), first_order).only()

        found = PriceRow._make(prices.rows.item(row))
        try:
            prices.rows[row], note = with_second_order(options.option(row), found, price)
        except InputError as error:  # a move took the option out of range
            note = Note.NO_SECOND_ORDER(reason=str(error))
        prices.add_note(row, note)


def _in_turn(engines: tuple[Engine, ...], options: Options, request: Request) -> Prices:
    """Each engine gets the rows that those before it neither solved nor refused."""
    prices = _load(engines[0].module).price_options(options, request)
    methods = prices.rows["method"]
    if np.count_nonzero(methods) + len(prices.errors) >= len(methods):
        return prices
    left = np.setdiff1d(np.flatnonzero(methods == UNSOLVED), np.fromiter(prices.errors, int))
    if engines[1:]:
        prices.put(left, _in_turn(engines[1:], options.take(left), request))
    else:
        prices.errors.update(dict.fromkeys(left.tolist(), RefusalError(Unsupported.DECLINED())))
    return prices
