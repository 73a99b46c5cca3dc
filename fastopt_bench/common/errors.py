"""The errors that users are meant to see. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable

_MOST_CHOICES = 24  # about two lines of names


class InputError(ValueError):
    """An argument, a file or a config cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> from fastopt_bench import InputError, Option
    >>> try:
    ...     Option(kind="put", spot=-1, strike=50, years=1, rate=0.05, vol=0.2)
    ... except InputError as error:
    ...     print("spot" in str(error))
    True
    """


class InvalidLatticeError(InputError):
    """The lattice has too few steps for this option, so one of its weights is negative.

    Parameters
    ----------
    message : str
        The cause and the remedy.
    smallest_steps : int or None
        The smallest number of steps that works, or None if no allowed number is enough. It is also
        an attribute.

    Examples
    --------
    >>> from fastopt_bench import InvalidLatticeError, Option, price
    >>> put = Option(kind="put", spot=50, strike=50, years=1, rate=0.1, vol=0.03)
    >>> try:
    ...     price(put, steps=5)
    ... except InvalidLatticeError as error:
    ...     print(error.smallest_steps)
    12
    """

    def __init__(self, message: str, smallest_steps: int | None = None) -> None:
        super().__init__(message)
        self.smallest_steps = smallest_steps


class InputWarning(UserWarning):
    """The input was used as given, but is probably a mistake, such as 20 for a volatility of 20%.

    Examples
    --------
    To treat every such warning as an error:

    >>> import warnings
    >>> from fastopt_bench import InputWarning, Option, price
    >>> with warnings.catch_warnings(action="error", category=InputWarning):
    ...     price(Option(kind="put", spot=50, strike=50, years=1, rate=0.05, vol=20))
    Traceback (most recent call last):
    fastopt_bench.common.errors.InputWarning: ...
    """


class RunError(Exception):
    """The input was fine, but the work could not be finished."""


def shown(value: object) -> str:
    """A user's value, quoted, on one line and short enough for a message."""
    if isinstance(value, int) and value.bit_length() > 128:
        return "a number of over 38 digits"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not in `known`: the near one, or else those to choose from."""
    by_lower_case = {choice.lower(): choice for choice in known}
    typed = str(name)[:60].lower()
    if near := difflib.get_close_matches(typed, by_lower_case, n=1):
        return InputError(f"unknown {what} {shown(name)}; did you mean {by_lower_case[near[0]]}?")
    if len(by_lower_case) > _MOST_CHOICES:
        nearest = difflib.get_close_matches(typed, by_lower_case, n=3, cutoff=0)
        names = ", ".join(by_lower_case[choice] for choice in nearest)
        listing = "; `fastopt solvers` lists them all" if what == "solver" else ""
        return InputError(f"unknown {what} {shown(name)}; the nearest are {names}{listing}")
    return InputError(
        f"unknown {what} {shown(name)}; choose from {', '.join(by_lower_case.values())}"
    )
