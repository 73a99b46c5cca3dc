"""The options on which `fastopt check` tries a solver: the known traps, then random ones."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from fastopt_bench.pricing.option import Option
from fastopt_bench.sweep.plan import paper_option

_PUT = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, dividend=0.01, vol=0.3)
_USUAL_STEPS = 200
_RANDOM_CASES = 24


class Case(NamedTuple):
    tests: str
    option: Option
    steps: int = _USUAL_STEPS
    threads: int = 1


def cases(model: str) -> Iterator[Case]:
    yield Case("an ordinary put", _PUT)
    yield Case("an ordinary call", replace(_PUT, kind="call", dividend=0.08))
    yield Case("the paper's option", paper_option(model), 1024)
    yield from (Case("a tiny T", _PUT, steps) for steps in (1, 2, 3))
    yield from (Case("an odd T", _PUT, steps) for steps in (101, 255, 257))
    yield Case("a put with q > r", replace(_PUT, spot=70, rate=0.03, dividend=0.08))
    yield Case("no early exercise", replace(_PUT, kind="call", dividend=0.0))
    yield Case("no early exercise", replace(_PUT, rate=0.0))
    yield Case("an exercised root", replace(_PUT, spot=50))
    yield Case("an exercised root", replace(_PUT, kind="call", spot=200, dividend=0.1))
    two = replace(_PUT, years=5, vol=0.08)
    yield Case("two boundaries", replace(two, spot=80, rate=-0.01, dividend=-0.04))
    yield Case("two boundaries", replace(two, spot=20, rate=-0.01, dividend=-0.04))
    yield Case("two boundaries", replace(two, kind="call", spot=125, rate=-0.04, dividend=-0.01))
    yield Case("a European option", replace(_PUT, style="european"))
    for threads, steps in ((2, 1000), (3, 1001), (7, 5)):
        yield Case("several threads", _PUT, steps, threads)
    draw = random.Random(2024)
    for _ in range(_RANDOM_CASES):
        option = Option(
            kind=draw.choice(["call", "put"]),
            spot=round(draw.uniform(60, 150), 2),
            strike=100,
            years=round(math.exp(draw.uniform(math.log(1 / 52), math.log(3))), 3),
            rate=round(draw.uniform(0, 0.1), 3),
            dividend=round(draw.uniform(0, 0.1), 3),
            vol=round(draw.uniform(0.1, 0.8), 2),
        )
        yield Case("a random option", option, draw.randint(50, 500))
