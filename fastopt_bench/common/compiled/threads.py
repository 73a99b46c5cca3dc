"""The helper threads that solvers share, and how many cores there are to run them."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from fastopt_bench.common.system import usable_cores

MAX_THREADS = 1024


class _Pools(threading.local):
    def __init__(self) -> None:
        self.by_size: dict[int, ThreadPoolExecutor] = {}
        self.most_used = 1
        self.cores = 1
        self.on_start: Callable[[], None] | None = None


_pools = _Pools()

if hasattr(os, "register_at_fork"):  # a forked child has the pools but none of their threads
    os.register_at_fork(after_in_child=lambda: _pools.by_size.clear())


def helpers(threads: int) -> ThreadPoolExecutor:
    """The pool that makes `threads` threads together with the calling one."""
    if threads not in _pools.by_size:
        dismiss_helpers()
        _pools.cores = usable_cores()  # once a pool, since it reads files
        _pools.by_size[threads] = ThreadPoolExecutor(threads - 1, "fastopt", _pools.on_start)
    return _pools.by_size[threads]


def cores_of_helpers() -> int:
    """The cores that were usable when the pool was made, before any of its threads was pinned."""
    return _pools.cores


def on_helper_start(action: Callable[[], None]) -> None:
    """Dismiss this thread's helpers, and have each new one run `action` before any work."""
    dismiss_helpers()
    _pools.on_start = action


def dismiss_helpers() -> None:
    while _pools.by_size:
        _pools.by_size.popitem()[1].shutdown()


def note_threads_used(threads: int) -> None:
    _pools.most_used = max(_pools.most_used, threads)


def take_threads_used() -> int:
    """The most threads that this thread's solves have used since the last call, itself included."""
    most, _pools.most_used = _pools.most_used, 1
    return most
