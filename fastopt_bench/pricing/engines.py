"""The engines, what each supports, and one option's continuous price by the first that can."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple, Protocol

from fastopt_bench.common.diagnostics import message
from fastopt_bench.common.errors import InputError
from fastopt_bench.lattice.problem import MAX_STEPS
from fastopt_bench.lattice.solvers import DEFAULT_SOLVER
from fastopt_bench.pricing.option import FEATURES, Option, features_of
from fastopt_bench.pricing.records import DETERMINISTIC, FORMULA, METHODS, PriceRow
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Boundary, Result, new_result
from fastopt_bench.pricing.second_order import with_second_order
from fastopt_bench.pricing.table import Priced, met_tolerance

NO_ENGINE = "no engine could price this option; check its fields"
_CHECK_STEPS, _BANDED_CHECK_STEPS = 2**20, 2**16  # each takes milliseconds


class Engine(NamedTuple):
    """A way to find continuous prices. It is offered only the options that it supports."""

    module: str  # which is an `EngineModule`, and is imported when it is first needed
    features: tuple[str, ...]  # the fields of `Option` that it supports, beyond the plain ones
    tolerance: float  # by default, in strikes
    batch: int  # rows at once: few enough for steady progress and a prompt Ctrl-C
    solver: str = ""  # `Result.solver` for an option with features
    two_boundaries: bool = True  # whether it supports two exercise boundaries


class EngineModule(Protocol):
    """What an engine's module defines.

    An engine that prices a table faster than row by row also defines
    `price_options(options: Options, request: Request) -> Prices`. That function reads each row's
    tolerance from the table, puts refusals into `errors`, and leaves a row `UNSOLVED` to pass it
    on. A row's answer must not depend on the other rows.
    """

    def price_option(self, option: Option, tolerance: float, request: Request) -> Priced | None:
        """Price one option, or return None to pass it on to the next engine that supports it.

        Parameters
        ----------
        option
            A future's `dividend` is 0: the engine takes its yield to be the rate, and moves the two
            together for rho.
        tolerance
            The error allowed in the price, which is above 0.
        request
            With `all_greeks`, vega and rho are wanted. With `second_greeks`, an engine may give
            vanna, volga and charm too; if it does not, they are found by differences.

        Returns
        -------
        PriceRow
            The price, its estimated error, delta, gamma, theta and the method. Vega and rho are NaN
            unless they were wanted or came cheaply; the search for implied volatility takes
            Newton's steps wherever it finds a vega.
        Sequence[Diagnostic]
            Notes, with `Note.TOLERANCE_MISSED` among them if the error exceeds the tolerance.

        Raises
        ------
        InputError
            If the option cannot be priced.
        """

    def exercise_boundary(self, option: Option) -> Boundary | None:
        """None leaves it to the next engine. The option is not European."""


ENGINES = (
    Engine("fastopt_bench.pricing.integral.engine", (), 1e-8, batch=2048, two_boundaries=False),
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


def continuous_result(option: Option, request: Request) -> Result:
    features = features_of(option)
    engines, two = engines_for(*features), _has_two_boundaries(option)
    usual = usual_engine(engines, two)
    tolerance = request.tolerance or usual.tolerance * _size(option)
    found, notes = _price_by(engines, option, tolerance, request)
    if features:
        steps, solver = found.steps, usual.solver
    elif found.method == DETERMINISTIC:
        steps, solver = found.steps, DEFAULT_SOLVER
    else:
        steps, solver = _lattice_to_check_on(option, found.method, two)
    values = {
        "price": found.price,
        "price_error": found.price_error,
        "delta": found.delta,
        "gamma": found.gamma,
        "theta": found.theta,
        "method": METHODS[found.method],
        "steps": steps,
        "solver": solver,
    }
    if request.all_greeks:
        values["vega"], values["rho"] = found.vega, found.rho
    if request.second_greeks:
        values.update(vanna=found.vanna, volga=found.volga, charm=found.charm)
    if notes:
        values.update(note="; ".join(map(str, notes)), converged=met_tolerance(notes))
    return new_result(values)


def deterministic_result(option: Option, all_greeks: bool = False) -> Result:
    """The limit with no volatility, which stands in for a lattice that would have no width."""
    return continuous_result(replace(option, vol=0.0), Request(all_greeks=all_greeks))


def price_option(option: Option, tolerance: float, request: Request) -> Priced:
    """The numbers and notes that `continuous_result` is made from."""
    return _price_by(engines_for(*features_of(option)), option, tolerance, request)


def _price_by(
    engines: tuple[Engine, ...], option: Option, tolerance: float, request: Request
) -> Priced:
    for engine in engines:
        if priced := load(engine.module).price_option(option, tolerance, request):
            break
    else:
        raise InputError(NO_ENGINE)
    found, notes = priced
    if request.second_greeks and math.isnan(found.vanna):
        found, more = second_order_by_differences(option, found, tolerance, request)
        return found, [*notes, *more]
    return priced


def second_order_by_differences(
    option: Option, found: PriceRow, tolerance: float, request: Request
) -> Priced:
    """`found` with vanna, volga and charm, for an engine that leaves them out."""
    if not request.loose_greeks:
        tolerance = min(tolerance, default_tolerance_of(option))
    first_order = request._replace(second_greeks=False)
    try:
        found, note = with_second_order(
            option, found, lambda moved: price_option(moved, tolerance, first_order)[0]
        )
    except InputError as error:  # a move took the option out of range
        note = message("vanna, volga and charm could not be found: {reason}", reason=str(error))
    return found, [note] if note else []


def exercise_boundary(option: Option) -> Boundary:
    features = features_of(option)
    for engine in engines_for(*features):
        if boundary := load(engine.module).exercise_boundary(option):
            return boundary
    raise InputError(
        f"no engine can trace the exercise boundary with {' and '.join(features)}; "
        "do not ask for it"
    )


@cache
def engines_for(*fields: str) -> tuple[Engine, ...]:
    """Those that support an option with these fields. Raises `InputError` if none does."""
    features = [name for name in fields if name in FEATURES]
    if engines := _supporting(features):
        return engines
    count = next(n for n in range(1, len(features) + 1) if not _supporting(features[:n]))
    *before, field = features[:count]
    if not _supporting([field]):
        raise InputError(f"no engine supports {field}; leave it out")
    others = [name for name in before if not _supporting([name, field])] or before
    raise InputError(
        f"no engine supports {field} together with {' and '.join(others)}; leave one of them out"
    )


def _supporting(features: Iterable[str]) -> tuple[Engine, ...]:
    return tuple(engine for engine in ENGINES if set(features) <= set(engine.features))


@cache
def load(module: str) -> EngineModule:
    return import_module(module)


def usual_engine(engines: tuple[Engine, ...], two_boundaries: bool) -> Engine:
    """Of the engines that support an option, the one whose defaults apply to it."""
    if two_boundaries:
        return next((each for each in engines if each.two_boundaries), engines[0])
    return engines[0]


def default_tolerance_of(option: Option) -> float:
    """In the price's units. Raises `InputError` if no engine supports the option."""
    engine = usual_engine(engines_for(*features_of(option)), _has_two_boundaries(option))
    return engine.tolerance * _size(option)


def _size(option: Option) -> float:
    """What a default tolerance is a fraction of."""
    return option.strike or option.spot or 1.0


def two_boundaries(call: Any, rate: Any, dividend: Any) -> Any:
    """Whether an American option has two exercise boundaries. For numbers or for arrays."""
    return (rate < 0) & (dividend < 0) & (rate != dividend) & ((rate < dividend) == call)


def _has_two_boundaries(option: Option) -> bool:
    if option.rate >= 0 or option.style != "american":
        return False
    return bool(two_boundaries(option.kind == "call", option.rate, option.dividend))


def _lattice_to_check_on(option: Option, method: int, two_boundaries: bool) -> tuple[int, str]:
    """A T and a solver that can take this plain option. T is 0 if none can."""
    steps, solver = _CHECK_STEPS, DEFAULT_SOLVER
    if two_boundaries:
        steps, solver = _BANDED_CHECK_STEPS, "banded-bopm"
    elif method == FORMULA:
        steps = MAX_STEPS  # with no early exercise in reach, leap takes no longer
    # A binomial step must be short against the drift, and against the payoff's curvature.
    drift = 0.0 if option.underlying == "future" else option.rate - option.dividend
    variance = option.vol * option.vol
    fewest = option.years * max(4 * drift * drift / variance, 8 * variance)
    while steps < fewest and steps <= MAX_STEPS:
        steps *= 2
    return steps if steps <= MAX_STEPS else 0, solver
