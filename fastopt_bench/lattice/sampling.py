"""Sampled solves, which estimate what a loop would cost when running all of it takes too long.

A sampled solve runs the loop's own kernel, on its full-size arrays and its own threads, over a
small part of the lattice. Its readings are scaled up to the whole. It yields no price.

`ql` and `vanilla` run bands of consecutive rows, evenly spaced from the widest row to the
narrowest. `zb` runs whole tiles, whose cost does not depend on T.
"""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

from fastopt_bench.common.compiled.team import NODES_PER_CALL, stages
from fastopt_bench.common.compiled.threads import cores_of_helpers, helpers
from fastopt_bench.lattice.algorithms.baselines import QlLoop, VanillaLoop, ZbLoop
from fastopt_bench.lattice.algorithms.trapezoid import count_fft_operations, solve_fft
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import Plain, build_lattice
from fastopt_bench.lattice.solvers import Solver
from fastopt_bench.lattice.tuning import Tuning

_BANDS = 16
_FEWEST_BANDS = 4  # where even two rows a band would take too long
_SIMULATED_SECONDS = 0.1  # callgrind runs a loop about a hundred times slower


class SampledSolve(NamedTuple):
    run: Callable[[], None]  # to be called once, under the meters
    factor: float  # turns a reading of `run` into an estimate for the whole solve
    share: float  # of the whole solve's nodes


def sampled_solve(
    solver: Solver,
    option: Plain,
    steps: int,
    threads: int,
    tuning: Tuning,
    seconds: float = 0.5,
    simulated: bool = False,
) -> SampledSolve:
    """Set up a sample that takes roughly `seconds`, or a small one if it is to be `simulated`.

    What a whole solve pays only once must not be scaled up, so it is all done here: the arrays are
    laid out, the kernel is loaded, the helper threads are started and the caches are filled.
    """
    if solver.algorithm.loop is None:
        raise ValueError(f"{solver.name} cannot be sampled")
    lattice = build_lattice(MODELS[solver.model], option, steps)
    loop = solver.algorithm.loop(lattice, threads, tuning)
    # A thread computes about NODES_PER_CALL nodes a second.
    budget = NODES_PER_CALL * (_SIMULATED_SECONDS if simulated else seconds)
    if isinstance(loop, ZbLoop):
        cores = _start_helpers(loop.parts_of(loop.waves), threads)
        return _sample_tiles(loop, threads, budget * cores)
    cores = _start_helpers(loop.parts_of(loop.rows), threads)
    return _sample_rows(loop, budget * cores)


def count_operations(
    solver: Solver, option: Plain, steps: int, tuning: Tuning
) -> dict[str, float] | None:
    """The counted work and span of an `fft` solver, from one solve. None for any other solver."""
    if solver.function is not solve_fft:
        return None
    counts = count_fft_operations(build_lattice(MODELS[solver.model], option, steps), tuning)
    if counts is None:
        return None
    return {"operations": counts[0], "chain_operations": counts[1]}


def _start_helpers(parts: int, threads: int) -> int:
    """Start the threads that share a loop, and return how many can run at the same time."""
    if parts == 1:
        return 1
    # The pool starts a thread only if none is idle, so each is kept busy until all are running.
    pool, all_started = helpers(threads), threading.Event()
    try:
        waits = [pool.submit(all_started.wait) for _ in range(parts - 1)]
    finally:
        all_started.set()
    for wait in waits:
        wait.result()
    return min(parts, cores_of_helpers())


def _sample_rows(loop: QlLoop | VanillaLoop, budget: float) -> SampledSolve:
    """Bands have an even length and start on even rows, since a row reads the one before it."""
    affordable = int(budget / max(loop.row_cost(loop.rows // 2), 1))
    bands = min(max(affordable // 2, _FEWEST_BANDS), _BANDS)
    band = 2 * max(affordable // (2 * bands), 1)
    period = 2 * (loop.rows // (2 * bands))
    if band >= period:  # the whole loop is affordable
        calls = [(*stage, 1, 0) for stage in stages(loop.rows, loop.parts_of)]
        share = 1.0
    else:
        margin = (loop.rows - (bands - 1) * period - band) // 4 * 2
        starts = [loop.rows - margin - index * period for index in range(bands)]
        # Each band runs on the threads that the whole solve has there. All the bands of a stage
        # share one call, so that the helpers are woken no more often than in the whole solve.
        calls = []
        for left, count, parts in stages(loop.rows, loop.parts_of):
            own = [start for start in starts if left - count < start - band // 2 <= left]
            if own:
                calls.append((own[0], len(own) * band, parts, band, period - band))
        sampled_widths = sum(band * (start - (band - 1) / 2) for start in starts)
        share = sampled_widths / (loop.rows * (loop.rows + 1) / 2)

    def run() -> None:
        for call in calls:
            loop.run(*call)

    if loop.rows >= 2:
        loop.run(loop.rows, 2, loop.parts_of(loop.rows))
    return SampledSolve(run, 1 / share, share)


def _sample_tiles(loop: ZbLoop, threads: int, budget: float) -> SampledSolve:
    """A wave lasts ⌈tiles ÷ threads⌉ rounds, and its last round may leave threads idle.

    So the factor is a ratio of rounds. The sampled rounds keep as many threads busy as the whole
    solve does on average, which makes the same factor right for CPU time, energy and counters.
    """

    def nodes_and_span(waves: range, most_tiles: int) -> tuple[int, int]:
        nodes = span = 0
        for wave in waves:
            tiles = min(wave + 1, most_tiles)
            nodes += tiles * loop.tile_nodes(wave)
            span += math.ceil(tiles / threads) * loop.tile_nodes(wave)
        return nodes, span

    nodes, span = nodes_and_span(range(loop.waves), loop.waves)
    wave = int((loop.waves - 1) / math.sqrt(2))  # half of the work lies in wider waves
    loop.touch(wave)
    if nodes * loop.node_cost <= budget:
        return SampledSolve(loop.run_all, 1.0, 1.0)
    busy = nodes / span
    affordable = max(round(budget / (busy * loop.tile_nodes(wave) * loop.node_cost)), 1)
    rounds = min(affordable, max(round((wave + 1) / busy), 1))
    tiles = min(round(rounds * busy), wave + 1)
    count = min(affordable // rounds, wave // 4 + 1)
    sampled_nodes, sampled_span = nodes_and_span(range(wave, wave - count, -1), tiles)
    return SampledSolve(
        lambda: loop.run_some(wave, count, tiles), span / sampled_span, sampled_nodes / nodes
    )
