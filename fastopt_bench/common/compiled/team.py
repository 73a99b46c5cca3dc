"""Threads that share a solve, and synchronise inside compiled code.

A row takes microseconds, too little for a Python barrier. Numba's own pools do not fit either:
their size is fixed at import, OpenMP does not survive a fork, and the fallback pool aborts when two
threads use it.

A loop is a series of phases, each of independent parts. Each thread takes its own part of every
phase, which keeps that part in its cache, and takes another's only if that one is late. So no phase
waits for a sleeping thread, and with more threads than cores a thread with nothing to do sleeps at
once instead of spinning.
"""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastopt_bench.common.compiled.jit import Ints, subkernel
from fastopt_bench.common.compiled.simd import element_pointer
from fastopt_bench.common.compiled.threads import cores_of_helpers, helpers, note_threads_used

# The reasons for which a thread's kernel returns to Python.
FINISHED = -1  # the solve is over
STALLED = -2  # it found no work
PAUSED = -3  # the calling thread returns now and then, so that Ctrl-C is heard
OUT_OF_WORK = -4  # it did some work, and then found no more

# The shared state is in lines far enough apart not to share a cache line. The first holds the
# settings, and the rest are the solver's.
LINE = 16
STOP, SPIN_LIMIT = 0, 1
# A loop has a line for the count of finished tasks, then one for each part's next phase.
_PARTS, _TASKS, _PHASES_PER_CALL, _PAUSE_AT, _DONE = 2, 3, 4, 5, LINE

_SPINS_BEFORE_TAKING_OVER = 256
_SPINS_BEFORE_SLEEPING = 50_000  # about a millisecond
_SHORTEST_NAP_S, _LONGEST_NAP_S = 1e-4, 2e-2

NODES_PER_CALL = 2**31  # between two pauses: about a second

# ARM's own hint, `yield`, does nothing on a core without a sibling; `isb sy` really waits.
_ARM_WAIT = "llvm.aarch64.isb", [ir.IntType(32)(15)]
_WAIT_HINTS = {"x86_64": ("llvm.x86.sse2.pause", []), "aarch64": _ARM_WAIT, "arm64": _ARM_WAIT}


@intrinsic
def atomic_read(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature, args)
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(array, types.intp), emit


@intrinsic
def atomic_increment(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature, args)
        builder.atomic_rmw("add", pointer, ir.IntType(64)(1), "acq_rel")

    return types.void(array, types.intp), emit


@intrinsic
def compare_and_swap(_typing: Any, array: Any, index: Any, expected: Any, new: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature, args)
        outcome = builder.cmpxchg(pointer, args[2], args[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, types.intp, types.int64, types.int64), emit


@intrinsic
def pause(_typing: Any) -> Any:
    """Tell the core that this is a wait, so that it spares its sibling thread and the bus."""

    def emit(_context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        if hint := _WAIT_HINTS.get(llvm.get_process_triple().partition("-")[0]):
            name, operands = hint
            prototype = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
            builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), operands)

    return types.void(), emit


def run_threads(work: Callable[[int], int], state: Ints, count: int, threads: int) -> None:
    """Call `work(thread)` on `count` of a pool of `threads` threads, until thread 0 has finished.

    Helpers are woken once. Thread 0 must be able to do all the work alone.
    """
    if count == 1:
        while work(0) != FINISHED:
            pass
        return
    note_threads_used(count)
    pool, over = helpers(threads), threading.Event()
    a_core_each = count <= cores_of_helpers()
    state[SPIN_LIMIT] = _SPINS_BEFORE_SLEEPING if a_core_each else 0
    errors: list[BaseException] = []

    def member(thread: int) -> None:
        nap_s = _SHORTEST_NAP_S
        try:
            while (status := work(thread)) != FINISHED:
                # A thread that has to share its core keeps its long naps, or it would only
                # interrupt those that are working.
                if status != STALLED and a_core_each:
                    nap_s = _SHORTEST_NAP_S
                if status != PAUSED:
                    over.wait(nap_s)
                    nap_s = min(2 * nap_s, _LONGEST_NAP_S)
        except BaseException as error:
            errors.append(error)
            state[STOP] = 1

    try:
        for thread in range(1, count):
            pool.submit(member, thread)
        member(0)
    finally:  # the helpers leave by themselves, with no task in hand unless there was an error
        state[STOP] = 1
        over.set()
    if errors:
        raise errors[0]


@subkernel
def _try_part(state: Ints, part: int, phase: int) -> bool:
    slot = (part + 2) * LINE
    return atomic_read(state, slot) == phase and compare_and_swap(state, slot, phase, phase + 1)


@subkernel
def next_task(state: Ints, thread: int, finished_phase: int) -> tuple[int, int]:
    """The (phase, part) to do next. A negative phase is a status, which the kernel returns.

    `finished_phase` is that of the task just done, or −1.
    """
    if finished_phase >= 0:
        atomic_increment(state, _DONE)
        if thread == 0 and finished_phase >= state[_PAUSE_AT]:
            state[_PAUSE_AT] = finished_phase + state[_PHASES_PER_CALL]
            return PAUSED, 0
    parts, spin_limit = state[_PARTS], state[SPIN_LIMIT]
    for spins in range(spin_limit + 1):
        done = atomic_read(state, _DONE)
        if done == state[_TASKS] or atomic_read(state, STOP):
            return FINISHED, 0
        phase = done // parts
        look_around = spins in (_SPINS_BEFORE_TAKING_OVER, spin_limit)
        for offset in range(parts if look_around else 1):
            part = (thread + offset) % parts
            if _try_part(state, part, phase):
                return phase, part
        pause()
    return (OUT_OF_WORK if finished_phase >= 0 else STALLED), 0


@subkernel
def share(state: Ints, lo: int, hi: int, part: int) -> tuple[int, int]:
    """One part's even share of [lo, hi)."""
    parts = state[_PARTS]
    return lo + (hi - lo) * part // parts, lo + (hi - lo) * (part + 1) // parts


def run_loop(
    work: Callable[..., int], phases: int, phase_nodes: int, parts: int, threads: int, *args: Any
) -> None:
    """Run the kernel `work(state, thread, *args)` on `parts` of a pool of `threads` threads."""
    state = np.zeros((parts + 2) * LINE, np.int64)
    state[_PARTS], state[_TASKS] = parts, parts * phases
    state[_PHASES_PER_CALL] = state[_PAUSE_AT] = NODES_PER_CALL // phase_nodes
    run_threads(lambda thread: work(state, thread, *args), state, parts, threads)


def stages(phases: int, parts_of: Callable[[int], int]) -> Iterator[tuple[int, int, int]]:
    """Cut a triangle into (phases left, phases to do, threads), where fewer threads start to pay.

    `parts_of(phases left)` is asked each time the width halves, so helpers are woken at most
    log₂(phases) times a solve, and only once if all of them are always wanted.
    """
    while phases > 0:
        parts, rest = parts_of(phases), phases // 2
        while rest and parts_of(rest) == parts:
            rest //= 2
        yield phases, phases - rest, parts
        phases = rest
