"""The projections against whole solves, for `make bench`."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from side_by_side import Line, Median, medians, quotient, solve

from fastopt_bench.bench.meters.clock import time_loop
from fastopt_bench.bench.paper.claims import LAST_STEPS
from fastopt_bench.bench.paper.projection import costs
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.results.profiles import add_profile
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.bench.sweep.profiles import Profiler
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import PAPER

_LONGEST_S = 60
_SAMPLING = {"at_least": 0.85, "at_most": 1.15}


def profiles(solver: str, steps: int) -> tuple[Callable[[], None], Callable[[], Dataset]]:
    """A function that takes one more profile, and one that gives them as the report sees them."""
    run, cell = Run(Path(), {"config": {"tuning": PAPER.settings}}), Cell(solver, steps, 1)
    profiler = Profiler(SOLVERS[solver], paper_option(cell.model), steps, PAPER)
    solve(solver, 10, 1, PAPER)()  # which compiles
    return lambda: add_profile(run, cell, False, profiler.timed()), partial(Dataset, [run])


def sampled_loops() -> Iterator[Line]:
    """One whole solve each, between profiles, at the largest T that takes under a minute."""
    for solver in ("ql-bopm", "vanilla-bsm"):
        take, data = profiles(solver, LAST_STEPS[SOLVERS[solver].model])
        for _ in range(3):
            take()
        powers = range(10, 22)
        power = max(k for k in powers if costs.sampled_seconds(data(), solver, 2**k) < _LONGEST_S)
        whole = time_loop(solve(solver, power, 1, PAPER), 1)[0].wall_s
        for _ in range(3):
            take()
        sampled = costs.sampled_seconds(data(), solver, 2**power)
        what = f"The printed `{solver}` at 2^{power}, from sampled rows ÷ whole"
        yield quotient(what, Median([sampled]), Median([whole]), **_SAMPLING)
    small = solve("zb-bopm", 12, 1, PAPER)
    took = medians({12: lambda: [small() for _ in range(4)], 13: solve("zb-bopm", 13, 1, PAPER)}, 6)
    yield quotient("`zb-bopm` at 2^13, scaled from 2^12 ÷ whole", took[12], took[13], **_SAMPLING)


def two_threads() -> Iterator[Line]:
    """The target is the projected range."""
    for solver, power in (("fft-bopm", 15), ("fft-bopm", 19), ("ql-bopm", 13)):
        take, data = profiles(solver, 2**power)
        works = {threads: solve(solver, power, threads, PAPER) for threads in (1, 2)}
        took = medians(works, 7)
        for _ in range(3):
            take()
        one, two = (costs.seconds(data(), Cell(solver, 2**power, p)) for p in (1, 2))
        low, high = (round(end, 2) for end in one.over(two).widened(data()))
        what = f"The printed `{solver}` at 2^{power}, gain on two threads against its projection"
        yield quotient(what, took[1], took[2], at_least=low, at_most=high)


def lines() -> Iterator[Line]:
    yield from sampled_loops()
    yield from two_threads()
