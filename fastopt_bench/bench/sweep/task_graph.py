"""The work and span of `fft`: time each task of a one-thread solve, and replay them on p threads.

The replay charges nothing for scheduling, so its gain is the upper bound that Cilkview draws.
"""

import heapq
import statistics
from typing import NamedTuple

from fastopt_bench.bench.meters.clock import work_clock
from fastopt_bench.bench.results.profiles import REPLAYED, TASKS, Record
from fastopt_bench.lattice.kernels import fftw
from fastopt_bench.lattice.problem import Lattice
from fastopt_bench.lattice.stepped import SteppedSolve
from fastopt_bench.lattice.tuning import Tuning

_SHORT_SOLVE_S, _SHORT_SOLVES = 0.02, 5  # it is traced that many times, for the first are cold
_UNBOUNDED = 64  # threads: each level has one task under way at most


class Event(NamedTuple):
    """The recursion runs for `serial_s`. Then it forks a task at `level`, or else joins it."""

    serial_s: float
    level: int
    task_s: float | None = None


def task_graph(lattice: Lattice, tuning: Tuning, plans: fftw.Plans) -> Record:
    records = [_traced(lattice, tuning, plans)]
    while records[0][REPLAYED[1]] < _SHORT_SOLVE_S and len(records) < _SHORT_SOLVES:
        records.append(_traced(lattice, tuning, plans))
    return sorted(records, key=lambda record: record[REPLAYED[1]])[len(records) // 2]


def replay(events: list[Event], threads: int) -> float:
    """The seconds on so many threads. As in the kernel, a helper takes the highest posted task,
    and the first thread does any that is still posted when it has to join it."""
    now, free_at = 0.0, [0.0] * (threads - 1)
    posted: dict[int, float] = {}
    done_at: dict[int, float] = {}
    for serial_s, level, task_s in events:
        then, now = now, now + serial_s
        while posted and free_at and free_at[0] <= now:
            taken = max(posted)
            done_at[taken] = max(free_at[0], then) + posted.pop(taken)
            heapq.heapreplace(free_at, done_at[taken])
        if task_s is not None:
            posted[level] = task_s
        else:
            now = max(now + posted.pop(level, 0.0), done_at.pop(level, 0.0))
    return now


def _traced(lattice: Lattice, tuning: Tuning, plans: fftw.Plans) -> Record:
    solve = SteppedSolve(lattice, tuning, plans, work_clock)
    solve.work.fill(0)  # a timed solve has no page faults either
    call_s = statistics.median(solve.convolve() for _ in range(9))  # with nothing to convolve
    events = [Event(solve.setup_s, -1)]
    while not solve.finished:
        serial_s = max(solve.advance() - call_s, 0)
        task_s = max(solve.convolve() - call_s, 0) if solve.at_fork else None
        events.append(Event(serial_s, solve.level, task_s))
    counts, shared = solve.counts(), solve.most_threads > 1
    threads = {count: min(count, solve.most_threads) for count in REPLAYED}
    replays = {count: replay(events, count) for count in {*threads.values()}}
    return {
        "part": TASKS,
        "steps": lattice.steps,
        **{name: replays[threads[count]] for count, name in REPLAYED.items()},
        "span_s": replay(events, _UNBOUNDED),
        "forks": sum(bool(event.task_s) for event in events) * shared,
        **counts._replace(shared_points=counts.shared_points * shared)._asdict(),
    }
