"""Solvers that others wrote, which take an option and build a lattice of their own."""

import math
import numbers
from typing import Any

from fastopt_bench.errors import InputError, shown
from fastopt_bench.lattice.solvers import Solver, algorithm
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.result import Valuation


def outside_valuation(solver: Solver, option: Option, steps: int, threads: int) -> Valuation:
    """A plugin gives a price alone, so its Greeks are NaN."""
    if reason := solver.declined(option):
        raise InputError(f"{reason}; use leap-{solver.model}")
    answer: Any = solver.function(option, steps, threads)
    if isinstance(answer, Valuation):
        return answer
    number = answer.item() if getattr(answer, "size", None) == 1 else answer  # NumPy's scalars
    if (
        isinstance(number, bool)
        or not isinstance(number, numbers.Real)
        or not math.isfinite(number)
    ):
        raise InputError(f"{solver.name} returned {shown(answer)}; it must return the price")
    return Valuation(float(number), math.nan, math.nan, math.nan)


@algorithm(
    "quantlib",
    "QuantLib's CRR engine, whose up probability differs slightly",
    models=("bopm",),
    bytes_per_step=64,
    exact=False,
    takes_option=True,
    package="QuantLib",
)
def _solve_by_quantlib(option: Option, steps: int, threads: int) -> Valuation:
    from fastopt_bench.pricing.quantlib import solve_crr

    return solve_crr(option, steps)
