"""Timing several things in turn, round after round, so that drift in the machine hits all alike."""

import math
import os
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

from fastopt_bench import Option, price
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.meters.rounds import time_in_rounds
from fastopt_bench.pricing import api
from fastopt_bench.pricing.request import Request
from fastopt_bench.sweep.plan import paper_option
from fastopt_bench.text.display import show_duration

Key = TypeVar("Key", bound=Hashable)

CHECKOUT = Path(__file__).resolve().parent.parent

_WINDOW_S = 0.03


class Line(NamedTuple):
    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""
    seconds: tuple[float, float] | None = None  # the two times of a quotient
    spread: tuple[float, float] | None = None  # its least and greatest over the rounds


class Median(float):
    """A median that remembers its rounds, also when it is shared among several options."""

    rounds: list[float]

    def __new__(cls, rounds: list[float]) -> "Median":
        median = super().__new__(cls, statistics.median(rounds))
        median.rounds = rounds
        return median

    def __truediv__(self, other: float) -> float:
        if isinstance(other, int):
            return Median([each / other for each in self.rounds])
        return super().__truediv__(other)


def quotient(what: str, above: float, below: float, **target: float) -> Line:
    detail = f"{show_duration(above)} ÷ {show_duration(below)}"
    line = Line(what, above / below, detail=detail, seconds=(above, below), **target)
    if isinstance(above, Median) and isinstance(below, Median):
        ratios = [one / other for one, other in zip(above.rounds, below.rounds, strict=True)]
        return line._replace(spread=(min(ratios), max(ratios)))
    return line


def ordinary_options(count: int) -> list[Option]:
    draw = random.Random(1)
    return [
        Option(
            kind=draw.choice(["call", "put"]),
            spot=round(draw.uniform(60, 150), 2),
            strike=100,
            years=round(math.exp(draw.uniform(math.log(1 / 52), math.log(5))), 4),
            rate=round(draw.uniform(0, 0.1), 4),
            dividend=round(draw.uniform(0, 0.1), 4),
            vol=round(draw.uniform(0.05, 1), 4),
        )
        for _ in range(count)
    ]


def run_all(works: list[Callable[[], Any]]) -> list[Any]:
    return [work() for work in works]


def command_cost(*arguments: str, **environment: str) -> tuple[float, float]:
    """Seconds and peak resident bytes of one `fastopt` command, start-up included."""
    start, peak, command = time.perf_counter(), 0, [sys.executable, "-m", "fastopt_bench"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    environment = os.environ | environment | {"PYTHONDONTWRITEBYTECODE": ""}  # as when installed
    with psutil.Popen([*command, *arguments], env=environment, **quiet) as process:
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
    if process.returncode:
        sys.exit(f"fastopt {' '.join(arguments)} failed")
    return time.perf_counter() - start, peak


def solve(
    solver: str, power: int, threads: int = 1, tuning: Tuning | None = None
) -> Callable[[], object]:
    """The whole `price` call on the paper's option at T = 2^power, with its kernels compiled."""
    option = paper_option(SOLVERS[solver].model)
    price(option, 2 ** min(power, 12), solver, threads)
    if tuning:
        return partial(
            api.solve, option, Request(2**power, SOLVERS[solver], tuning=tuning), threads
        )
    return partial(price, option, 2**power, solver, threads)


def medians(
    works: dict[Key, Callable[[], object]], rounds: int, window_s: float = _WINDOW_S
) -> dict[Key, float]:
    return {key: Median(each) for key, each in time_in_rounds(works, rounds, window_s).items()}
