"""Real transforms that kernels call by address. The only file that knows FFTW.

The library is a private copy of the one that pyFFTW has loaded. Addresses reach a kernel as
integers, so the kernel can still be cached on disk. A plan is only ever run on buffers that its
caller names, which FFTW allows on any number of threads at once.

Where pyFFTW is not installed, or hides FFTW's functions, the kernels call back into `numpy.fft`.
"""

import contextlib
import ctypes
import functools
import importlib.util
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from fastopt_bench.common.compiled.jit import Floats, Ints, allow_in_kernels, subkernel
from fastopt_bench.common.compiled.simd import aligned_floats
from fastopt_bench.common.compiled.threads import note_threads_used, take_threads_used

FORWARD, BACKWARD = 0, 1

_ESTIMATE_AND_DESTROY_INPUT = 1 << 6 | 1 << 0  # fftw3.h
_LONGEST_BITS = 40
_EXECUTE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)
_WINDOWS_LIBRARY = "libfftw3-3.dll"  # beside the module, in pyFFTW's wheel
_COPY_PREFIX = "fastopt-fftw-"

_Result = TypeVar("_Result")

FALLBACK_WARNING = (
    "pyFFTW is missing or unusable, so fft and narrow use NumPy's FFT, which gives the same prices "
    "much more slowly; to benchmark them, install pyFFTW, which has wheels for Python 3.11 to 3.14"
)


def _load_libraries_unpinned() -> None:
    """Load pyFFTW's libraries, and undo what its OpenMP does to the thread that loads it.

    Under OMP_PROC_BIND, OMP_PLACES or GOMP_CPU_AFFINITY, that thread is pinned to one core, and so
    is each that it starts. Undoing it after `import pyfftw` would be too late for SciPy's threads.
    """
    package = importlib.util.find_spec("pyfftw")
    extension = package and PathFinder.find_spec("pyfftw", package.submodule_search_locations)
    if extension and hasattr(os, "sched_setaffinity"):
        cpus = os.sched_getaffinity(0)
        with contextlib.suppress(OSError):  # then the import fails too
            ctypes.CDLL(extension.origin)
        if os.sched_getaffinity(0) != cpus:
            os.sched_setaffinity(0, cpus)


_load_libraries_unpinned()

try:
    import pyfftw
except (ImportError, OSError):  # it has no wheel for some platforms
    pyfftw = None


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

    def __init__(self, library: ctypes.PyDLL) -> None:
        self._library = library
        # A static build keeps only the planners that pyFFTW itself calls, which are these.
        self._planners = library.fftw_plan_guru_dft_r2c, library.fftw_plan_guru_dft_c2r
        for planner in self._planners:
            planner.restype = ctypes.c_void_p
        self.table = _table(library.fftw_execute_dft_r2c, library.fftw_execute_dft_c2r)

    def add(self, length: int) -> None:
        """FFTW's planner is not thread-safe, so it is called with the interpreter's lock held."""
        with contextlib.suppress(AttributeError):  # a build without threads
            self._library.fftw_plan_with_nthreads(1)  # in a shared library, it may have been raised
        dimension = (ctypes.c_int * 3)(length, 1, 1)  # an fftw_iodim: the length and two strides
        buffers = aligned_floats(length + 2), aligned_floats(length + 2)
        addresses = [ctypes.c_void_p(buffer.ctypes.data) for buffer in buffers]
        self.table[plan_line(length)] = [
            planner(1, dimension, 0, None, *addresses, _ESTIMATE_AND_DESTROY_INPUT)
            for planner in self._planners
        ]


class NumpyPlans(Plans):
    """For one solve: callbacks into NumPy replace FFTW's functions, and a plan is its length."""

    def __init__(self) -> None:
        self._errors: list[BaseException] = []  # which ctypes would swallow
        self._callbacks = [
            _EXECUTE(functools.partial(self._run, way)) for way in (FORWARD, BACKWARD)
        ]
        self.table = _table(*self._callbacks)

    def add(self, length: int) -> None:
        if self._errors:
            raise self._errors[0]
        self.table[plan_line(length)] = length

    def serve(self, solve: Callable[[Plans], _Result]) -> _Result:
        with ThreadPoolExecutor(1) as other:  # in the main thread, a callback could swallow Ctrl-C
            try:
                result, used = other.submit(lambda: (solve(self), take_threads_used())).result()
            except BaseException as error:
                self._fail(error)
                raise
        if self._errors:
            raise self._errors[0]
        note_threads_used(used)
        return result

    def _fail(self, error: BaseException) -> None:
        """With no plans left, the kernel soon returns to ask for one, and `add` ends the solve."""
        self._errors.append(error)
        self.table[1:] = 0

    def _run(self, direction: int, length: int, source: int, target: int) -> None:
        if self._errors:
            return
        try:
            if direction == FORWARD:
                np.fft.rfft(_reals_at(source, length), out=_spectrum_at(target, length))
            else:  # this norm leaves the result unscaled, as FFTW does
                spectrum = _spectrum_at(source, length)
                np.fft.irfft(spectrum, length, norm="forward", out=_reals_at(target, length))
        except Exception as error:
            self._fail(error)


def _reals_at(address: int, count: int) -> Floats:
    return np.frombuffer(memoryview((ctypes.c_double * count).from_address(address)))


def _spectrum_at(address: int, length: int) -> NDArray[np.complex128]:
    return _reals_at(address, 2 * (length // 2 + 1)).view(np.complex128)


def _table(*functions: Any) -> Ints:
    table = np.zeros((plan_line(1 << _LONGEST_BITS), 2), np.int64)
    table[0] = [ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions]
    return table


def with_plans(solve: Callable[[Plans], _Result]) -> _Result:
    if plans := direct_plans():
        return solve(plans)
    _warn_of_fallback()
    return NumpyPlans().serve(solve)


@functools.cache
def _warn_of_fallback() -> None:
    logging.getLogger(__name__).warning(FALLBACK_WARNING)


@functools.cache
def direct_plans() -> Plans | None:
    """None where FFTW's functions cannot be found."""
    if pyfftw is None:
        return None
    try:
        return Plans(_private_copy(_library_file()))
    except (AttributeError, OSError):
        return None


def _library_file() -> Path:
    """The file that holds FFTW: pyFFTW's own module, or a library that it has loaded."""
    module = Path(pyfftw.pyfftw.__file__)
    if (beside := module.with_name(_WINDOWS_LIBRARY)).exists():
        return beside
    function = ctypes.CDLL(str(module)).fftw_execute_dft_r2c
    if sys.platform == "win32":
        return module
    found = (ctypes.c_char_p * 4)()  # a Dl_info, which begins with the file's name
    ctypes.CDLL(None).dladdr(function, found)
    return Path(os.fsdecode(found[0] or b""))


def _private_copy(library: Path) -> ctypes.PyDLL:
    """The library once more, with a planner of its own.

    pyFFTW plans without the interpreter's lock, under one that nobody else can take. On a shared
    planner, a thread of the user's that did so while we plan would corrupt the heap.
    """
    if sys.platform == "win32":  # which cannot remove a copy until its process has ended
        for earlier in Path(tempfile.gettempdir()).glob(f"{_COPY_PREFIX}*"):
            shutil.rmtree(earlier, ignore_errors=True)
    for place in (None, library.parent):  # the temporary folder may be full, or mounted noexec
        with (
            contextlib.suppress(OSError),
            tempfile.TemporaryDirectory("", _COPY_PREFIX, place, True) as folder,
        ):
            return ctypes.PyDLL(str(shutil.copyfile(library, Path(folder, f"own-{library.name}"))))
    return ctypes.PyDLL(str(library))
