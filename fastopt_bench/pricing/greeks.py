"""From the three cells around the root to the option's price and Greeks."""

import math

from fastopt_bench.common.errors import InputError
from fastopt_bench.lattice.problem import FLOOR, Lattice, RootCells
from fastopt_bench.pricing.continuous import deterministic_result
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.result import Valuation

_ROUNDING = 2e-15  # of a cell, in strikes
_FLOOR_GROWN = FLOOR * 1e90  # the floor after the largest negative rate that an option may have
_FINEST_SPACING = 1e-10  # closer cells differ by little but rounding


def valuation(option: Option, lattice: Lattice, cells: RootCells) -> Valuation:
    below, root, above, note = cells
    if not math.isfinite(below + root + above):
        raise InputError("the lattice overflowed; use more steps, or check rate, dividend and vol")
    if max(below, root) < _FLOOR_GROWN:
        return Valuation(0.0, 0.0, 0.0, 0.0, note)

    call = option.kind == "call"
    scale = option.spot if call else option.strike
    spacing = lattice.stride * lattice.dx
    row_years = lattice.stride * option.years / lattice.steps
    theta = scale * (root - _one_row_earlier(lattice, below, root, above)) / row_years
    price = max(scale * root, 0.0)
    if lattice.american:
        payoff = option.sign * (option.spot - option.strike)
        if payoff > 0 and price <= payoff + _ROUNDING * scale:
            price, theta = payoff, 0.0
        theta = min(theta, 0.0)
    if spacing < _FINEST_SPACING:
        limit = deterministic_result(option)
        return Valuation(price, limit.delta, limit.gamma, limit.theta, note)

    rise, fall = math.expm1(spacing), -math.expm1(-spacing)
    if call:  # undo the mirroring
        below, above = above * math.exp(-spacing), below * math.exp(spacing)
    per_spot = scale / option.spot
    delta = per_spot * (above - below) / (rise + fall)
    bend = (above - root) / rise - (root - below) / fall
    # The lattice's values are monotone and convex in the spot; anything else is rounding.
    gamma = 2 * per_spot * bend / (option.spot * (rise + fall)) if bend * fall > _ROUNDING else 0.0
    delta = max(delta, 0.0) if call else min(delta, 0.0)
    if option.dividend >= 0:
        delta = max(-1.0, min(delta, 1.0))
    return Valuation(price, delta, gamma, theta, note)


def _one_row_earlier(lattice: Lattice, below: float, root: float, above: float) -> float:
    """The root's value if the option had one more row to live."""

    def step(left: float, middle: float, right: float, cell: int) -> float:
        held = lattice.down * left + lattice.mid * middle + lattice.up * right
        log_price = lattice.log_moneyness + cell * lattice.dx
        return max(held, 1 - math.exp(log_price)) if lattice.american and log_price < 0 else held

    if lattice.paired:
        below, above = step(below, 0.0, root, -1), step(root, 0.0, above, 1)
    return step(below, root, above, 0)
