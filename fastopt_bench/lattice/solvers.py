"""The table of solvers, and what each says of itself.

A built-in algorithm is a function in `algorithms/` under the decorator `algorithm`. Those modules
load Numba, so they are imported only when the table is first read.
"""

import importlib
import importlib.util
import math
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from fastopt_bench.errors import InputError, unknown
from fastopt_bench.lattice import algorithms
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.text.counts import show_count

WORK: dict[str, Callable[[int], float]] = {
    "T²": lambda steps: steps**2,
    "T^1.5": lambda steps: steps**1.5,
    "T log²T": lambda steps: steps * math.log2(2 * steps) ** 2,
    "T log T": lambda steps: steps * math.log2(2 * steps),
    "T": lambda steps: steps,
    "√T": math.sqrt,
    "1": lambda steps: 1,
}
DEFAULT_SOLVER = "leap-bopm"

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Plugin(NamedTuple):
    """Where an outside solver's code is."""

    file: str  # its name, without the folder
    sha256: str = ""
    path: str = ""  # of a file that a flag named
    module: str = ""  # or else the module that an installed package named


@dataclass(frozen=True)
class Algorithm:
    name: str
    summary: str
    work: str = "T²"
    max_steps: int = 2**26
    bytes_per_step: int = 0  # an upper bound on the working memory; 0 if unknown, or √T or less
    in_default_sweep: bool = False
    keeps_plans: bool = False  # which its first solve at a T builds, so that one is not timed
    two_boundaries: bool = True  # or else it hands such an option to `banded`
    exact: bool = True  # it gives the model's lattice price, to rounding
    european_only: bool = False
    # It is called as (option, steps, threads), and not as (lattice, threads, tuning).
    takes_option: bool = False
    package: str | None = None  # an optional one that it needs
    declines: Callable[[Any], object] | None = None
    plugin: Plugin | None = None

    @property
    def approximate(self) -> bool:
        """Whether it stands in for the lattice price. QuantLib's tree is a lattice of its own."""
        return not (self.exact or self.package)

    def work_at(self, steps: int) -> float:
        """In proportion to the time of a long solve."""
        return WORK[self.work](steps)


def _not_loaded(*_: Any) -> Any:
    raise InputError("this solver's code is not loaded; give its file with --plugin")


@dataclass(frozen=True)
class Solver:
    name: str
    algorithm: Algorithm
    model: str
    function: Callable[..., Any] = _not_loaded

    @property
    def exact(self) -> bool:
        return self.algorithm.exact

    @property
    def missing(self) -> str | None:
        """Why it is not available here, if it is not."""
        package = self.algorithm.package
        if package and not importlib.util.find_spec(package):
            return f"needs {package}: pip install {package}"
        return None

    def check_can_take(self, steps: int) -> None:
        if steps > self.algorithm.max_steps:
            raise InputError(
                f"{self.name} takes T up to {show_count(self.algorithm.max_steps)}, "
                f"not {steps}; use a smaller T, or leap-{self.model}"
            )

    def check_can_price(self, style: str) -> None:
        if self.algorithm.european_only and style != "european":
            raise InputError(
                f"{self.name} prices European options only; "
                f"set the style to european, or use leap-{self.model}"
            )
        if self.missing:
            raise InputError(f"{self.name} {self.missing}")

    def declined(self, option: Any) -> str | None:
        """Why it will not price this option, if it will not."""
        answer = self.algorithm.declines and self.algorithm.declines(option)
        reason = f": {answer}" if isinstance(answer, str) else ""
        return f"{self.name} declines this option{reason}" if answer else None


def spelling(name: str) -> str:
    """Names that differ only in case, or in hyphens against underscores, are the same name."""
    return name.strip().lower().replace("_", "-")


class _Table(Mapping[str, Solver]):
    """By name. For each model, the built-in solvers come first, from the least work to the most."""

    def __init__(self) -> None:
        self._solvers: dict[str, Solver] = {}
        self._complete = False

    def add(self, solver: Solver) -> None:
        self._solvers[spelling(solver.name)] = solver

    def __getitem__(self, name: str) -> Solver:
        return self._all()[spelling(name)]

    def __iter__(self) -> Iterator[str]:
        def place(solver: Solver) -> tuple[Any, ...]:
            facts = solver.algorithm
            built_in = facts.plugin is None and (
                0,
                not facts.exact,
                facts.work_at(2**20),
                facts.name,
            )
            return list(MODELS).index(solver.model), built_in or (1,)

        return (solver.name for solver in sorted(self._all().values(), key=place))

    def __len__(self) -> int:
        return len(self._all())

    def _all(self) -> dict[str, Solver]:
        if not self._complete:
            for module in pkgutil.iter_modules(algorithms.__path__, f"{algorithms.__name__}."):
                importlib.import_module(module.name)
            self._complete = True
        return self._solvers


SOLVERS = _Table()


def algorithm(
    name: str, summary: str, models: tuple[str, ...] = tuple(MODELS), **facts: Any
) -> Callable[[_Function], _Function]:
    """Make a function a built-in solver for each of `models`. The `facts` are `Algorithm`'s."""

    def register(function: _Function) -> _Function:
        for model in models:
            SOLVERS.add(
                Solver(f"{name}-{model}", Algorithm(name, summary, **facts), model, function)
            )
        return function

    return register


def find_solver(name: str) -> Solver:
    solver = SOLVERS.get(name) if isinstance(name, str) else None
    if solver is None:
        raise unknown("solver", name, SOLVERS)
    return solver


def solver_of(name: str) -> Solver:
    """A stored run may name a solver that is not loaded; it gets an entry without code."""
    own, _, model = name.rpartition("-")
    outside = Algorithm(own, "An outside solver", plugin=Plugin("unknown"))
    return SOLVERS.get(name) or Solver(name, outside, model)
