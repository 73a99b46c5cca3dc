"""What Linux says of a machine: its processor, topology, limits and meters.

Each reader takes the folder that holds sys/ and proc/.
"""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path, PurePosixPath
from typing import NamedTuple

# ARM64 gives numbers in place of a name. These are their meanings in lscpu's table.
_ARM_MAKERS = {
    "0x41": "Arm",
    "0x46": "Fujitsu",
    "0x48": "HiSilicon",
    "0x4e": "NVIDIA",
    "0x51": "Qualcomm",
    "0x61": "Apple",
    "0x6d": "Microsoft",
    "0xc0": "Ampere",
}
_ARM_CORES = {
    "0xd03": "Cortex-A53",
    "0xd05": "Cortex-A55",
    "0xd08": "Cortex-A72",
    "0xd0b": "Cortex-A76",
    "0xd0c": "Neoverse-N1",
    "0xd40": "Neoverse-V1",
    "0xd49": "Neoverse-N2",
    "0xd4f": "Neoverse-V2",
    "0xd84": "Neoverse-V3",
    "0xd85": "Cortex-X925",
    "0xd87": "Cortex-A725",
    "0xd8e": "Neoverse-N3",
}

CPUS = "sys/devices/system/cpu"

_LEAST_FAST_CAPACITY = 0.8  # of the largest; cores of one kind differ by a few percent

ROOT = Path("/")  # holds sys/ and proc/

_UNLIMITED_BYTES = 2**60  # version 1 writes no limit as a number near 2^63

PMUS = "sys/bus/event_source/devices"
EFFICIENCY_PMUS = ("cpu_atom", "cpu_lowpower")


def read_setting(path: Path) -> str | None:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return None


def read_number(path: Path) -> int | None:
    """None for a file that is missing, or that holds a word such as `max`."""
    try:
        return int(read_setting(path) or "")
    except ValueError:
        return None


def read_fields(path: Path, separator: str = ":") -> list[tuple[str, str]]:
    pairs = (line.partition(separator) for line in (read_setting(path) or "").splitlines())
    return [(key.strip(), value.strip()) for key, _, value in pairs]


def read_cpus(path: Path) -> list[int]:
    return parse_cpus(read_setting(path) or "")


def parse_cpus(text: str) -> list[int]:
    """From a list such as `0-3,8`."""
    spans = (span.partition("-") for span in text.split(",") if span)
    return [cpu for first, _, last in spans for cpu in range(int(first), int(last or first) + 1)]


def show_cpus(cpus: Iterable[int]) -> str:
    spans = []
    for _, pairs in groupby(enumerate(sorted(cpus)), lambda pair: pair[1] - pair[0]):
        first, *rest = (cpu for _, cpu in pairs)
        spans.append(f"{first}-{rest[-1]}" if rest else str(first))
    return ",".join(spans)


class Processor(NamedTuple):
    """Every field is empty where there is no /proc/cpuinfo."""

    name: str
    model: str  # as in the kernel's pmu-events map, such as GenuineIntel-6-55; or ARM64
    flags: list[str]


def read_processor(root: Path) -> Processor:
    fields = read_fields(root / "proc/cpuinfo")
    first = dict(reversed(fields))
    flags = first.get("flags", first.get("Features", "")).split()
    if "CPU implementer" in first:
        makers, parts = (
            [value for key, value in fields if key == wanted]
            for wanted in ("CPU implementer", "CPU part")
        )
        kinds = dict.fromkeys(map(_arm_name, makers, parts))
        return Processor(first.get("model name") or " and ".join(kinds), "ARM64", flags)
    number = first.get("model", "")
    family = f"{first.get('vendor_id')}-{first.get('cpu family')}"
    model = f"{family}-{int(number):02X}" if number.isdigit() else ""
    return Processor(first.get("model name", ""), model, flags)


def _arm_name(maker: str, part: str) -> str:
    core = _ARM_CORES.get(part) if _ARM_MAKERS.get(maker) == "Arm" else None
    return f"{_ARM_MAKERS.get(maker, f'ARM64 maker {maker}')} {core or f'part {part}'}"


class Cpu(NamedTuple):
    """A core and a shared cache are each named by their lowest CPU."""

    number: int
    core: int
    shared_cache: int
    node: int
    socket: int
    efficiency: bool


def read_topology(root: Path) -> dict[int, Cpu]:
    """The online CPUs by number. An offline one has no `topology` folder."""
    folders = {
        int(path.parent.name.removeprefix("cpu")): path.parent
        for path in (root / CPUS).glob("cpu[0-9]*/topology")
        if read_setting(path.parent / "online") != "0"
    }
    nodes = {
        cpu: int(path.name.removeprefix("node"))
        for path in (root / "sys/devices/system/node").glob("node[0-9]*")
        for cpu in read_cpus(path / "cpulist")
    }
    slow = _efficiency_cpus(root, folders)
    return {
        number: Cpu(
            number,
            core=min(read_cpus(folder / "topology/thread_siblings_list"), default=number),
            shared_cache=_last_level_cache(folder),
            node=nodes.get(number, 0),
            socket=read_number(folder / "topology/physical_package_id") or 0,
            efficiency=number in slow,
        )
        for number, folder in sorted(folders.items())
    }


def read_caches_kb(root: Path) -> dict[str, int]:
    """The first CPU's data caches by level."""
    caches = {}
    for index in sorted((root / CPUS).glob("cpu0/cache/index*")):
        size = read_setting(index / "size")
        if size and read_setting(index / "type") != "Instruction":
            caches[f"L{read_setting(index / 'level')}"] = int(size.removesuffix("K"))
    return caches


def _last_level_cache(folder: Path) -> int:
    last = sorted(folder.glob("cache/index*/shared_cpu_list"))[-1:]
    return min((cpu for path in last for cpu in read_cpus(path)), default=0)


def _efficiency_cpus(root: Path, folders: dict[int, Path]) -> set[int]:
    """Intel tells them by their PMU, and ARM by their capacity."""
    by_pmu = {cpu for name in EFFICIENCY_PMUS for cpu in read_cpus(root / PMUS / name / "cpus")}
    capacities = {cpu: read_number(folder / "cpu_capacity") or 0 for cpu, folder in folders.items()}
    least = _LEAST_FAST_CAPACITY * max(capacities.values(), default=0)
    return by_pmu or {cpu for cpu, capacity in capacities.items() if capacity < least}


def allowed_cpus(root: Path) -> list[int]:
    """Those that `taskset`, a cpuset or a batch system leaves to this thread."""
    if root != Path("/"):
        status = dict(read_fields(root / "proc/self/status"))
        return parse_cpus(status.get("Cpus_allowed_list", "")) or list(read_topology(root))
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def usable_cores(root: Path | None = None) -> int:
    """How many threads can run at once: the allowed logical CPUs, within any cgroup quota.

    A quota is rounded down, since a thread on half a core would hold the others up.
    """
    root = root or ROOT
    cpus = len(allowed_cpus(root))
    return max(1, int(min(cpus, read_cpu_quota(root) or cpus)))


class MemoryLimit(NamedTuple):
    free_bytes: int  # the file cache counts as free, since the kernel would drop it
    limit_bytes: int


def read_cpu_quota(root: Path) -> float | None:
    """The tightest quota, in cores."""
    quotas = []
    for group in _cgroups(root, "cpu"):
        quota, period = (read_setting(group / "cpu.max") or "").split() or [
            read_setting(group / f"cpu.cfs_{name}_us") or "" for name in ("quota", "period")
        ]
        if quota.isdigit() and period.isdigit():  # no quota is `max`, or -1
            quotas.append(int(quota) / int(period))
    return min(quotas, default=None)


def read_memory_limit(root: Path) -> MemoryLimit | None:
    """The limit that leaves the least free."""
    limits = []
    for group in _cgroups(root, "memory"):
        limit = read_number(group / "memory.max") or read_number(group / "memory.limit_in_bytes")
        if limit and limit < _UNLIMITED_BYTES:
            usage = dict(read_fields(group / "memory.stat", " "))
            held = int(usage.get("anon", usage.get("total_rss", 0)))
            limits.append(MemoryLimit(max(limit - held, 0), limit))
    return min(limits, default=None)


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """This process's group and all above it, since each one's limit binds.

    A container may be told the host's path and have only its own group mounted. Then no folder on
    that path exists but the top one, which holds its limits.
    """
    for _, entry in read_fields(root / "proc/self/cgroup"):
        controllers, _, path = entry.partition(":")
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(path.lstrip("/"))
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            yield from (mount / group for group in (own, *own.parents))


class Pmu(NamedTuple):
    folder: Path
    type: int
    cpus: list[int]  # those that it counts on, or for the power PMU those that it is read on

    def code(self, event: str) -> int | None:
        """The code of an event, which the kernel lists only if the hardware has it."""
        text = read_setting(self.folder / "events" / event) or ""
        found = re.fullmatch("event=(0x[0-9a-f]+)", text)
        return int(found[1], 16) if found else None

    def scale(self, event: str) -> float | None:
        text = read_setting(self.folder / "events" / f"{event}.scale")
        return float(text) if text else None


def read_core_pmus(root: Path) -> list[Pmu]:
    """One for each kind of core, on ARM and on hybrid Intel CPUs. Other CPUs name none."""
    found = (_read_pmu(path) for path in sorted((root / PMUS).glob("*/cpus")))
    return [pmu for pmu in found if pmu]


def read_power_pmu(root: Path) -> Pmu | None:
    return _read_pmu(root / PMUS / "power/cpumask")


def _read_pmu(cpu_list: Path) -> Pmu | None:
    number, cpus = read_number(cpu_list.with_name("type")), read_cpus(cpu_list)
    return Pmu(cpu_list.parent, number, cpus) if number is not None and cpus else None


class Zone(NamedTuple):
    """A socket, or one die of it. Each folder holds an `energy_uj`."""

    socket: int
    package: Path
    dram: Path | None


def read_zones(root: Path) -> list[Zone]:
    zones = []
    for folder in sorted((root / "sys/class/powercap/intel-rapl").glob("intel-rapl:*")):
        if found := re.fullmatch(r"package-(\d+)(-die-\d+)?", read_setting(folder / "name") or ""):
            parts = {read_setting(part / "name"): part for part in folder.glob("intel-rapl:*")}
            zones.append(Zone(int(found[1]), folder, parts.get("dram")))
    return zones
