"""How a field of an option is described: the form of its value, and the checks of each form."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from datetime import timedelta
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError, shown, unknown

DAYS_PER_YEAR = 365
MAX_DATES = 10_000
# Within this, no product of a price, a moneyness and a discount factor leaves double precision.
LARGEST = 1e50


class Word(NamedTuple):
    choices: tuple[str, ...]

    def check(self, name: str, given: Any) -> str:
        if type(given) is str and given in self.choices:
            return given
        word = given.strip().lower() if isinstance(given, str) else None
        if word not in self.choices:
            _check_single(name, given)
            raise unknown(name, given, self.choices)
        return str(word)


class Number(NamedTuple):
    least: float = 0.0
    most: float = LARGEST
    percent: bool = False  # it may be typed as 5%
    divisor: bool = False  # it is 0, or large enough to divide by

    def check(self, name: str, given: Any) -> float:
        value = given if type(given) is float else _as_float(name, given)
        if self.least <= value <= self.most and value >= 1 / LARGEST:
            return value
        if not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value}")
        if value < self.least and self.least > -LARGEST:
            raise InputError(f"{name} must be {self.least or 'zero'} or more, not {value:g}")
        if abs(value) > LARGEST:
            raise InputError(f"{name} must be at most {LARGEST:g} in size, not {value:g}")
        if value > self.most:
            raise InputError(f"{name} must be at most {self.most:g}, not {value:g}")
        if self.divisor and 0 < value < 1 / LARGEST:
            raise InputError(f"{name} must be 0 or at least {1 / LARGEST:g}, not {value:g}")
        return value


PRICE, VOL, RATE = Number(divisor=True), Number(percent=True), Number(-LARGEST, percent=True)
checked_number = Number().check


class Times(NamedTuple):
    """Times in years from today, up to expiry."""

    def check(self, name: str, given: Any) -> tuple[float, ...]:
        times = {_time(name, time) for time in _entries(name, given, "times in years")}
        return tuple(sorted(times))


class Pairs(NamedTuple):
    """Pairs of a time and a value. In a curve, each value holds until its time."""

    value_name: str
    value: Number
    example: str  # as it is typed
    curve: bool = False

    def check(self, name: str, given: Any) -> tuple[tuple[float, float], ...]:
        form, pairs = f"({'until' if self.curve else 'time'}, {self.value_name})", []
        value_name = f"{'an' if self.value_name[0] in 'aeiou' else 'a'} {self.value_name} in {name}"
        for entry in _entries(name, given, form):
            try:
                time, value = entry
            except (TypeError, ValueError):
                raise InputError(
                    f"each entry of {name} must be {form}, not {shown(entry)}"
                ) from None
            pairs.append((_time(name, time), self.value.check(value_name, value)))
        if self.curve and len(dict(pairs)) < len(pairs):
            raise InputError(f"{name} has two values until the same time; give each time once")
        return tuple(sorted(pairs))


class Parameters:
    """The base of a model's parameters: a frozen dataclass of `described` numbers.

    `Heston.kappa` has the column `heston_kappa`, and is typed as `--heston kappa=5,…`. The first
    line of the class's docstring is the flag's help.
    """

    __slots__ = ()

    def __post_init__(self) -> None:
        for name, field in fields_of(type(self)).items():
            checked = field.form.check(f"{model_name(type(self))}_{name}", getattr(self, name))
            object.__setattr__(self, name, checked)

    def _warning(self, option: Any) -> Diagnostic | None:
        """What to say if a value is valid, but was probably meant otherwise."""
        return None


class Model(NamedTuple):
    """The parameters of one of several models."""

    choices: tuple[type[Parameters], ...]

    def check(self, name: str, given: Any) -> Parameters:
        if not isinstance(given, self.choices):
            names = " or ".join(f"fastopt_bench.{each.__name__}" for each in self.choices)
            raise InputError(f"{name} must be a {names}, not {shown(given)}")
        return given


Form = Word | Number | Times | Pairs | Model


class Field(NamedTuple):
    form: Form
    help: str  # of its flag
    default: Any
    flag: str | None  # if that is not the field's name
    plain: bool  # every engine and every lattice reads it; any other field is a *feature*

    @property
    def required(self) -> bool:
        return self.default is dataclasses.MISSING


def described(
    form: Form,
    help: str = "",
    default: Any = dataclasses.MISSING,
    *,
    flag: str = "",
    plain: bool = False,
) -> Any:
    """A field of a dataclass. Its checks, its flag and its column all follow from this."""
    field = Field(form, help, default, flag or None, plain)
    return dataclasses.field(default=default, metadata={"fastopt": field})


def _fields_of(owner: Any) -> Mapping[str, Field]:
    """The description of each field of a dataclass. Every field must have one."""
    return {field.name: field.metadata["fastopt"] for field in dataclasses.fields(owner)}


# The annotation hides the cache's own, by which mypy takes a dataclass's class to be unhashable.
fields_of: Callable[[Any], Mapping[str, Field]] = cache(_fields_of)


def model_name(model: type[Parameters]) -> str:
    return model.__name__.lower()


def _check_single(name: str, given: Any) -> None:
    array = hasattr(given, "ndim") and given.ndim and given.size != 1
    if array or isinstance(given, (list, tuple, range)):
        raise InputError(
            f"{name} must be a single value, not a {type(given).__name__}; for many options, "
            "make them the rows of a DataFrame and use price_frame or implied_frame"
        )


def _as_float(name: str, given: Any) -> float:
    if type(given) is int and abs(given) < 2**63:
        return float(given)
    kind = getattr(getattr(given, "dtype", None), "kind", "f")  # NumPy's own types
    if kind == "m" or isinstance(given, timedelta):
        raise InputError(
            f"{name} must be a number, not the duration {shown(given)}; "
            f"for a time in years, divide its days by {DAYS_PER_YEAR}"
        )
    _check_single(name, given)
    try:
        if isinstance(given, (str, bytes, bool)) or kind in "bMcSU":
            raise TypeError
        return float(given)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {shown(given)}") from None


def _entries(name: str, given: Any, form: str) -> list[Any]:
    try:
        if isinstance(given, (str, bytes)):
            raise TypeError
        if given is None:
            return []
        listed = given.items() if isinstance(given, Mapping) else given
        entries = list(islice(listed, MAX_DATES + 1))
    except TypeError:
        raise InputError(f"{name} must be a list of {form}, not {shown(given)}") from None
    if len(entries) > MAX_DATES:
        raise InputError(f"{name} has over {MAX_DATES:,} dates, the most that an option takes")
    return entries


def _time(name: str, given: Any) -> float:
    if type(given) is float and 0 <= given <= LARGEST:
        return given
    try:
        return checked_number(name, given)
    except InputError:
        raise InputError(
            f"a time in {name} must be a number of years from today, and not in the past, "
            f"not {shown(given)}"
        ) from None
