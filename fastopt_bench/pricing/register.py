"""Solvers that take an option and build a lattice of their own: a user's, and QuantLib's."""

import contextlib
import inspect
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fastopt_bench.errors import InputError, shown
from fastopt_bench.lattice.algorithms.registry import WORK, Algorithm, Plugin
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import MAX_STEPS
from fastopt_bench.lattice.solvers import SOLVERS, Solver, spelling
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.request import checked_count
from fastopt_bench.pricing.result import Valuation

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Commas, semicolons and spaces part a list of names, and = parts the two sides of --use.
_NAME = re.compile(rf"([^\W_][^\s,;=]{{0,59}})-({'|'.join(MODELS)})")


def register_solver(
    name: str,
    *,
    exact: bool = True,
    work: str = "T^2",
    min_steps: int = 1,
    max_steps: int | None = None,
    declines: Callable[[Option], str | bool | None] | None = None,
) -> Callable[[_Function], _Function]:
    """Make `function(option, steps, threads)`, which returns a price, a solver.

    `fastopt run --plugin FILE.py` then measures it, and `price` takes its name. The first line of
    its docstring describes it in reports.

    Parameters
    ----------
    name
        It ends in the solver's model, as in "my-tree-bopm".
    exact
        Whether it gives that model's lattice price. False marks another kind of tree, which is
        held to the continuous price instead.
    work
        How its time grows, from which long solves are predicted: "T^2", "T^1.5", "T log^2 T",
        "T log T", "T", "sqrt T" or "1".
    min_steps, max_steps
        The smallest and the largest T that it takes.
    declines
        Given an option, it returns why the solver will not price that one, or else None.

    Returns
    -------
    The decorator, which leaves the function unchanged.

    Raises
    ------
    InputError
        If the name is malformed or taken, or the function does not take those three arguments.
    """
    own, model = _checked_name(name)
    if not isinstance(exact, bool):
        raise InputError(f"exact must be True or False, not {shown(exact)}")
    if not (declines is None or callable(declines)):
        raise InputError(f"declines must be a function of the option, not {shown(declines)}")
    facts: dict[str, Any] = {"work": _checked_work(work), "exact": exact, "declines": declines}
    if max_steps is not None:
        facts["max_steps"] = checked_count("max_steps", max_steps, MAX_STEPS)
    facts["min_steps"] = checked_count(
        "min_steps", min_steps, facts.get("max_steps", Algorithm.max_steps)
    )
    file = inspect.stack(0)[1].filename

    def register(function: _Function) -> _Function:
        _check_signature(name, function)
        summary = (function.__doc__ or "").strip().partition("\n")[0].rstrip(".")
        plugin = Plugin(Path(file).name, path=file)
        described = Algorithm(
            own,
            summary or f"From {plugin.file}",
            in_default_sweep=True,
            takes_option=True,
            plugin=plugin,
            **facts,
        )
        SOLVERS.add(Solver(name, described, model, function))
        return function

    return register


def _checked_name(name: object) -> tuple[str, str]:
    if callable(name):
        raise InputError('register_solver needs a name, as in @register_solver("my-tree-bopm")')
    if not (isinstance(name, str) and name.isprintable() and (parts := _NAME.fullmatch(name))):
        raise InputError(
            f"{shown(name)} cannot be a solver's name. Start it with a letter or a digit, use no "
            f"spaces, commas, semicolons or =, and end it in -{', -'.join(MODELS)}"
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


def _check_signature(name: str, function: Callable[..., Any]) -> None:
    try:
        inspect.signature(function).bind("option", "steps", "threads")
    except TypeError:
        raise InputError(f"{name} must be a function of (option, steps, threads)") from None
    except ValueError:  # compiled code need not show its signature
        pass


def plugin_valuation(solver: Solver, option: Option, steps: int, threads: int) -> Valuation:
    """A plugin gives a price alone, so its Greeks are NaN."""
    if reason := solver.declined(option):
        raise InputError(f"{reason}; use leap-{solver.model}")
    answer: Any = solver.function(option, steps, threads)
    if isinstance(answer, Valuation):
        return answer
    number = math.nan
    with contextlib.suppress(TypeError, ValueError, RuntimeError):  # as of several numbers
        # NumPy, JAX and PyTorch give an array's one number by `item`, once it has been computed.
        scalar = answer.item() if hasattr(answer, "item") else answer
        if hasattr(scalar, "__float__") and not isinstance(scalar, bool):
            number = float(scalar)
    if not math.isfinite(number):
        raise InputError(f"{solver.name} returned {shown(answer)}; it must return the price")
    return Valuation(number, math.nan, math.nan, math.nan)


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
