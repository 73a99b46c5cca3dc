"""The methods and their settings: ours, QuantLib's, plugins', and solvers with T as the setting."""

import importlib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from fastopt_bench.common.errors import InputError, InvalidLatticeError, shown, unknown
from fastopt_bench.common.text.counts import parse_counts
from fastopt_bench.common.text.numbers import is_number, parse_typed
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import MAX_STEPS, build_lattice
from fastopt_bench.lattice.solvers import SOLVERS, Solver, names_meant, spelling
from fastopt_bench.pricing.api import price
from fastopt_bench.pricing.engines import engines_for
from fastopt_bench.pricing.models import Kou
from fastopt_bench.pricing.option import Option, as_stock, features_of, is_deterministic
from fastopt_bench.pricing.register import METHODS, Method, stored_setting
from fastopt_bench.tables.api import price_frame

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
EMPTY_CALL = Method(
    "empty call", "Does nothing", bind=lambda setting, threads: lambda option: option.strike
)

_USUAL_SOLVERS = ("leap-bopm", "fft-bopm", "vanilla-bopm")
# A solver gets five values of T, which are powers of two between these exponents.
_LOWEST_EXPONENT, _HIGHEST_EXPONENT, _SOLVER_SETTINGS = 5, 24, 5
_MOST_SETTINGS = 100
_MOST_WORK = 2**26  # by a solver's complexity: T is at most 2^13 for a loop, and 2^17 for fft


def _by_call(tolerance: float, threads: int) -> Callable[[Option], float]:
    return lambda option: price(option, tolerance=tolerance).price


def _by_table(tolerance: float, threads: int) -> Callable[[Any], Any]:
    return lambda frame: price_frame(frame, threads=threads, tolerance=tolerance)["price"]


def _declines_without_engine(option: Option) -> str | None:
    try:
        engines_for(*features_of(option))
    except InputError as error:
        return str(error)
    return None


def _supports_only(*supported: str) -> Callable[[Option], str | None]:
    """A `declines` function for a method that supports only these features of an option."""

    def declines(option: Option) -> str | None:
        if others := [name for name in features_of(option) if name not in supported]:
            return f"it does not support {' and '.join(others)}"
        if is_deterministic(option):
            return "it does not support a zero volatility, time to expiry, spot or strike"
        return None

    return declines


def _declines_without_model(option: Option) -> str | None:
    if not (option.heston or option.jumps) or option.underlying == "future":
        return "it is for a stock under Heston's, Merton's or Bates's model"
    if isinstance(option.jumps, Kou):
        return "QuantLib has no engine for an American option under Kou's model"
    return _supports_only("heston", "jumps")(option)


def _quantlib(name: str, summary: str, *settings: Any, declines: Any = None) -> Method:
    def bind(setting: Any, threads: int) -> Any:
        return importlib.import_module("fastopt_bench.pricing.quantlib").pricer(name, setting)

    declines = declines or _supports_only()
    return Method(f"quantlib-{name}", summary, settings or (None,), bind, declines=declines)


OURS = (
    Method(
        "continuous",
        "fastopt.price; the setting is the tolerance",
        TOLERANCES,
        _by_call,
        declines=_declines_without_engine,
    ),
    Method(
        "continuous-table",
        "The same, vectorised: price_frame",
        TOLERANCES,
        _by_table,
        batch=True,
        declines=_declines_without_engine,
    ),
)
QUANTLIBS = (
    _quantlib("baw", "Barone-Adesi and Whaley's approximation"),
    _quantlib("bjerksund", "Bjerksund and Stensland's approximation"),
    _quantlib("ju", "Ju and Zhong's approximation"),
    _quantlib("qdplus", "Li's QD+ approximation"),
    _quantlib("qdfp", "Andersen, Lake and Offengenden", "fast", "accurate", "high precision"),
    _quantlib("tree", "Joshi's tree; the setting is the steps", 25, 101, 401, 1599),
    _quantlib(
        "fd",
        "Finite differences; the setting is the steps and the nodes",
        *(50, 100, 200, 400, 800),
        declines=_supports_only("cash_dividends"),
    ),
    _quantlib(
        "heston",
        "Finite differences for Heston and Bates; the setting is the steps and the spot nodes",
        *(25, 50, 100, 200),
        declines=_declines_without_model,
    ),
)


def of_solver(solver: Solver) -> Method:
    """A lattice solver as a method, whose setting is the number of steps."""
    facts = solver.algorithm

    def bind(steps: int, threads: int) -> Callable[[Option], Any]:
        def solve(option: Option) -> Any:
            try:
                if not facts.plugin:
                    return price(option, steps, solver.name, threads).price
                stock = as_stock(option)
                build_lattice(MODELS[solver.model], stock, steps)
            except InvalidLatticeError as error:  # T is too small for this option: decline it
                raise NotImplementedError(str(error)) from None
            return solver.function(stock, steps, threads)

        return solve

    def declines(option: Option) -> object:
        reason = _supports_only()(option)
        if reason or not facts.declines:
            return reason
        return facts.declines(as_stock(option))

    top = max(p for p in range(_HIGHEST_EXPONENT + 1) if facts.work_at(2**p) <= _MOST_WORK)
    span, gaps = top - _LOWEST_EXPONENT, _SOLVER_SETTINGS - 1
    powers = (_LOWEST_EXPONENT + span * n // gaps for n in range(_SOLVER_SETTINGS))
    steps = {min(max(2**power, facts.min_steps), facts.max_steps) for power in powers}
    return Method(
        solver.name, facts.summary, tuple(sorted(steps)), bind, False, declines, facts.plugin
    )


def find_method(name: str) -> Method:
    """The built-in method, plugin method or solver with exactly this name."""
    named = {each.name: each for each in (EMPTY_CALL, *OURS, *QUANTLIBS, *METHODS.values())}
    return named.get(name) or of_solver(SOLVERS[name])


def default_methods(options: Sequence[Option]) -> list[Method]:
    """The built-in methods that are installed, and that support any of these options."""
    peers = () if SOLVERS["quantlib-bopm"].missing else QUANTLIBS
    usual = [*OURS, *(of_solver(SOLVERS[name]) for name in _USUAL_SOLVERS), *peers]
    return [m for m in usual if not (m.declines and all(map(m.declines, options)))]


def plugin_methods() -> list[Method]:
    for method in METHODS.values():
        if spelling(method.name) in {*map(spelling, SOLVERS), *(m.name for m in OURS + QUANTLIBS)}:
            raise InputError(f"the name {method.name} is taken; rename that method of the plugin")
    return [*METHODS.values(), *(of_solver(s) for s in SOLVERS.values() if s.algorithm.plugin)]


def chosen_methods(words: Sequence[str], options: Sequence[Option]) -> list[Method]:
    """A word is a name, a prefix such as `leap` or `quantlib`, or `all` for the default."""
    default = [*default_methods(options), *plugin_methods()]
    in_default = [method.name for method in default]
    usual = [method.name for method in (*OURS, *QUANTLIBS)]
    known = list(dict.fromkeys([*in_default, *usual, *SOLVERS]))
    names: list[str] = []
    for word in words or ["all"]:
        found = [name for name in known if spelling(name) == spelling(word)]
        if not found and spelling(word) in ("all", "default"):
            found = in_default
        if not found:
            found = names_meant(word, in_default) or names_meant(word, usual)
        if not found:
            found = names_meant(word, known)[:1]
        if not found:
            error = unknown("method", word, known)
            raise InputError(f"{error} (for a method of your own, name its file with --plugin)")
        names += found
    peers = [name for name in names if name.startswith("quantlib-") and name not in in_default]
    if peers and (missing := SOLVERS["quantlib-bopm"].missing):
        raise InputError(f"{peers[0]} {missing}")
    return list(map(find_method, dict.fromkeys(names)))


def bind_method(method: Method, setting: Any, threads: int) -> Callable[[Any], Any]:
    """The pricing function at a setting in its JSON form, which may stand for a plugin's object."""
    assert method.bind
    own = next((each for each in method.settings if stored_setting(each) == setting), setting)
    return method.bind(own, threads)


def parse_settings(method: Method, given: str | list[Any]) -> tuple[Any, ...]:
    """The settings that a config gives for a method, from coarse to fine."""
    items = re.split(r";|,\s", given) if isinstance(given, str) else given
    texts = filter(None, (str(item).strip() for item in items))
    values = [value for text in texts for value in _parse_setting(method, text)]
    if not 1 <= len(values) <= _MOST_SETTINGS:
        raise InputError(f"give 1 to {_MOST_SETTINGS} values, such as [50, 100]")
    return tuple(sorted_settings({str(value): value for value in values}.values()))


def _parse_setting(method: Method, text: str) -> list[Any]:
    """A list, since the text may be a range such as 2^5..2^10."""
    usual = {str(each): each for each in method.settings}
    if text in usual:
        return [usual[text]]
    if method.settings == (None,):
        raise InputError("this method has no setting; remove the line")
    if method.name in SOLVERS:
        facts = SOLVERS[method.name].algorithm
        steps = parse_counts(text, facts.max_steps, doubling=True)
        if min(steps, default=facts.min_steps) < facts.min_steps:
            raise InputError(f"this solver takes at least {facts.min_steps} steps")
        return steps
    kinds = set(map(type, method.settings))
    if kinds == {int} and not (method.plugin and is_number(text)):
        return parse_counts(text, MAX_STEPS, doubling=True)
    if method.plugin and str in kinds and not is_number(text):
        return [text]
    if not (method.plugin or method in OURS):
        raise unknown("setting", text, usual)
    if "," in text and not is_number(text):  # a list without spaces, as in 1e-3,1e-4
        return [value for part in text.split(",") for value in _parse_setting(method, part)]
    number = parse_typed("the setting", text)
    if not math.isfinite(number) or (method in OURS and number <= 0):
        raise InputError(f"the setting {shown(text)} is out of range")
    return [int(number) if number.is_integer() and float not in kinds else number]


def sorted_settings(settings: Iterable[Any]) -> list[Any]:
    """From coarse to fine: counts ascend, and tolerances descend. Words keep their order."""
    values = list(settings)
    if not all(type(each) in (int, float) for each in values):
        return values
    return sorted(values, reverse=any(each % 1 for each in values))
