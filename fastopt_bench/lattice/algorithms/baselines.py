"""The paper's baselines: `ql`, `zb` and `vanilla`. Each is a class that `sampling` can run in part.

`ql` and `zb` are binomial, and call pow for the payoff at every node. Their tree starts two steps
before today, so that today's row has three nodes. `ql` stores a node with a downs and b ups at
b − a: it overwrites the node two steps later, whose two users are done by then. `zb` stores it at
b, and passes each tile's edge on in a second array. So a row takes 16 bytes per node in `ql` and 8
in `zb`, as in Par-bin-ops, which matters to their cache misses.

`vanilla` is the plain nested loop for any model, with each row shared among the threads.
"""

import math
from typing import Any

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel, subkernel
from fastopt_bench.common.compiled.team import (
    NODES_PER_CALL,
    next_task,
    run_loop,
    share,
    stages,
)
from fastopt_bench.lattice.algorithms import algorithm
from fastopt_bench.lattice.kernels.grid import BETWEEN, PAYOFF, lay_grid, root_cells
from fastopt_bench.lattice.problem import FLOOR, Lattice, RootCells
from fastopt_bench.lattice.tuning import Tuning

POW_COST = 64  # of a node that calls pow, in nodes that do not
_TODAY = 2  # the step at which the trees of `ql` and `zb` reach today
_FACTS: dict[str, Any] = {"models": ("bopm",), "bytes_per_step": 16, "in_default_sweep": True}


@subkernel
def row_of(phase: int, band: int, gap: int) -> int:
    """The row that a phase computes. A sampled solve skips `gap` rows after every `band` rows."""
    if gap == 0:
        return phase
    return phase + phase // band * gap


@subkernel
def payoff_by_pow(moneyness: float, rise: float, cell: int) -> float:
    return max(1 - moneyness * math.pow(rise, float(cell)), FLOOR)


@subkernel
def _node_value(lattice: Lattice, held: float, moneyness: float, rise: float, cell: int) -> float:
    return max(held, payoff_by_pow(moneyness, rise, cell)) if lattice.american else held


@kernel
def _expiry(lattice: Lattice) -> Floats:
    last = lattice.steps + _TODAY
    moneyness, rise = math.exp(lattice.log_moneyness), math.exp(lattice.dx)
    value = np.zeros(2 * last + 1)
    for cell in range(-last, last + 1, 2):
        value[last + cell] = payoff_by_pow(moneyness, rise, cell)
    return value


@subkernel
def _roll_back(value: Floats, lattice: Lattice, time: int, fewest_ups: int, stop: int) -> None:
    moneyness, rise = math.exp(lattice.log_moneyness), math.exp(lattice.dx)
    root = value.size // 2
    for ups in range(fewest_ups, stop):
        cell = 2 * ups - time
        at = np.uint64(root + cell)
        held = lattice.down * value[at - np.uint64(1)] + lattice.up * value[at + np.uint64(1)]
        value[at] = _node_value(lattice, held, moneyness, rise, cell)


@kernel
def _work_rows(
    state: Ints, thread: int, value: Floats, lattice: Lattice, first_time: int, band: int, gap: int
) -> int:
    phase, part = next_task(state, thread, -1)
    while phase >= 0:
        time = first_time - row_of(phase, band, gap)
        lo, hi = share(state, 0, time + 1, part)
        _roll_back(value, lattice, time, lo, hi)
        phase, part = next_task(state, thread, phase)
    return phase


@subkernel
def _roll_back_tile(
    by_ups: Floats, by_downs: Floats, lattice: Lattice, downs: int, ups: int, side: int
) -> None:
    """A tile is a square of downs × ups, so a rhombus in time; expiry cuts some to triangles."""
    moneyness, rise = math.exp(lattice.log_moneyness), math.exp(lattice.dx)
    latest = min(downs + ups + 2 * side - 2, lattice.steps + _TODAY - 1)
    for time in range(latest, max(downs + ups, _TODAY) - 1, -1):
        lo, hi = max(ups, time - downs - side + 1), min(ups + side, time - downs + 1)
        at_edge = hi == ups + side  # the last node then reads what the neighbouring tile left
        for node in range(lo, hi - at_edge):
            at = np.uint64(node)
            held = lattice.down * by_ups[at] + lattice.up * by_ups[at + np.uint64(1)]
            by_ups[at] = _node_value(lattice, held, moneyness, rise, 2 * node - time)
        if at_edge:
            held = lattice.down * by_ups[hi - 1] + lattice.up * by_downs[time - hi + 1]
            by_ups[hi - 1] = _node_value(lattice, held, moneyness, rise, 2 * (hi - 1) - time)
        if lo == ups:
            by_downs[time - ups] = by_ups[ups]


@kernel
def _work_rhombi(
    state: Ints,
    thread: int,
    by_ups: Floats,
    by_downs: Floats,
    lattice: Lattice,
    side: int,
    first_wave: int,
    batches: int,
    batch: int,
    spacing: int,
) -> int:
    phase, part = next_task(state, thread, -1)
    while phase >= 0:
        wave, first = first_wave - phase // batches, phase % batches * batch
        lo, hi = share(state, first, max(min(first + batch, wave + 1), first), part)
        for index in range(lo, hi):
            tile = index * spacing
            _roll_back_tile(by_ups, by_downs, lattice, (wave - tile) * side, tile * side, side)
        phase, part = next_task(state, thread, phase)
    return phase


class QlLoop:
    """The array of a `ql` solve, and its rows."""

    def __init__(self, lattice: Lattice, threads: int, tuning: Tuning) -> None:
        self._lattice, self._threads, self._tuning = lattice, threads, tuning
        self.value = _expiry(lattice)
        self.rows = lattice.steps

    def row_cost(self, left: int) -> int:
        return left * POW_COST if self._lattice.american else left

    def parts_of(self, left: int) -> int:
        tuning = self._tuning
        grain = tuning.pow_nodes_per_thread if self._lattice.american else tuning.nodes_per_thread
        return tuning.loop_threads(self._threads, left, grain)

    def run(self, left: int, count: int, parts: int, band: int = 1, gap: int = 0) -> None:
        rows = self.value, self._lattice, left + _TODAY - 1, band, gap
        run_loop(_work_rows, count, self.row_cost(left), parts, self._threads, *rows)


class ZbLoop:
    """The arrays of a `zb` solve, and its waves. Wave n has n + 1 tiles, and runs before n − 1."""

    def __init__(self, lattice: Lattice, threads: int, tuning: Tuning) -> None:
        self._lattice, self._threads, self._tuning = lattice, threads, tuning
        self.by_ups = _expiry(lattice)[::2].copy()
        self._by_downs = self.by_ups[::-1].copy()
        self._latest = lattice.steps + _TODAY - 1
        self.side = min(tuning.tile_side, (lattice.steps + 1) // 2)  # as in Par-bin-ops
        self.waves = self._latest // self.side + 1
        self.node_cost = POW_COST if lattice.american else 1

    def tile_nodes(self, wave: int) -> int:
        """Expiry cuts a corner off the tiles of the first two waves."""
        side, rows = self.side, self._latest - wave * self.side + 1
        if rows <= side:
            return rows * (rows + 1) // 2
        missing_rows = max(2 * side - 1 - rows, 0)
        return side**2 - missing_rows * (missing_rows + 1) // 2

    def parts_of(self, tiles: int) -> int:
        return self._tuning.loop_threads(self._threads, tiles, 1)

    def run_all(self) -> None:
        # A wide wave is cut into batches, between which Ctrl-C is heard.
        batch = self._threads * max(1, NODES_PER_CALL // (self.side**2 * self.node_cost))
        for left, count, parts in stages(self.waves, self.parts_of):
            self._run(self.side, left - 1, count, parts, -(-left // batch), batch, 1)

    def run_some(self, wave: int, count: int, tiles: int) -> None:
        """Run up to `tiles` evenly spaced tiles in each of `count` waves, from `wave` on."""
        spacing = max((wave + 2 - count) // tiles, 1)
        self._run(self.side, wave, count, self.parts_of(wave + 1), 1, tiles, spacing)

    def touch(self, wave: int) -> None:
        """Leave the caches as the wave before this one does, by a wave of one-node tiles."""
        width = min((wave + 2) * self.side, self._latest)
        self._run(1, width, 1, self.parts_of(wave + 1), 1, width + 1, 1)

    def _run(
        self, side: int, wave: int, count: int, parts: int, batches: int, batch: int, spacing: int
    ) -> None:
        cost = min(wave + 1, batch) * side**2 * self.node_cost
        tiles = self.by_ups, self._by_downs, self._lattice, side, wave, batches, batch, spacing
        run_loop(_work_rhombi, count * batches, cost, parts, self._threads, *tiles)


@algorithm("ql", "The paper's row-by-row baseline, with pow at every node", loop=QlLoop, **_FACTS)
def solve_ql(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    loop = QlLoop(lattice, threads, tuning)
    for left, count, parts in stages(loop.rows, loop.parts_of):
        loop.run(left, count, parts)
    value, root = loop.value, loop.value.size // 2
    return RootCells(value.item(root - 2), value.item(root), value.item(root + 2))


@algorithm("zb", "The paper's tiled baseline, with pow at every node", loop=ZbLoop, **_FACTS)
def solve_zb(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    loop = ZbLoop(lattice, threads, tuning)
    loop.run_all()
    return RootCells(*loop.by_ups[:3].tolist())


@subkernel
def step_cells(grid: Floats, lattice: Lattice, step: int, lo: int, hi: int) -> None:
    """Compute lattice cells [lo, hi), counted from the root, of the grid's `step`-th step.

    Even steps land in the VALUE line, odd ones in SPARE.
    """
    odd = step & 1
    down, mid, up, american = lattice.down, lattice.mid, lattice.up, lattice.american
    root = grid.shape[1] // 2
    if lattice.paired:
        start, stop = root + ((lo + 1 - odd) >> 1), root + ((hi + 1 - odd) >> 1)
        later, now = grid[1 - odd, start - 1 + odd :], grid[odd, start:]
        payoff = grid[BETWEEN if odd else PAYOFF, start:]
        for i in range(stop - start):
            held = down * later[i] + up * later[i + 1]
            now[i] = payoff[i] if american and payoff[i] > held else held
    else:
        start = root + lo
        later, now, payoff = grid[1 - odd, start - 1 :], grid[odd, start:], grid[PAYOFF, start:]
        for i in range(hi - lo):
            held = down * later[i] + mid * later[i + 1] + up * later[i + 2]
            now[i] = payoff[i] if american and payoff[i] > held else held


@subkernel
def step_cells_with_pow(grid: Floats, lattice: Lattice, step: int, lo: int, hi: int) -> None:
    """`step_cells` for an American option, with each payoff computed where it is needed."""
    odd = step & 1
    down, mid, up = lattice.down, lattice.mid, lattice.up
    moneyness, rise = math.exp(lattice.log_moneyness), math.exp(lattice.dx)
    root = grid.shape[1] // 2
    if lattice.paired:
        start, stop = (lo + 1 - odd) >> 1, (hi + 1 - odd) >> 1
        later, now = grid[1 - odd, root + start - 1 + odd :], grid[odd, root + start :]
        for i in range(stop - start):
            held = down * later[i] + up * later[i + 1]
            now[i] = max(held, payoff_by_pow(moneyness, rise, 2 * (start + i) + odd))
    else:
        later, now = grid[1 - odd, root + lo - 1 :], grid[odd, root + lo :]
        for i in range(hi - lo):
            held = down * later[i] + mid * later[i + 1] + up * later[i + 2]
            now[i] = max(held, payoff_by_pow(moneyness, rise, lo + i))


@kernel
def _work_steps(
    state: Ints,
    thread: int,
    grid: Floats,
    lattice: Lattice,
    done: int,
    half: int,
    with_pow: bool,
    band: int,
    gap: int,
) -> int:
    phase, part = next_task(state, thread, -1)
    while phase >= 0:
        row = row_of(phase, band, gap)
        lo, hi = share(state, row + 1 - half, half - row, part)
        if with_pow:
            step_cells_with_pow(grid, lattice, done + row + 1, lo, hi)
        else:
            step_cells(grid, lattice, done + row + 1, lo, hi)
        phase, part = next_task(state, thread, phase)
    return phase


class VanillaLoop:
    """The grid of a `vanilla` solve, and its rows, which here are single steps."""

    def __init__(self, lattice: Lattice, threads: int, tuning: Tuning) -> None:
        self._lattice, self._threads, self._tuning = lattice, threads, tuning
        self._stride = lattice.stride
        self._with_pow = tuning.as_printed and lattice.american
        self.grid = lay_grid(lattice, lattice.rows, 0)
        self.rows = lattice.rows * self._stride

    def row_cost(self, left: int) -> int:
        nodes = 2 * left // self._stride
        return nodes * POW_COST if self._with_pow else nodes

    def parts_of(self, left: int) -> int:
        nodes = 2 * left // self._stride
        return self._tuning.loop_threads(self._threads, nodes, self._tuning.nodes_per_thread)

    def run(self, left: int, count: int, parts: int, band: int = 1, gap: int = 0) -> None:
        done, half = self.rows - left, left + self._stride
        rows = self.grid, self._lattice, done, half, self._with_pow, band, gap
        run_loop(_work_steps, count, self.row_cost(left), parts, self._threads, *rows)


@algorithm(
    "vanilla",
    "The plain nested loop, parallel within a row",
    bytes_per_step=48,
    in_default_sweep=True,
    loop=VanillaLoop,
)
def solve_vanilla(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    loop = VanillaLoop(lattice, threads, tuning)
    for left, count, parts in stages(loop.rows, loop.parts_of):
        loop.run(left, count, parts)
    return root_cells(loop.grid[loop.rows % 2])
