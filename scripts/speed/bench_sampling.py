"""Sampled solves against whole ones, for `make bench`."""

import time
from collections.abc import Iterator

from side_by_side import Line, Median, quotient, solve

from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.lattice.sampling import sampled_solve
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import NAMED

_ROUNDS = 5
# Each whole solve takes several seconds on one thread, so a sample runs about a tenth of it.
_CASES = (
    ("ql-bopm", 15, "paper"),
    ("zb-bopm", 15, "paper"),
    ("vanilla-bsm", 14, "paper"),
    ("vanilla-bopm", 18, "default"),
    ("vanilla-topm", 17, "default"),
)


def sampled_over_whole(name: str, power: int, tuning: str, threads: int) -> Line:
    whole_solve = solve(name, power, threads, NAMED[tuning])
    option = paper_option(SOLVERS[name].model)
    estimates, wholes = [], []
    for _ in range(_ROUNDS):
        sample = sampled_solve(SOLVERS[name], option, 2**power, threads, NAMED[tuning])
        start = time.perf_counter()
        sample.run()
        middle = time.perf_counter()
        whole_solve()
        wholes.append(time.perf_counter() - middle)
        estimates.append((middle - start) * sample.factor)
    variant = "as printed" if tuning == "paper" else "tuned"
    on = "one thread" if threads == 1 else "two threads"
    what = f"`{name}` at 2^{power}, {variant}, on {on}: sampled ÷ whole"
    line = quotient(what, Median(estimates), Median(wholes), at_least=0.9, at_most=1.1)
    # The target is on the median itself, so a wide interval does not excuse a miss.
    return line._replace(interval=None)


def lines() -> Iterator[Line]:
    for threads in (1, 2):
        for name, power, tuning in _CASES:
            yield sampled_over_whole(name, power, tuning, threads)
