"""Sampled solves against whole ones, for `make bench`."""

import time
from collections.abc import Callable, Iterator
from itertools import pairwise

from side_by_side import Line, Median, quotient, solve

from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.lattice.sampling import sampled_solve
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import NAMED

# A shared host changes a core's speed by a third for seconds at a time. So the rounds are many and
# short, and each whole solve is compared with the mean of the samples just before and after it.
_ROUNDS = 21
_SAMPLE_S = 0.15
# Each whole solve takes a second or two on one thread, so a sample runs about a tenth of it.
_CASES = (
    ("ql-bopm", 14, "paper"),
    ("zb-bopm", 14, "paper"),
    ("vanilla-bsm", 13, "paper"),
    ("vanilla-bopm", 16, "default"),
    ("vanilla-topm", 16, "default"),
)


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def sampled_over_whole(name: str, power: int, tuning: str, threads: int) -> Line:
    whole_solve = solve(name, power, threads, NAMED[tuning])
    option = paper_option(SOLVERS[name].model)

    def estimate() -> float:
        sample = sampled_solve(SOLVERS[name], option, 2**power, threads, NAMED[tuning], _SAMPLE_S)
        return _seconds(sample.run) * sample.factor

    samples, wholes = [estimate()], []
    for _ in range(_ROUNDS):
        wholes.append(_seconds(whole_solve))
        samples.append(estimate())
    estimates = [(before + after) / 2 for before, after in pairwise(samples)]
    variant = "as printed" if tuning == "paper" else "tuned"
    on = "one thread" if threads == 1 else "two threads"
    what = f"`{name}` at 2^{power}, {variant}, on {on}: sampled ÷ whole"
    line = quotient(what, Median(estimates), Median(wholes), at_least=0.9, at_most=1.1)
    # The target is on the median itself, so a wide interval does not excuse a miss.
    low, high = line.interval
    return line._replace(interval=None, detail=f"{line.detail}; 95% CI {low:.2f} to {high:.2f}")


def lines() -> Iterator[Line]:
    for threads in (1, 2):
        for name, power, tuning in _CASES:
            yield sampled_over_whole(name, power, tuning, threads)
