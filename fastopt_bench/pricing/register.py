"""Registration of pricers that take an `Option`: users' plugins, and QuantLib's tree.

A *solver* prices on a lattice of T steps. A *method* is any pricer, with a setting of its own.
"""

import inspect
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.lattice.algorithms import WORK, Algorithm, Plugin
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import MAX_STEPS
from fastopt_bench.lattice.solvers import SOLVERS, Solver, spelling
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.request import checked_count
from fastopt_bench.pricing.result import Result, Valuation

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Commas, semicolons and spaces separate names in a list, and = the two sides of --use.
_OWN_NAME = r"[^\W_][^\s,;=]{0,59}"
_NAME = re.compile(rf"({_OWN_NAME})-({'|'.join(MODELS)})")
_NAME_RULE = "Start it with a letter or a digit, and use no spaces, commas, semicolons or ="
_MOST_SETTINGS = 100


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    settings: tuple[Any, ...] = (None,)  # from coarse to fine
    # From a setting and a thread count, the function of an option, or of a DataFrame if `batch`.
    bind: Callable[[Any, int], Callable[[Any], Any]] | None = None
    batch: bool = False
    declines: Callable[[Option], object] | None = None
    plugin: Plugin | None = None


METHODS: dict[str, Method] = {}  # those that plugins have registered, by `spelling`


def register_solver(
    name: str,
    *,
    exact: bool = True,
    work: str = "T^2",
    min_steps: int = 1,
    max_steps: int | None = None,
    declines: Callable[[Option], str | bool | None] | None = None,
) -> Callable[[_Function], _Function]:
    """Register a lattice pricer as a solver.

    The decorated function is called as `function(option, steps, threads)`, and returns the price
    or a `Result`. `fastopt run --plugin FILE.py` can then benchmark it, and `price` accepts its
    name. The first line of its docstring describes it in reports.

    Parameters
    ----------
    name : str
        The solver's name. It ends in its model: "-bopm", "-topm" or "-bsm".
    exact : bool, default True
        Whether it computes that model's lattice price. False marks another kind of tree, which is
        checked against the continuous price instead.
    work : {"T^2", "T^1.5", "T log^2 T", "T log T", "T", "sqrt T", "1"}, default "T^2"
        How its running time grows with the number of steps. Long solves are predicted from this.
    min_steps, max_steps : int, optional
        The smallest and the largest number of steps that it accepts.
    declines : callable, optional
        Given an option, it returns the reason why the solver cannot price it, or else None.

    Returns
    -------
    callable
        A decorator, which returns the function unchanged.

    Raises
    ------
    InputError
        If the name is malformed or taken, or the function does not take those three arguments.

    See Also
    --------
    register_method : Register a pricer that is not a lattice.

    References
    ----------
    .. [1] J. C. Cox, S. A. Ross and M. Rubinstein, "Option Pricing: A Simplified Approach",
       Journal of Financial Economics 7(3), 1979, 229-263.

    Examples
    --------
    The binomial tree of [1]_ in NumPy gives the same price as the built-in solvers:

    >>> import numpy as np
    >>> from fastopt_bench import Option, price, register_solver
    >>> @register_solver("numpy-bopm")
    ... def tree(option, steps, threads):
    ...     dt = option.years / steps
    ...     up = np.exp(option.vol * np.sqrt(dt))
    ...     p = (np.exp((option.rate - option.dividend) * dt) - 1 / up) / (up - 1 / up)
    ...     values = np.zeros(steps + 2)
    ...     for n in range(steps, -1, -1):
    ...         values = np.exp(-option.rate * dt) * (p * values[1:] + (1 - p) * values[:-1])
    ...         if option.style == "american" or n == steps:
    ...             spots = option.spot * up ** np.arange(-n, n + 1, 2)
    ...             values = np.maximum(values, option.sign * (spots - option.strike))
    ...     return values[0]
    >>> put = Option(kind="put", spot=50, strike=50, years=5 / 12, rate=0.1, vol=0.4)
    >>> abs(price(put, 100, "numpy-bopm").price - price(put, 100, "fft-bopm").price) < 1e-10
    True
    """
    own, model = _checked_name(name)
    _check_bool("exact", exact)
    _check_declines(declines)
    facts: dict[str, Any] = {"work": _checked_work(work), "exact": exact, "declines": declines}
    if max_steps is not None:
        facts["max_steps"] = checked_count("max_steps", max_steps, MAX_STEPS)
    facts["min_steps"] = checked_count(
        "min_steps", min_steps, facts.get("max_steps", Algorithm.max_steps)
    )
    file = inspect.stack(0)[1].filename

    def register(function: _Function) -> _Function:
        _check_signature(name, function, "option", "steps", "threads")
        plugin = Plugin(Path(file).name, path=file)
        described = Algorithm(
            own,
            _summary(function, plugin),
            in_default_sweep=True,
            takes_option=True,
            plugin=plugin,
            **facts,
        )
        SOLVERS.add(Solver(name, described, model, function))
        return function

    return register


def register_method(
    name: str,
    settings: Iterable[Any] | None = None,
    *,
    batch: bool = False,
    declines: Callable[[Option], str | bool | None] | None = None,
) -> Callable[[_Function], _Function]:
    """Register any pricer as a method for `fastopt accuracy --plugin FILE.py`.

    The decorated function is called as `function(option, setting)`. It returns a price, a `Result`,
    or a price and its standard error. It declines an option by raising `NotImplementedError`; any
    other exception is a failure. The first line of its docstring describes it in reports.

    Parameters
    ----------
    name : str
        The method's name, such as "my-pde".
    settings : iterable, optional
        The settings at which it is measured, from coarse to fine. By default the only one is None.
    batch : bool, default False
        If True, the function takes a DataFrame with a row for each option. It returns their prices,
        or their prices and their standard errors.
    declines : callable, optional
        Given an option, it returns the reason why the method cannot price it, or else None.

    Returns
    -------
    callable
        A decorator, which returns the function unchanged.

    Raises
    ------
    InputError
        If the name is malformed, a setting is repeated, or the function does not take those two
        arguments.

    See Also
    --------
    register_solver : Register a lattice pricer for `fastopt run`.

    Examples
    --------
    The mean of two adjacent binomial trees, whose errors partly cancel:

    >>> from fastopt_bench import Option, price, register_method
    >>> @register_method("mean-of-trees", settings=[50, 200, 800])
    ... def mean_of_trees(option, steps):
    ...     return (price(option, steps).price + price(option, steps + 1).price) / 2
    >>> put = Option(kind="put", spot=50, strike=50, years=5 / 12, rate=0.1, vol=0.4)
    >>> round(mean_of_trees(put, 800), 2)
    4.28
    """
    if callable(name):
        raise InputError('register_method needs a name, as in @register_method("my-pde")')
    if not (isinstance(name, str) and name.isprintable() and re.fullmatch(_OWN_NAME, name)):
        raise InputError(f"{shown(name)} cannot be a method's name. {_NAME_RULE}")
    _check_bool("batch", batch)
    _check_declines(declines)
    values, file = _checked_settings(settings), inspect.stack(0)[1].filename

    def register(function: _Function) -> _Function:
        def bind(setting: Any, threads: int) -> Callable[[Any], Any]:
            return lambda option: function(option, setting)

        _check_signature(name, function, "options" if batch else "option", "setting")
        plugin = Plugin(Path(file).name, path=file)
        method = Method(name, _summary(function, plugin), values, bind, batch, declines, plugin)
        METHODS[spelling(name)] = method
        return function

    return register


def stored_setting(setting: Any) -> Any:
    """As JSON holds it. An object that it cannot hold is known by its name, or else by its text."""

    def plain(value: Any) -> Any:
        if hasattr(value, "tolist"):
            return value.tolist()
        return re.sub(r" at 0x\w+", "", getattr(value, "__name__", repr(value)))

    return json.loads(json.dumps(setting, default=plain), parse_constant=str)


def _checked_settings(settings: Any) -> tuple[Any, ...]:
    if settings is None:
        return (None,)
    listed = isinstance(settings, Iterable) and not isinstance(settings, (str, bytes, Mapping))
    values = tuple(islice(settings, _MOST_SETTINGS + 1)) if listed else ()
    if not 1 <= len(values) <= _MOST_SETTINGS:
        raise InputError(
            f"settings must be a list of 1 to {_MOST_SETTINGS} values, such as [50, 100], "
            f"not {shown(settings)}"
        )
    if len({str(stored_setting(each)) for each in values}) < len(values):
        raise InputError("two settings are written alike; give each once, as a number or a word")
    return values


def _check_bool(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {shown(value)}")


def _check_declines(declines: object) -> None:
    if not (declines is None or callable(declines)):
        raise InputError(f"declines must be a function of the option, not {shown(declines)}")


def _summary(function: Callable[..., Any], plugin: Plugin) -> str:
    first_line = (function.__doc__ or "").strip().partition("\n")[0]
    return first_line.rstrip(".") or f"From {plugin.file}"


def _checked_name(name: object) -> tuple[str, str]:
    if callable(name):
        raise InputError('register_solver needs a name, as in @register_solver("my-tree-bopm")')
    if not (isinstance(name, str) and name.isprintable() and (parts := _NAME.fullmatch(name))):
        raise InputError(
            f"{shown(name)} cannot be a solver's name. {_NAME_RULE}; end it in "
            f"-{', -'.join(MODELS)}. A pricer that is not a lattice takes @register_method"
        )
    taken = {each.algorithm.name for each in SOLVERS.values() if not each.algorithm.plugin}
    if spelling(parts[1]) in {*taken, "all", "default"}:
        raise InputError(f"the name {parts[1]} is fastopt's own; choose another, such as my-{name}")
    return parts[1], parts[2]


def _checked_work(work: object) -> str:
    def plain(text: str) -> str:
        text = text.lower().replace("²", "2").replace("√", "sqrt")
        return re.sub(r"^o(?=\()|[\s^*()]", "", text)

    if found := next((each for each in WORK if plain(each) == plain(str(work))), None):
        return found
    raise InputError(
        "work must be one of T^2, T^1.5, T log^2 T, T log T, T, sqrt T and 1, as text, "
        f"not {shown(work)}"
    )


def _check_signature(name: str, function: Callable[..., Any], *arguments: str) -> None:
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise InputError(f"{name} must be a function of ({', '.join(arguments)})") from None
    except ValueError:  # compiled code need not show its signature
        pass


def plugin_valuation(solver: Solver, option: Option, steps: int, threads: int) -> Valuation:
    """A plugin gives a price alone, so its Greeks are NaN."""
    if reason := solver.declined(option):
        raise InputError(f"{reason}; use leap-{solver.model}")
    answer: Any = solver.function(option, steps, threads)
    if isinstance(answer, Valuation):
        return answer
    if not math.isfinite(number := as_number(answer)):
        raise InputError(f"{solver.name} returned {shown(answer)}; it must return the price")
    return Valuation(number, math.nan, math.nan, math.nan)


def as_number(answer: Any) -> float:
    """What a plugin returned, or NaN if that is not one number."""
    if isinstance(answer, Result):
        return answer.price
    try:
        mask = getattr(answer, "mask", False)  # NumPy's masked values; in pandas it is a method
        if not callable(mask) and mask:
            return math.nan
        # NumPy, JAX and PyTorch give an array's one number by `item`, once it has been computed.
        scalar = answer.item() if hasattr(answer, "item") else answer
        is_number = hasattr(scalar, "__float__") and not isinstance(scalar, bool)
        return float(scalar) if is_number else math.nan
    except (TypeError, ValueError, RuntimeError):  # an array of several numbers
        return math.nan


def _solve_by_quantlib(option: Option, steps: int, threads: int) -> Valuation:
    from fastopt_bench.pricing.quantlib import solve_crr

    return solve_crr(option, steps)


_QUANTLIB = Algorithm(
    "quantlib",
    "QuantLib's CRR engine, whose up probability differs slightly",
    min_steps=2,
    bytes_per_step=64,
    exact=False,
    takes_option=True,
    package="QuantLib",
)
SOLVERS.add(Solver("quantlib-bopm", _QUANTLIB, "bopm", _solve_by_quantlib))
