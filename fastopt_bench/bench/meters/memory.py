"""The peak of a process's resident memory over a span, and how much more it could have."""

import contextlib
import ctypes
import re
from pathlib import Path
from typing import Any

import psutil

from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.meter import Meter, MeterStatus, Span, missing, working

_STATUS = Path("/proc/self/status")
_CLEAR_REFS = Path("/proc/self/clear_refs")


def _status_bytes(key: str) -> int:
    found = re.search(rf"^{key}:\s*(\d+) kB", _STATUS.read_text(), re.MULTILINE)
    if not found:
        raise OSError(f"no {key} in {_STATUS}")
    return int(found[1]) * 1024


class PeakMemory(Meter):
    """The most memory held since construction, beyond what was held then."""

    def __init__(self) -> None:
        self._before: int | None = None
        with contextlib.suppress(OSError, AttributeError, TypeError):
            ctypes.CDLL(None).malloc_trim(0)  # or reused free memory would hide part of the peak
        with contextlib.suppress(OSError):
            _CLEAR_REFS.write_text("5")  # resets the high-water mark
            self._before = _status_bytes("VmHWM")

    def peak_bytes(self) -> int | None:
        return None if self._before is None else max(_status_bytes("VmHWM") - self._before, 0)

    def read(self, span: Span) -> dict[str, Any]:
        return {"peak_memory_bytes": self.peak_bytes()}


def memory_status() -> MeterStatus:
    if PeakMemory().peak_bytes() is None:
        return missing("peak memory needs Linux's /proc/self/clear_refs")
    return working("VmHWM of the worker")


def available_bytes() -> int:
    """Free memory, or what a container's or a job's limit leaves if that is less."""
    available, limit = int(psutil.virtual_memory().available), Machine().memory_limit
    return min(available, limit.free_bytes) if limit else available
