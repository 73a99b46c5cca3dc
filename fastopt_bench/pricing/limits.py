"""Options with nothing left to chance: no volatility, no time, no spot or no strike."""

import math

from fastopt_bench.lattice.solvers import DEFAULT_SOLVER
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Result, Valuation

NEGLIGIBLE_DEVIATION = 1e-12  # of the log price at expiry; worth less than the tolerance
_NOTE = "no lattice was needed: this is the limit in which nothing is left to chance"


def is_certain(option: Option) -> bool:
    deviation = option.vol * math.sqrt(option.years)
    return deviation < NEGLIGIBLE_DEVIATION or option.spot == 0 or option.strike == 0


def certain_result(option: Option, request: Request) -> Result:
    found, vega, rho = certain_valuation(option), None, None
    if request.all_greeks:
        best = _best_moment(option)
        on_strike = option.sign * option.strike * best * math.exp(-option.rate * best)
        vega, rho = 0.0, on_strike + 0.0 if found.price else 0.0
    at_stake = min(option.spot, option.strike) * option.vol * math.sqrt(option.years)
    return Result(
        **found._replace(note=_NOTE)._asdict(),
        steps=0,
        method="deterministic",
        solver=request.solver.name if request.solver else DEFAULT_SOLVER,
        approximate=bool(request.solver and request.solver.algorithm.approximate),
        price_error=None if request.solver else at_stake,
        vega=vega,
        rho=rho,
    )


def _discounted_payoff(option: Option, time: float) -> float:
    stock = option.spot * math.exp(-option.dividend * time)
    return option.sign * (stock - option.strike * math.exp(-option.rate * time))


def _best_moment(option: Option) -> float:
    spot, strike, rate, dividend = option.spot, option.strike, option.rate, option.dividend
    if option.style != "american":
        return option.years
    moments = [0.0, option.years]
    if rate != dividend and rate * dividend > 0 and spot > 0 and strike > 0:
        log_ratio = math.log(abs(rate)) - math.log(abs(dividend)) + math.log(strike / spot)
        if 0 < (turning := log_ratio / (rate - dividend)) < option.years:
            moments.append(turning)
    payoffs = [_discounted_payoff(option, time) for time in moments]
    return moments[payoffs.index(max(payoffs))]


def certain_valuation(option: Option) -> Valuation:
    """The discounted payoff at the best moment, which may lie inside the life."""
    spot, strike, rate, dividend = option.spot, option.strike, option.rate, option.dividend
    american, sign, best = option.style == "american", option.sign, _best_moment(option)
    if (payoff := _discounted_payoff(option, best)) <= 0:
        return Valuation(0.0, 0.0, 0.0, 0.0)

    delta = sign * math.exp(-dividend * best)
    inside = 0 < best < option.years
    gamma = delta * dividend / (spot * (rate - dividend)) if inside else 0.0
    theta = 0.0
    if best == option.years:
        theta = dividend * spot * delta - sign * rate * strike * math.exp(-rate * best)
    return Valuation(payoff, delta, gamma, min(theta, 0.0) if american else theta)
