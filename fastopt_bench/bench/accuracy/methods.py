"""The methods that take part: ours, QuantLib's, any solver with T as its setting, and plugins'."""

import importlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from fastopt_bench.common.errors import InputError, unknown
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import build_lattice
from fastopt_bench.lattice.solvers import SOLVERS, Solver, names_meant, spelling
from fastopt_bench.pricing.api import price
from fastopt_bench.pricing.option import Option, as_stock, features_of, is_deterministic
from fastopt_bench.pricing.register import METHODS, Method
from fastopt_bench.tables.api import price_frame

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
EMPTY_CALL = Method(
    "empty call", "Does nothing", bind=lambda setting, threads: lambda option: option.strike
)

_USUAL_SOLVERS = ("leap-bopm", "fft-bopm", "vanilla-bopm")
_FEWEST_POWER, _MOST_POWER, _POWERS = 5, 24, 5  # of 2, for T
_MOST_WORK = 2**26  # by a solver's law, which leaves a loop 2^13 steps and the paper's fft 2^17


def _by_call(tolerance: float, threads: int) -> Callable[[Option], float]:
    return lambda option: price(option, tolerance=tolerance).price


def _by_table(tolerance: float, threads: int) -> Callable[[Any], Any]:
    return lambda frame: price_frame(frame, threads=threads, tolerance=tolerance)["price"]


def _beyond(*supported: str) -> Callable[[Option], str | None]:
    """Declines an option with any other feature than these."""

    def declines(option: Option) -> str | None:
        others = [name for name in features_of(option) if name not in supported]
        if others or is_deterministic(option):
            return f"it does not support {' and '.join(others) or 'a zero vol, time or price'}"
        return None

    return declines


def _beyond_bates(option: Option) -> str | None:
    if not (option.heston or option.jumps) or option.underlying == "future":
        return "it is for a stock under Heston's, Merton's or Bates's model"
    return _beyond("heston", "jumps")(option)


def _quantlib(name: str, summary: str, *settings: Any, declines: Any = None) -> Method:
    def bind(setting: Any, threads: int) -> Any:
        return importlib.import_module("fastopt_bench.pricing.quantlib").pricer(name, setting)

    declines = declines or _beyond()
    return Method(f"quantlib-{name}", summary, settings or (None,), bind, declines=declines)


OURS = (
    Method("continuous", "fastopt's price to a tolerance, by a call", TOLERANCES, _by_call),
    Method("continuous-table", "The same, by price_frame", TOLERANCES, _by_table, batch=True),
)
QUANTLIBS = (
    _quantlib("baw", "Barone-Adesi and Whaley's approximation"),
    _quantlib("bjerksund", "Bjerksund and Stensland's approximation"),
    _quantlib("ju", "Ju and Zhong's approximation"),
    _quantlib("qdplus", "Li's QD+ approximation"),
    _quantlib("qdfp", "Andersen, Lake and Offengenden's", "fast", "accurate", "high precision"),
    # QuantLib misses exercise at expiry if n * (1 / n) rounds to under 1, as it does for 1,601.
    _quantlib("tree", "Joshi's tree, of so many steps", 25, 101, 401, 1599),
    _quantlib(
        "fd",
        "Finite differences, of so many steps and nodes",
        *(50, 100, 200, 400, 800),
        declines=_beyond("cash_dividends"),
    ),
    _quantlib(
        "heston",
        "Heston's or Bates's grid, of so many steps and spots",
        *(25, 50, 100, 200),
        declines=_beyond_bates,
    ),
)


def of_solver(solver: Solver) -> Method:
    facts = solver.algorithm

    def bind(steps: int, threads: int) -> Callable[[Option], Any]:
        def by_plugin(option: Option) -> Any:
            """Not by `price`, whose refusal of a NaN would count as declining the option."""
            build_lattice(MODELS[solver.model], stock := as_stock(option), steps)  # or refuse T
            return solver.function(stock, steps, threads)

        return by_plugin if facts.plugin else lambda o: price(o, steps, solver.name, threads).price

    def declines(option: Option) -> object:
        return _beyond()(option) or (facts.declines and facts.declines(as_stock(option)))

    top = max(p for p in range(_MOST_POWER + 1) if facts.work_at(2**p) <= _MOST_WORK)
    powers = (_FEWEST_POWER + (top - _FEWEST_POWER) * n // (_POWERS - 1) for n in range(_POWERS))
    steps = {min(max(2**power, facts.min_steps), facts.max_steps) for power in powers}
    return Method(
        solver.name, facts.summary, tuple(sorted(steps)), bind, False, declines, facts.plugin
    )


def find_method(name: str) -> Method:
    """By its exact name."""
    named = {each.name: each for each in (EMPTY_CALL, *OURS, *QUANTLIBS, *METHODS.values())}
    return named.get(name) or of_solver(SOLVERS[name])


def usual_methods() -> list[Method]:
    """Those that are built in, and can run here."""
    peers = () if SOLVERS["quantlib-bopm"].missing else QUANTLIBS
    return [*OURS, *(of_solver(SOLVERS[name]) for name in _USUAL_SOLVERS), *peers]


def default_methods(options: Sequence[Option]) -> list[Method]:
    """Those of the usual ones that take any of these options."""
    return [m for m in usual_methods() if not (m.declines and all(map(m.declines, options)))]


def plugin_methods() -> list[Method]:
    for method in METHODS.values():
        if spelling(method.name) in {*map(spelling, SOLVERS), *(m.name for m in OURS + QUANTLIBS)}:
            raise InputError(f"the name {method.name} is taken; rename that method of the plugin")
    return [*METHODS.values(), *(of_solver(s) for s in SOLVERS.values() if s.algorithm.plugin)]


def chosen_methods(words: Sequence[str], options: Sequence[Option]) -> list[Method]:
    """A word is a name, its beginning as in `leap` or `quantlib`, or `all` for the default."""
    default = [*default_methods(options), *plugin_methods()]
    in_default = [method.name for method in default]
    usual = [method.name for method in (*OURS, *QUANTLIBS)]
    known = list(dict.fromkeys([*in_default, *usual, *SOLVERS]))
    names: list[str] = []
    for word in words or ["all"]:
        meant = partial(names_meant, word)
        exact = [name for name in known if spelling(name) == spelling(word)]
        everything = in_default * (spelling(word) in ("all", "default"))
        found = exact or everything or meant(in_default) or meant(usual) or meant(known)[:1]
        if not found:
            error = unknown("method", word, known)
            raise InputError(f"{error} (for a method of your own, name its file with --plugin)")
        names += found
    peers = [name for name in names if name.startswith("quantlib-") and name not in in_default]
    if peers and (missing := SOLVERS["quantlib-bopm"].missing):
        raise InputError(f"{peers[0]} {missing}")
    return list(map(find_method, dict.fromkeys(names)))
