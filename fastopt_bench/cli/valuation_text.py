"""The Greeks as text for the terminal, with their units and only their significant digits."""

import math

from fastopt_bench.common.text.display import shown_digits
from fastopt_bench.pricing.fields import DAYS_PER_YEAR
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.records import ABSOLUTE_ERROR, RELATIVE_ERROR
from fastopt_bench.pricing.result import SECOND_GREEKS, Result

_UNITS = {
    "delta": ("per 1 of spot", None),
    "gamma": ("change of delta per 1 of spot", None),
    "theta": ("per year", (DAYS_PER_YEAR, "per day")),
    "vega": ("per 1.00 of volatility", (100, "per 1%")),
    "rho": ("per 1.00 of rate", (100, "per 1%")),
    "vanna": ("change of delta per 1.00 of volatility", (100, "per 1%")),
    "volga": ("change of vega per 1.00 of volatility", (100, "per 1%")),
    "charm": ("change of delta per year", (DAYS_PER_YEAR, "per day")),
}
_FINEST = 1e-6  # of a Greek's size; more digits help no reader
_ADI_FACTOR = 100  # that engine's vega and rho are this many times less accurate
_FINEST_SECOND = 1e-3  # of the size of a plain option's vanna, volga and charm
_LEAST_MODEL_VOL = 0.05  # under a model the price is uncertain even at a `vol` of 0


def greek_lines(option: Option, result: Result) -> list[str]:
    lines = []
    for name, error in _errors(option, result).items():
        value, (unit, smaller) = getattr(result, name), _UNITS[name]
        if smaller:
            parts, words = smaller
            unit += f" ({_shown(value / parts, error / parts)} {words})"
        lines.append(f"{name:<6} {_shown(value, error):<14} {unit}")
    return lines


def _shown(value: float, error: float) -> str:
    if value == 0:
        return "0"
    digits = shown_digits(value, error)
    return f"0 ± {error:.1g}" if digits == "0" else digits  # no digit is significant


def _errors(option: Option, result: Result) -> dict[str, float]:
    """Each Greek's error: the price's, over the range in which that input changes the price.

    The margins cover all but about one random option in a hundred, near the exercise boundary.
    """
    errors = {
        name: _FINEST * abs(getattr(result, name))
        for name in _UNITS
        if getattr(result, name) is not None
    }
    for name in errors.keys() & SECOND_GREEKS:
        errors[name] *= (_FINEST_SECOND if option.plain else 10 * _FINEST_SECOND) / _FINEST
    if "volga" in errors and result.method == "adi":
        errors["volga"] *= 3
    if not result.steps and not result.price_error:
        return errors  # an exact limit
    for name in ("vega", "rho"):
        share = RELATIVE_ERROR * abs(getattr(result, name))
        errors[name] = max(share, ABSOLUTE_ERROR * option.strike)
        if result.method == "adi":
            errors[name] *= _ADI_FACTOR
    vol = max([option.vol, *(value for _, value in option.vol_curve)])
    if option.heston or option.jumps:
        vol = max(vol, _LEAST_MODEL_VOL)
    width = option.spot * vol * math.sqrt(option.years)
    if not result.price_error or width < 1e-100:
        return errors
    scales = {"delta": 10 / width, "gamma": 30 / width / width, "theta": 30 / option.years}
    return errors | {
        name: max(errors[name], scale * result.price_error) for name, scale in scales.items()
    }
