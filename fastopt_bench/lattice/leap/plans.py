"""The matrices that a solve needs, built once for a width of row and kept, as an FFT's plans are.

All plans lie in one array, the cache, since only the kernel knows which of them it needs. A kernel
that misses one returns its key; `with_plans` builds it and calls again.
"""

import math
import os
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, subkernel
from fastopt_bench.common.compiled.simd import LANES, aligned_floats
from fastopt_bench.lattice.leap.basis import Recipe, cascade, decay_rates, modes, whole_line_modes

# For a boundary that starts beside the strike, and for one that starts far from it.
_NEAR, _FAR = Recipe(8.5, 13.0, 5.5, 4.5), Recipe(8.5, 13.0, 5.5, 8.0)
BASIS_ERROR = 1e-12  # in strikes: about the worst over random options

TABLED_CELLS = 128  # φ(x) is stored up to here, and reached by powers of S beyond
READ_CELLS = 3  # that a solve returns: the root and its neighbours
NO_KEY = -1

_LEVELS = 40  # a level is a factor of √2 in the row's width
_KEYS = _LEVELS * 4
_CACHE_NUMBERS = 6 * 2**20  # 48 MB, of which only the part in use is ever touched


class Plan(NamedTuple):
    """Two counts of modes, in whole vectors, then where each part starts in the cache.

    A matrix is stored column by column.
    """

    size: int
    free_size: int  # the free parts are for the whole line, and only if the strike is far
    eigenvalues: int
    move: int
    cells: int  # φ(0) = e, φ(1), …
    powers: int  # S to the power TABLED_CELLS × 1, 2, 4, …
    free_eigenvalues: int
    free_crossing: int  # the part of its move that joins even modes to odd ones
    embedding: int  # of the half line's modes in the whole line's


_FIELDS = len(Plan._fields)


@subkernel
def plan_key(deviation: float, paired: bool, far: bool) -> int:
    level = math.ceil(2 * math.log2(deviation) - 0.01)  # the slack keeps powers of 2 on one level
    return (level * 2 + paired) * 2 + far


@subkernel
def find_plan(cache: Floats, key: int) -> Plan:
    """The cache opens with a directory. A plan that is not there yet has size 0."""
    at = key * _FIELDS
    return Plan(
        int(cache[at]),
        int(cache[at + 1]),
        int(cache[at + 2]),
        int(cache[at + 3]),
        int(cache[at + 4]),
        int(cache[at + 5]),
        int(cache[at + 6]),
        int(cache[at + 7]),
        int(cache[at + 8]),
    )


def _padded(array: Floats, fill: float = 0.0) -> Floats:
    return np.pad(array, [(0, -length % LANES) for length in array.shape], constant_values=fill)


def _crossing(move: Floats) -> Floats:
    """As `modes.cross` reads it: a line for each pair of modes, with neighbours exchanged."""
    full = _padded(move)
    lines = np.empty((len(full) // 2, len(full)))
    lines[:, 0::2], lines[:, 1::2] = full[1::2, 0::2].T, full[0::2, 1::2].T
    return lines


def _parts(key: int) -> list[Floats]:
    """The arrays of a plan, in the order of its fields."""
    level, paired, far = key >> 2, bool(key & 2), bool(key & 1)
    deviation = 2 ** (level / 2)
    shift, inlet, outlet = cascade(decay_rates(deviation, _FAR if far else _NEAR))
    half = modes(shift, inlet, paired)
    cells, power = inlet[None, :], shift
    while len(cells) < TABLED_CELLS:
        cells, power = np.vstack([cells, cells @ power.T]), power @ power
    cells = np.vstack([cells, cells[:READ_CELLS] @ power.T])
    powers = []
    for _ in range(max(1, int(64 * deviation / TABLED_CELLS).bit_length())):
        powers.append(_padded(half.vectors.T @ power.T @ half.vectors))
        power = power @ power
    parts = [_padded(half.eigenvalues, 4.0), _padded(half.move.T), _padded(cells @ half.vectors)]
    parts.append(np.array(powers))
    if far:
        free = whole_line_modes(shift, inlet, outlet)
        embedding = half.vectors.T @ free.vectors[: len(inlet)]
        parts += [_padded(free.eigenvalues, 4.0), _crossing(free.move), _padded(embedding)]
    return parts


class _PlanCache:
    """Plans are only ever added, so kernels read without a lock. A full cache is replaced."""

    def __init__(self) -> None:
        self.renew_lock()
        self._start_afresh()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def _start_afresh(self) -> None:
        numbers = aligned_floats(_CACHE_NUMBERS)
        self._used = _KEYS * _FIELDS
        numbers[: self._used] = 0  # the directory, before another thread can read it
        self.numbers = numbers

    def add(self, key: int) -> None:
        with self._lock:
            if self.numbers[key * _FIELDS]:
                return
            parts = _parts(key)
            if self._used + sum(part.size for part in parts) > _CACHE_NUMBERS:
                self._start_afresh()
            entry = self.numbers[key * _FIELDS :]
            for field, part in enumerate(parts, start=2):
                entry[field] = self._used
                self.numbers[self._used : self._used + part.size] = part.ravel()
                self._used += part.size
            entry[1] = parts[4].size if len(parts) > 4 else 0
            entry[0] = parts[0].size  # last, since it tells other threads that the plan is there


_cache = _PlanCache()

if hasattr(os, "register_at_fork"):  # the thread that held the lock is not in the child
    os.register_at_fork(after_in_child=_cache.renew_lock)


def with_plans(compiled: Callable[..., Any], *arguments: Any) -> Any:
    """Call a kernel that takes the cache first, and whose result opens with the key it missed."""
    while (found := compiled(_cache.numbers, *arguments))[0] != NO_KEY:
        _cache.add(found[0])
    return found
