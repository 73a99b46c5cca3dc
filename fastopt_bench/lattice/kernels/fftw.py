"""Real transforms that kernels call by address. The only file that knows FFTW.

The library is the one that pyFFTW has loaded. Addresses reach a kernel as integers, so the kernel
can still be cached on disk. A plan is only ever run on buffers that its caller names, which FFTW
allows on any number of threads at once.
"""

import contextlib
import ctypes
import functools
import importlib.util
import os
import threading
from importlib.machinery import PathFinder
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastopt_bench.compiled.jit import Floats, Ints, allow_in_kernels, subkernel

FORWARD, BACKWARD = 0, 1

_ESTIMATE_AND_DESTROY_INPUT = 1 << 6 | 1 << 0  # fftw3.h
_LONGEST_BITS = 40
_EXECUTE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)


def _load_libraries_unpinned() -> None:
    """Load pyFFTW's libraries, and undo what its OpenMP does to the thread that loads it.

    Under OMP_PROC_BIND, OMP_PLACES or GOMP_CPU_AFFINITY, that thread is pinned to one core, and so
    is each that it starts. Undoing it after `import pyfftw` would be too late for SciPy's threads.
    """
    package = importlib.util.find_spec("pyfftw")
    extension = package and PathFinder.find_spec("pyfftw", package.submodule_search_locations)
    if extension and hasattr(os, "sched_setaffinity"):
        cpus = os.sched_getaffinity(0)
        with contextlib.suppress(OSError):  # the import will say what is wrong
            ctypes.CDLL(extension.origin)
        if os.sched_getaffinity(0) != cpus:
            os.sched_setaffinity(0, cpus)


_load_libraries_unpinned()

import pyfftw  # noqa: E402


def aligned_floats(count: int) -> Floats:
    """Uninitialised, and starting on a cache line."""
    return pyfftw.empty_aligned(count, np.float64, n=64)


@allow_in_kernels
def plan_line(length: int) -> int:
    """The line of `Plans.table` for a length of at most three significant bits."""
    shift = 0
    while length >> shift >= 8:
        shift += 1
    return 4 * shift + (length >> shift)


@intrinsic
def _call(_typing: Any, function: Any, plan: Any, array: Any, source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[2])(context, builder, args[2]).data
        prototype = ir.FunctionType(ir.VoidType(), [args[1].type, data.type, data.type])
        buffers = [builder.gep(data, [index]) for index in args[3:]]
        builder.call(builder.inttoptr(args[0], prototype.as_pointer()), [args[1], *buffers])

    return types.void(types.int64, types.int64, array, types.intp, types.intp), emit


@subkernel
def transform(
    plans: Ints, line: int, direction: int, work: Floats, source: int, target: int
) -> None:
    """From work[source:] to work[target:], both aligned. Destroys its input; does not scale."""
    _call(plans[0, direction], plans[line, direction], work, source, target)


class Plans:
    """Line 0 of `table` holds the two functions that run a plan, and each other line a length's
    two plans, or zeros. Plans depend on no option, and last as long as the process."""

    def __init__(self) -> None:
        self._library = library = ctypes.PyDLL(pyfftw.pyfftw.__file__)
        self._planners = library.fftw_plan_dft_r2c_1d, library.fftw_plan_dft_c2r_1d
        for planner in self._planners:
            planner.argtypes = ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_uint
            planner.restype = ctypes.c_void_p
        self.table = _table(library.fftw_execute_dft_r2c, library.fftw_execute_dft_c2r)

    def add(self, length: int) -> None:
        """FFTW's planner is not thread-safe, so it is called with the interpreter's lock held."""
        with contextlib.suppress(AttributeError):  # a build without threads
            self._library.fftw_plan_with_nthreads(1)  # the program may have asked pyFFTW for more
        buffers = aligned_floats(length + 2), aligned_floats(length + 2)
        addresses = [buffer.ctypes.data for buffer in buffers]
        self.table[plan_line(length)] = [
            planner(length, *addresses, _ESTIMATE_AND_DESTROY_INPUT) for planner in self._planners
        ]


class PlansThroughPython(Plans):
    """Where pyFFTW's build hides FFTW's symbols, callbacks into pyFFTW stand at their addresses.

    ctypes would swallow a callback's exception, so it is kept in `errors`.
    """

    def __init__(self) -> None:
        self.errors: list[Exception] = []
        self._own = threading.local()  # a pyFFTW plan owns its buffers
        self._callbacks = [
            _EXECUTE(functools.partial(self._run, way)) for way in (FORWARD, BACKWARD)
        ]
        self.table = _table(*self._callbacks)

    def add(self, length: int) -> None:
        self.table[plan_line(length)] = length

    def _run(self, direction: int, length: int, source: int, target: int) -> None:
        try:
            plans = vars(self._own)
            if not (plan := plans.get(key := f"{direction} {length}")):
                arrays = aligned_floats(length), aligned_floats(length + 2).view(np.complex128)
                plan = plans[key] = pyfftw.FFTW(
                    *(arrays if direction == FORWARD else arrays[::-1]),
                    direction="FFTW_FORWARD" if direction == FORWARD else "FFTW_BACKWARD",
                    flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"),
                )
            ctypes.memmove(plan.input_array.ctypes.data, source, plan.input_array.nbytes)
            plan.execute()
            ctypes.memmove(target, plan.output_array.ctypes.data, plan.output_array.nbytes)
        except Exception as error:
            self.errors.append(error)


def _table(*functions: Any) -> Ints:
    table = np.zeros((plan_line(1 << _LONGEST_BITS), 2), np.int64)
    table[0] = [ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions]
    return table


@functools.cache
def shared_plans() -> Plans:
    try:
        return Plans()
    except (AttributeError, OSError):
        return PlansThroughPython()
