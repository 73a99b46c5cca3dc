"""The speed targets of the lattice solvers, for `make bench`.

A floor lies just below what earlier releases reached on the reference machine, so that only a
regression misses it. It replaces a target that profiles showed to be out of this design's reach.
"""

from collections.abc import Iterator
from functools import partial

from side_by_side import (
    Line,
    against_qdfp_fast,
    medians,
    ordinary_options,
    quotient,
    run_all,
    solve,
)

from fastopt_bench import price
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.jobs import TimeSolve
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.bench.workers.executor import Executor, Listener
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import DEFAULT, PAPER

# By algorithm and log₂ T, the least speed-up over QuantLib's CRR engine at T = 2^15.
_SPEED_UPS = {
    ("fft", 15): 1200,
    ("fft", 19): 55,
    ("narrow", 15): 4000,
    ("narrow", 19): 250,
    ("tiled", 15): 40,
    ("vanilla", 15): 15,
    ("leap", 15): 40_000,
    ("leap", 19): 10_000,  # a floor under 10,700 to 14,300; the moves' matrix products bound it
}
_NARROW_FLOOR = 65  # under 74 to 90; the Python around the kernel bounds it


def against_quantlib() -> Iterator[Line]:
    cases = {
        f"`{name}-bopm` at 2^{power}": (solve(f"{name}-bopm", power), target)
        for (name, power), target in _SPEED_UPS.items()
    }
    cases["the printed `fft-bopm` at 2^15"] = solve("fft-bopm", 15, 1, PAPER), 250
    # Two floors, under about 100 and 20.
    cases["`fft-bopm` at 2^19, two threads"] = solve("fft-bopm", 19, 2), 70
    cases["the printed `fft-bopm` at 2^19, two threads"] = solve("fft-bopm", 19, 2, PAPER), 14
    works = {name: work for name, (work, _) in cases.items()}
    # A shared host slows a core for seconds at a time. QuantLib's one solve averages over that,
    # so the short solves need long windows and many rounds.
    took = medians({"QuantLib": solve("quantlib-bopm", 15), **works}, window_s=0.4)
    for name, (_, target) in cases.items():
        what = f"QuantLib's CRR at 2^15 ÷ {name}"
        yield quotient(what, took["QuantLib"], took[name], at_least=target)


def short_calls() -> Iterator[Line]:
    what = "QuantLib ÷ `narrow-bopm`, the whole `price` call, both at 2^10"
    yield pair(what, ("quantlib-bopm", 10), ("narrow-bopm", 10), at_least=_NARROW_FLOOR)
    took, fast = against_qdfp_fast({"fft": solve("fft-bopm", 4)})
    # Python bounds this call, and loses more than QuantLib's C++ when a shared host is busy. The
    # ratio is then about 0.95, against 0.72 on a quiet host.
    what = "A whole call of `fft-bopm` at T = 16 ÷ QdFp fast"
    yield quotient(what, took["fft"], fast, goal=0.8, at_most=1.2)


def pair(what: str, above: tuple, below: tuple, rounds: int = 15, **target: float) -> Line:
    took = medians({"above": solve(*above), "below": solve(*below)}, rounds)
    return quotient(what, took["above"], took["below"], **target)


def growth() -> Iterator[Line]:
    yield pair("`fft-bopm`, 2^19 ÷ 2^15", ("fft-bopm", 19), ("fft-bopm", 15), at_most=30)
    yield pair("`narrow-bopm`, 2^22 ÷ 2^19", ("narrow-bopm", 22), ("narrow-bopm", 19), at_most=9)
    yield pair("`leap-bopm`, 2^30 ÷ 2^20", ("leap-bopm", 30), ("leap-bopm", 20), at_most=70)
    for name in ("fft", "narrow"):
        for model in ("topm", "bsm"):
            what = f"`{name}-{model}` ÷ `{name}-bopm` at 2^19"
            yield pair(what, (f"{name}-{model}", 19), (f"{name}-bopm", 19), at_most=2.5)
    small = solve("tiled-bopm", 15)
    as_many_cells = {18: solve("tiled-bopm", 18), 15: lambda: [small() for _ in range(64)]}
    took = medians(as_many_cells, 7)
    yield quotient("`tiled-bopm`, one solve at 2^18 ÷ 64 at 2^15", took[18], took[15], at_most=1)


def memory() -> Iterator[Line]:
    for solver, power, most in (
        ("fft-bopm", 19, 200),
        ("narrow-bopm", 22, 50),
        ("leap-bopm", 32, 100),
    ):
        with Executor(Listener()) as executor:
            cell = Cell(solver, 2**power, 1)
            job = TimeSolve(cell, paper_option("bopm"), DEFAULT, executor.setup(1), budget_s=None)
            peak = executor.measure(job, 1)["peak_memory_bytes"]
        yield Line(
            f"`{solver}` at 2^{power}, MB beyond the interpreter's", peak / 1e6, at_most=most
        )


def against_the_rest() -> Iterator[Line]:
    yield worst_against_rivals("narrow", range(10, 21), 1.1)
    yield worst_against_rivals("leap", range(6, 21), 1.15)


def leap_on_ordinary() -> Iterator[Line]:
    options = ordinary_options(100)
    for model in ("bopm", "topm", "bsm"):
        works = {
            name: partial(run_all, [partial(price, o, 2**19, f"{name}-{model}") for o in options])
            for name in ("narrow", "leap")
        }
        works["leap"]()  # builds the plans
        took = medians(works, 7)
        what = f"`narrow-{model}` ÷ `leap-{model}` at 2^19, over {len(options)} ordinary options"
        yield quotient(what, took["narrow"], took["leap"], at_least=20)


def worst_against_rivals(algorithm: str, powers: range, target: float) -> Line:
    """A rival is dropped once it is 20 times slower: its work grows faster, so it stays behind."""
    screened = []
    for model in ("bopm", "topm", "bsm"):
        own = f"{algorithm}-{model}"
        rivals = [name for name, each in SOLVERS.items() if each.model == model and each.exact]
        rivals = [name for name in rivals if name not in (own, f"leap-{model}")]
        for power in powers:
            took = medians({name: solve(name, power) for name in (own, *rivals)}, 5)
            best = min(rivals, key=took.__getitem__)
            screened.append((took[own] / took[best], own, best, power))
            rivals = [name for name in rivals if name == best or took[name] < 20 * took[own]]
    # The worst of many short timings is mostly noise, so the suspects are timed again, for longer.
    lines = []
    for _, own, best, power in sorted(screened)[-8:]:
        what = f"`{algorithm}` ÷ the best other solver, at worst (`{best}`, 2^{power})"
        lines.append(pair(what, (own, power), (best, power), 25, at_most=target))
    return max(lines, key=lambda line: line.value)


def threads() -> Iterator[Line]:
    for solver, power, rounds, target in (
        ("ql-bopm", 15, 3, 1.6),
        ("tiled-bopm", 17, 7, 1.7),
        ("fft-bopm", 20, 11, 1.25),
    ):
        what = f"`{solver}` at 2^{power}, one thread ÷ two"
        yield pair(what, (solver, power, 1), (solver, power, 2), rounds, at_least=target)
    for power, target in ((15, 1.25), (19, 1.5)):
        what = f"The printed `fft-bopm` at 2^{power}, one thread ÷ two"
        yield pair(what, *(("fft-bopm", power, p, PAPER) for p in (1, 2)), at_least=target)
    lines = (
        pair(
            f"`fft-bopm`, two threads ÷ one, at worst (2^{power})",
            ("fft-bopm", power, 2),
            ("fft-bopm", power, 1),
            at_most=1.1,
        )
        for power in range(10, 20)
    )
    yield max(lines, key=lambda line: line.value)


def lines() -> Iterator[Line]:
    for group in (
        against_quantlib,
        short_calls,
        growth,
        memory,
        against_the_rest,
        leap_on_ordinary,
        threads,
    ):
        yield from group()
