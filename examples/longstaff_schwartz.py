"""Longstaff and Schwartz's least-squares Monte Carlo (2001): a method with a standard error.

fastopt accuracy --plugin examples/longstaff_schwartz.py --method lsm,vanilla
"""

import math

import numpy as np

from fastopt_bench import Option, register_method

DATES = 50
BASIS_SIZE = 4  # the coefficients of a cubic


@register_method("lsm", settings=[500, 2_000, 8_000, 32_000])
def solve(option: Option, paths: int) -> tuple[float, float]:
    """Least-squares Monte Carlo with 50 exercise dates and a cubic regression."""
    if not option.plain or option.style != "american" or option.underlying != "stock":
        raise NotImplementedError("it is for plain American options on a stock")
    dt = option.years / DATES
    draws = np.random.default_rng().standard_normal((DATES, paths))  # fastopt seeds this
    drift = (option.rate - option.dividend - option.vol**2 / 2) * dt
    spots = option.spot * np.exp(np.cumsum(drift + option.vol * math.sqrt(dt) * draws, axis=0))
    payoffs = np.maximum(option.sign * (spots - option.strike), 0)

    cash, discount = payoffs[-1], math.exp(-option.rate * dt)
    for spot, payoff in zip(spots[-2::-1], payoffs[-2::-1], strict=True):
        cash = discount * cash
        in_the_money = np.flatnonzero(payoff)
        if len(in_the_money) > BASIS_SIZE:
            basis = np.vander(spot[in_the_money] / option.strike, BASIS_SIZE)
            continuation = basis @ np.linalg.lstsq(basis, cash[in_the_money], rcond=None)[0]
            exercised = in_the_money[payoff[in_the_money] > continuation]
            cash[exercised] = payoff[exercised]
    cash = discount * cash
    intrinsic = option.sign * (option.spot - option.strike)
    if intrinsic > cash.mean():
        return intrinsic, 0.0
    return cash.mean(), cash.std() / math.sqrt(paths)
