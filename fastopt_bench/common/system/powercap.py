"""RAPL's zones, as the powercap driver lists them."""

import re
from pathlib import Path
from typing import NamedTuple

from fastopt_bench.common.system.sysfs import read_setting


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
