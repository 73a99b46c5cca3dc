"""Where each logical CPU lies: its core, the cache that it shares, its NUMA node and its socket."""

from pathlib import Path
from typing import NamedTuple

from fastopt_bench.common.system.pmus import EFFICIENCY_PMUS, PMUS
from fastopt_bench.common.system.sysfs import read_cpus, read_number, read_setting

CPUS = "sys/devices/system/cpu"

_LEAST_FAST_CAPACITY = 0.8  # of the largest; cores of one kind differ by a few percent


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
