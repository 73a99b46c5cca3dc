"""The decorator that compiles a kernel, and keeps it on disk for the next process."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

from fastopt_bench.common.compiled.cache import KernelCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Numba gives a constant a type of its own, and compiles its callee once more for it; this hides it.
any_int = cast(Callable[[int], int], np.int64)

_Function = TypeVar("_Function", bound=Callable[..., Any])

# FMA contraction only: blanket fast-math would assume away the NaNs that reveal a broken row.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)  # where `cache=True` would put Numba's own
    return cast(_Function, dispatcher)


def subkernel(function: _Function, **options: Any) -> _Function:
    """Compile a function that only kernels call and that allocates nothing.

    It does without reference counts, whose atomic updates cost as much as a short row.
    """
    options |= {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options, **_OPTIONS)(function))


def small_subkernel(function: _Function) -> _Function:
    """A subkernel that LLVM must inline, since passing its arguments would cost more than it."""
    return subkernel(function, forceinline=True)


def inlined(function: _Function) -> _Function:
    """Paste a function into the kernels that call it.

    Numba compiles a callee again with each caller above it, so this pays for a thin layer over a
    large kernel.
    """
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def allow_in_kernels(function: _Function) -> _Function:
    """Let kernels call a function that stays plain Python for everyone else."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


class _FirstCompile(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, _event: Any) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, _event: Any) -> None:
        pass


def before_first_compile(announce: Callable[[], None]) -> None:
    """Call `announce` if a kernel turns out not to be on disk yet."""
    event.register("numba:compile", _FirstCompile(announce))
