"""Threads that work through phases of independent parts, synchronising inside compiled code.

A row takes microseconds, too little for a Python barrier. Numba's own pools do not fit either:
their size is fixed at import, OpenMP does not survive a fork, and the fallback pool aborts when two
threads use it.

Each thread takes its own part of every phase, which keeps that part in its cache, and takes
another's only if that one is late. So no phase waits for a sleeping thread, and with more threads
than cores a thread with nothing to do sleeps at once instead of spinning.
"""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fastopt_bench.lattice.kernels.atomics import (
    atomic_increment,
    atomic_read,
    compare_and_swap,
    pause,
)
from fastopt_bench.lattice.kernels.jit import Ints, subkernel
from fastopt_bench.lattice.threads import cores_of_helpers, helpers, note_threads_used

FINISHED = -1
_STALLED = -2

# The board's first line holds the settings, its second the count of finished tasks, and each
# further one the next phase of one part. Lines are far enough apart not to share a cache line.
_LINE = 16
_PARTS, _TASKS, _PATIENCE, _DONE = 0, 1, 2, _LINE

_SPINS_BEFORE_TAKING_OVER = 256
_SPINS_BEFORE_SLEEPING = 50_000  # about a millisecond
_SHORTEST_NAP_S, _LONGEST_NAP_S = 1e-4, 2e-2

NODES_PER_CALL = 2**31  # a kernel returns this often, so that Ctrl-C is heard


@subkernel
def _try_part(board: Ints, part: int, phase: int) -> bool:
    slot = (part + 2) * _LINE
    return atomic_read(board, slot) == phase and compare_and_swap(board, slot, phase, phase + 1)


@subkernel
def next_task(board: Ints, home: int, finished_one: bool) -> tuple[int, int]:
    """The (phase, part) to do next. A negative phase is for the kernel to return."""
    if finished_one:
        atomic_increment(board, _DONE)
    parts, patience = board[_PARTS], board[_PATIENCE]
    for spins in range(patience + 1):
        done = atomic_read(board, _DONE)
        if done == board[_TASKS]:
            return FINISHED, 0
        phase = done // parts
        look_around = spins in (_SPINS_BEFORE_TAKING_OVER, patience)
        for offset in range(parts if look_around else 1):
            part = (home + offset) % parts
            if _try_part(board, part, phase):
                return phase, part
        pause()
    return _STALLED, 0


@subkernel
def share(board: Ints, lo: int, hi: int, part: int) -> tuple[int, int]:
    """One part's even share of [lo, hi)."""
    parts = board[_PARTS]
    return lo + (hi - lo) * part // parts, lo + (hi - lo) * (part + 1) // parts


def run_team(work: Callable[..., int], phases: int, parts: int, threads: int, *args: Any) -> None:
    """Run the kernel `work(board, home, *args)` on `parts` of a pool of `threads` threads."""
    board = np.zeros((parts + 2) * _LINE, np.int64)
    board[_PARTS], board[_TASKS] = parts, parts * phases
    if parts == 1:
        work(board, 0, *args)
        return
    note_threads_used(parts)
    pool = helpers(threads)
    board[_PATIENCE] = _SPINS_BEFORE_SLEEPING if parts <= cores_of_helpers() else 0
    over = threading.Event()

    def member(home: int) -> None:
        nap = _SHORTEST_NAP_S
        try:
            while work(board, home, *args) != FINISHED and not over.wait(nap):
                nap = min(2 * nap, _LONGEST_NAP_S)
        finally:
            over.set()

    others = [pool.submit(member, home) for home in range(1, parts)]
    member(0)
    for other in others:
        if not other.cancel():
            other.result()


def stretches(phases: int, rows_each: int = 1, cost: int = 1) -> Iterator[tuple[int, int]]:
    """Cut a triangle into (phases left, phases to do), each of similar width and bounded work."""
    while phases > 0:
        affordable = NODES_PER_CALL // (phases * rows_each**2 * cost)
        count = max(1, min(phases, max(phases // 2, 1024 // rows_each), affordable))
        yield phases, count
        phases -= count
