"""Barone-Adesi and Whaley's quadratic approximation (1987): a method with no setting.

fastopt accuracy --plugin examples/approximation.py --method quadratic,quantlib-baw,continuous
"""

import math
from statistics import NormalDist

from fastopt_bench import Option, register_method

cdf = NormalDist().cdf


def european(option: Option, spot: float) -> tuple[float, float]:
    """The Black-Scholes price and delta at that spot."""
    sign, years, deviation = option.sign, option.years, option.vol * math.sqrt(option.years)
    stock = spot * math.exp(-option.dividend * years)
    cash = option.strike * math.exp(-option.rate * years)
    d1 = math.log(stock / cash) / deviation + deviation / 2
    in_stock = sign * stock * cdf(sign * d1)
    return in_stock - sign * cash * cdf(sign * (d1 - deviation)), in_stock / spot


def declines(option: Option) -> str | None:
    if not option.plain or option.style != "american" or option.underlying != "stock":
        return "it is for plain American options on a stock"
    if option.rate < 0:
        return "it needs a rate of 0 or more"
    return None


@register_method("quadratic", declines=declines)
def solve(option: Option, setting: None) -> float:
    """Barone-Adesi and Whaley's approximation, in plain Python."""
    sign, rate, variance = option.sign, option.rate, option.vol**2
    european_price = european(option, option.spot)[0]
    if (option.dividend if option.kind == "call" else rate) <= 0:
        return european_price  # early exercise never pays
    annuity = -math.expm1(-rate * option.years) / rate if rate else option.years
    drift = 2 * (rate - option.dividend) / variance - 1
    power = (sign * math.sqrt(drift**2 + 8 / (variance * annuity)) - drift) / 2

    # At the critical spot the value meets the payoff, with the same slope. Bisect its logarithm.
    near, far = 0.0, sign * 20.0
    for _ in range(30):
        middle = (near + far) / 2
        critical = option.strike * math.exp(middle)
        value, delta = european(option, critical)
        premium = (sign - delta) * critical / power
        if sign * (critical - option.strike) > value + premium:
            far = middle
        else:
            near = middle
    if sign * (option.spot - critical) >= 0:
        return sign * (option.spot - option.strike)
    return european_price + premium * (option.spot / critical) ** power
