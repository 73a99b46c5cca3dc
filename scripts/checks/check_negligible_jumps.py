"""Check the ADI engine's tolerance on American puts with cash dividends.

With negligible jumps the right price is the Black-Scholes grid's, which is a different solver. The
check fails if more than 1 put in 2,000 misses the tolerance with no note, or any by over 2×.
"""

import argparse
import math
import random
import sys
from dataclasses import replace

from fastopt_bench import Merton, Option, price

TOLERANCE = 1e-3  # the default under jumps, for a strike of 100
NEGLIGIBLE_JUMPS = Merton(1e-9, 0, 0.1)
MOST_MISSED, LARGEST_MISS = 1 / 2000, 2.0


def dividend_puts(count: int, seed: int) -> list[Option]:
    """American puts with one to five dividends of up to 6% of the strike.

    In every other one the dividends fall late in the life, and the spot is raised by their sum.
    """
    draw, options = random.Random(seed), []
    for index in range(count):
        late = index % 2 == 1
        years, vol = math.exp(draw.uniform(math.log(0.05), math.log(3))), draw.uniform(0.1, 0.6)
        times = [years * draw.uniform(0.7 if late else 0, 1) for _ in range(draw.randint(1, 5))]
        cash = [(time, draw.uniform(0.2, 6)) for time in times]
        spot = 100 * math.exp(draw.uniform(-1.5, 1.5) * min(vol * math.sqrt(years), 0.4))
        if late:
            spot += sum(amount for _, amount in cash)
        rate, dividend = draw.uniform(0, 0.1), draw.choice([0, draw.uniform(0, 0.05)])
        market = {"spot": spot, "years": years, "rate": rate, "dividend": dividend, "vol": vol}
        options.append(Option(kind="put", strike=100, cash_dividends=cash, **market))
    return options


def unnoted_error(option: Option) -> float | None:
    """The error under negligible jumps, in tolerances. None if a note says that it is too large."""
    found = price(replace(option, jumps=NEGLIGIBLE_JUMPS), tolerance=TOLERANCE)
    if found.price_error > TOLERANCE:
        return None
    error = abs(found.price - price(option, tolerance=TOLERANCE / 10).price)
    if error > TOLERANCE / 2:  # only a possible miss needs the slow, accurate reference
        error = abs(found.price - price(option, tolerance=TOLERANCE / 200).price)
    return error / TOLERANCE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=6000)
    parser.add_argument("--seed", type=int, default=1228)
    arguments = parser.parse_args()

    errors = []
    for option in dividend_puts(arguments.count, arguments.seed):
        error = unnoted_error(option)
        if error is None:
            continue
        errors.append(error)
        if error > 1:
            print(f"{error:.2f} tolerances off: {option}", flush=True)
    missed, worst = sum(error > 1 for error in errors), max(errors)
    print(
        f"Of {arguments.count:,} puts, {arguments.count - len(errors)} have a note and {missed} "
        f"miss the tolerance with none. The worst error is {worst:.2f} tolerances."
    )
    sys.exit(missed > MOST_MISSED * arguments.count or worst > LARGEST_MISS)


if __name__ == "__main__":
    main()
