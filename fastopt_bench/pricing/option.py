"""`Option`: the definition of each field, and its validation."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter, is_
from typing import Any

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.fields import (
    DAYS_PER_YEAR,
    LARGEST,
    MAX_DATES,
    PRICE,
    RATE,
    VOL,
    Field,
    Model,
    Number,
    Pairs,
    Parameters,
    Times,
    Word,
    described,
    fields_of,
    model_name,
)
from fastopt_bench.pricing.models import Heston, Kou, Merton
from fastopt_bench.pricing.records import NEGLIGIBLE_DEVIATION, SAME_TIME

KINDS = ("call", "put")
PLAIN_STYLES = ("american", "european")
STYLES = (*PLAIN_STYLES, "bermudan")

_LARGEST_GROWTH = 200.0  # of rate × years, so that a discount factor stays within double precision
# Beyond these, a percentage is more likely meant. A yield also stands for the cost of borrowing.
_USUAL = {"vol": (0.0, 5.0), "rate": (-0.1, 0.5), "dividend": (-0.5, math.nextafter(1.0, 0.0))}
_UNLIKELY_YEARS = 10  # after expiry


@dataclass(frozen=True, kw_only=True, slots=True)
class Option:
    """A call or a put, with its market. It is validated on construction, and is immutable.

    All arguments are keywords. Times are in years from today. Rates and volatilities are annual
    fractions, so 0.2 is 20%, and rates compound continuously. Lists are stored as sorted tuples.

    Parameters
    ----------
    kind : {"call", "put"}
        The type of the option.
    spot, strike : float
        The underlying's price today, and the exercise price.
    years : float
        The time to expiry.
    rate, vol : float
        The risk-free rate and the volatility.
    dividend : float, default 0
        The continuous dividend yield.
    style : {"american", "european", "bermudan"}, default "american"
        The exercise style.
    cash_dividends : sequence of (float, float), optional
        Pairs of (time, amount). The stock drops by the amount, but not below 0.
    exercise_times : sequence of float, optional
        When a Bermudan option may be exercised, besides at expiry.
    lower_barrier, upper_barrier : float, optional
        The option is knocked out when the spot reaches either.
    rebate : float, default 0
        The amount paid at the knock-out.
    barrier_times : sequence of float, optional
        When the barriers are monitored. By default they are monitored continuously.
    vol_curve, rate_curve : sequence of (float, float), optional
        Piecewise constant curves, as pairs of (until, value). `vol` and `rate` apply after the last
        time.
    underlying : {"stock", "future"}, default "stock"
        A future has no cost of carry, and rho holds its price fixed.
    heston : Heston, optional
        Stochastic variance, which starts at `vol`².
    jumps : Merton or Kou, optional
        Jumps in the spot. Merton's jumps together with `heston` are Bates's model.

    Raises
    ------
    InputError
        If a field is invalid. The message names it.

    See Also
    --------
    price : Price an option.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from fastopt_bench import Option
    >>> put = Option(kind="put", spot=100, strike=95, years=0.5, rate=0.04, vol=0.25)
    >>> put.style
    'american'

    `dataclasses.replace` makes a changed copy, which is validated again:

    >>> replace(put, cash_dividends=[(0.4, 0.6), (0.15, 0.5)]).cash_dividends
    ((0.15, 0.5), (0.4, 0.6))
    >>> replace(put, vol=-0.25)
    Traceback (most recent call last):
        ...
    fastopt_bench.common.errors.InputError: vol must be zero or more, not -0.25
    """

    kind: str = described(Word(KINDS), "call or put.", plain=True)
    spot: float = described(PRICE, "The underlying's price.", plain=True)
    strike: float = described(PRICE, "The exercise price.", plain=True)
    years: float = described(Number(), "Time to expiry in years, such as 0.5 or 5/12.", plain=True)
    rate: float = described(RATE, "Interest rate, continuously compounded: 0.05 or 5%.", plain=True)
    vol: float = described(VOL, "Annual volatility: 0.2 or 20%.", plain=True)
    dividend: float = described(
        RATE, "Continuous dividend yield. For a chain, `implied` infers it.", 0.0, plain=True
    )
    style: str = described(Word(STYLES), "american, european or bermudan.", "american", plain=True)
    cash_dividends: Sequence[tuple[float, float]] = described(
        Pairs("amount", Number(), "2027-02-10:0.26"),
        "A cash dividend, such as 2027-02-10:0.26, 91d:0.26 or 0.25:0.26.",
        (),
        flag="cash-dividend",
    )
    exercise_times: Sequence[float] | None = described(
        Times(), "Bermudan exercise: N equal periods, or times.", None, flag="exercise"
    )
    lower_barrier: float | None = described(PRICE, "Knock out at or below this spot.", None)
    upper_barrier: float | None = described(PRICE, "Knock out at or above this spot.", None)
    rebate: float = described(Number(), "Amount paid at the knock-out.", 0.0)
    barrier_times: Sequence[float] = described(
        Times(), "Monitor the barriers only at these times, as for --exercise.", ()
    )
    vol_curve: Sequence[tuple[float, float]] = described(
        Pairs("vol", VOL, "91d:25%", curve=True),
        "The volatility up to a time, such as 91d:25%.",
        (),
    )
    rate_curve: Sequence[tuple[float, float]] = described(
        Pairs("rate", RATE, "0.5:4%", curve=True), "The rate up to a time, such as 0.5:4%.", ()
    )
    underlying: str = described(
        Word(("stock", "future")),
        "stock, or future if the spot is a future's price.",
        "stock",
        plain=True,
    )
    heston: Heston | None = described(Model((Heston,)), default=None)
    jumps: Merton | Kou | None = described(Model((Merton, Kou)), default=None)

    def __post_init__(self) -> None:
        # By identity, since an array has no truth value.
        no_features = all(map(is_, _feature_values(self), _FEATURE_DEFAULTS))
        for name, check, default in _PLAIN_CHECKS if no_features else _ALL_CHECKS:
            given = getattr(self, name)
            if given is not default and (value := check(name, given)) is not given:
                object.__setattr__(self, name, value)
        if (abs(self.rate) + abs(self.dividend)) * self.years > _LARGEST_GROWTH:
            _check_growth("rate", self.rate, self.years)
            _check_growth("dividend", self.dividend, self.years)
        if not no_features or self.style == "bermudan":
            _check_dates(self)
            _check_barriers(self)
        if self.underlying == "future" and (self.dividend or self.cash_dividends):
            name = "dividend" if self.dividend else "cash_dividends"
            raise InputError(
                f"a future pays no dividends, and its price already allows for the stock's; "
                f"leave out {name}"
            )

    def __repr__(self) -> str:
        names = (n for n in FIELDS if n in PLAIN_FIELDS or getattr(self, n) != FIELDS[n].default)
        return f"Option({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    @property
    def sign(self) -> float:
        """The payoff's slope in the money."""
        return 1.0 if self.kind == "call" else -1.0

    @property
    def plain(self) -> bool:
        """Whether only the Black-Scholes inputs bear on the price."""
        return not features_of(self)


FIELDS = fields_of(Option)
FEATURES = tuple(name for name, field in FIELDS.items() if not field.plain)
# As sweeps store an option, and send it to their workers.
PLAIN_FIELDS = ("kind", "spot", "strike", "years", "rate", "vol", "dividend", "style")
# For each model's name, the field of `Option` that holds its parameters, and their class.
MODELS: dict[str, tuple[str, type[Parameters]]] = {
    model_name(model): (name, model)
    for name, field in FIELDS.items()
    if isinstance(field.form, Model)
    for model in field.form.choices
}
# The fields as a table has them, with a column such as `heston_kappa` for each model's parameter.
COLUMNS: dict[str, Field] = {
    **{name: field for name, field in FIELDS.items() if not isinstance(field.form, Model)},
    **{
        f"{prefix}_{name}": field._replace(default=None, flag=prefix)
        for prefix, (_, model) in MODELS.items()
        for name, field in fields_of(model).items()
    },
}

_feature_values = attrgetter(*FEATURES)
_FEATURE_DEFAULTS = tuple(FIELDS[name].default for name in FEATURES)
_ALL_CHECKS = [(name, field.form.check, field.default) for name, field in FIELDS.items()]
_PLAIN_CHECKS = [each for each in _ALL_CHECKS if each[0] not in FEATURES]


def features_of(option: Option) -> dict[str, Any]:
    """The features that bear on the price. An engine must support them all."""
    if (values := _feature_values(option)) == _FEATURE_DEFAULTS:
        return {}
    given = zip(FEATURES, values, _FEATURE_DEFAULTS, strict=True)
    features = {name: value for name, value, default in given if value != default}
    last = option.years * (1 + SAME_TIME)
    if not any(amount and time <= last for time, amount in option.cash_dividends):
        features.pop("cash_dividends", None)
    return features


def with_models(columns: Mapping[str, Any]) -> dict[str, Any]:
    """`Option`'s arguments from a row of `COLUMNS`: each model's parameters become one object."""
    fields = dict(columns)
    for prefix, (owner, model) in MODELS.items():
        given = {name: fields.pop(f"{prefix}_{name}", None) for name in fields_of(model)}
        given = {name: value for name, value in given.items() if value is not None}
        if not given:
            continue
        for name, field in fields_of(model).items():
            if name not in given and field.required:
                needed = ", ".join(fields_of(model))
                raise InputError(f"{prefix}_{name} is missing; {prefix} takes {needed}")
        if other := fields.get(owner):
            raise InputError(f"give {model_name(type(other))} or {prefix}, not both")
        fields[owner] = model(**given)
    return fields


def is_deterministic(option: Option) -> bool:
    """Whether a plain option has no volatility, no time, no spot or no strike."""
    deviation = option.vol * math.sqrt(option.years)
    return deviation < NEGLIGIBLE_DEVIATION or option.spot == 0 or option.strike == 0


def as_stock(option: Option) -> Option:
    """The plain option on a stock that is worth the same: a future's yield is the rate."""
    if option.underlying == "stock":
        return option
    return replace(option, underlying="stock", dividend=option.rate)


def plain_fields(option: Option) -> dict[str, Any]:
    return {name: getattr(option, name) for name in PLAIN_FIELDS}


def is_ordinary(rows: Any) -> Any:
    """Which rows of a table have numbers that are surely valid, and need no `input_warning`."""
    ordinary = (rows["years"] >= 0) & (rows["years"] <= _LARGEST_GROWTH)
    for name, (least, most) in _USUAL.items():
        ordinary &= (rows[name] >= least) & (rows[name] <= most)
    for name in ("spot", "strike"):
        ordinary &= (rows[name] >= 1 / LARGEST) & (rows[name] <= LARGEST)
    return ordinary & ~(rows["future"] & (rows["dividend"] != 0))


def input_warning(option: Option) -> Diagnostic | None:
    """What to say if a value was probably meant otherwise, such as in percent or in days."""
    for name, (least, most) in _USUAL.items():
        value = getattr(option, name)
        if not least <= value <= most:
            return _percent_meant(name, name, value)
    if _feature_values(option) == _FEATURE_DEFAULTS:
        return None
    for name in FEATURES:
        form, value = FIELDS[name].form, getattr(option, name)
        if isinstance(form, Pairs):
            least, most = _USUAL.get(form.value_name, (0.0, math.inf))
            if unusual := [each for _, each in value if not least <= each <= most]:
                return _percent_meant(name, f"{name}'s", unusual[0])
            first = next((time for time, _ in value if time), 0.0)
            if first.is_integer() and first >= option.years + _UNLIKELY_YEARS:
                return message(
                    "the time {time:g} in {field} is taken as years, long after expiry; "
                    "if days are meant, give {meant:.6g}, or type {time:g}d",
                    field=name,
                    time=first,
                    meant=first / DAYS_PER_YEAR,
                )
        elif isinstance(value, Parameters) and (warning := value._warning(option)):
            return warning
    return None


def _percent_meant(field: str, what: str, value: float) -> Diagnostic:
    return message(
        "{what} {value:g} is taken as {percent:g}% a year; if {value:g}% is meant, give {meant:g}",
        field=field,
        what=what,
        value=value,
        percent=100 * value,
        meant=value / 100,
    )


def _check_growth(name: str, value: float, years: float) -> None:
    if abs(value) * years > _LARGEST_GROWTH:
        raise InputError(
            f"{name} × years must lie within ±{_LARGEST_GROWTH:g}; "
            f"give {name} as a fraction (0.05 for 5%) and the time to expiry in years"
        )


def _check_dates(option: Option) -> None:
    dates: set[float] = set()
    for name in FEATURES:
        form, value = FIELDS[name].form, getattr(option, name)
        if isinstance(form, Pairs):
            dates.update(time for time, _ in value)
        elif isinstance(form, Times) and value:
            dates.update(value)
            if value[-1] > option.years * (1 + SAME_TIME):
                raise InputError(
                    f"{name} has {value[-1]:g}, which is after expiry at {option.years:g}; "
                    "give times in years from today, up to expiry"
                )
    if len(dates) > MAX_DATES:
        raise InputError(f"an option takes at most {MAX_DATES:,} dates in all, not {len(dates):,}")
    for _, rate in option.rate_curve:
        _check_growth("a rate in rate_curve", rate, option.years)
    if option.style != "bermudan":
        if option.exercise_times:
            raise InputError(f"exercise_times need the bermudan style, not {option.style}")
        object.__setattr__(option, "exercise_times", None)
    elif option.exercise_times is None:
        raise InputError("the bermudan style needs exercise_times: when it may be exercised")


def _check_barriers(option: Option) -> None:
    lower, upper = option.lower_barrier, option.upper_barrier
    if 0 in (lower, upper):
        name = "lower_barrier" if lower == 0 else "upper_barrier"
        raise InputError(f"{name} must be above 0; leave it out if there is none")
    if lower and upper and lower >= upper:
        raise InputError(f"lower_barrier ({lower:g}) must be below upper_barrier ({upper:g})")
    for name in ("rebate", "barrier_times"):
        if getattr(option, name) and not (lower or upper):
            raise InputError(f"{name} has no effect without a lower_barrier or an upper_barrier")
