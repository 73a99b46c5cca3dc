"""The notice before a solve that will take long, from the time of a short one."""

import time

from fastopt_bench.common.text.display import show_duration
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import Region, build_lattice, exercise_region
from fastopt_bench.lattice.solvers import SOLVERS, Solver
from fastopt_bench.lattice.tuning import DEFAULT
from fastopt_bench.pricing.option import Option

_LONG_SECONDS = 10
_LEAST_WORK = 1e8  # units of `WORK`, none of which takes 20 ns
_TRIAL_STEPS = {"T²": 2**12, "T^1.5": 2**15, "T log²T": 2**15}
_USUAL = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.3)


def long_solve_notice(
    option: Option, solver: Solver, steps: int, threads: int, solves: int
) -> str | None:
    model, remedy = MODELS[solver.model], f"leap-{solver.model} is far faster"
    worker = solver
    if exercise_region(build_lattice(model, option, steps)) is Region.INTERVAL:
        remedy = "with two exercise boundaries, a tolerance in place of T is far faster"
        if not solver.algorithm.two_boundaries:
            worker = SOLVERS[f"banded-{solver.model}"]
    work, trial = worker.algorithm.work_at, _TRIAL_STEPS.get(worker.algorithm.work)
    if trial is None or work(steps) < _LEAST_WORK:
        return None

    def timed() -> float:
        start = time.perf_counter()
        if worker.algorithm.takes_option:
            worker.function(_USUAL, trial, threads)
        else:
            worker.function(build_lattice(model, _USUAL, trial), threads, DEFAULT)
        return time.perf_counter() - start

    seconds = min(timed(), timed()) * work(steps) / work(trial) * solves  # the first may compile
    if seconds <= _LONG_SECONDS:
        return None
    return f"{solver.name} at T = {steps} will take roughly {show_duration(seconds)}; {remedy}"
