"""Facts about this machine."""

import contextlib
import os
import platform
import subprocess
from pathlib import Path
from typing import Any

import psutil

_CPUS = Path("/sys/devices/system/cpu")
_VECTOR_FLAGS = ("sse4_2", "avx", "avx2", "fma", "avx512f", "asimd", "sve")


def read_setting(path: Path) -> str | None:
    try:
        return path.read_text().strip()
    except OSError:
        return None


def cpu_info() -> dict[str, str]:
    """The first processor's entries in /proc/cpuinfo; empty where there is no such file."""
    first = (read_setting(Path("/proc/cpuinfo")) or "").split("\n\n")[0]
    pairs = (line.partition(":") for line in first.splitlines())
    return {key.strip(): value.strip() for key, _, value in pairs}


def cpu_flags() -> list[str]:
    info = cpu_info()
    return info.get("flags", info.get("Features", "")).split()


def allowed_cpus() -> list[int]:
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def physical_cores(cpus: list[int]) -> list[int]:
    """One of `cpus` for each physical core, socket by socket."""
    first_of_core: dict[tuple[int, str], int] = {}
    for cpu in cpus:
        topology = _CPUS / f"cpu{cpu}" / "topology"
        socket = int(read_setting(topology / "physical_package_id") or 0)
        siblings = read_setting(topology / "thread_siblings_list") or str(cpu)
        first_of_core.setdefault((socket, siblings), cpu)
    return [cpu for _, cpu in sorted((key[0], cpu) for key, cpu in first_of_core.items())]


def describe_machine() -> dict[str, Any]:
    flags = cpu_flags()
    return {
        "cpu": _cpu_name(),
        "architecture": platform.machine(),
        "physical_cores": psutil.cpu_count(logical=False),
        "logical_cores": psutil.cpu_count(),
        "usable_cores": len(allowed_cpus()),
        "caches_kb": _caches_kb(),
        "vector_instructions": [flag for flag in _VECTOR_FLAGS if flag in flags],
        "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
        "governor": read_setting(_CPUS / "cpu0/cpufreq/scaling_governor"),
        "virtual": "hypervisor" in flags,
        "system": platform.system(),
        "kernel": platform.release(),
    }


def _cpu_name() -> str:
    if platform.system() == "Darwin":
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            command = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
    return cpu_info().get("model name") or platform.processor() or platform.machine()


def _caches_kb() -> dict[str, int]:
    caches = {}
    for index in sorted(_CPUS.glob("cpu0/cache/index*")):
        size = read_setting(index / "size")
        if size and read_setting(index / "type") != "Instruction":
            caches[f"L{read_setting(index / 'level')}"] = int(size.removesuffix("K"))
    return caches
