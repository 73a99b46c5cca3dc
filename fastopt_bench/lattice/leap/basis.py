"""A few dozen decaying waves that hold any row right of the boundary, and the stencil's modes.

Cell x = 0, 1, … of a row is φ(x)·a, where φ(x) = Sˣe and S·Sᵀ + e·eᵀ = I (a Takenaka-Malmquist
basis). So S shifts a row one cell outwards, and `e`, the inlet, is a 1 in its first cell. Nothing
here depends on an option.
"""

import math
from typing import NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats

_FASTEST_RATE = 1.7


class Recipe(NamedTuple):
    """How many waves to take. Lengths are in deviations of the walk over the option's life."""

    reach: float  # how far influence travels, and also the highest frequency that survives
    span: float  # how far from the boundary a row can be read
    damping: float  # of the waves that cover the span
    density: float  # plain exponentials for each factor of e between their decay rates


class Modes(NamedTuple):
    """The eigenvectors of the Laplacian, slowest first."""

    vectors: Floats
    eigenvalues: Floats
    move: Floats  # what a move of the boundary does to a row, in these modes


def decay_rates(deviation: float, recipe: Recipe) -> list[complex]:
    """A rate t stands for the wave ((1 − t)/(1 + t))ˣ, and a complex one for its conjugate too."""
    slowest = recipe.reach / deviation / 2
    count = max(3, round(recipe.density * math.log(_FASTEST_RATE / slowest)))
    near_boundary = np.geomspace(slowest, _FASTEST_RATE, count)
    spacing = 2 * math.pi / recipe.span
    far_field = recipe.damping + 1j * np.arange(spacing / 2, recipe.reach, spacing)
    return [*near_boundary.tolist(), *(far_field / deviation / 2).tolist()]


def cascade(rates: list[complex]) -> tuple[Floats, Floats, Floats]:
    """S, e and the outlet f, with Sᵀ·S + f·fᵀ = I, of a chain of lossless filters."""
    sections = [_section(rate) for rate in rates]
    size = sum(len(section) - 1 for section in sections)
    whole, first = np.eye(size + 1), 0
    for section in sections:
        wires = [*range(first, first + len(section) - 1), size]  # its own states, and the signal
        whole[wires] = section @ whole[wires]
        first += len(section) - 1
    return whole[:size, :size], whole[:size, size], whole[size, :size]


def _section(rate: complex) -> Floats:
    """The orthogonal matrix of one filter. No sine is formed from its cosine, which is near 1."""
    pole = (1 - rate) / (1 + rate)
    leaked = 2 * math.sqrt(rate.real) / abs(1 + rate)  # √(1 − |pole|²)
    if not rate.imag:
        return np.array([[pole, leaked], [leaked, -pole]])
    outer_cos = abs(pole) ** 2
    outer_sin = leaked * math.sqrt(1 + outer_cos)
    inner_cos = 2 * pole.real / (1 + outer_cos)
    inner_sin = 4 * abs(rate) / abs(1 + rate) ** 2 / (1 + outer_cos)
    outer = np.array([[1, 0, 0], [0, -outer_cos, outer_sin], [0, outer_sin, outer_cos]])
    inner = np.array([[inner_cos, inner_sin, 0], [inner_sin, -inner_cos, 0], [0, 0, 1]])
    return inner @ outer


def modes(shift: Floats, inlet: Floats, paired: bool) -> Modes:
    """The Laplacian is 2 − S − Sᵀ, plus e·eᵀ if the boundary lies half a cell from the row."""
    identity = np.eye(len(shift))
    vectors, eigenvalues = _spectrum(identity - shift, math.sqrt(1 + paired) * inlet)
    return Modes(vectors, eigenvalues, vectors.T @ (shift + paired * identity) @ vectors)


def whole_line_modes(shift: Floats, inlet: Floats, outlet: Floats) -> Modes:
    """Of the half line joined to its mirror image, which comes second: even and odd ones in turn.

    Here `move` is S. Among modes of one parity it is just 1 − eigenvalue/2, on the diagonal.
    """
    size = len(shift)
    joined = np.block([[shift, np.outer(inlet, inlet)], [np.zeros_like(shift), shift.T]])
    far_inlet = np.concatenate([np.zeros(size), outlet])
    vectors, eigenvalues = np.empty((2 * size, 2 * size)), np.empty(2 * size)
    for parity, sign in enumerate((1, -1)):
        space = np.vstack([np.eye(size), sign * np.eye(size)]) / math.sqrt(2)
        found = _spectrum(space.T @ (np.eye(2 * size) - joined), space.T @ far_inlet)
        vectors[:, parity::2], eigenvalues[parity::2] = space @ found[0], found[1]
    return Modes(vectors, eigenvalues, vectors.T @ joined @ vectors)


def _spectrum(*factor: Floats) -> tuple[Floats, Floats]:
    """Of factor·factorᵀ, by an SVD. An eigensolver would lose the small eigenvalues."""
    vectors, singular, _ = np.linalg.svd(np.column_stack(factor), full_matrices=False)
    return vectors[:, ::-1].copy(), singular[::-1] ** 2
