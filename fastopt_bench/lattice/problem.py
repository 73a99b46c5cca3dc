"""The one problem that every algorithm solves: a put of strike 1 on a three-point stencil.

A call's payoff reaches e^120 on a fine lattice, and an FFT's error is relative to its largest
input. Dividing cell i by exp(i·dx) and mirroring the grid turns the call, exactly, into a put with
spot and strike exchanged, whose values stay near or below 1.
"""

import bisect
import math
from enum import Enum
from typing import NamedTuple, Protocol

from fastopt_bench.common.errors import InvalidLatticeError
from fastopt_bench.lattice.models import Market, Model, Stencil

MAX_STEPS = 2**32  # rounding shows at 2^36

# Payoffs never fall below this, so no value decays into the denormals, which are many times slower.
FLOOR = 1e-200

_WIDEST_DX = 100.0  # the Greeks need exp(2·dx) times a price
_WEIGHT_ROUNDING = 3.5e-16


class Plain(Market, Protocol):
    """A call or a put with nothing more to it."""

    @property
    def kind(self) -> str: ...
    @property
    def style(self) -> str: ...
    @property
    def spot(self) -> float: ...
    @property
    def strike(self) -> float: ...
    @property
    def years(self) -> float: ...


class Lattice(NamedTuple):
    """Cell i stands for exp(log_moneyness + i·dx) strikes.

    Without a middle weight only every other cell matters, and the lattice is `paired`: two steps
    make one three-point *row* on a grid of spacing 2·dx. Otherwise a row is a step.
    """

    down: float
    mid: float
    up: float
    dx: float
    log_moneyness: float
    steps: int
    american: bool
    paired: bool
    leak: float = math.nan  # see `Stencil`; only `leap` reads it

    @property
    def stride(self) -> int:
        """Steps in a row, and lattice cells between two grid cells."""
        return 2 if self.paired else 1

    @property
    def rows(self) -> int:
        return self.steps // self.stride


class RootCells(NamedTuple):
    """Today's values at the spot and at the grid cells beside it, from which the Greeks follow."""

    below: float
    root: float
    above: float
    note: str | None = None


class Region(Enum):
    """The shape of the cells in which early exercise can pay."""

    NOWHERE = "nowhere"
    HALF_LINE = "half line"
    INTERVAL = "interval"


def build_lattice(model: Model, option: Plain, steps: int) -> Lattice:
    stencil = _valid_stencil(model, option, steps)
    if stencil is None:
        raise _too_few_steps(steps, smallest_valid_steps(model, option))
    down, mid, up, dx, leak = stencil
    log_moneyness = math.log(option.spot / option.strike)
    if option.kind == "call":
        leak -= stock_growth(down, up, dx)
        down, up, log_moneyness = up * math.exp(dx), down * math.exp(-dx), -log_moneyness
    american = option.style == "american"
    return Lattice(down, mid, up, dx, log_moneyness, steps, american, mid == 0, leak)


def is_valid(model: Model, option: Plain, steps: int) -> bool:
    return _valid_stencil(model, option, steps) is not None


def smallest_valid_steps(model: Model, option: Plain) -> int | None:
    candidates = range(MAX_STEPS + 1)
    steps = bisect.bisect_left(candidates, True, lo=1, key=lambda n: is_valid(model, option, n))
    return steps if steps <= MAX_STEPS else None


def stock_growth(down: float, up: float, dx: float) -> float:
    """How much more of the stock than of the strike one step back keeps."""
    return down * math.expm1(-dx) + up * math.expm1(dx)


def carry(lattice: Lattice) -> tuple[float, float]:
    """What waiting one step loses on the strike, and saves on each unit of the stock."""
    on_strike = math.fsum((1.0, -lattice.down, -lattice.mid, -lattice.up))
    return on_strike, on_strike - stock_growth(lattice.down, lattice.up, lattice.dx)


def exercise_region(lattice: Lattice) -> Region:
    if not lattice.american:
        return Region.NOWHERE
    return region_of(*carry(lattice), _WEIGHT_ROUNDING)


def region_of(on_strike: float, on_stock: float, rounding: float) -> Region:
    """An American put's region, from a carry that is known to within `rounding`."""
    if on_strike > rounding:
        return Region.HALF_LINE
    if on_stock >= on_strike - rounding:
        return Region.NOWHERE
    return Region.INTERVAL if on_strike < -rounding else Region.HALF_LINE


def _valid_stencil(model: Model, option: Plain, steps: int) -> Stencil | None:
    try:
        stencil = model(option, option.years / steps)
    except OverflowError:
        return None
    valid = stencil.down >= 0 and stencil.mid >= 0 and stencil.up >= 0 and stencil.dx <= _WIDEST_DX
    return stencil if valid else None


def _too_few_steps(steps: int, smallest: int | None) -> InvalidLatticeError:
    remedy = (
        f"the smallest T that works is {smallest}"
        if smallest
        else f"no T up to {MAX_STEPS} works, so check vol, rate and dividend"
    )
    return InvalidLatticeError(
        f"T = {steps} is too coarse for this option (a lattice weight is out of range); {remedy}",
        smallest,
    )
