"""A powercap tree in a folder, which the real pyRAPL is made to read instead of /sys."""

import os
from pathlib import Path
from types import SimpleNamespace

import fake_machines as fake

from fastopt_bench.bench.meters import energy


class FakePowercap:
    """Takes the machine in `root` for this one; or, if there is none, one of `sockets` sockets."""

    def __init__(self, root, monkeypatch, sockets=2, dram=True):
        self.root, self.counters, self.forbidden = root, {}, False
        if not (root / "sys").exists():
            names = [*(f"package-{socket}" for socket in range(sockets)), "psys"]
            cpus = fake.topology([[cpu] for cpu in range(sockets)], socket=lambda core: core)
            fake.write(root, cpus | fake.zones(names, ["core", "dram"][: 1 + dram]))
        for path in (root / fake.ZONES).rglob("energy_uj"):
            name = path.with_name("name").read_text().strip().partition("-")[0]
            kind = {"package": "pkg", "dram": "ram"}.get(name, name)
            self.counters[kind, int(path.parent.name.split(":")[1])] = path

        device_api = energy._import_pyrapl().device_api
        exists = SimpleNamespace(
            path=SimpleNamespace(exists=lambda path: self._under(path).exists())
        )
        monkeypatch.setattr(device_api, "open", self._open, raising=False)
        monkeypatch.setattr(device_api, "os", exists)
        monkeypatch.setattr("fastopt_bench.common.system.ROOT", root)
        read_bytes = Path.read_bytes
        monkeypatch.setattr(Path, "read_bytes", lambda path: read_bytes(self._permitted(path)))
        # While the meter waits to see the counters advance, they do.
        monkeypatch.setattr(energy, "time", SimpleNamespace(sleep=lambda _: self.spend(1)))

    def set(self, key, microjoules):
        with self.counters[key].open("r+") as file:
            file.write(f"{microjoules % fake.RANGE_UJ:012d}\n")

    def spend(self, joules, only=None):
        for key, path in self.counters.items():
            if only in (None, key, key[0]):
                self.set(key, int(path.read_text()) + round(joules * 1e6))

    def _under(self, path):
        return self.root / Path(path).relative_to("/")

    def _permitted(self, path):
        if self.forbidden and path.name == "energy_uj":  # no file mode would stop root
            raise PermissionError(13, os.strerror(13), str(path))
        return path

    def _open(self, path, mode="r"):
        return self._permitted(self._under(path)).open(mode)
