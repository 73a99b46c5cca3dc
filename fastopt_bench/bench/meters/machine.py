"""The one description of a machine, which pinning, the meters and the stored facts all use."""

import contextlib
import platform
import subprocess
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil

from fastopt_bench.common import system

_VECTOR_FLAGS = ("sse4_2", "avx", "avx2", "fma", "avx512f", "asimd", "sve")


class Machine:
    """Each part is read when first used. Without Linux's files, only the counts are known."""

    def __init__(self, root: Path | None = None) -> None:
        self.root = root or system.ROOT

    @cached_property
    def processor(self) -> system.Processor:
        return system.read_processor(self.root)

    @cached_property
    def cpus(self) -> dict[int, system.Cpu]:
        return system.read_topology(self.root)

    @cached_property
    def allowed_cpus(self) -> list[int]:
        return system.allowed_cpus(self.root)

    @cached_property
    def cpu_quota(self) -> float | None:
        return system.read_cpu_quota(self.root)

    @property
    def memory_limit(self) -> system.MemoryLimit | None:
        return system.read_memory_limit(self.root)

    @property
    def sockets(self) -> int:
        return len({cpu.socket for cpu in self.cpus.values()})

    @cached_property
    def counting_pmu(self) -> system.Pmu | None:
        """That of the performance cores, where the kernel names a PMU for each kind of core."""
        fast = {number for number, cpu in self.cpus.items() if not cpu.efficiency}
        found = system.read_core_pmus(self.root)
        return max(found, key=lambda pmu: len(fast.intersection(pmu.cpus)), default=None)

    @cached_property
    def power_pmu(self) -> system.Pmu | None:
        return system.read_power_pmu(self.root)

    @cached_property
    def rapl_zones(self) -> list[system.Zone]:
        return system.read_zones(self.root)

    @property
    def perf_event_paranoid(self) -> int | None:
        return system.read_number(self.root / "proc/sys/kernel/perf_event_paranoid")

    def cores_available(self, cpus: Iterable[int]) -> float:
        """The physical cores that `cpus` lie on, or the quota if that is less."""
        whole = self._physical_cores(set(cpus))
        return min(float(whole), self.cpu_quota or whole)

    @property
    def usable_cores(self) -> int:
        return system.usable_cores(self.root)

    @property
    def usable_physical_cores(self) -> int:
        return max(1, int(self.cores_available(self.allowed_cpus)))

    def facts(self) -> dict[str, Any]:
        """What a run stores."""
        flags, limit, cpus = self.processor.flags, self.memory_limit, self.cpus.values()
        return {
            "cpu": self.processor.name or _name_from_the_system(),
            "architecture": platform.machine(),
            "physical_cores": len({cpu.core for cpu in cpus}) or psutil.cpu_count(logical=False),
            "logical_cores": len(cpus) or psutil.cpu_count(),
            "usable_cores": self.usable_cores,
            "usable_physical_cores": self.usable_physical_cores,
            "efficiency_cores": len({c.core for c in cpus if c.efficiency}) if cpus else None,
            "sockets": self.sockets or None,
            "numa_nodes": len({cpu.node for cpu in cpus}) or None,
            "last_level_caches": len({cpu.shared_cache for cpu in cpus}) or None,
            "caches_kb": system.read_caches_kb(self.root),
            "vector_instructions": [flag for flag in _VECTOR_FLAGS if flag in flags],
            "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
            "governor": system.read_setting(
                self.root / system.CPUS / "cpu0/cpufreq/scaling_governor"
            ),
            "virtual": "hypervisor" in flags,
            "system": platform.system(),
            "kernel": platform.release(),
            **({"cpu_quota": self.cpu_quota} if self.cpu_quota else {}),
            **({"memory_limit_gb": round(limit.limit_bytes / 2**30, 1)} if limit else {}),
        }

    def _physical_cores(self, cpus: set[int]) -> int:
        if cpus <= self.cpus.keys():
            return len({self.cpus[cpu].core for cpu in cpus})
        return min(len(cpus), psutil.cpu_count(logical=False) or len(cpus))


def usable_physical_cores() -> int:
    """How many threads can each have a whole core."""
    return Machine().usable_physical_cores


def describe_machine() -> dict[str, Any]:
    return Machine().facts()


def _name_from_the_system() -> str:
    if platform.system() == "Darwin":
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            command = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
    return platform.processor() or platform.machine()
