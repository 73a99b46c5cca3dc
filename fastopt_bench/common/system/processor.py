"""Which processor this is."""

from pathlib import Path
from typing import NamedTuple

from fastopt_bench.common.system.sysfs import read_fields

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
