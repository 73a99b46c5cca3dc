"""How soon each method gets near the continuous price, over a fixed set of options.

The set's prices are those on which a refined QdFp of QuantLib and a second solve agree within 1e-8.
"""

import csv
import functools
import itertools
import statistics
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Any

import numpy as np

from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.meters.clock import time_loop
from fastopt_bench.meters.rounds import time_in_rounds
from fastopt_bench.pricing.api import price
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import Options, from_option

_Pricer = Callable[[], float]
_Work = Callable[[], list[float]]  # prices the whole set, once or several times over

_ROUNDS, _WINDOW_S = 3, 0.01
_ONCE_IS_ENOUGH_S = 0.3
_LATTICE_POWERS = {"vanilla-bopm": range(7, 14, 2), "leap-bopm": range(9, 24, 2)}
_TABLE_COPIES = 20  # of the set, so that the table is as long as a small file; rows share no work
_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)


def reference_options() -> list[tuple[Option, float]]:
    text = resources.files(__package__).joinpath("continuous_prices.csv").read_text("utf-8")
    found = []
    for row in csv.DictReader(text.splitlines()):
        kind, right = row.pop("kind"), float(row.pop("price"))
        numbers: dict[str, Any] = {name: float(value) for name, value in row.items()}
        found.append((Option(kind=kind, **numbers), right))
    return found


def measure_accuracy(option: Option) -> dict[str, Any]:
    found = price(option)
    source = f"fastopt's continuous price, within about {found.price_error:.0e}"
    return {"price": found.price, "source": source, "points": [], "set": _measure_set()}


def _methods(options: list[Option]) -> Iterator[tuple[str, str, _Work]]:
    """(method, setting, the work), from coarse to fine. Whatever compiles has done so."""

    def one_by_one(pricers: list[_Pricer]) -> _Work:
        pricers[0]()
        return functools.partial(_run_all, pricers)

    def ours(**arguments: Any) -> _Work:
        return one_by_one([functools.partial(_our_price, each, arguments) for each in options])

    for solver, powers in _LATTICE_POWERS.items():
        for power in powers:
            yield solver, f"T = 2^{power}", ours(steps=2**power, solver=solver)
    for tolerance in _TOLERANCES:
        yield "continuous", f"tolerance {tolerance:.0e}", ours(tolerance=tolerance)
    table = Options(np.concatenate([from_option(each).rows for each in options] * _TABLE_COPIES))
    for tolerance in _TOLERANCES:
        work = functools.partial(_table_prices, table, Request(tolerance=tolerance))
        yield "continuous table", f"tolerance {tolerance:.0e}", work
    if not SOLVERS["quantlib-bopm"].missing:
        from fastopt_bench.pricing import quantlib

        engines = quantlib.fixed_point_engines() + quantlib.finite_difference_engines()
        for name, setting, engine in engines:
            yield name, setting, one_by_one([quantlib.repricer(each, engine) for each in options])


@functools.cache
def _measure_set() -> dict[str, Any]:
    options, prices = zip(*reference_options(), strict=True)
    points: list[dict[str, Any]] = []
    works, counts = {}, []
    for method, setting, work in _methods(list(options)):
        first, found = time_loop(work, 1)
        errors = [abs(one - right) for one, right in zip(found, itertools.cycle(prices))]
        point = {"method": method, "setting": setting, "wall_s": []}
        points.append(point | {"median": statistics.median(errors), "worst": max(errors)})
        if method.startswith("QuantLib") and first.wall_s > _ONCE_IS_ENOUGH_S:  # it plans nothing
            points[-1]["wall_s"] = [first.wall_s / len(found)]
        else:
            works[len(points) - 1] = work
        counts.append(len(found))
    for index, samples in time_in_rounds(works, _ROUNDS, _WINDOW_S).items():
        points[index]["wall_s"] = [seconds / counts[index] for seconds in samples]
    return {"options": len(options), "points": points}


def _table_prices(table: Options, request: Request) -> list[float]:
    from fastopt_bench.pricing.many import price_table  # loads Numba

    return price_table(table, request).rows["price"].tolist()


def _our_price(option: Option, arguments: dict[str, Any]) -> float:
    return price(option, **arguments).price


def _run_all(pricers: list[_Pricer]) -> list[float]:
    return [pricer() for pricer in pricers]
