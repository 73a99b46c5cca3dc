"""The /sys and /proc trees of machines that users have, written into a folder."""

import sys

from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.common.system import show_cpus

CPUS = "sys/devices/system/cpu"
PMUS = "sys/bus/event_source/devices"
ZONES = "sys/class/powercap/intel-rapl"
RANGE_UJ = 4_294_967_296


def write(root, files):
    for name, value in files.items():
        if ":" in name and sys.platform == "win32":  # RAPL's zones, whose names Windows forbids
            continue
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{value}\n")
    return Machine(root)


def topology(cores, socket=lambda core: 0, cache=None, sizes=("32K", "1024K", "33792K")):
    """`cores` lists each core's CPUs. `socket` and `cache` take a core's place in that list."""

    def sharing(place, key):
        return show_cpus(n for at, core in enumerate(cores) if key(at) == key(place) for n in core)

    files = {f"{CPUS}/present": show_cpus(cpu for core in cores for cpu in core)}
    for place, core in enumerate(cores):
        files[f"sys/devices/system/node/node{socket(place)}/cpulist"] = sharing(place, socket)
        for cpu in core:
            files |= {
                f"{CPUS}/cpu{cpu}/topology/physical_package_id": socket(place),
                f"{CPUS}/cpu{cpu}/topology/thread_siblings_list": show_cpus(core),
                f"{CPUS}/cpu{cpu}/cache/index3/shared_cpu_list": sharing(place, cache or socket),
            }
    kinds = ((1, "Data"), (1, "Instruction"), (2, "Unified"), (3, "Unified"))
    for index, (level, kind) in enumerate(kinds):
        entries = {"level": level, "type": kind, "size": sizes[level - 1]}
        files |= {f"{CPUS}/cpu0/cache/index{index}/{key}": text for key, text in entries.items()}
    return files


def x86(vendor, family, model, name):
    lines = f"vendor_id\t: {vendor}\ncpu family\t: {family}\nmodel\t\t: {model}\n"
    lines += f"model name\t: {name}\nflags\t\t: fpu sse4_2 avx avx2 fma\n"
    return {"proc/cpuinfo": f"processor\t: 0\n{lines}\nprocessor\t: 1\n{lines}"}


def arm(*parts):
    each = "Features\t: fp asimd sve\nCPU implementer\t: 0x41\nCPU architecture: 8\nCPU part\t: "
    return {"proc/cpuinfo": "\n".join(f"processor\t: 0\n{each}{part}\n" for part in parts)}


def zones(names, parts):
    files = {}
    for number, name in enumerate(names):
        top = f"{ZONES}/intel-rapl:{number}"
        below = parts if name.startswith("package") else ()
        folders = {top: name} | {f"{top}/intel-rapl:{number}:{n}": p for n, p in enumerate(below)}
        for folder, text in folders.items():
            entries = {"name": text, "energy_uj": 0, "max_energy_range_uj": RANGE_UJ}
            files |= {f"{folder}/{key}": value for key, value in entries.items()}
    return files


def pmu(name, number, **files):
    return {f"{PMUS}/{name}/{key}": value for key, value in ({"type": number} | files).items()}


def xeon(root, smt=False):
    """The paper's: two sockets of 24 cores, numbered in turn. Without SMT, siblings are offline."""
    cores = [[core, core + 48][: 1 + smt] for core in range(48)]
    return write(
        root,
        topology(cores, socket=lambda core: core % 2)
        | {f"{CPUS}/cpu{cpu}/online": int(smt) for cpu in range(48, 96)}
        | {f"{CPUS}/present": "0-95"}
        | x86("GenuineIntel", 6, 85, "Intel(R) Xeon(R) Platinum 8160 CPU @ 2.10GHz")
        | zones(["package-0", "package-1"], ["dram"])
        | pmu("cpu", 4),
    )


def epyc(root):
    """One socket of four chiplets, under a kernel that lists the package's energy for each."""
    cores = [[core, core + 32] for core in range(32)]
    return write(
        root,
        topology(cores, cache=lambda core: core // 8)
        | x86("AuthenticAMD", 25, 17, "AMD EPYC 9334 32-Core Processor")
        | zones([f"package-0-die-{die}" for die in range(4)], ["core"])
        | pmu("power", 14, cpumask="0,8,16,24"),
    )


def laptop(root):
    """Six performance cores with SMT, and eight efficiency cores."""
    cores = [[2 * core, 2 * core + 1] for core in range(6)] + [[cpu] for cpu in range(12, 20)]
    return write(
        root,
        topology(cores, sizes=("48K", "1280K", "24576K"))
        | x86("GenuineIntel", 6, 154, "12th Gen Intel(R) Core(TM) i7-12700H")
        | zones(["package-0", "psys"], ["core", "uncore"])
        | pmu("cpu_core", 4, cpus="0-11")
        | pmu("cpu_atom", 10, cpus="12-19"),
    )


def graviton(root):
    events = {"events/l1d_cache_refill": "event=0x0003", "events/l2d_cache_refill": "event=0x0017"}
    return write(
        root,
        topology([[cpu] for cpu in range(16)], sizes=("64K", "1024K", "32768K"))
        | arm("0xd40", "0xd40")
        | pmu("armv8_pmuv3_0", 8, cpus="0-15", **events),
    )


def container(root, version=2):
    """`docker run --cpus 1.5 --memory 1g` on a host of eight cores, with 256 MB in use."""
    limits = {
        "proc/self/cgroup": "0::/",
        "sys/fs/cgroup/cpu.max": "150000 100000",
        "sys/fs/cgroup/memory.max": 2**30,
        "sys/fs/cgroup/memory.stat": f"anon {2**28}\nfile {2**29}",
    }
    if version == 1:
        limits = {
            "proc/self/cgroup": "5:memory:/docker/4f2a\n3:cpu,cpuacct:/docker/4f2a\n0::/",
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": 150000,
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": 100000,
            "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**30,
            "sys/fs/cgroup/memory/memory.stat": f"total_cache {2**29}\ntotal_rss {2**28}",
        }
    host = x86("GenuineIntel", 6, 143, "Intel(R) Xeon(R) Gold 5415+")
    return write(root, topology([[cpu] for cpu in range(8)]) | host | limits)
