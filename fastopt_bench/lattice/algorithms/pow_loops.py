"""`ql` and `zb`, the paper's binomial baselines, which call pow for the payoff at every node.

The tree starts two steps before today, so that today's row has three nodes.

`ql` stores a node with a downs and b ups at b − a: it overwrites the node two steps later, whose
two users are done by then. `zb` stores it at b, and passes each tile's edge on in a second array.
So a row takes 16 bytes a node in `ql` and 8 in `zb`, as in Par-bin-ops: cache misses depend on it.
"""

import math
from collections.abc import Callable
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
from fastopt_bench.lattice.algorithms.registry import algorithm
from fastopt_bench.lattice.kernels.plain_loop import POW_COST, payoff_by_pow
from fastopt_bench.lattice.problem import Lattice, RootCells
from fastopt_bench.lattice.tuning import Tuning

_TODAY = 2
_FACTS: dict[str, Any] = {"models": ("bopm",), "bytes_per_step": 16, "in_default_sweep": True}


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
def _work_rows(state: Ints, thread: int, value: Floats, lattice: Lattice, first_time: int) -> int:
    phase, part = next_task(state, thread, -1)
    while phase >= 0:
        time = first_time - phase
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
) -> int:
    phase, part = next_task(state, thread, -1)
    while phase >= 0:
        wave, first = first_wave - phase // batches, phase % batches * batch
        lo, hi = share(state, first, max(min(first + batch, wave + 1), first), part)
        for tile in range(lo, hi):
            _roll_back_tile(by_ups, by_downs, lattice, (wave - tile) * side, tile * side, side)
        phase, part = next_task(state, thread, phase)
    return phase


def _first_rows(lattice: Lattice, _: Tuning) -> Callable[[int], None]:
    value, first_time = _expiry(lattice), lattice.steps + _TODAY - 1
    return lambda count: run_loop(_work_rows, count, 1, 1, 1, value, lattice, first_time)


def _edges(lattice: Lattice) -> tuple[Floats, Floats]:
    by_ups = _expiry(lattice)[::2].copy()
    return by_ups, by_ups[::-1].copy()


def _first_waves(lattice: Lattice, _: Tuning) -> Callable[[int], None]:
    """A wave runs along the same two arrays, and so misses as often, whatever its tiles' side."""
    first_wave = lattice.steps + _TODAY - 1
    tiles = *_edges(lattice), lattice, 1, first_wave, 1, first_wave + 1
    return lambda count: run_loop(_work_rhombi, count, 1, 1, 1, *tiles)


def _tile_side(steps: int, tuning: Tuning) -> int:
    return min(tuning.tile_side, (steps + 1) // 2)  # as in Par-bin-ops


@algorithm(
    "ql", "The paper's row-by-row baseline, with pow at every node", phases=_first_rows, **_FACTS
)
def solve_ql(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    value = _expiry(lattice)
    grain = tuning.pow_nodes_per_thread if lattice.american else tuning.nodes_per_thread
    for left, count, parts in stages(
        lattice.steps, lambda left: tuning.loop_threads(threads, left, grain)
    ):
        first_time = left + _TODAY - 1
        run_loop(_work_rows, count, left * POW_COST, parts, threads, value, lattice, first_time)
    root = value.size // 2
    return RootCells(value.item(root - 2), value.item(root), value.item(root + 2))


@algorithm(
    "zb",
    "The paper's tiled baseline, with pow at every node",
    phases=_first_waves,
    tile_side=_tile_side,
    **_FACTS,
)
def solve_zb(lattice: Lattice, threads: int, tuning: Tuning) -> RootCells:
    by_ups, by_downs = _edges(lattice)
    side = _tile_side(lattice.steps, tuning)
    waves = (lattice.steps + _TODAY - 1) // side + 1
    tile_nodes = side**2 * POW_COST
    batch = threads * max(1, NODES_PER_CALL // tile_nodes)  # a wider wave takes several phases
    for left, count, parts in stages(waves, lambda left: tuning.loop_threads(threads, left, 1)):
        batches = -(-left // batch)
        tiles = by_ups, by_downs, lattice, side, left - 1, batches, batch
        nodes = min(left, batch) * tile_nodes
        run_loop(_work_rhombi, count * batches, nodes, parts, threads, *tiles)
    return RootCells(*by_ups[:3].tolist())
