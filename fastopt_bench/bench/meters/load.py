"""How busy the rest of the machine is."""

import time

import psutil

NOTICEABLE_CORES = 0.3


def _busy_seconds() -> float:
    times = psutil.cpu_times()
    return sum(getattr(times, name, 0.0) for name in ("user", "nice", "system"))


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
