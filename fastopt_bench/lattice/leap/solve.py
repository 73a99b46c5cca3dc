"""One lattice by leaps: the payoff goes into modes, and today's values near the root come out."""

import math
from typing import NamedTuple

from fastopt_bench.common.compiled.jit import Floats, allow_in_kernels, inlined, kernel, subkernel
from fastopt_bench.common.compiled.simd import (
    LANES,
    aligned_floats,
    load,
    multiply_add,
    splat,
    store,
)
from fastopt_bench.lattice.leap.modes import (
    INLET,
    ROW,
    SPARE,
    STEADY,
    apply,
    combine,
    dot,
    lines_needed,
    tabulate,
)
from fastopt_bench.lattice.leap.plans import (
    BASIS_ERROR,
    NO_KEY,
    TABLED_CELLS,
    Plan,
    find_plan,
    plan_key,
)
from fastopt_bench.lattice.leap.walk import payoff, walk
from fastopt_bench.lattice.problem import Lattice, stock_growth

allow_in_kernels(stock_growth)

_DEVIATIONS = 8.5  # beyond which no influence is left, as in `narrow`
_BOUNDARY_DEVIATIONS = 7.5  # beyond which early exercise adds nothing
# Fitted against `narrow`: with a carry below this, the error grows as this power of 1 ÷ carry.
_AMPLE_CARRY, _CARRY_POWER = 4e-3, 1.4
_ROUNDING = 1e-15  # of a cell
_MOST_LOPSIDED = 20.0  # of the weights up and down
_LOG_NEGLIGIBLE = -36.0  # a frequency that has decayed by this much no longer counts


class Outcome(NamedTuple):
    missing_plan: int
    amplification: float  # the logarithm of how many times the basis's error grows by the root


@subkernel
def _expiry(lattice: Lattice, limit: int) -> tuple[int, int]:
    """The last cell exercised one step before expiry, and the last in the money, within ±limit."""
    log_price = lattice.log_moneyness
    strike_cell = math.ceil(min(max(-log_price / lattice.dx, -limit), limit)) - 1
    b = strike_cell
    on_stock = lattice.leak - stock_growth(lattice.down, lattice.up, lattice.dx)
    if lattice.leak > 0 and on_stock > lattice.leak:
        break_even = (math.log(lattice.leak / on_stock) - log_price) / lattice.dx
        b = min(b, math.floor(min(max(break_even, -limit), limit)))
    here = payoff(lattice, b)
    held = lattice.down * payoff(lattice, b - 1) + lattice.mid * here
    if b == strike_cell and held > here:
        b -= 1
    return b, strike_cell


@subkernel
def _weak_carry_amplification(lattice: Lattice, b: int, last: int, deviation: float) -> float:
    """The logarithm of how many times its usual error the basis makes for want of carry.

    The carry is what exercise gains over the life, per deviation of the log price. The less it is,
    the further the boundary runs ahead of the walk, which leaves the strike's kink in cells that
    the basis cannot resolve. A kink that starts k deviations away matters exp(−k²/4) as much.
    """
    on_stock = lattice.leak - stock_growth(lattice.down, lattice.up, lattice.dx)
    stock = math.exp(lattice.log_moneyness + (b - 3 * deviation) * lattice.dx)
    gain = lattice.leak - on_stock * stock  # in a step, where the boundary may get to
    if gain * deviation < 10 * BASIS_ERROR:  # the test for a move would be noise
        return math.inf
    carry, to_kink = gain * lattice.steps / (deviation * lattice.dx), (last - b) / deviation
    return _CARRY_POWER * max(math.log(_AMPLE_CARRY / carry) - to_kink**2 / 4, 0.0)


@kernel
def leap(cache: Floats, lattice: Lattice, most_amplification: float, values: Floats) -> Outcome:
    """Fill `values` with today's row at the root and its two neighbours.

    An American lattice must have one boundary. The values are good only if the amplification is at
    most `most_amplification`, and no plan was missing. A drift amplifies by rho a cell: see `walk`.
    """
    down, up, steps, stride = lattice.down, lattice.up, lattice.steps, 1 + lattice.paired
    if max(down, up) > _MOST_LOPSIDED * min(down, up) or 0 < lattice.mid < 0.2:
        return Outcome(NO_KEY, math.inf)
    start, log_rho = -stride, math.log(down / up) / 2
    deviation = math.sqrt((down + up) / (1 - lattice.leak) * steps)
    drift = (up - down) / (1 - lattice.leak) * steps
    window = abs(start) + stride * values.size
    reach = int(abs(drift) + _DEVIATIONS * deviation) + window
    furthest = -int(max(-drift, 0.0) + _BOUNDARY_DEVIATIONS * deviation) - window
    rightmost = int(max(drift, 0.0) + _DEVIATIONS * deviation) + window
    b, last = _expiry(lattice, 2 * reach)
    last = min(last, max(b, 0) + rightmost)
    last -= (last - steps) % stride  # onto expiry's row
    for k in range(values.size):
        values[k] = 0.0

    if not lattice.american or b <= furthest:
        last = min(last, reach - (reach - steps) % stride)
        if last > -reach:
            add_european(values, start, lattice, last, (last + reach) // stride + 1, reach)
        return Outcome(NO_KEY, 0.0)

    amplification = 0.0
    if b < rightmost:
        by_carry = _weak_carry_amplification(lattice, b, last, deviation)
        amplification = by_carry + max(-b, 0) * max(log_rho, 0.0)
        if amplification > most_amplification:
            return Outcome(NO_KEY, amplification)
        far = last - b > 2 or by_carry > 0  # its basis is the denser one
        key = plan_key(deviation / stride, lattice.paired, far)
        plan = find_plan(cache, key)
        if not plan.size:
            return Outcome(key, 0.0)
        b += (b + 1 - steps) % stride
        count = max((last - b - 1) // stride + 1, 0)
        height = lines_needed(steps // stride)
        lines = aligned_floats(height * plan.size).reshape(height, plan.size)
        free = aligned_floats(height * plan.free_size).reshape(height, plan.free_size)
        felt = int(max(drift, 0.0) + (_BOUNDARY_DEVIATIONS + 0.5) * deviation) // stride
        _lay_rows(lattice, b, min(count, felt), cache, plan, lines, free)
        noise = _ROUNDING + 0.05 * BASIS_ERROR / deviation
        b = walk(lattice, b, furthest, noise, cache, plan, lines, free)
        amplification = by_carry + max(-b, 0) * max(log_rho, 0.0)
        if amplification > most_amplification:
            return Outcome(NO_KEY, amplification)
        if plan.free_size:
            add_european(values, start, lattice, last, count, reach)
        _add_row(values, start - b, stride, log_rho, cache, plan, lines, free)
    for k in range(min(values.size, (b - start) // stride + 1)):
        values[k] = payoff(lattice, start + k * stride)
    return Outcome(NO_KEY, amplification)


@inlined
def _lay_rows(
    lattice: Lattice, b: int, count: int, cache: Floats, plan: Plan, lines: Floats, free: Floats
) -> None:
    """The payoff on the `count` cells right of the boundary, in modes."""
    stride, log_rho = 1 + lattice.paired, math.log(lattice.down / lattice.up) / 2
    for mode in range(plan.size):
        lines[ROW, mode] = 0.0
    strike = math.exp(-log_rho)
    stock = strike * math.exp(lattice.log_moneyness + (b + 1) * lattice.dx)
    add_geometric(lines, strike, -stride * log_rho, count, cache, plan)
    add_geometric(lines, -stock, stride * (lattice.dx - log_rho), count, cache, plan)
    tabulate(lines, lattice, cache, plan.eigenvalues)
    if plan.free_size:
        size = plan.free_size
        apply(free[ROW], cache, plan.embedding, size, lines[ROW], plan.size, size)
        tabulate(free, lattice, cache, plan.free_eigenvalues)


@inlined
def _add_row(
    values: Floats,
    distance: int,
    stride: int,
    log_rho: float,
    cache: Floats,
    plan: Plan,
    lines: Floats,
    free: Floats,
) -> None:
    """Add today's row to those `values` that are continued. The first is `distance` from b.

    The basis cannot resolve a strike far from the boundary. The free row has made the same error,
    so it is taken off here, and its exact value is added by the caller.
    """
    for mode in range(plan.size if plan.free_size else 0):
        column = plan.embedding + mode * plan.free_size
        lines[ROW, mode] -= dot(cache, column, free[ROW], plan.free_size)
    exercised = max(-((distance - 1) // stride), 0)
    phi = bring_to_table(lines, (distance - 1) // stride + exercised, cache, plan)
    for k in range(exercised, values.size):
        w = dot(cache, phi + (k - exercised) * plan.size, lines[ROW], plan.size)
        values[k] += w * math.exp((distance + k * stride) * log_rho)


@subkernel
def add_geometric(
    lines: Floats, first: float, log_ratio: float, count: int, cache: Floats, plan: Plan
) -> None:
    """Add to ROW a geometric sequence on its first `count` cells."""
    size, ratio = plan.size, math.exp(log_ratio)
    summed, block, shifted = lines[SPARE], lines[INLET], lines[STEADY]  # all free until the walk
    blocks, rest = divmod(count, TABLED_CELLS)
    for mode in range(0, size, LANES):
        partial, term = splat(0.0), 1.0
        store(summed, mode, partial)
        for cell in range(min(count, TABLED_CELLS)):
            partial = multiply_add(
                splat(term), load(cache, plan.cells + cell * size + mode), partial
            )
            term *= ratio
            if cell + 1 == rest:
                store(summed, mode, partial)
        store(block, mode, partial)
    # Each binary digit of `blocks` pushes the sum outwards, and puts a block in before it.
    power, length = plan.powers, TABLED_CELLS
    while blocks:
        factor = math.exp(log_ratio * length)
        if blocks & 1:
            apply(shifted, cache, power, size, summed, size, size)
            combine(summed, 1.0, block, factor, shifted, size)
        if blocks > 1:
            apply(shifted, cache, power, size, block, size, size)
            combine(block, 1.0, block, factor, shifted, size)
        blocks, power, length = blocks >> 1, power + size * size, 2 * length
    combine(lines[ROW], 1.0, lines[ROW], first, summed, size)


@subkernel
def bring_to_table(lines: Floats, cell: int, cache: Floats, plan: Plan) -> int:
    """Shift ROW inwards until its cell `cell` is a tabled one, and return where that one's φ is."""
    size, row, spare = plan.size, lines[ROW], lines[SPARE]
    blocks, rest = divmod(cell, TABLED_CELLS)
    power = plan.powers
    while blocks:
        if blocks & 1:
            for mode in range(size):
                spare[mode] = dot(cache, power + mode * size, row, size)
            combine(row, 1.0, spare, 0.0, spare, size)
        blocks, power = blocks >> 1, power + size * size
    return plan.cells + rest * size


@subkernel
def _turn(angle: float) -> complex:
    """exp(i·angle). The special cases of `cmath.rect` are slow to compile."""
    return complex(math.cos(angle), math.sin(angle))


@subkernel
def _expm1(grown: float, half_turn: complex) -> complex:
    """exp(x + iy) − 1, accurate near 0, from expm1(x) and exp(iy/2)."""
    doubled = 2 * half_turn.imag * (1 + grown)
    return complex(grown - doubled * half_turn.imag, doubled * half_turn.real)


@subkernel
def add_european(
    values: Floats, start: int, lattice: Lattice, last: int, count: int, reach: int
) -> None:
    """Add today's value of the payoff on the `count` cells of expiry's row that end at `last`.

    This is the value with no early exercise, summed over the few dozen frequencies that survive.
    `values[k]` is k row cells right of lattice cell `start`. Influence travels `reach` cells.
    """
    stride, steps = 1 + lattice.paired, lattice.steps
    farthest = max(abs(last), abs(last - stride * count)) + abs(start) + stride * values.size
    period = (reach + farthest) // stride | 1
    spread, skew = lattice.down + lattice.up, lattice.up - lattice.down
    stock, spacing = math.exp(lattice.log_moneyness + last * lattice.dx), stride * lattice.dx
    log_discount = steps * math.log1p(-lattice.leak)
    cell_growth, whole_growth = math.expm1(-spacing), math.expm1(-spacing * count)

    # Half of a frequency's phase over one lattice cell, one row cell, and the whole payoff; and its
    # phase from `last` to `start`. Each turns by a fixed factor from one frequency to the next.
    angle = math.pi / period
    turns = (angle / stride, angle, angle * count, 2 * angle / stride * (start - last))
    by_step, by_cell = _turn(turns[0]), _turn(turns[1])
    by_whole, by_offset = _turn(turns[2]), _turn(turns[3])
    step = cell = whole = offset = complex(1.0)
    for harmonic in range(period // 2 + 1):
        loss = lattice.leak + 2 * spread * step.imag**2
        turn = 2 * skew * step.real * step.imag
        log_size = steps / 2 * math.log1p(loss * (loss - 2) + turn * turn)
        if log_size - log_discount < _LOG_NEGLIGIBLE:
            break
        # The payoff's transform is two geometric sums.
        strikes = _expm1(0.0, whole) / _expm1(0.0, cell) if harmonic else complex(count)
        stocks = _expm1(whole_growth, whole) / _expm1(cell_growth, cell)
        size = math.exp(log_size) * (2 if harmonic else 1) / period
        wave = size * _turn(steps * math.atan2(turn, 1 - loss)) * offset
        wave, onward = wave * (strikes - stock * stocks), cell * cell
        for k in range(values.size):
            values[k] += wave.real
            wave *= onward
        step, cell = step * by_step, cell * by_cell
        whole, offset = whole * by_whole, offset * by_offset
