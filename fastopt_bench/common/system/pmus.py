"""The performance monitoring units that perf events can be opened on."""

import re
from pathlib import Path
from typing import NamedTuple

from fastopt_bench.common.system.sysfs import read_cpus, read_number, read_setting

PMUS = "sys/bus/event_source/devices"
EFFICIENCY_PMUS = ("cpu_atom", "cpu_lowpower")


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
