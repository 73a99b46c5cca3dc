"""How soon each method gets near the continuous price, over a fixed set of options.

The set's prices are those on which a refined QdFp of QuantLib and a second solve agree within 1e-8.
"""

import csv
import functools
import statistics
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Any

from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.meters.clock import time_loop
from fastopt_bench.meters.rounds import time_in_rounds
from fastopt_bench.pricing.api import price
from fastopt_bench.pricing.option import Option

_Pricer = Callable[[], float]

_ROUNDS, _WINDOW_S = 3, 0.01
_ONCE_IS_ENOUGH_S = 0.3
_LATTICE_POWERS = {"vanilla-bopm": range(7, 14, 2), "leap-bopm": range(9, 24, 2)}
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


def _methods(options: list[Option]) -> Iterator[tuple[str, str, list[_Pricer]]]:
    """(method, setting, a pricer for each option), from coarse to fine."""

    def ours(**arguments: Any) -> list[_Pricer]:
        return [functools.partial(_our_price, each, arguments) for each in options]

    for solver, powers in _LATTICE_POWERS.items():
        for power in powers:
            yield solver, f"T = 2^{power}", ours(steps=2**power, solver=solver)
    for tolerance in _TOLERANCES:
        yield "continuous", f"tolerance {tolerance:.0e}", ours(tolerance=tolerance)
    if not SOLVERS["quantlib-bopm"].missing:
        from fastopt_bench.pricing import quantlib

        engines = quantlib.fixed_point_engines() + quantlib.finite_difference_engines()
        for name, setting, engine in engines:
            yield name, setting, [quantlib.repricer(each, engine) for each in options]


@functools.cache
def _measure_set() -> dict[str, Any]:
    options, prices = zip(*reference_options(), strict=True)
    points: list[dict[str, Any]] = []
    works = {}
    for method, setting, pricers in _methods(list(options)):
        work = functools.partial(_run_all, pricers)
        pricers[0]()  # compiles
        first, found = time_loop(work, 1)
        errors = [abs(one - right) for one, right in zip(found, prices, strict=True)]
        point = {"method": method, "setting": setting, "wall_s": []}
        points.append(point | {"median": statistics.median(errors), "worst": max(errors)})
        if method.startswith("QuantLib") and first.wall_s > _ONCE_IS_ENOUGH_S:  # it plans nothing
            points[-1]["wall_s"] = [first.wall_s / len(options)]
        else:
            works[len(points) - 1] = work
    for index, samples in time_in_rounds(works, _ROUNDS, _WINDOW_S).items():
        points[index]["wall_s"] = [seconds / len(options) for seconds in samples]
    return {"options": len(options), "points": points}


def _our_price(option: Option, arguments: dict[str, Any]) -> float:
    return price(option, **arguments).price


def _run_all(pricers: list[_Pricer]) -> list[float]:
    return [pricer() for pricer in pricers]
