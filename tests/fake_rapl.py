"""A powercap tree in a folder, which the real pyRAPL is made to read instead of /sys."""

import os
from pathlib import Path
from types import SimpleNamespace

from fastopt_bench.meters import energy, rapl

RANGE_UJ = 4_294_967_296


class FakePowercap:
    def __init__(self, root, monkeypatch, sockets=2, dram=True):
        self.root, self.counters, self.forbidden = root, {}, False
        self._write("sys/devices/system/cpu/present", f"0-{sockets - 1}" if sockets > 1 else "0")
        for socket in range(sockets):
            self._write(f"sys/devices/system/cpu/cpu{socket}/topology/physical_package_id", socket)
            package = f"sys/class/powercap/intel-rapl/intel-rapl:{socket}"
            self._zone(("pkg", socket), package, f"package-{socket}")
            self._zone(("core", socket), f"{package}/intel-rapl:{socket}:0", "core")
            if dram:
                self._zone(("ram", socket), f"{package}/intel-rapl:{socket}:1", "dram")
        self._zone(("psys", 0), f"sys/class/powercap/intel-rapl/intel-rapl:{sockets}", "psys")

        device_api = rapl._import_pyrapl().device_api
        exists = SimpleNamespace(
            path=SimpleNamespace(exists=lambda path: self._under(path).exists())
        )
        monkeypatch.setattr(device_api, "open", self._open, raising=False)
        monkeypatch.setattr(device_api, "os", exists)
        monkeypatch.setattr(rapl, "POWER_PMU", root / "power")
        # While the meter waits to see the counters advance, they do.
        monkeypatch.setattr(energy, "time", SimpleNamespace(sleep=lambda _: self.spend(1)))

    def set(self, key, microjoules):
        with self.counters[key].open("r+") as file:
            file.write(f"{microjoules % RANGE_UJ:012d}\n")

    def spend(self, joules, only=None):
        for key, path in self.counters.items():
            if only in (None, key, key[0]):
                self.set(key, int(path.read_text()) + round(joules * 1e6))

    def _zone(self, key, folder, name):
        self._write(f"{folder}/name", name)
        self._write(f"{folder}/max_energy_range_uj", RANGE_UJ)
        self.counters[key] = self._write(f"{folder}/energy_uj", 0)

    def _write(self, name, value):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{value}\n")
        return path

    def _under(self, path):
        return self.root / Path(path).relative_to("/")

    def _open(self, path, mode="r"):
        if self.forbidden and path.endswith("energy_uj"):
            raise PermissionError(13, os.strerror(13), path)
        return self._under(path).open(mode)
