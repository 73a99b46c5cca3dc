"""A contract with nothing left to chance: no volatility, or no spot."""

import math
from collections.abc import Callable

from fastopt_bench.lattice.kernels.jit import Floats
from fastopt_bench.pricing.grid.schedule import END, RATE, Terms, moved

_BUMP = 1e-5
_ROUNDING = 1e-14


def certain_greeks(table: Floats, terms: Terms) -> tuple[float, float, float, float]:
    """The price, delta, gamma and rho."""
    step = _BUMP * (terms.spot or terms.strike or 1.0)
    price = _follow_path(table, terms)

    def at_spot(move: float) -> float:
        return _follow_path(table, terms._replace(spot=terms.spot + move))

    def at_rate(move: float) -> float:
        return _follow_path(moved(table, RATE, move), terms)

    if terms.spot:
        delta, gamma = _derivatives(at_spot, price, step)
    else:
        delta, gamma = (at_spot(step) - price) / step, 0.0
    return price, delta, gamma, _derivatives(at_rate, price, _BUMP / float(table[-1, END]))[0]


def _derivatives(value: Callable[[float], float], here: float, step: float) -> tuple[float, float]:
    """The first two, from the side that bends less: the other may hold a kink or a jump."""
    sides = []
    for move in (step, -step):
        near, far = value(move), value(2 * move)
        bend = far - 2 * near + here
        rounding = abs(bend) < _ROUNDING * (abs(here) + step / _BUMP)
        sides.append((abs(bend), (near - here - bend / 2) / move, 0.0 if rounding else bend))
    _, slope, bend = min(sides)
    return slope, bend / step**2


def _follow_path(table: Floats, terms: Terms) -> float:
    """The most that a holder can get along the stock's one path."""
    spot, discount, best = terms.spot, 1.0, 0.0

    def payoff(spot: float) -> float:
        return terms.sign * (spot - terms.strike)

    for _, years, _, rate, _, cash, exercise, check in table.tolist():
        carry = rate - terms.dividend
        ahead = spot * math.exp(carry * years)
        hit = terms.walled and not terms.lower < ahead < terms.upper
        if hit:
            wall = terms.lower if ahead <= terms.lower else terms.upper
            years = math.log(wall / spot) / carry if terms.lower < spot < terms.upper else 0.0
        if terms.american:
            moments = [0.0, years]
            if carry and rate * terms.dividend > 0 and spot and terms.strike:
                turning = math.log(rate / terms.dividend * terms.strike / spot) / carry
                moments.append(min(max(turning, 0.0), years))
            for time in moments:
                gain = payoff(spot * math.exp(carry * time)) * math.exp(-rate * time)
                best = max(best, discount * gain)
        spot, discount = ahead, discount * math.exp(-rate * years)
        if hit or (check and not terms.lower < spot < terms.upper):
            return max(best, discount * terms.rebate)
        if exercise:
            best = max(best, discount * payoff(spot))
        spot = max(spot - cash, 0.0)
        if terms.walled and spot <= terms.lower:
            return max(best, discount * terms.rebate)
    return max(best, discount * payoff(spot))
