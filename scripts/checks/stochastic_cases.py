"""Options under the four models, for `check_stochastic.py` and for the tests."""

import csv
import math
import random
from dataclasses import replace
from pathlib import Path

from fastopt_bench import Heston, Kou, Merton, Option
from fastopt_bench.pricing.adi.mesh import mesh_for, process_of
from fastopt_bench.pricing.adi.richardson import extrapolate
from fastopt_bench.pricing.adi.rollback import grid_of, solve
from fastopt_bench.pricing.option import COLUMNS, with_models
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.schedule import schedule_of, terms_of

HESTON, MERTON, KOU = Heston(2, 0.04, 0.5, -0.7), Merton(1, -0.1, 0.15), Kou(3, 0.3, 25, 10)
MODELS = {
    "heston": {"heston": HESTON},
    "merton": {"jumps": MERTON},
    "kou": {"jumps": KOU},
    "bates": {"heston": HESTON, "jumps": MERTON},
}
CALL = {"kind": "call", "rate": 0.02, "dividend": 0.06}


def put(**fields):
    usual = {"kind": "put", "spot": 100, "strike": 100, "years": 1, "rate": 0.05, "vol": 0.2}
    return Option(**usual | fields)


CORNERS = {
    "Feller's condition broken": put(heston=Heston(0.5, 0.04, 1, -0.5)),
    "Feller's condition broken 300 times": put(heston=Heston(0.3, 0.02, 2, -0.7), **CALL),
    "correlation -1": put(heston=replace(HESTON, rho=-1)),
    "correlation +1": put(heston=replace(HESTON, rho=1)),
    "correlation -0.99, call": put(heston=replace(HESTON, rho=-0.99), **CALL),
    "variance that only rises": put(heston=Heston(2, 0.09, 0, 0)),
    "variance that only falls": put(heston=Heston(2, 0.01, 1e-6, -0.5), vol=0.4),
    "no reversion": put(heston=replace(HESTON, kappa=0)),
    "fast reversion from 0": put(
        kind="call", spot=85.3, dividend=0.02, vol=0, heston=Heston(100, 0.05, 0.5, -0.5)
    ),
    "fast reversion": put(heston=Heston(100, 0.09, 1, -0.5)),
    **{f"vol 0, {name}": put(vol=0, **model) for name, model in MODELS.items()},
    "vol 0, kou, call": put(vol=0, jumps=KOU, **CALL),
    "vol 2%, kou": put(vol=0.02, jumps=KOU),
    "vol 300%, heston": put(vol=3, heston=HESTON),
    **{f"a day, {name}": put(years=1 / 365, **model) for name, model in MODELS.items()},
    **{f"ten years, {name}": put(years=10, **model) for name, model in MODELS.items()},
    "ten years, low vol": put(years=10, rate=0.1, vol=0.1, heston=Heston(2, 0.01, 0.1, -0.5)),
    "two boundaries, above": put(heston=HESTON, rate=-0.01, dividend=-0.04, spot=90),
    "two boundaries, below": put(heston=HESTON, rate=-0.03, dividend=-0.05, spot=55, vol=0.1),
    "two boundaries, call": put(kind="call", jumps=KOU, rate=-0.04, dividend=-0.02, spot=110),
    "jumps of one size": put(jumps=Merton(1, -0.2, 0)),
    "many jumps, merton": put(jumps=Merton(200, -0.005, 0.02)),
    "many jumps, kou": put(jumps=Kou(500, 0.4, 100, 80)),
    "many jumps, bates": put(jumps=Merton(50, -0.02, 0.04), heston=HESTON),
    "many jumps and little diffusion": put(jumps=Merton(200, -0.02, 0.02), vol=0.01),
    "jumps narrower than a cell": put(jumps=Merton(1000, 0, 0.002)),
    "huge jumps down": put(jumps=Merton(0.5, -3, 1)),
    "huge jumps up": put(jumps=Merton(0.2, 1.5, 0.5), **CALL),
    "huge jumps, kou": put(jumps=Kou(1, 0.3, 1.2, 2), **CALL),
    "heston with kou": put(heston=HESTON, jumps=KOU),
}


def stored(name):
    """(option, the row) for each line of a file of prices."""
    with (Path(__file__).parents[2] / "tests" / "data" / name).open() as file:
        for row in csv.DictReader(file):
            numbers = {k: float(v) for k, v in row.items() if v and k in COLUMNS and k != "kind"}
            yield Option(kind=row["kind"], **with_models(numbers)), row


def mesh_of(option, tolerance):
    return mesh_for(schedule_of(option, ())[1:], terms_of(option), process_of(option), tolerance)


def on_the_grid(option, tolerance):
    """The row and the notes that the grid gives, even where there is a formula."""
    return extrapolate(mesh_of(option, tolerance), tolerance, Request(all_greeks=True))


def _spread(draw, low, high):
    return math.exp(draw.uniform(math.log(low), math.log(high)))


def _drawn(count, seed, fields_of):
    """Two in five are Heston's. The spot is within about 1.5 deviations of the strike."""
    draw, options = random.Random(seed), []
    for index in range(count):
        fields, heston, merton, kou = fields_of(draw)
        models = [(heston, None), (None, merton), (heston, None), (None, kou), (heston, merton)]
        fields["heston"], fields["jumps"] = models[index % 5]
        deviation = min(max(fields["vol"], 0.15) * math.sqrt(fields["years"]), 0.5)
        options.append(put(spot=100 * math.exp(draw.uniform(-1.5, 1.5) * deviation), **fields))
    return options


def ordinary(count, seed):
    def fields_of(draw):
        between, kind = draw.uniform, draw.choice(["call", "put"])
        rates = between(0, 0.1), between(0, 0.06)
        rate, dividend = rates if kind == "put" else rates[::-1]
        years, vol = _spread(draw, 7 / 365, 3), between(0.1, 0.5)
        return (
            {"kind": kind, "years": years, "rate": rate, "dividend": dividend, "vol": vol},
            Heston(between(0.5, 5), between(0.02, 0.16), between(0.2, 1), between(-0.9, 0.2)),
            Merton(between(0.2, 3), between(-0.25, 0.08), between(0.02, 0.25)),
            Kou(between(0.5, 5), between(0.1, 0.6), _spread(draw, 8, 50), _spread(draw, 4, 30)),
        )

    return _drawn(count, seed, fields_of)


def wide(count, seed):
    def fields_of(draw):
        between, spread = draw.uniform, lambda low, high: _spread(draw, low, high)
        rate = spread(0.05, 20)
        size = 2 / math.sqrt(max(rate, 1))  # frequent jumps are small
        fields = {"kind": draw.choice(["call", "put"]), "years": spread(1 / 365, 10)}
        fields |= {"rate": between(-0.02, 0.12), "dividend": between(-0.02, 0.12)}
        return (
            fields | {"vol": spread(0.04, 0.9)},
            Heston(spread(0.1, 15), spread(0.08, 0.6) ** 2, spread(0.05, 2), between(-0.98, 0.7)),
            Merton(rate, size * between(-0.25, 0.08), size * between(0.02, 0.25)),
            Kou(rate, between(0.1, 0.6), spread(8, 50) / size, spread(4, 30) / size),
        )

    return _drawn(count, seed, fields_of)


def dated(count, seed):
    """With cash dividends, exercise dates, or both."""
    draw, options = random.Random(seed), []
    for index, option in enumerate(ordinary(count, seed)):
        years, fields = option.years, {}
        if index % 4:
            paid, first = draw.randint(1, 4), draw.uniform(0.05, 1)
            cash = [((n + first) * years / paid, _spread(draw, 0.2, 4)) for n in range(paid)]
            fields = {"dividend": 0.0, "cash_dividends": cash}
        if index % 4 < 2:
            periods = draw.choice([2, 4, 12, 50])
            times = [n * years / periods for n in range(1, periods)]
            fields |= {"style": "bermudan", "exercise_times": times}
        options.append(replace(option, **fields))
    return options


def beside_the_boundary(count, seed):
    """Half are within 0.08 deviations of it, on either side; the rest are held, within 0.4."""
    draw, options = random.Random(seed), []
    for option in ordinary(4 * count, seed):

        def at(depth, option=option):
            return replace(option, spot=100 * math.exp(option.sign * depth))

        def is_held(depth):
            return solve(grid_of(mesh_of(at(depth), 1e-3), 4)).distance > 0

        held, exercised = 0.0, 2.0
        if len(options) < count and not is_held(exercised):
            for _ in range(11):
                middle = (held + exercised) / 2
                held, exercised = (middle, exercised) if is_held(middle) else (held, middle)
            away = draw.choice([draw.uniform(-0.04, 0.08), draw.uniform(0, 0.4)])
            options.append(at(held - away * option.vol * math.sqrt(option.years)))
    return options
