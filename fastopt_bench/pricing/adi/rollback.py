"""One solve: from the payoff at expiry back to today, on one level of the mesh."""

import math
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel, subkernel
from fastopt_bench.pricing.adi import scheme
from fastopt_bench.pricing.adi.jumps import JumpMatrix, jump_matrix
from fastopt_bench.pricing.adi.mesh import Mesh
from fastopt_bench.pricing.adi.operators import WEIGHTS, fill_along_s, fill_along_v
from fastopt_bench.pricing.adi.readings import Point, Reading, at_spot, lagrange
from fastopt_bench.pricing.adi.scheme import ALONG_V, CHANGE, FLOOR, VALUE, Discretised
from fastopt_bench.pricing.schedule import Schedule, Terms

_INSTANT = 1e-9  # of the time to expiry: one more step, so short that it gives du/dτ
_LIFTED = 1.001  # of the payoff: the solve along v leaves an exercised node below this
_NO_TRACE = np.empty((0, 2, 0))


class Grid(NamedTuple):
    """One level of a mesh, with what all its solves share."""

    mesh: Mesh
    level: int
    s: Floats
    v: Floats
    steps: Ints
    jumps: JumpMatrix

    def cost(self) -> float:
        """Seconds for a solve on one Zen 3 core. A price depends on this, and never on a clock."""
        of_cell, of_weight = (7e-9, 1e-10) if len(self.v) > 1 else (2.5e-8, 2.5e-10)
        of_step = len(self.v) * (of_cell * len(self.s) + of_weight * self.jumps.weights.size)
        return of_step * sum(self.steps.tolist())


def grid_of(mesh: Mesh, level: int) -> Grid:
    s, v = mesh.spots.nodes(level), mesh.volatilities.variances(level)
    return Grid(mesh, level, s, v, level * mesh.steps, jump_matrix(s, mesh.process))


def solve(
    grid: Grid, rate_move: float = 0.0, vol_move: float = 0.0, trace: Floats = _NO_TRACE
) -> Reading:
    """Solve on one level. `rate_move` is for rho, and `vol_move` for vega without Heston.

    With one volatility, `trace[line]` gets the spots and the values just before that line's event.
    """
    schedule, terms, process, spots, *_ = grid.mesh
    v0, model = (process.vol + vol_move) ** 2, process.heston
    heston = (model.kappa, model.theta, model.xi, model.rho) if model else (0.0,) * 4
    v = np.array([v0]) if vol_move else grid.v
    work = scheme.work_space(len(grid.s), len(v))
    layers = work.reshape(*work.shape[:2], -1)
    market = v0, process.variance, process.compensator, spots.anchor, spots.speed, rate_move
    nodes = grid.s.copy(), v, grid.jumps, grid.steps
    return Reading._make(_roll_back(work, layers, nodes, schedule, terms, market, heston, trace))


@subkernel
def _part_of_interval(t: float) -> float:
    """The fraction of an interval that is covered by the fraction t of its steps.

    Steps are short after an event, where the boundary moves as √τ, and again before the values are
    read, where a long one would leave noise in gamma.
    """
    return t * t * (2.5 - 1.5 * t)


@subkernel
def _move_nodes(spots: Floats, grid: Discretised, years_left: float) -> None:
    moved = math.exp(-grid.speed * years_left)
    for i in range(len(spots)):
        spots[i] = grid.s[i] * moved


@subkernel
def _pay_dividend(u: Floats, s: Floats, later: Floats, later_s: Floats, cash: float) -> None:
    """Replace the values after the drop, at `later_s`, by those before it, at `s`.

    `u` has a row for each spot and a column for each variance. `later` is work space.
    """
    for i in range(len(s)):
        for j in range(u.shape[1]):
            later[i, j] = u[i, j]
    above = 1
    for i in range(len(s)):
        landed = max(s[i] - cash, 0.0)
        while above < len(s) - 1 and later_s[above] < landed:
            above += 1
        start, end = above - 1, above + 1  # in the outer cells and beyond, the value is linear
        if 1 < above < len(s) - 1:
            start, end = above - 2, above + 2
        for node in range(start, end):
            weight = lagrange(later_s, start, end, node, landed)[0]
            for j in range(u.shape[1]):
                u[i, j] = weight * later[node, j] + (u[i, j] if node > start else 0.0)


@subkernel
def _exercise(
    u: Floats, s: Floats, sign: float, strike: float, cash: float, variance: float
) -> None:
    """Raise the values to the payoff after a drop by `cash`, and correct the nodes at each kink.

    A sum over the nodes misses a kink's integral by an amount that depends on where the kink falls
    between them (Euler and Maclaurin). Uncorrected, that is an error of order h² which Richardson
    cannot remove. The correction holds only if the kink spreads over a cell before the next date,
    by which the log price gains `variance`.
    """
    for j in range(u.shape[1]):
        last_gain = 0.0
        for i in range(len(s)):
            gain = sign * (max(s[i] - cash, 0.0) - strike) - u[i, j]
            u[i, j] += max(gain, 0.0)
            if i and (gain > 0) != (last_gain > 0):
                t, h = last_gain / (last_gain - gain), 1 - s[i - 1] / s[i]
                missed = abs(gain - last_gain) * (t * t - t + 1 / 6) / 2
                missed *= variance / (variance + h * h / 10)
                u[i - 1, j] += (1 - t) * missed
                u[i, j] += t * missed
            last_gain = gain


@subkernel
def _apply_event(
    layers: Floats,
    spots: Floats,
    later_spots: Floats,
    line: Any,
    terms: Terms,
    expiry: bool,
    variance: float,
) -> None:
    u = layers[VALUE, 1:]
    if expiry:
        _exercise(u, spots, terms.sign, terms.strike, line.cash, variance)
    elif line.cash:
        later = layers[FLOOR, 1:]  # free, since each step resets that layer
        _pay_dividend(u, spots, later, later_spots, line.cash)
    # An American option is already worth its payoff, unless the stock has just dropped.
    if line.exercise and (line.cash or not (expiry or terms.american)):
        _exercise(u, spots, terms.sign, terms.strike, 0.0, variance)


@kernel
def _roll_back(
    work: Floats,
    layers: Floats,  # `work` again, with its columns even if there is only one
    nodes: tuple[Floats, Floats, JumpMatrix, Ints],
    schedule: Schedule,
    terms: Terms,
    market: tuple[float, float, float, float, float, float],
    heston: tuple[float, float, float, float],
    trace: Floats,
) -> tuple[float, ...]:
    (s, v, jumps, steps), (v0, variance, compensator, anchor, speed, rate_move) = nodes, market
    last, along_s = schedule[-1], np.empty((len(s) + 1, WEIGHTS))
    years, carry = last.end, last.rate - last.dividend + (0.0 if terms.future else rate_move)
    fill_along_s(along_s, s, carry - compensator - speed, last.rate + rate_move)
    fill_along_v(work[ALONG_V], v, heston)
    boundaries = 0
    if last.early:
        boundaries = 2 if last.rate < 0 and last.dividend < 0 else 1
    grid = Discretised(s, v, along_s, jumps, speed, terms.sign, terms.strike, boundaries)

    scratch = np.empty((3, len(s)))
    spots, later_spots, exercised = scratch[0], scratch[1], scratch[2]
    for index in range(len(schedule) - 1, -1, -1):
        line, done = schedule[index], 0.0
        left = years - line.end
        _move_nodes(later_spots, grid, left)
        for i in range(len(s)):  # the operators depend only on the ratios of the nodes
            s[i] *= 1 + line.cash / anchor
        anchor += line.cash
        _move_nodes(spots, grid, left)
        added_variance = variance * line.years / years
        _apply_event(layers, spots, later_spots, line, terms, left == 0, added_variance)
        for i in range(trace.shape[2]):
            trace[index, 0, i], trace[index, 1, i] = spots[i], layers[VALUE, i + 1, 0]
        for count in range(1, steps[index] + 1):
            until = line.years * _part_of_interval(count / steps[index])
            scheme.step(work, grid, left + until, until - done)
            done = until

    column = 0
    while column + 1 < len(v) and v[column] + v[column + 1] < 2 * v0:
        column += 1
    _move_nodes(spots, grid, years)
    y = layers[scheme.layer_of_y(work)]
    for i in range(len(s)):
        payoff = terms.sign * (spots[i] - terms.strike)
        at_floor = y[i + 1, column] <= layers[FLOOR, i + 1, column]
        exercised[i] = at_floor and layers[VALUE, i + 1, column] < _LIFTED * payoff
    instant = _INSTANT * years
    scheme.step(work, grid, years, instant)
    u, d, point = layers[VALUE, 1:], layers[CHANGE, 1:], Point(terms.spot, v0, column)
    return at_spot(u, d, instant, exercised, spots, grid, point)
