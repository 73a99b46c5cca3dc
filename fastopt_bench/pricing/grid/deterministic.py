"""Options with nothing left to chance: the stock has one path, and the holder takes its best."""

import math
from collections.abc import Iterator

from fastopt_bench.pricing.schedule import Schedule, Terms

_Outcome = tuple[float, float, float, float]  # the price, delta, gamma and rho


def best_outcome(schedule: Schedule, terms: Terms) -> _Outcome:
    """The most that the holder can get, with its exact derivatives. Of equals, the earliest."""
    return max([(0.0, 0.0, 0.0, 0.0), *_outcomes(schedule, terms)], key=lambda each: each[0])


def _outcomes(schedule: Schedule, terms: Terms) -> Iterator[_Outcome]:
    """Every way to end the option that can be the best."""
    # At the start of each interval; by_spot and by_rate are the stock's derivatives.
    stock, by_spot, by_rate, start, discount = terms.spot, 1.0, 0.0, 0.0, 1.0
    rate = carry = 0.0
    carried = 0.0 if terms.future else 1.0  # the carry's derivative in the rate

    def exercised(after: float = 0.0) -> _Outcome:
        growth, worth = math.exp(carry * after), terms.sign * discount * math.exp(-rate * after)
        price = worth * (stock * growth - terms.strike)
        rho = worth * growth * (by_rate + carried * stock * after) - (start + after) * price
        return price, worth * growth * by_spot, 0.0, rho

    for end, years, _, rate, dividend, _, cash, _, exercise, check in schedule.tolist():
        carry = rate - dividend
        growth = math.exp(carry * years)
        hit = terms.continuous and not terms.lower < stock * growth < terms.upper
        if hit:
            barrier = terms.lower if carry < 0 else terms.upper
            years = math.log(barrier / stock) / carry
        if terms.american:
            yield exercised()
            if carry and rate * dividend > 0 and stock and terms.strike:
                logs = math.log(abs(rate)) - math.log(abs(dividend)), math.log(terms.strike / stock)
                if 0 < (turning := sum(logs) / carry) < years:
                    price, delta, _, rho = exercised(turning)
                    yield price, delta, delta * by_spot * dividend / (stock * carry), rho
        if hit:  # the discount to then is a power of the stock
            paid = max(terms.rebate, terms.american * terms.sign * (barrier - terms.strike))
            price, power = paid * discount * math.exp(-rate * years), rate / carry
            delta = price * power * by_spot / stock
            rho = price * (power * (by_rate / stock + years) - start - years)
            yield price, delta, delta * (power - 1) * by_spot / stock, rho
            return

        by_spot, by_rate = by_spot * growth, (by_rate + carried * stock * years) * growth
        stock, start, discount = stock * growth, end, discount * math.exp(-rate * years)
        knocked = check and not terms.lower < stock < terms.upper
        if exercise and (terms.american or not knocked):
            yield exercised()
        stock -= cash
        if stock < 0:
            stock = by_spot = by_rate = 0.0
        if knocked or (terms.continuous and stock <= terms.lower):
            yield discount * terms.rebate, 0.0, 0.0, -start * discount * terms.rebate
            return
    yield exercised()
