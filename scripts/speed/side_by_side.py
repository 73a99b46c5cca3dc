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
from fastopt_bench.bench.meters.clock import SELF_WARMING_S, loops_to_fill, time_loop
from fastopt_bench.bench.report.statistics import median
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.common.text.display import show_duration
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.pricing import api, quantlib
from fastopt_bench.pricing.request import Request

Key = TypeVar("Key", bound=Hashable)

CHECKOUT = Path(__file__).resolve().parents[2]

ROUNDS = 11  # the interval then leaves out the fastest round and the slowest
_WINDOW_S = 0.03


class Line(NamedTuple):
    """A measured value, and its target if it has one."""

    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""
    seconds: tuple[float, float] | None = None  # the two times of a quotient
    interval: tuple[float, float] | None = None  # of its median over the rounds, at 95%
    # An upper limit that we aim for and have not always reached. It is shown beside `at_most`,
    # which then only guards against a regression.
    goal: float | None = None

    @property
    def verdict(self) -> str:
        """`unclear` if the interval holds the target, so that noise is no regression."""
        if self.at_least is None and self.at_most is None:
            return "reported"
        low, high = self.interval or (self.value, self.value)
        least, most = self.at_least or -math.inf, self.at_most or math.inf
        if least <= low and high <= most:
            return "met"
        return "missed" if high < least or low > most else "unclear"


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


def quotient(what: str, above: Median, below: Median, **target: float) -> Line:
    detail = f"{show_duration(above)} ÷ {show_duration(below)}"
    # Within a round both sides meet the same state of the machine.
    ratio = median([one / other for one, other in zip(above.rounds, below.rounds, strict=True)])
    seconds, interval = (above, below), (ratio.low, ratio.high) if above.rounds[1:] else None
    return Line(what, ratio.value, detail=detail, seconds=seconds, interval=interval, **target)


def qdfp(scheme: str, options: list[Option]) -> Callable[[], object]:
    """QuantLib's QdFp on all the options, with nothing but `NPV()` left to do."""
    engine = {name: engine for _, name, engine in quantlib.fixed_point_engines()}[scheme]
    return partial(run_all, [quantlib.repricer(option, engine) for option in options])


def against_qdfp_fast(
    works: dict[Key, Callable[[], object]], rounds: int = ROUNDS
) -> tuple[dict[Key, Median], Median]:
    """The time of each work, and that of one price by QdFp fast in the same rounds."""
    options = ordinary_options(300)
    took = medians({**works, "QdFp fast": qdfp("fast", options)}, rounds)
    return took, took.pop("QdFp fast") / len(options)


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
    works: dict[Key, Callable[[], object]], rounds: int = ROUNDS, window_s: float = _WINDOW_S
) -> dict[Key, Median]:
    """The median time of each work, in this process. A short work is warmed up, then looped."""
    samples: dict[Key, list[float]] = {key: [] for key in works}
    order = list(works)
    for _ in range(rounds):
        for key in order:
            seconds = time_loop(works[key], 1)[0].wall_s
            if seconds < SELF_WARMING_S:
                seconds = time_loop(works[key], loops_to_fill(window_s, seconds))[0].wall_s
            samples[key].append(seconds)
        order.reverse()  # so that no work always follows the same one
    return {key: Median(each) for key, each in samples.items()}
