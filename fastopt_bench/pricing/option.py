"""An option contract and its market, checked once on the way in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import islice
from typing import Any

from fastopt_bench.errors import InputError, shown, unknown

KINDS = ("call", "put")
PLAIN_STYLES = ("american", "european")
STYLES = (*PLAIN_STYLES, "bermudan")
UNDERLYINGS = ("stock", "future")
PLAIN_FIELDS = ("kind", "spot", "strike", "years", "rate", "vol", "dividend", "style")
CONTRACT_FIELDS = (
    *("cash_dividends", "exercise_times", "lower_barrier", "upper_barrier"),
    *("rebate", "barrier_times", "vol_curve", "rate_curve"),
)
DAYS_PER_YEAR = 365
MAX_DATES = 10_000
SAME_TIME = 1e-12  # times closer than this part of the life differ by rounding alone

# Within these, no product of a price, a moneyness and a discount factor leaves double precision.
_LARGEST_MAGNITUDE = 1e50
_LARGEST_GROWTH = 200.0
_UNLIKELY_YEARS = 10  # after expiry
_SIGNED = ("rate", "dividend", "a rate in rate_curve")
_PRICES = ("spot", "strike", "lower_barrier", "upper_barrier")
_NO_DATES = ()
_NO_REBATE = 0.0
_PAIRS = {
    "cash_dividends": ("(time, amount)", "an amount"),
    "vol_curve": ("(until, vol)", "a vol"),
    "rate_curve": ("(until, rate)", "a rate"),
}


@dataclass(frozen=True, kw_only=True, slots=True)
class Option:
    """A call or a put, with its market. It is checked when it is made, and cannot change.

    Times are years from today. Rates and volatilities are annual fractions, so 0.2 is 20%, and
    rates compound continuously. Lists are kept as sorted tuples.

    Parameters
    ----------
    kind
        "call" or "put".
    spot, strike
        The underlying's price today, and the price paid or received at exercise.
    years
        The time to expiry.
    rate, vol, dividend
        The risk-free rate, the volatility and the dividend yield.
    style
        "american", "european" or "bermudan".
    cash_dividends
        Pairs of (time, amount).
    exercise_times
        When a Bermudan option may be exercised, besides at expiry.
    lower_barrier, upper_barrier, rebate
        At a barrier the option is knocked out, and pays the rebate.
    barrier_times
        When the barriers count. If there are none, they count at all times.
    vol_curve, rate_curve
        Pairs of (until, value). `vol` and `rate` hold after the last time.
    underlying
        "stock" or "future". A future has no carry, and rho holds its price fixed.

    Raises
    ------
    InputError
        If a field is not valid. The message names it.
    """

    kind: str
    spot: float
    strike: float
    years: float
    rate: float
    vol: float
    dividend: float = 0.0
    style: str = "american"
    cash_dividends: Sequence[tuple[float, float]] = _NO_DATES
    exercise_times: Sequence[float] | None = None
    lower_barrier: float | None = None
    upper_barrier: float | None = None
    rebate: float = _NO_REBATE
    barrier_times: Sequence[float] = _NO_DATES
    vol_curve: Sequence[tuple[float, float]] = _NO_DATES
    rate_curve: Sequence[tuple[float, float]] = _NO_DATES
    underlying: str = "stock"

    def __post_init__(self) -> None:
        for name, choices in (("kind", KINDS), ("style", STYLES), ("underlying", UNDERLYINGS)):
            given = getattr(self, name)
            if type(given) is not str or given not in choices:
                word = given.strip().lower() if isinstance(given, str) else None
                if word not in choices:
                    _check_single(name, given)
                    raise unknown(name, given, choices)
                object.__setattr__(self, name, word)
        for name in ("spot", "strike", "years", "vol", "rate", "dividend"):
            given = getattr(self, name)
            if type(given) is not float or not 1e-50 <= given <= _LARGEST_MAGNITUDE:
                object.__setattr__(self, name, checked_number(name, given))
        if (abs(self.rate) + abs(self.dividend)) * self.years > _LARGEST_GROWTH:
            _check_growth("rate", self.rate, self.years)
            _check_growth("dividend", self.dividend, self.years)
        if not (  # by identity, since an array has no truth value
            self.cash_dividends is self.barrier_times is _NO_DATES
            and self.vol_curve is self.rate_curve is _NO_DATES
            and self.exercise_times is self.lower_barrier is self.upper_barrier is None
            and self.rebate is _NO_REBATE
            and self.style != "bermudan"
        ):
            for name, value in _checked_terms(self).items():
                object.__setattr__(self, name, value)
        if self.underlying == "future" and (self.dividend or self.cash_dividends):
            name = "dividend" if self.dividend else "cash_dividends"
            raise InputError(
                f"a future pays no dividends, and its price already allows for the stock's; "
                f"leave out {name}"
            )

    def __repr__(self) -> str:
        terms = [name for name in CONTRACT_FIELDS if getattr(self, name)]
        terms += ["underlying"] * (self.underlying != "stock")
        shown_fields = (f"{name}={getattr(self, name)!r}" for name in (*PLAIN_FIELDS, *terms))
        return f"Option({', '.join(shown_fields)})"

    @property
    def sign(self) -> float:
        """The payoff's slope in the money."""
        return 1.0 if self.kind == "call" else -1.0

    @property
    def plain(self) -> bool:
        """Whether no cash dividend, exercise date, barrier or curve bears on the price."""
        if self.lower_barrier or self.upper_barrier or self.vol_curve or self.rate_curve:
            return False
        if self.cash_dividends:
            last = self.years * (1 + SAME_TIME)
            if any(amount and time <= last for time, amount in self.cash_dividends):
                return False
        return self.style != "bermudan"


def as_stock(option: Option) -> Option:
    """The plain option on a stock that is worth the same: a future's yield is the rate."""
    if option.underlying == "stock":
        return option
    return replace(option, underlying="stock", dividend=option.rate)


def plain_fields(option: Option) -> dict[str, Any]:
    """A plain option as sweeps store it and send it to their workers."""
    return {name: getattr(option, name) for name in PLAIN_FIELDS}


def checked_number(name: str, given: Any) -> float:
    """`given` as a float that the field `name` can hold."""
    value = given if type(given) is float else _as_float(name, given)
    if not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value}")
    if value < 0 and name not in _SIGNED:
        raise InputError(f"{name} must be zero or more, not {value:g}")
    if abs(value) > _LARGEST_MAGNITUDE:
        raise InputError(f"{name} must be at most {_LARGEST_MAGNITUDE:g} in size, not {value:g}")
    if name in _PRICES and 0 < value < 1 / _LARGEST_MAGNITUDE:
        raise InputError(f"{name} must be 0 or at least {1 / _LARGEST_MAGNITUDE:g}, not {value:g}")
    return value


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


def is_ordinary(rows: Any) -> Any:
    """Which rows of a table are surely valid plain options, with nothing for `likely_slip`."""
    ordinary = (rows["vol"] >= 0) & (rows["vol"] <= 5) & ~(rows["future"] & (rows["dividend"] != 0))
    ordinary &= (abs(rows["rate"]) < 1) & (abs(rows["dividend"]) < 1)
    ordinary &= (rows["years"] >= 0) & (rows["years"] <= _LARGEST_GROWTH)
    for name in ("spot", "strike"):
        ordinary &= (rows[name] >= 1 / _LARGEST_MAGNITUDE) & (rows[name] <= _LARGEST_MAGNITUDE)
    return ordinary


def likely_slip(option: Option) -> str | None:
    """A warning if a number is so large that it was probably meant as a percentage, or as days."""
    usual = option.vol <= 5 and abs(option.rate) < 1 and abs(option.dividend) < 1
    if usual and not (option.vol_curve or option.rate_curve or option.cash_dividends):
        return None
    vols = [("vol", option.vol), *(("vol_curve's", vol) for _, vol in option.vol_curve)]
    rates = [("rate", option.rate), ("dividend", option.dividend)]
    rates += [("rate_curve's", rate) for _, rate in option.rate_curve]
    slips = [each for each in vols if each[1] > 5] + [each for each in rates if abs(each[1]) >= 1]
    if not slips:
        return _likely_days(option)
    name, value = slips[0]
    return (
        f"{name} {value:g} is taken as {value * 100:g}% a year; "
        f"if {value:g}% is meant, give {value / 100:g}"
    )


def _likely_days(option: Option) -> str | None:
    for name in _PAIRS:
        first = next((time for time, _ in getattr(option, name) if time), 0.0)
        if first.is_integer() and first >= option.years + _UNLIKELY_YEARS:
            return (
                f"the time {first:g} in {name} is taken as years, long after expiry; "
                f"if days are meant, give {first / DAYS_PER_YEAR:.6g}, or type {first:g}d"
            )
    return None


def _check_growth(name: str, value: float, years: float) -> None:
    if abs(value) * years > _LARGEST_GROWTH:
        raise InputError(
            f"{name} × years must lie within ±{_LARGEST_GROWTH:g}; "
            f"give {name} as a fraction (0.05 for 5%) and the life in years"
        )


def _checked_terms(option: Option) -> dict[str, Any]:
    """Each of `CONTRACT_FIELDS`, as the option keeps it."""
    terms: dict[str, Any] = {name: _pairs(name, getattr(option, name)) for name in _PAIRS}
    dates = {time for pairs in terms.values() for time, _ in pairs}
    for name in ("exercise_times", "barrier_times"):
        terms[name] = _times(name, getattr(option, name), option.years)
        dates.update(terms[name])
    if len(dates) > MAX_DATES:
        raise InputError(f"an option takes at most {MAX_DATES:,} dates in all, not {len(dates):,}")
    for _, rate in terms["rate_curve"]:
        _check_growth("a rate in rate_curve", rate, option.years)

    if option.style != "bermudan":
        if terms["exercise_times"]:
            raise InputError(f"exercise_times need the bermudan style, not {option.style}")
        terms["exercise_times"] = None
    elif option.exercise_times is None:
        raise InputError("the bermudan style needs exercise_times: when it may be exercised")

    lower, upper = (_barrier(name, getattr(option, name)) for name in _PRICES[2:])
    if lower and upper and lower >= upper:
        raise InputError(f"lower_barrier ({lower:g}) must be below upper_barrier ({upper:g})")
    terms.update(lower_barrier=lower, upper_barrier=upper)
    terms["rebate"] = checked_number("rebate", option.rebate)
    for name in ("rebate", "barrier_times"):
        if terms[name] and not (lower or upper):
            raise InputError(f"{name} has no effect without a lower_barrier or an upper_barrier")
    return terms


def _barrier(name: str, given: Any) -> float | None:
    level = None if given is None else checked_number(name, given)
    if level == 0:
        raise InputError(f"{name} must be above 0; leave it out if there is none")
    return level


def _entries(name: str, given: Any, form: str) -> list[Any]:
    try:
        if isinstance(given, (str, bytes)):
            raise TypeError
        listed = given.items() if isinstance(given, Mapping) else () if given is None else given
        entries = list(islice(listed, MAX_DATES + 1))
    except TypeError:
        raise InputError(f"{name} must be a list of {form}, not {shown(given)}") from None
    if len(entries) > MAX_DATES:
        raise InputError(f"{name} has over {MAX_DATES:,} dates, the most that an option takes")
    return entries


def _time(name: str, given: Any) -> float:
    if type(given) is float and 0 <= given <= _LARGEST_MAGNITUDE:
        return given
    try:
        return checked_number(name, given)
    except InputError:
        raise InputError(
            f"a time in {name} must be a number of years from today, and not in the past, "
            f"not {shown(given)}"
        ) from None


def _times(name: str, given: Any, years: float) -> tuple[float, ...]:
    times = sorted({_time(name, time) for time in _entries(name, given, "times in years")})
    if times and times[-1] > years * (1 + SAME_TIME):
        raise InputError(
            f"{name} has {times[-1]:g}, which is after expiry at {years:g}; "
            "give times in years from today, up to expiry"
        )
    return tuple(times)


def _pairs(name: str, given: Any) -> tuple[tuple[float, float], ...]:
    form, second = _PAIRS[name]
    pairs = []
    for entry in _entries(name, given, form):
        try:
            time, value = entry
        except (TypeError, ValueError):
            raise InputError(f"each entry of {name} must be {form}, not {shown(entry)}") from None
        pairs.append((_time(name, time), checked_number(f"{second} in {name}", value)))
    if name != "cash_dividends" and len(dict(pairs)) < len(pairs):
        raise InputError(f"{name} has two values until the same time; give each time once")
    return tuple(sorted(pairs))
