"""The table of solvers: each is an algorithm for one model.

A built-in algorithm is a function in `algorithms/` under the decorator `algorithm`. Those modules
load Numba, so they are imported only when the table is first read.
"""

import importlib
import importlib.util
import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fastopt_bench.common.errors import InputError, unknown
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.lattice import algorithms
from fastopt_bench.lattice.algorithms import BUILT_IN, Algorithm, Plugin
from fastopt_bench.lattice.models import MODELS

DEFAULT_SOLVER = "leap-bopm"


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
        """The reason why the solver is unavailable here, or None if it is available."""
        package = self.algorithm.package
        if package and not importlib.util.find_spec(package):
            return f"needs {package}: pip install {package}"
        return None

    def check_can_take(self, steps: int) -> None:
        if steps < self.algorithm.min_steps:
            raise InputError(
                f"{self.name} needs T of {show_count(self.algorithm.min_steps)} or more, "
                f"not {steps}; use a larger T, or leap-{self.model}"
            )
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
        """The reason why the solver declines this option, or None if it accepts it."""
        answer = self.algorithm.declines(option) if self.algorithm.declines else None
        if not answer:
            return None
        reason = f": {answer}" if isinstance(answer, str) else ""
        return f"{self.name} declines this option{reason}"


def spelling(name: str) -> str:
    """Names that differ only in case, or in hyphens against underscores, are the same name."""
    return name.strip().lower().replace("_", "-")


def names_meant(word: str, names: Iterable[str]) -> list[str]:
    """The name that matches `word`, or else those with that prefix: `leap` gives `leap-bopm`."""
    by_spelling = {spelling(name).replace(" ", "-"): name for name in names}
    if spelling(word) in by_spelling:
        return [by_spelling[spelling(word)]]
    return [name for own, name in by_spelling.items() if own.startswith(f"{spelling(word)}-")]


class _Solvers(Mapping[str, Solver]):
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
            model = list(MODELS).index(solver.model)
            if facts.plugin:
                return model, True
            return model, False, not facts.exact, facts.work_at(2**20), facts.name

        return (solver.name for solver in sorted(self._all().values(), key=place))

    def __len__(self) -> int:
        return len(self._all())

    def _all(self) -> dict[str, Solver]:
        if not self._complete:
            for module in pkgutil.iter_modules(algorithms.__path__, f"{algorithms.__name__}."):
                importlib.import_module(module.name)
            for facts, models, function in BUILT_IN.values():
                for model in models:
                    self.add(Solver(f"{facts.name}-{model}", facts, model, function))
            self._complete = True
        return self._solvers


SOLVERS = _Solvers()


def find_solver(name: str) -> Solver:
    solver = SOLVERS.get(name) if isinstance(name, str) else None
    if solver is None:
        raise unknown("solver", name, SOLVERS)
    return solver


def solver_of(name: str) -> Solver:
    """A stored run may name a solver that is not loaded; it gets an entry without code."""
    own, _, model = name.rpartition("-")
    unloaded = Algorithm(own, "A plugin's solver", plugin=Plugin("unknown"))
    return SOLVERS.get(name) or Solver(name, unloaded, model)
