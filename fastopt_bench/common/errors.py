"""The errors that users are meant to see. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable

_MOST_CHOICES = 24  # about two lines of names


class InputError(ValueError):
    """Something that the user gave cannot be used."""


class InvalidLatticeError(InputError):
    """The lattice has too few steps for this option, so one of its weights is negative.

    Attributes
    ----------
    smallest_steps
        The smallest number of steps that works, or None if no allowed number is enough.
    """

    def __init__(self, message: str, smallest_steps: int | None = None) -> None:
        super().__init__(message)
        self.smallest_steps = smallest_steps


class InputWarning(UserWarning):
    """The input was used as given, but was probably meant otherwise."""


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
        listing = "; `fastopt solvers` lists them all" * (what == "solver")
        return InputError(f"unknown {what} {shown(name)}; the nearest are {names}{listing}")
    return InputError(
        f"unknown {what} {shown(name)}; choose from {', '.join(by_lower_case.values())}"
    )
