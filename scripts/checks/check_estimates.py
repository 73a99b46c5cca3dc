"""Check the error factors in `pricing/integral/estimates.py` on random options.

    python scripts/checks/check_estimates.py [--count N] [--seed N]

Each option is solved at every order, and the highest order is the reference for the others. So this
checks the estimates of the discretisation error; the tests compare the method itself with QuantLib.
For each factor it prints how often the estimate was too small, and the largest true error ÷ the
estimate. The exit status is 1 if the estimates fail more often than the limits below allow.
"""

import argparse
import math
import sys

import numba
import numpy as np
import pandas as pd

from fastopt_bench.common.compiled.jit import Floats, any_int
from fastopt_bench.pricing.integral import estimates
from fastopt_bench.pricing.integral.collocation import WORK, V, solve, start
from fastopt_bench.pricing.integral.orders import ORDERS, SIZES, TABLES, find_bend, find_order
from fastopt_bench.pricing.integral.premium import add_premium
from fastopt_bench.pricing.integral.put import (
    Put,
    Value,
    boundary_at_expiry,
    european,
    over_horizon,
)

# The factors aim at one failure in a thousand, and the manual promises at most one in a hundred.
MOST_FAILURES_IN_ALL, MOST_FAILURES_OF_A_FACTOR = 0.002, 0.01
FEWEST_CASES = 1000  # for a factor to be judged by itself
# In strikes. Smaller errors are rounding, and nobody asks for a larger one.
LEAST_ERROR, LARGEST_ESTIMATE = 1e-11, 1e-3
RESOLVED = 0.2  # the two highest orders must agree within this fraction of an estimate
CLASSES = ("smooth", "bent", "large", "steep")


def random_puts(count: int, seed: int) -> list[tuple[Put, float]]:
    """Puts with their times to expiry. Every fourth has an extreme rate, volatility or expiry."""
    draw, puts = np.random.default_rng(seed), []

    def log_uniform(low: float, high: float) -> float:
        return math.exp(draw.uniform(math.log(low), math.log(high)))

    for index in range(count):
        if index % 4:
            years, vol = log_uniform(1 / 52, 5), draw.uniform(0.05, 1)
            rate, dividend = draw.uniform(0, 0.1), draw.choice([0, draw.uniform(0, 0.1)])
        else:
            years, vol = log_uniform(1e-4, 30), log_uniform(0.01, 4)
            rate, dividend = log_uniform(1e-3, 0.5), draw.uniform(-0.05, 0.5)
        deviation = vol * math.sqrt(years)
        log_moneyness = draw.normal(0, min(deviation, 1.0))
        puts.append((Put(log_moneyness, rate * years, dividend * years, deviation), years))
    return puts


@numba.njit
def at_every_order(tables: Floats, put: Put, x0: float) -> list[tuple[Value, float]]:
    """The value, and the distance from the boundary. That is NaN where no premium was found."""
    found, work, held = [], np.zeros(WORK), european(put)
    (short, root_horizon), lower_times = over_horizon(put, x0), any_int(0)
    for index in range(ORDERS):
        order = find_order(tables, find_bend(short, x0), index)
        start(tables, order, short, x0, lower_times, work)
        lower_times = order.times if solve(tables, order, short, x0, work) else 0
        distance = put.x - x0 + work[V + order.times - 1]
        if lower_times and distance > 0:
            value = add_premium(tables, order, put, x0, root_horizon, distance, held, work)
            found.append((value, distance))
        else:
            found.append((held, math.nan))
    return found


@numba.njit
def greeks_change(value: Value, other: Value, years: float) -> float:
    """The distance between two orders' vegas or rhos ÷ the error allowed."""
    root_years = math.sqrt(years)
    return max(
        estimates.greek_change(root_years * value.by_s, root_years * other.by_s, 1.0),
        estimates.greek_change(years * value.by_r, years * other.by_r, 1.0),
    )


@numba.njit
def cases(tables: Floats, put: Put, years: float) -> list[tuple[str, str, int, float]]:
    """The quantity, class, order, and true error ÷ estimate, wherever the engine could accept."""
    x0 = boundary_at_expiry(put.r, put.q)
    found, line = at_every_order(tables, put, x0), estimates.convergence_class(put, x0)
    (second_best, second_distance), (best, best_distance) = found[-2], found[-1]
    short, rows = over_horizon(put, x0)[0], []
    for index in range(1, ORDERS - 1):
        (value, distance), (lower, lower_distance) = found[index], found[index - 1]
        times = SIZES[index][0]
        if math.isnan(distance + lower_distance + second_distance + best_distance):
            continue
        if estimates.side_unknown(distance, lower_distance, short.s, times):
            continue
        change = estimates.price_change(value, lower, put.s, True)
        estimate = estimates.PRICE_FACTORS[line, index] * change
        doubt = abs(second_best.price - best.price) / RESOLVED
        if max(doubt, LEAST_ERROR) < estimate < LARGEST_ESTIMATE:
            rows.append(("price", CLASSES[line], times, abs(value.price - best.price) / estimate))
        # Vega and rho have one tolerance, so an accepted order stands for an estimate of 1.
        accepted = estimates.GREEKS_FACTORS[line, index] * greeks_change(value, lower, years) <= 1
        if accepted and greeks_change(second_best, best, years) < RESOLVED:
            rows.append(("vega and rho", CLASSES[line], times, greeks_change(value, best, years)))
    return rows


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()

    puts = random_puts(arguments.count, arguments.seed)
    rows = [row for put, years in puts for row in cases(TABLES, put, years)]
    table = pd.DataFrame(rows, columns=["quantity", "class", "times", "ratio"])
    table["failed"] = table.ratio > 1
    summary = {
        "cases": ("ratio", "size"),
        "failures": ("failed", "sum"),
        "rate": ("failed", "mean"),
        "worst": ("ratio", "max"),
    }
    by_factor = table.groupby(["quantity", "class", "times"]).agg(**summary)
    in_all = table.groupby("quantity").agg(**summary)
    for part in (by_factor, in_all):
        print(part.to_string(formatters={"rate": "{:.2%}".format, "worst": "{:.2f}".format}), "\n")

    judged = by_factor[by_factor.cases >= FEWEST_CASES]
    too_small = list(judged.index[judged.rate > MOST_FAILURES_OF_A_FACTOR])
    too_small += list(in_all.index[in_all.rate > MOST_FAILURES_IN_ALL])
    print(f"Too small too often: {too_small}" if too_small else "The factors hold.")
    return 1 if too_small else 0


if __name__ == "__main__":
    sys.exit(main())
