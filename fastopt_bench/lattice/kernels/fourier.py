"""One convolution by FFT, from gathering its input to scattering its output, in compiled code.

All buffers are parts of one array, `work`, and are named by the index at which they start. What a
convolution computes depends on its size alone, so every thread count gives the same bits.
"""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastopt_bench.common.compiled.jit import Floats, Ints, subkernel
from fastopt_bench.common.compiled.simd import LANES
from fastopt_bench.lattice.kernels.fftw import BACKWARD, FORWARD, plan_line, transform
from fastopt_bench.lattice.kernels.grid import row_weights
from fastopt_bench.lattice.kernels.vector_loop import copy_cells
from fastopt_bench.lattice.problem import Lattice

Spectrum = NDArray[np.complex128]
Convolution = Any  # a record of this type:
CONVOLUTION = np.dtype(
    [
        (name, np.int64)
        for name in (
            # The input is `zeros` zeros, then `inputs` cells from `source`, then zeros again.
            *("zeros", "source", "inputs"),
            # Output i goes to `target` + i, and is centred on input `reach` + i.
            *("target", "outputs", "reach"),
            # The transform has `size` points, in `pieces`, each run by the plans in line `plan`.
            *("size", "pieces", "plan"),
            # The multiplier is at `symbol`, and is 0 from frequency `frequencies` on.
            *("symbol", "frequencies"),
            "stale_rows",  # if not 0, the multiplier has yet to be computed, for that many rows
            *(f"unused_{n}" for n in range(4)),  # two threads' records share no cache line
        )
    ]
)

_LOG_NEGLIGIBLE = math.log(1e-20)
_MOST_PIECES = 64
_INTERLEAVED_AT_ONCE = 32  # points of each piece, so that all the pieces' share of the row fits L1


@subkernel
def transform_size(points: int) -> int:
    """The next even size of 4, 5, 6 or 7 times a power of two: fast, and few enough to plan."""
    unit = 2
    while points >= 8 * unit:
        unit *= 2
    return (points + unit - 1) & -unit


@subkernel
def scratch_size(size: int) -> int:
    """Enough for a convolution of up to `size` points, in any number of pieces."""
    return (5 * size // 2 + 4 * _MOST_PIECES * LANES) & -LANES


@subkernel
def _line(length: int) -> int:
    """Whole cache lines, and one more, which spreads equal buffers over the cache's sets."""
    return (length + 2 * LANES) & -LANES


@subkernel
def cutoff(lattice: Lattice, rows: int, keep_all: bool) -> float:
    """The frequency, in cycles a cell, above which `rows` rows leave nothing.

    With x = sin²(ω/2), one row's symbol has the squared modulus 1 − b·x + a·x². That is convex,
    so past its first dip it can only revive at the very top.
    """
    if keep_all:
        return 0.5
    down, mid, up = row_weights(lattice)
    sides, drift = (up + down) / (down + mid + up), (up - down) / (down + mid + up)
    a, b = 4 * (sides**2 - drift**2), 4 * (sides - drift**2)
    c = -math.expm1(2 * _LOG_NEGLIGIBLE / rows)
    if not (b - a > c and c < 0.99):  # nearer 1, rounding hides what is left
        return 0.5
    return (
        math.asin(math.sqrt(min(2 * c / (b + math.sqrt(max(b * b - 4 * a * c, 0))), 1))) / math.pi
    )


@subkernel
def resize(task: Convolution, rows: int, size: int, highest: float, piece: int) -> None:
    """Choose the pieces, for frequencies up to `highest`, and have the multiplier computed anew."""
    frequencies, pieces = int(size * highest) + 1, 1
    while (
        size > pieces * piece
        and pieces < _MOST_PIECES
        and size % (4 * pieces) == 0
        and size // (4 * pieces) >= frequencies  # each piece's own spectrum must hold them all
    ):
        pieces *= 2
    task.size, task.pieces, task.frequencies = size, pieces, frequencies
    task.plan, task.stale_rows = plan_line(size // pieces), rows


@subkernel
def raise_symbol(task: Convolution, lattice: Lattice, spectra: Spectrum) -> None:
    """Compute what the task's rows multiply each frequency by."""
    rows, size, task.stale_rows = task.stale_rows, task.size, 0
    down, mid, up = row_weights(lattice)
    total = down + mid + up
    sides, drift, gain = (up + down) / total, (up - down) / total, total ** float(rows) / size
    top_bit = 1
    while 2 * top_bit <= rows:
        top_bit *= 2
    for k in range(task.frequencies):
        sine, cosine = math.sin(math.pi * k / size), math.cos(math.pi * k / size)
        # The powers of 1 + z are kept as their distance from 1. A symbol rounded near 1 would have
        # its error multiplied by `rows`.
        power = z = complex(-2 * sides * sine * sine, 2 * drift * sine * cosine)
        bit = top_bit >> 1
        while bit:
            power *= 2 + power
            if rows & bit:
                power += z + power * z
            bit >>= 1
        spectra[task.symbol // 2 + k] = gain * (1 + power)


@subkernel
def _clear(work: Floats, start: int, stop: int) -> None:
    for index in range(start, stop):
        work[np.uint64(index)] = 0.0


@subkernel
def gather(task: Convolution, work: Floats, signal: int, size: int) -> None:
    _clear(work, signal, signal + task.zeros)
    copy_cells(work, task.source, work, signal + task.zeros, task.inputs)
    _clear(work, signal + task.zeros + task.inputs, signal + size)


@subkernel
def convolve_by_fft(
    task: Convolution, plans: Ints, work: Floats, spectra: Spectrum, signal: int
) -> None:
    """`spectra` is `work`, seen as complex numbers. The scratch space starts at `signal`."""
    if task.pieces > 1:
        _convolve_in_pieces(task, plans, work, spectra, signal)
        return
    spectrum = signal + _line(task.size)
    gather(task, work, signal, task.size)
    transform(plans, task.plan, FORWARD, work, signal, spectrum)
    amplitudes, symbol = spectra[spectrum // 2 :], spectra[task.symbol // 2 :]
    for k in range(task.frequencies):
        amplitudes[k] *= symbol[k]
    _clear(work, spectrum + 2 * task.frequencies, spectrum + task.size + 2)
    transform(plans, task.plan, BACKWARD, work, spectrum, signal)
    copy_cells(work, signal + task.reach, work, task.target, task.outputs)


@subkernel
def _convolve_in_pieces(
    task: Convolution, plans: Ints, work: Floats, spectra: Spectrum, signals: int
) -> None:
    """One Cooley–Tukey step by hand: piece j of n transforms points j, j + n, j + 2n and so on.

    Each piece fits L2, and the step that joins them needs only the frequencies that survive.
    """
    pieces, frequencies = task.pieces, task.frequencies
    length = task.size // pieces
    stride = _line(length)
    spectrum = signals + pieces * stride
    own, symbol = spectra[spectrum // 2 :], spectra[task.symbol // 2 :]
    whole = spectra[(spectrum + stride) // 2 :]
    twiddles = whole[frequencies:]
    for k in range(frequencies):
        whole[k], twiddles[k] = 0, cmath.exp(complex(0, -2 * math.pi * k / task.size))

    _deinterleave(task, work, signals, stride)
    for piece in range(pieces - 1, -1, -1):
        transform(plans, task.plan, FORWARD, work, signals + piece * stride, spectrum)
        for k in range(frequencies):
            whole[k] = whole[k] * twiddles[k] + own[k]
    for k in range(frequencies):
        whole[k] *= symbol[k]
    for piece in range(pieces):
        for k in range(frequencies):
            own[k] = whole[k]
            whole[k] *= twiddles[k].conjugate()
        _clear(work, spectrum + 2 * frequencies, spectrum + length + 2)
        transform(plans, task.plan, BACKWARD, work, spectrum, signals + piece * stride)
    _interleave(task, work, signals, stride)


@subkernel
def _deinterleave(task: Convolution, work: Floats, signals: int, stride: int) -> None:
    pieces, zeros, inputs, source = task.pieces, task.zeros, task.inputs, task.source
    length = task.size // pieces
    for block in range(0, length, _INTERLEAVED_AT_ONCE):
        for piece in range(pieces):
            for i in range(block, min(block + _INTERLEAVED_AT_ONCE, length)):
                cell = i * pieces + piece - zeros
                value = work[np.uint64(source + cell)] if 0 <= cell < inputs else 0.0
                work[np.uint64(signals + piece * stride + i)] = value


@subkernel
def _interleave(task: Convolution, work: Floats, signals: int, stride: int) -> None:
    pieces, reach, outputs, target = task.pieces, task.reach, task.outputs, task.target
    stop = (reach + outputs) // pieces + 1
    for block in range(reach // pieces, stop, _INTERLEAVED_AT_ONCE):
        for piece in range(pieces):
            for i in range(block, min(block + _INTERLEAVED_AT_ONCE, stop)):
                cell = i * pieces + piece - reach
                if 0 <= cell < outputs:
                    work[np.uint64(target + cell)] = work[np.uint64(signals + piece * stride + i)]
