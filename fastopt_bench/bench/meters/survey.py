"""Every meter of this machine, opened and tried once."""

import time
from typing import Any

from fastopt_bench.bench.meters.clock import CPU_TICK_S
from fastopt_bench.bench.meters.counters import counter_status
from fastopt_bench.bench.meters.energy import EnergyMeter
from fastopt_bench.bench.meters.load import LoadWatch
from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.memory import memory_status
from fastopt_bench.bench.meters.perf_event import Event
from fastopt_bench.bench.meters.status import MeterStatus, working

_IDLE_S = 0.3


class Meters:
    def __init__(self, events: dict[str, Event]) -> None:
        self.machine = Machine()
        self.energy = EnergyMeter(self.machine)
        coarse = f"it ticks every {CPU_TICK_S * 1000:.0f} ms" if CPU_TICK_S else ""
        self.status: dict[str, MeterStatus] = {
            "wall_s": working("monotonic clock"),
            "cpu_s": working("process CPU clock, all threads", caution=coarse),
            "peak_memory_bytes": memory_status(),
            **self.energy.status,
            **counter_status(events),
        }
        self.events = {name: event for name, event in events.items() if self.status[name]["source"]}

    def watch_idle(self) -> dict[str, Any]:
        """Power in watts, and the cores that others keep busy, while this process sleeps."""
        load = LoadWatch()
        self.energy.start()
        start = time.perf_counter()
        time.sleep(_IDLE_S)
        watts = self.energy.stop(per=time.perf_counter() - start)
        load.stop()
        return {
            "pkg_w": watts.get("energy_pkg_j"),
            "ram_w": watts.get("energy_ram_j"),
            "other_cores": round(load.other_cores, 2),
        }

    def close(self) -> None:
        self.energy.close()
