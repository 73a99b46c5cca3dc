"""`leap`: a fixed amount of work for each of the boundary's √T moves."""

import math

import numpy as np

from fastopt_bench.common.errors import InputError
from fastopt_bench.lattice.algorithms import BUILT_IN, algorithm
from fastopt_bench.lattice.algorithms.banded import solve_banded
from fastopt_bench.lattice.algorithms.trapezoid import solve_narrow
from fastopt_bench.lattice.leap.plans import READ_CELLS, with_plans
from fastopt_bench.lattice.leap.solve import leap
from fastopt_bench.lattice.problem import (
    MAX_STEPS,
    Lattice,
    Region,
    RootCells,
    region_of,
    stock_growth,
)
from fastopt_bench.lattice.tuning import Tuning

_FEWEST_STEPS = 512  # below this the banded loop is done before a leap is set up
_NEGLIGIBLE = 2e-13  # in strikes; with 1e-16 a step, a quarter of the usual tolerance
_LEAK_ROUNDING = 1e-15  # of a call's mirrored leak, for each unit of dx


@algorithm(
    "leap",
    "Jumps between moves of the exercise boundary; the fastest",
    work="√T",
    max_steps=MAX_STEPS,
    in_default_sweep=True,
    keeps_plans=True,
    two_boundaries=False,
)
def solve_leap(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    if lattice.steps < _FEWEST_STEPS:
        if lattice.rows <= tuning.base_case_rows(lattice.stride):  # narrow needs only one call
            return solve_narrow(lattice, threads, tuning)
        return solve_banded(lattice, threads, tuning)
    if lattice.american:
        on_stock = lattice.leak - stock_growth(lattice.down, lattice.up, lattice.dx)
        region = region_of(lattice.leak, on_stock, _LEAK_ROUNDING * lattice.dx)
        if region is Region.INTERVAL:
            return _hand_over(
                lattice, threads, tuning, "banded", "this option has two exercise boundaries"
            )
        most_premium = (lattice.leak - min(on_stock, 0.0)) * lattice.steps
        if region is Region.NOWHERE or most_premium < _NEGLIGIBLE + 1e-16 * lattice.steps:
            lattice = lattice._replace(american=False)
    # The usual tolerance grows with T, and so leaves room for a larger error of the basis.
    most_amplification = 3.5 + math.log1p(lattice.steps * 2e-4)
    values = np.empty(READ_CELLS)
    if with_plans(leap, lattice, most_amplification, values).amplification > most_amplification:
        reason = "its drift is too strong, or its carry too weak, against its volatility"
        return _hand_over(lattice, threads, tuning, "narrow", reason)
    below, root, above = values.tolist()
    return RootCells(below, root, above)


def _hand_over(lattice: Lattice, threads: int, tuning: Tuning, name: str, reason: str) -> RootCells:
    solver = BUILT_IN[name]
    if lattice.steps > solver.algorithm.max_steps:
        raise InputError(
            f"leap cannot price this option, since {reason}, and {name} takes T only up to "
            f"2^{solver.algorithm.max_steps.bit_length() - 1}; use a smaller T, or a tolerance"
        )
    return solver.function(lattice, threads, tuning)._replace(
        note=f"solved by {name}, since {reason}"
    )
