"""The built-in algorithms, the facts that describe one, and the decorator that registers it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from fastopt_bench.lattice.models import MODELS

WORK: dict[str, Callable[[int], float]] = {
    "T²": lambda steps: steps**2,
    "T^1.5": lambda steps: steps**1.5,
    "T log²T": lambda steps: steps * math.log2(2 * steps) ** 2,
    "T log T": lambda steps: steps * math.log2(2 * steps),
    "T": lambda steps: steps,
    "√T": math.sqrt,
    "1": lambda steps: 1,
}

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Plugin(NamedTuple):
    """Where a plugin's code is."""

    file: str  # its name, without the folder
    sha256: str = ""
    path: str = ""  # of a file that a flag named
    module: str = ""  # or else the module that an installed package named
    package: str = ""  # that package's name and version, and a hash of all its code


@dataclass(frozen=True)
class Algorithm:
    name: str
    summary: str
    work: str = "T²"
    min_steps: int = 1
    max_steps: int = 2**26
    bytes_per_step: int = 0  # an upper bound on the working memory; 0 if unknown, or √T or less
    in_default_sweep: bool = False
    keeps_plans: bool = False  # its first solve at each T builds them, and is not timed
    two_boundaries: bool = True  # or else it hands such an option to `banded`
    exact: bool = True  # it gives the model's lattice price, to rounding
    european_only: bool = False
    # It is called as (option, steps, threads), and not as (lattice, threads, tuning).
    takes_option: bool = False
    package: str | None = None  # an optional one that it needs
    declines: Callable[[Any], object] | None = None
    plugin: Plugin | None = None
    # For a loop that can be sampled: given (lattice, threads, tuning), it sets a solve up.
    loop: Callable[..., Any] | None = None

    @property
    def approximate(self) -> bool:
        """Whether it approximates the lattice price. QuantLib's tree is a lattice of its own."""
        return not (self.exact or self.package)

    @property
    def can_be_sampled(self) -> bool:
        return self.loop is not None

    @property
    def warms_up(self) -> bool:
        """Whether its first solve at each T is always a warm-up, since it may plan or compile."""
        return self.keeps_plans or bool(self.plugin)

    def work_at(self, steps: int) -> float:
        """The asymptotic work, which is proportional to the time of a long solve."""
        return WORK[self.work](steps)


class BuiltIn(NamedTuple):
    algorithm: Algorithm
    models: tuple[str, ...]
    function: Callable[..., Any]


BUILT_IN: dict[str, BuiltIn] = {}  # by name, of the modules imported so far


def algorithm(
    name: str, summary: str, models: tuple[str, ...] = tuple(MODELS), **facts: Any
) -> Callable[[_Function], _Function]:
    """Make a function a built-in solver for each of `models`. The `facts` are `Algorithm`'s."""

    def register(function: _Function) -> _Function:
        BUILT_IN[name] = BuiltIn(Algorithm(name, summary, **facts), models, function)
        return function

    return register
