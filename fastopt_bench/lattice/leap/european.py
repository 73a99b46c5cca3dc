"""The lattice's value with no early exercise, from the few dozen frequencies that outlive it."""

import math

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.lattice.problem import Lattice

_DEAD = -36.0  # the logarithm of what is left of a frequency that no longer counts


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
    """Add today's worth of the payoff on the `count` cells of expiry's row that end at `last`.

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
        if log_size - log_discount < _DEAD:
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
