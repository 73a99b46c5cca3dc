"""Options with nothing left to chance: no volatility, no time, no spot or no strike."""

import math

from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.result import Valuation

_NEGLIGIBLE_DEVIATION = 1e-12  # of the log price at expiry; worth less than the tolerance


def is_certain(option: Option) -> bool:
    deviation = option.vol * math.sqrt(option.years)
    return deviation < _NEGLIGIBLE_DEVIATION or option.spot == 0 or option.strike == 0


def certain_valuation(option: Option) -> Valuation:
    """The discounted payoff at the best moment, which may lie inside the life."""
    spot, strike, rate, dividend = option.spot, option.strike, option.rate, option.dividend
    american, sign = option.style == "american", option.sign

    def payoff(time: float) -> float:
        return sign * (spot * math.exp(-dividend * time) - strike * math.exp(-rate * time))

    moments = [0.0, option.years] if american else [option.years]
    if american and rate != dividend and rate * dividend > 0 and spot > 0 and strike > 0:
        log_ratio = math.log(abs(rate)) - math.log(abs(dividend)) + math.log(strike / spot)
        moments.append(min(max(log_ratio / (rate - dividend), 0.0), option.years))
    best = max(moments, key=payoff)
    if payoff(best) <= 0:
        return Valuation(0.0, 0.0, 0.0, 0.0)

    delta = sign * math.exp(-dividend * best)
    inside = 0 < best < option.years
    gamma = delta * dividend / (spot * (rate - dividend)) if inside else 0.0
    theta = 0.0
    if best == option.years:
        theta = dividend * spot * delta - sign * rate * strike * math.exp(-rate * best)
    return Valuation(payoff(best), delta, gamma, min(theta, 0.0) if american else theta)
