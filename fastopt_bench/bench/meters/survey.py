"""Every meter of this machine, opened and tried once, and the load from other processes."""

import time
from typing import Any

import psutil

from fastopt_bench.bench.meters.clock import CPU_TICK_S
from fastopt_bench.bench.meters.counters import counter_status
from fastopt_bench.bench.meters.energy import EnergyMeter
from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.memory import memory_status
from fastopt_bench.bench.meters.meter import MeterStatus, working
from fastopt_bench.bench.meters.perf_event import Event

NOTICEABLE_CORES = 0.3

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
        watts = self.energy.read(per=time.perf_counter() - start)
        load.stop()
        return {
            "pkg_w": watts.get("energy_pkg_j"),
            "ram_w": watts.get("energy_ram_j"),
            "other_cores": round(load.other_cores, 2),
        }

    def close(self) -> None:
        self.energy.close()


class LoadWatch:
    """The cores that other processes kept busy, averaged over all the spans watched."""

    def __init__(self) -> None:
        self.watched_s = 0.0
        self._others_s = 0.0
        self.start()

    def start(self) -> None:
        self._since = time.perf_counter(), _busy_seconds() - time.process_time()

    def stop(self, worker_cpu_s: float = 0.0) -> None:
        self._others_s += _busy_seconds() - time.process_time() - self._since[1] - worker_cpu_s
        self.watched_s += time.perf_counter() - self._since[0]  # last, so as to span both readings

    @property
    def other_cores(self) -> float:
        cores = self._others_s / self.watched_s if self.watched_s else 0.0
        # The kernel counts in ticks of 10 ms, so a short span can seem more than full.
        return min(max(cores, 0.0), float(psutil.cpu_count() or cores))


def _busy_seconds() -> float:
    times = psutil.cpu_times()
    return sum(getattr(times, name, 0.0) for name in ("user", "nice", "system"))
