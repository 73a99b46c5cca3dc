"""The table of solvers. It loads no kernel until one is asked to solve."""

import functools
import importlib
import importlib.util
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fastopt_bench.errors import InputError, unknown
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import MAX_STEPS

WORK: dict[str, Callable[[int], float]] = {
    "T²": lambda steps: steps**2,
    "T^1.5": lambda steps: steps**1.5,
    "T log²T": lambda steps: steps * math.log2(2 * steps) ** 2,
    "T": lambda steps: steps,
    "√T": math.sqrt,
    "1": lambda steps: 1,
}


@dataclass(frozen=True)
class Algorithm:
    name: str
    work: str
    summary: str
    entry: str  # "module:function" under this package; empty for an outside peer
    models: tuple[str, ...] = tuple(MODELS)
    max_steps: int = 2**26
    bytes_per_step: int = 0  # an upper bound on the working memory; 0 if it grows as √T or less
    plans_transforms: bool = False  # or keeps other plans, which its first solve at a T builds
    approximate: bool = False  # and for European options only
    outside_package: str | None = None  # a peer that builds its own lattice from the option

    def work_at(self, steps: int) -> float:
        """In proportion to the time of a long solve."""
        return WORK[self.work](steps)


_BINOMIAL = ("bopm",)
ALGORITHMS = (
    Algorithm(
        "fft",
        "T log²T",
        "The paper's trapezoid recursion over the whole cone",
        "algorithms.trapezoid:solve_fft",
        bytes_per_step=160,
        plans_transforms=True,
    ),
    Algorithm(
        "narrow",
        "T",
        "The paper's recursion over only the cells that can move the price",
        "algorithms.trapezoid:solve_narrow",
        plans_transforms=True,
    ),
    Algorithm(
        "leap",
        "√T",
        "From one move of the exercise boundary to the next: the fastest",
        "algorithms.leap:solve_leap",
        max_steps=MAX_STEPS,
        plans_transforms=True,
    ),
    Algorithm("banded", "T^1.5", "A loop over narrow's cells", "algorithms.banded:solve_banded"),
    Algorithm(
        "tiled",
        "T²",
        "Cache-aware tiling: the fastest full loop",
        "algorithms.tiled:solve_tiled",
        bytes_per_step=48,
    ),
    Algorithm(
        "recursive",
        "T²",
        "Cache-oblivious recursive tiling",
        "algorithms.recursive:solve_recursive",
        bytes_per_step=48,
    ),
    Algorithm(
        "vanilla",
        "T²",
        "The plain nested loop, vectorised, parallel within a row",
        "algorithms.vanilla:solve_vanilla",
        bytes_per_step=48,
    ),
    Algorithm(
        "ql",
        "T²",
        "The paper's row-by-row baseline, with pow at every node",
        "algorithms.pow_loops:solve_ql",
        _BINOMIAL,
        bytes_per_step=16,
    ),
    Algorithm(
        "zb",
        "T²",
        "The paper's tiled baseline, with pow at every node",
        "algorithms.pow_loops:solve_zb",
        _BINOMIAL,
        bytes_per_step=16,
    ),
    Algorithm(
        "gauss",
        "√T",
        "Approximate, European only: a sum against the normal density",
        "algorithms.normal:solve_gauss",
        _BINOMIAL,
        approximate=True,
    ),
    Algorithm(
        "erf",
        "1",
        "Approximate, European only: that sum's integral",
        "algorithms.normal:solve_erf",
        _BINOMIAL,
        approximate=True,
    ),
    Algorithm(
        "quantlib",
        "T²",
        "QuantLib's CRR engine, whose up probability differs slightly",
        "",
        _BINOMIAL,
        bytes_per_step=64,
        outside_package="QuantLib",
    ),
)


@dataclass(frozen=True)
class Solver:
    name: str
    algorithm: Algorithm
    model: str

    @property
    def exact(self) -> bool:
        """Whether it gives the model's lattice price, to rounding."""
        return not (self.algorithm.approximate or self.algorithm.outside_package)

    @property
    def missing(self) -> str | None:
        """Why it is not available here, if it is not."""
        package = self.algorithm.outside_package
        if package and not importlib.util.find_spec(package):
            return f"needs {package}: pip install {package}"
        return None

    @functools.cached_property
    def function(self) -> Callable[..., Any]:
        module, function = self.algorithm.entry.split(":")
        return getattr(importlib.import_module(f"{__package__}.{module}"), function)

    def check_can_take(self, steps: int) -> None:
        if steps > self.algorithm.max_steps:
            raise InputError(
                f"{self.name} takes T up to 2^{self.algorithm.max_steps.bit_length() - 1}, "
                f"not {steps}; use a smaller T, or leap-{self.model}"
            )

    def check_can_price(self, style: str) -> None:
        if self.algorithm.approximate and style != "european":
            raise InputError(
                f"{self.name} prices European options only; "
                f"set the style to european, or use leap-{self.model}"
            )
        if self.missing:
            raise InputError(f"{self.name} {self.missing}")


SOLVERS = {
    f"{algorithm.name}-{model}": Solver(f"{algorithm.name}-{model}", algorithm, model)
    for model in MODELS
    for algorithm in ALGORITHMS
    if model in algorithm.models
}
DEFAULT_SOLVER = "leap-bopm"


def find_solver(name: str) -> Solver:
    solver = SOLVERS.get(name.strip().lower()) if isinstance(name, str) else None
    if solver is None:
        raise unknown("solver", name, SOLVERS)
    return solver
