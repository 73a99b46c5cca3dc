"""Run a command as on a machine with RAPL and hardware counters, whose right readings are known.

    python scripts/platforms/fake_meters.py pmu|powercap COMMAND...

RAPL comes through the kernel's `power` PMU, or through powercap's files. It needs Linux on x86-64,
root, a C compiler and `unshare`. Only the command sees the made-up files.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.common.system import show_cpus

WATTS = {"pkg": 60, "ram": 8}  # of the whole machine, busy or idle
# For each nanosecond of a thread's CPU time. They differ, so that no column can pass for another.
COUNTS = {"cycles": 3, "instructions": 5, "l1_misses": 0.02, "l2_misses": 0.004}

POWER_TYPE, POWER_EVENTS = 23, {"pkg": 0x02, "ram": 0x03}
RANGE_UJ = 180 * 10**6  # so that the package's counter wraps every three seconds
ZONE_MARK, ZONE_BYTES = "fake watts ", 24
# The paper's model of CPU has known cache events. The name keeps these runs apart from real ones.
CPU = "vendor_id : GenuineIntel\ncpu family : 6\nmodel : 85\nmodel name : CPU with fake meters\n"

MOUNT = (
    'mount --bind "$0/pmus" /sys/bus/event_source/devices && mount --bind "$0/class" /sys/class && '
    'mount --bind "$0/cpuinfo" /proc/cpuinfo && LD_PRELOAD="$0/meters.so" exec "$@"'
)


def power_pmu(first_cpus: list[int]) -> dict[str, object]:
    files: dict[str, object] = {"type": POWER_TYPE, "cpumask": show_cpus(first_cpus)}
    for domain, code in POWER_EVENTS.items():
        files[f"events/energy-{domain}"] = f"event={code:#04x}"
        files[f"events/energy-{domain}.scale"] = 2.0**-32
    return {f"pmus/power/{name}": value for name, value in files.items()}


def powercap(first_cpus: list[int]) -> dict[str, object]:
    files: dict[str, object] = {}
    for socket in range(len(first_cpus)):
        package = f"class/powercap/intel-rapl/intel-rapl:{socket}"
        zones = {
            "pkg": (package, f"package-{socket}"),
            "ram": (f"{package}/intel-rapl:{socket}:0", "dram"),
        }
        for domain, (folder, name) in zones.items():
            watts = f"{ZONE_MARK}{WATTS[domain] / len(first_cpus):g}".ljust(ZONE_BYTES - 1)
            entries = {"name": name, "max_energy_range_uj": RANGE_UJ, "energy_uj": watts}
            files |= {f"{folder}/{entry}": value for entry, value in entries.items()}
    return files


def compile_preload(library: Path, sockets: int) -> None:
    macros = COUNTS | {f"{domain}_watts": watts / sockets for domain, watts in WATTS.items()}
    macros |= {"power_type": POWER_TYPE, "range_uj": RANGE_UJ}
    macros |= {"zone_mark": f'"{ZONE_MARK}"', "zone_bytes": ZONE_BYTES}
    defines = [f"-D{name.upper()}={value}" for name, value in macros.items()]
    source = Path(__file__).with_suffix(".c")
    subprocess.run(["cc", "-shared", "-fPIC", *defines, source, "-o", library, "-ldl"], check=True)


def main() -> int:
    routes = {"pmu": power_pmu, "powercap": powercap}
    if len(sys.argv) < 3 or sys.argv[1] not in routes or os.geteuid() != 0:
        sys.exit(__doc__)
    first_cpus = list({cpu.socket: n for n, cpu in reversed(Machine().cpus.items())}.values())
    files = routes[sys.argv[1]](first_cpus)
    files |= {"pmus/cpu/type": 4, "cpuinfo": CPU + Path("/proc/cpuinfo").read_text()}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "class").mkdir()
        for path, value in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(f"{value}\n")
        compile_preload(folder / "meters.so", len(first_cpus))
        return subprocess.call(["unshare", "--mount", "sh", "-c", MOUNT, folder, *sys.argv[2:]])


if __name__ == "__main__":
    sys.exit(main())
