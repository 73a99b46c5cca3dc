"""Long convolutions by FFT.

The longest are cut into pieces that threads can share. The cut depends on the length alone, so that
every thread count does the same arithmetic and gives the same bits.
"""

import cmath
import itertools
import math
import threading
from typing import Any

import numpy as np

from fastopt_bench.lattice.kernels.fftw import Spectrum, aligned_array, plan_transforms
from fastopt_bench.lattice.kernels.grid import row_weights
from fastopt_bench.lattice.kernels.jit import Floats, kernel
from fastopt_bench.lattice.kernels.vector_loop import copy_cells
from fastopt_bench.lattice.problem import Lattice

_LOG_NEGLIGIBLE = math.log(1e-20)
_IDLE_PLAN_POINTS = 2**22  # 64 MB of buffers may outlive the solve that last used them
_MOST_PIECES = 64
_DEALT_AT_ONCE = 32  # points of each piece, so that all the pieces' share of the row fits L1


@kernel
def _symbol_power(lattice: Lattice, rows: int, size: int) -> Spectrum:
    """What `rows` rows multiply each frequency by, up to the first at which that vanishes."""
    down, mid, up = row_weights(lattice)
    total = down + mid + up
    sides, drift = (up + down) / total, (up - down) / total
    # The modulus is convex in cos ω, so past its first dip it can only revive at the very top.
    top_vanishes = rows * math.log(max(abs(1 - 2 * sides), 1e-300)) < _LOG_NEGLIGIBLE
    gain = total**rows / size
    powers = np.empty(size // 2 + 1, np.complex128)
    for k in range(powers.size):
        angle = math.pi * k / size
        loss, turn = 2 * sides * math.sin(angle) ** 2, drift * math.sin(2 * angle)
        if loss < 0.5:  # a symbol rounded near 1 would have its error multiplied by `rows`
            log_modulus = rows * 0.5 * math.log1p(loss * (loss - 2) + turn * turn)
        else:
            log_modulus = rows * math.log(math.hypot(1 - loss, turn))
        if top_vanishes and log_modulus < _LOG_NEGLIGIBLE:
            return powers[:k].copy()
        powers[k] = cmath.rect(gain * math.exp(log_modulus), rows * math.atan2(turn, 1 - loss))
    return powers


@kernel
def _gather(value: Floats, start: int, stop: int, signal: Floats) -> None:
    """Copy value[start:stop] to the front of `signal`, with zeros for all else."""
    lo, hi = max(start, 0), min(stop, value.size)
    signal[: lo - start] = 0.0
    copy_cells(value, lo, signal, lo - start, hi - lo)
    signal[hi - start :] = 0.0


@kernel
def _filter(spectrum: Spectrum, powers: Spectrum) -> None:
    for k in range(powers.size):
        spectrum[k] *= powers[k]
    spectrum[powers.size :] = 0.0


@kernel
def _deal(value: Floats, start: int, stop: int, signals: Floats, length: int) -> None:
    """Deal value[start:stop], and then zeros, in turn to the lines of `signals`."""
    pieces = signals.shape[0]
    lo, hi = max(start, 0), min(stop, value.size)
    for block in range(0, length, _DEALT_AT_ONCE):
        for piece in range(pieces):
            for i in range(block, min(block + _DEALT_AT_ONCE, length)):
                cell = start + i * pieces + piece
                signals[piece, np.uint64(i)] = value[np.uint64(cell)] if lo <= cell < hi else 0.0


@kernel
def _collect(signals: Floats, skip: int, value: Floats, lo: int, hi: int) -> None:
    """Undo `_deal` into value[lo:hi], less the first `skip` points."""
    pieces = signals.shape[0]
    stop = (skip + hi - lo) // pieces + 1
    for block in range(skip // pieces, stop, _DEALT_AT_ONCE):
        for piece in range(pieces):
            for i in range(block, min(block + _DEALT_AT_ONCE, stop)):
                cell = lo - skip + i * pieces + piece
                if lo <= cell < hi:
                    value[np.uint64(cell)] = signals[piece, np.uint64(i)]


@kernel
def _filter_pieces(spectra: Spectrum, powers: Spectrum, size: int) -> None:
    """Join the pieces' spectra into the whole's, multiply by `powers`, and part them again."""
    twiddles = np.empty(powers.size, np.complex128)
    for k in range(powers.size):
        twiddles[k] = cmath.rect(1.0, -2 * math.pi * k / size)
    whole = np.zeros(powers.size, np.complex128)
    for piece in range(spectra.shape[0] - 1, -1, -1):
        for k in range(powers.size):
            whole[k] = whole[k] * twiddles[k] + spectra[piece, k]
    for k in range(powers.size):
        whole[k] *= powers[k]
    for piece in range(spectra.shape[0]):
        for k in range(powers.size):
            spectra[piece, k] = whole[k]
            whole[k] *= twiddles[k].conjugate()


class _Plan:
    """A line of buffers and a pair of transforms for each piece."""

    def __init__(self, size: int, pieces: int) -> None:
        self.size, self.length = size, size // pieces
        self.signals = aligned_array(pieces, self.length, np.float64)
        self.spectra = aligned_array(pieces, self.length // 2 + 1, np.complex128)
        self.pieces = [
            plan_transforms(signal[: self.length], spectrum[: self.length // 2 + 1])
            for signal, spectrum in zip(self.signals, self.spectra, strict=True)
        ]


class _PlanCache(threading.local):
    """Plans by (rows, size). A plan must never run twice at once: each solving thread has its own,
    and a solve has at most one convolution of each height under way."""

    def __init__(self) -> None:
        self.plans: dict[tuple[int, int], _Plan] = {}


_cache = _PlanCache()


def forget_plans() -> None:
    _cache.plans = {}


def _transform_size(points: int) -> int:
    """The next size of 4, 5, 6 or 7 times a power of two: fast, and few enough to keep plans of."""
    unit = 1 << max(points.bit_length() - 3, 1)
    return -(-points // unit) * unit


def _piece_count(size: int, frequencies: int, piece: int) -> int:
    """Each piece's own spectrum must still hold all the `frequencies` that survive."""
    pieces = 1
    while (
        size > pieces * piece
        and pieces < _MOST_PIECES
        and size % (4 * pieces) == 0
        and size // (4 * pieces) >= frequencies
    ):
        pieces *= 2
    return pieces


class Convolution:
    """Cells [lo, hi), `rows` rows on. After `read`, up to `pieces` threads may `run` it at once.

    It is done when all of those calls have returned.
    """

    __slots__ = ("_hi", "_lo", "_plan", "_powers", "_reach", "pieces")

    def __init__(self, plan: _Plan, powers: Spectrum, lo: int, hi: int, reach: int) -> None:
        self._plan, self._powers, self._lo, self._hi, self._reach = plan, powers, lo, hi, reach
        self.pieces = len(plan.pieces)

    def read(self, value: Floats) -> None:
        _gather(value, self._lo - self._reach, self._hi + self._reach, self._plan.pieces[0].signal)

    def run(self) -> None:
        _, spectrum, forward, backward = self._plan.pieces[0]
        forward()
        _filter(spectrum, self._powers)
        backward()

    def write(self, value: Floats) -> None:
        count = self._hi - self._lo
        value[self._lo : self._hi] = self._plan.signals[0, self._reach : self._reach + count]


class _SplitConvolution(Convolution):
    """One Cooley–Tukey step by hand: piece j of n transforms points j, j + n, j + 2n and so on.

    FFTW's own threads would not do: they are OpenMP's, which hang after a fork and pin themselves.
    """

    __slots__ = ("_filtered", "_next_backward", "_next_forward", "_transformed")

    def read(self, value: Floats) -> None:
        plan = self._plan
        _deal(value, self._lo - self._reach, self._hi + self._reach, plan.signals, plan.length)
        self._next_forward, self._next_backward = itertools.count(), itertools.count()
        self._transformed, self._filtered = itertools.count(1), threading.Event()

    def run(self) -> None:
        plan = self._plan
        try:
            while (piece := next(self._next_forward)) < self.pieces:
                plan.pieces[piece].forward()
                if next(self._transformed) == self.pieces:
                    _filter_pieces(plan.spectra, self._powers, plan.size)
                    self._filtered.set()
        except BaseException:  # Ctrl-C must not leave the others waiting for this thread's piece
            self._filtered.set()
            raise
        self._filtered.wait()
        while (piece := next(self._next_backward)) < self.pieces:
            plan.pieces[piece].spectrum[self._powers.size :] = 0.0
            plan.pieces[piece].backward()

    def write(self, value: Floats) -> None:
        _collect(self._plan.signals, self._reach, value, self._lo, self._hi)


class Convolver:
    """The convolutions of one solve. Symbols last for the solve; plans outlive it."""

    def __init__(self, lattice: Lattice, piece: int) -> None:
        self._lattice, self._piece = lattice, piece
        self._used: dict[tuple[int, int], tuple[_Plan, Spectrum]] = {}

    def __enter__(self) -> "Convolver":
        return self

    def __exit__(self, error_type: Any, *_: Any) -> None:
        if error_type:  # another thread may still be running one of them
            forget_plans()
        elif sum(size for _, size in _cache.plans) > _IDLE_PLAN_POINTS:
            _cache.plans = {key: plan for key, (plan, _) in self._used.items()}

    def read(self, value: Floats, lo: int, hi: int, rows: int, reach: int) -> Convolution:
        key = rows, _transform_size(hi - lo + 2 * reach)
        if key not in self._used:
            powers = _symbol_power(self._lattice, *key)
            pieces = _piece_count(key[1], powers.size, self._piece)
            if key not in _cache.plans or len(_cache.plans[key].pieces) != pieces:
                _cache.plans[key] = _Plan(key[1], pieces)
            self._used[key] = _cache.plans[key], powers
        plan, powers = self._used[key]
        kind = Convolution if len(plan.pieces) == 1 else _SplitConvolution
        convolution = kind(plan, powers, lo, hi, reach)
        convolution.read(value)
        return convolution
