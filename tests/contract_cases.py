"""Contracts to test on: the reference files, and seeded random ones."""

import csv
import math
import random
from pathlib import Path
from types import SimpleNamespace

from fastopt_bench import Option
from fastopt_bench.pricing.grid import price_options
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import SECOND_GREEKS
from fastopt_bench.pricing.table import PRICE, from_option

DATA = Path(__file__).parent / "data"
_NUMBERS = ("spot", "strike", "years", "rate", "dividend", "vol")
_BARRIERS = ("lower_barrier", "upper_barrier", "rebate")


def on_grid(option, tolerance, greeks=False, **request):
    """The grid's own answer, even for an option that another engine would take."""
    prices = price_options(from_option(option, tolerance), Request(all_greeks=greeks, **request))
    if prices.errors:
        raise prices.errors[0]
    fields = dict(zip(PRICE.names, prices.rows.item(0), strict=True))
    fields = {name: value for name, value in fields.items() if name not in SECOND_GREEKS}
    return SimpleNamespace(**fields, note=prices.note(0))


def equal_periods(years, count):
    return [years * (period + 1) / count for period in range(count)]


def listed_contracts(name):
    """Each row of a reference file, with its option."""
    with (DATA / name).open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        fields = {key: float(row[key]) for key in _NUMBERS + _BARRIERS if row.get(key)}
        if row["dividends"]:
            pairs = (pair.split(":") for pair in row["dividends"].split(";"))
            fields["cash_dividends"] = [(float(time), float(amount)) for time, amount in pairs]
        if row.get("exercise_times"):
            fields["exercise_times"] = map(float, row["exercise_times"].split(";"))
        for what in ("exercise", "barrier"):
            if count := row.get(f"{what}_count"):
                fields[f"{what}_times"] = equal_periods(fields["years"], int(count))
        yield row, Option(kind=row["kind"], style=row["style"], **fields)


def random_contract(seed, wild=False):
    """A mix of the fields. A wild one has extreme markets, huge dividends and crowded dates."""
    draw = random.Random(seed)

    def spread(low, high):
        return math.exp(draw.uniform(math.log(low), math.log(high)))

    def times(counts):
        count = draw.choice(counts)
        if draw.random() < 0.5:
            return equal_periods(years, count)
        return [years * draw.random() ** (3 if wild else 1) for _ in range(min(count, 12))]

    years = spread(0.003, 20) if wild else spread(0.03, 3)
    vols = (0.005, 2) if wild else (0.08, 0.7)
    rates = (-0.05, 0.15) if wild else (-0.01, 0.09)
    vol = spread(*vols)
    deviation = min(vol * math.sqrt(years), 1)
    spot = 100 * math.exp(draw.gauss(0, deviation))
    style = draw.choice(["american", "american", "bermudan", "european"])
    fields = {"exercise_times": times([2, 4, 12, 50, 250])} if style == "bermudan" else {}
    while not fields or draw.random() < 0.3:
        family = draw.choice(["dividends", "dividends", "barrier", "barrier", "curves"])
        if family == "dividends":
            most = 150 if wild else 4
            fields["cash_dividends"] = [(time, spread(0.1, most)) for time in times([1, 2, 4, 8])]
        elif family == "curves":
            fields["vol_curve"] = [(time, spread(*vols)) for time in times([1, 3])]
            fields["rate_curve"] = [(time, draw.uniform(*rates)) for time in times([1, 3])]
        else:
            for name in draw.choice([["lower"], ["upper"], ["lower", "upper"]]):
                away = deviation * spread(0.003 if wild else 0.05, 3)
                fields[f"{name}_barrier"] = spot * math.exp(away if name == "upper" else -away)
            fields["rebate"] = draw.choice([0, 0, draw.uniform(0, 10)])
            fields["barrier_times"] = times([1, 4, 12, 50]) if draw.random() < 0.4 else []
    return Option(
        kind=draw.choice(["call", "put"]),
        style=style,
        spot=spot,
        strike=100,
        years=years,
        rate=draw.uniform(*rates),
        dividend=draw.choice([0, draw.uniform(*rates)]),
        vol=vol,
        **fields,
    )
