"""Make the sets of `fastopt accuracy`, or those that are named. All six take about half an hour.

Each option is priced by fastopt's continuous price at its finest, which becomes its `reference`,
and by an independent method. The distance between the two, rounded up, becomes its `precision`.
No option is dropped because the two disagree.
"""

import itertools
import math
import random
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import fourier
import pandas as pd

from fastopt_bench import Heston, InputError, InputWarning, Kou, Merton, Option, price
from fastopt_bench.bench.accuracy.sets import as_frame
from fastopt_bench.pricing.engines import two_boundaries

FOLDER = Path(__file__).resolve().parents[2] / "fastopt_bench" / "bench" / "accuracy" / "data"
STRIKE = 100.0
LEAST_WORTH = 0.5  # as in both papers: a cheaper option would swamp the relative errors


class Draws(random.Random):
    """Python keeps the sequence of `random()` for a seed, and every draw here is made from it."""

    def between(self, low: float, high: float) -> float:
        return float(f"{self.uniform(low, high):.4g}")

    def log_between(self, low: float, high: float) -> float:
        return float(f"{low * (high / low) ** self.random():.4g}")

    def option(self, **fields: object) -> Option:
        """A listed stock's, but for `fields`."""
        usual = {
            "kind": "put" if self.random() < 0.5 else "call",
            "spot": self.between(70, 130),
            "years": self.log_between(1 / 52, 2),
            "rate": self.between(0, 0.1),
            "dividend": self.between(0, 0.1),
            "vol": self.between(0.1, 0.5),
        }
        return Option(strike=STRIKE, **usual | fields)


def alo() -> Iterator[Option]:
    """Andersen, Lake and Offengenden (2016), as the tests of AQFED.jl define their set."""
    for rate, dividend, vol, years, spot in itertools.product(
        (0.02, 0.04, 0.06, 0.08, 0.1),
        (0.0, 0.04, 0.08, 0.12),
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6),
        (1 / 12, 0.25, 0.5, 0.75, 1.0),
        (25, 50, 80, 90, 100, 110, 120, 150, 175, 200),
    ):
        market = {"rate": rate, "dividend": dividend, "vol": vol}
        yield Option(kind="put", spot=spot, strike=STRIKE, years=years, **market)


def broadie_detemple() -> Iterator[Option]:
    """Broadie and Detemple's (1996) distribution, from the same source. The draws are our own."""
    draw = Draws(1996)
    for _ in range(2500):
        yield draw.option(
            kind="call",
            vol=draw.between(0.1, 0.6),
            years=draw.between(0.1, 1) if draw.random() < 0.75 else draw.between(1, 5),
            rate=draw.between(0, 0.1) if draw.random() < 0.8 else 0.0,
        )


def hard() -> Iterator[Option]:
    """In turn an extreme option, and a spot that is within 1% of being exercised."""
    draw = Draws(3)
    while True:
        years, vol = draw.log_between(1 / 365, 30), draw.log_between(0.02, 3)
        rate, dividend = (draw.log_between(1e-4, 0.4) for _ in range(2))
        spot = STRIKE * math.exp(draw.uniform(-1.5, 1.5) * min(vol * math.sqrt(years), 1))
        dividend *= -0.1 if draw.random() < 0.2 else 1
        market = {"rate": rate, "dividend": round(dividend, 9), "vol": vol}
        extreme = draw.option(spot=float(f"{spot:.6g}"), years=years, **market)
        assert not two_boundaries(extreme.kind == "call", rate, dividend)
        yield extreme

        usual = draw.option(rate=draw.between(0.01, 0.1), dividend=draw.between(0.01, 0.1))
        boundary = price(usual, boundary=True).boundary
        today = (boundary.upper if usual.kind == "put" else boundary.lower)[
            boundary.years_left.argmax()
        ]
        spot = today * (1 - usual.sign * draw.log_between(1e-4, 1e-2))
        yield replace(usual, spot=float(f"{spot:.7g}"))


def dividends() -> Iterator[Option]:
    """Quarterly cash, on whole days, and no yield."""
    draw = Draws(4)
    while True:
        days, amount = round(draw.between(30, 730)), round(draw.between(0.2, 2.5), 2)
        paid = [(day / 365, amount) for day in range(1 + int(91 * draw.random()), days, 91)]
        if paid:
            yield draw.option(years=days / 365, dividend=0.0, cash_dividends=paid)


def random_heston(draw: Draws) -> Heston:
    ranges = (1, 5), (0.02, 0.16), (0.2, 1), (-0.9, 0.2)
    return Heston(*(draw.between(*each) for each in ranges))


def heston() -> Iterator[Option]:
    draw = Draws(5)
    while True:
        yield draw.option(heston=random_heston(draw))


def jumps() -> Iterator[Option]:
    """Merton's model, Kou's and Bates's in turn."""
    draw = Draws(6)

    def merton() -> Merton:
        return Merton(draw.between(0.5, 3), draw.between(-0.25, 0.05), draw.between(0.05, 0.25))

    while True:
        yield draw.option(jumps=merton())
        kou = (0.5, 5), (0.2, 0.6), (10, 40), (6, 25)
        yield draw.option(jumps=Kou(*(draw.between(*each) for each in kou)))
        yield draw.option(heston=random_heston(draw), jumps=merton())


def on_a_lattice(option: Option) -> float:
    """Beyond 2^28 steps, rounding costs more than the finer lattice gains."""
    try:
        return price(option, 2**28, "leap-bopm").price
    except InputError:  # leap hands it to a solver that takes no larger T than this
        return price(option, 2**26, "leap-bopm").price


# The options, how many are kept, the tolerance of the reference, and the independent method.
SETS: dict[str, tuple[Callable[[], Iterator[Option]], int | None, float, Callable]] = {
    "alo": (alo, None, 1e-10, on_a_lattice),
    "broadie-detemple": (broadie_detemple, None, 1e-10, on_a_lattice),
    "hard": (hard, 400, 1e-10, on_a_lattice),
    "dividends": (dividends, 120, 3e-7, fourier.american_price),
    "heston": (heston, 60, 3e-6, fourier.american_price),
    "jumps": (jumps, 90, 3e-6, fourier.american_price),
}


def rounded_up(distance: float) -> float:
    """To one digit."""
    unit = 10.0 ** math.floor(math.log10(distance))
    return float(f"{math.ceil(distance / unit) * unit:.0e}")


def make(name: str) -> pd.DataFrame:
    options, count, tolerance, independent = SETS[name]
    places = 1 - math.floor(math.log10(tolerance))
    priced = ((each, round(price(each, tolerance=tolerance).price, places)) for each in options())
    kept = list(itertools.islice((pair for pair in priced if pair[1] >= LEAST_WORTH), count))
    return as_frame([option for option, _ in kept]).assign(
        reference=[reference for _, reference in kept],
        precision=[
            rounded_up(max(abs(independent(option) - reference), tolerance))
            for option, reference in kept
        ],
    )


def main() -> None:
    warnings.simplefilter("ignore", InputWarning)
    for name in sys.argv[1:] or SETS:
        frame = make(name)
        table = frame.to_parquet(index=False, compression="zstd", compression_level=19)
        (FOLDER / f"{name}.parquet").write_bytes(table)
        print(f"{name}: {len(frame)} options; the two methods agree least on these")
        print(frame.nlargest(3, "precision").to_string(), flush=True)


if __name__ == "__main__":
    main()
