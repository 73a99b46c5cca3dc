"""An option contract and its market, checked once on the way in."""

import math
from dataclasses import dataclass
from typing import Any

from fastopt_bench.errors import InputError, shown, unknown

KINDS = ("call", "put")
STYLES = ("american", "european")
DAYS_PER_YEAR = 365

# Within these, no product of a price, a moneyness and a discount factor leaves double precision.
_LARGEST_MAGNITUDE = 1e50
_LARGEST_GROWTH = 200.0


@dataclass(frozen=True, kw_only=True, slots=True)
class Option:
    """A call or a put. `rate`, `dividend` and `vol` are annual fractions: 0.2 is 20%."""

    kind: str
    spot: float
    strike: float
    years: float
    rate: float
    vol: float
    dividend: float = 0.0
    style: str = "american"

    def __post_init__(self) -> None:
        for name, choices in (("kind", KINDS), ("style", STYLES)):
            given = getattr(self, name)
            word = given.strip().lower() if isinstance(given, str) else None
            if word not in choices:
                raise unknown(name, given, choices)
            object.__setattr__(self, name, word)
        for name in ("spot", "strike", "years", "vol", "rate", "dividend"):
            object.__setattr__(self, name, checked_number(name, getattr(self, name)))
        for name in ("rate", "dividend"):
            if abs(getattr(self, name)) * self.years > _LARGEST_GROWTH:
                raise InputError(
                    f"{name} × years must lie within ±{_LARGEST_GROWTH:g}; "
                    f"give {name} as a fraction (0.05 for 5%) and the life in years"
                )

    @property
    def sign(self) -> float:
        """The payoff's slope in the money."""
        return 1.0 if self.kind == "call" else -1.0


def checked_number(name: str, given: Any) -> float:
    """`given` as a float that the field `name` can hold."""
    try:
        if isinstance(given, (str, bytes, bool)):
            raise TypeError
        value = float(given)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {shown(given)}") from None
    if not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value}")
    if value < 0 and name not in ("rate", "dividend"):
        raise InputError(f"{name} must be zero or more, not {value:g}")
    if abs(value) > _LARGEST_MAGNITUDE:
        raise InputError(f"{name} must be at most {_LARGEST_MAGNITUDE:g} in size, not {value:g}")
    if name in ("spot", "strike") and 0 < value < 1 / _LARGEST_MAGNITUDE:
        raise InputError(f"{name} must be 0 or at least {1 / _LARGEST_MAGNITUDE:g}, not {value:g}")
    return value


def likely_slip(option: Option) -> str | None:
    """A warning if a field is so large that it was probably typed as a percentage."""
    if option.vol <= 5 and abs(option.rate) < 1 and abs(option.dividend) < 1:
        return None
    name = "vol" if option.vol > 5 else "rate" if abs(option.rate) >= 1 else "dividend"
    value = getattr(option, name)
    return (
        f"{name} {value:g} is taken as {value * 100:g}% a year; "
        f"if {value:g}% is meant, give {value / 100:g}"
    )
