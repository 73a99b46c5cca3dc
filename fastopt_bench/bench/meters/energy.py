"""Package and RAM energy over a span, summed over sockets and corrected for wraparound."""

import time
from typing import Any

from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.meter import (
    MeterStatus,
    UnavailableError,
    joined_reasons,
    missing,
    working,
)
from fastopt_bench.bench.meters.rapl import (
    AbsentError,
    RaplCounters,
    dram_unit_caution,
    open_power_pmu,
    open_powercap,
    open_pyrapl,
)

SHORTEST_SPAN_S = 0.1  # RAPL updates about once a millisecond
POLL_INTERVAL_S = 1.0  # a counter takes minutes to wrap, so at most one wrap lies between polls

_DOMAINS = {"energy_pkg_j": "pkg", "energy_ram_j": "ram"}
_STUCK = "the RAPL counter never advances, as in some virtual machines; use bare metal"
_STOOD_STILL = "the RAPL counter, which had worked, stood still"


class _Tally:
    """One domain's energy since it was made."""

    def __init__(self, counters: RaplCounters) -> None:
        self._counters = counters
        self._problem: str | None = None
        self._joules = [0.0] * len(counters.ranges)
        self._last = self._read()

    def _read(self) -> list[float]:
        try:
            return self._counters.read()
        except (OSError, ValueError) as error:
            self._problem = f"the RAPL counter could not be read: {error}"
            return []

    def poll(self) -> None:
        now = self._read()
        if self._problem:
            return
        for socket, wraps_at in enumerate(self._counters.ranges):
            gained = now[socket] - self._last[socket]
            if gained < 0:
                gained += wraps_at or 0.0
            if gained < 0:
                self._problem = "the RAPL counter wrapped, and its range cannot be read"
            self._joules[socket] += gained
        self._last = now

    def total(self, if_still: str) -> float:
        if self._problem or not all(self._joules):
            raise UnavailableError(self._problem or if_still)
        return sum(self._joules)


class EnergyMeter:
    def __init__(self, machine: Machine) -> None:
        self.status: dict[str, MeterStatus] = {}
        self._counters: dict[str, RaplCounters] = {}
        self._tallies: dict[str, _Tally] = {}
        for column, domain in _DOMAINS.items():
            try:
                counters = self._counters[column] = _first_that_works(machine, domain)
                caution = dram_unit_caution(machine, counters) if domain == "ram" else ""
                self.status[column] = working(counters.source, caution=caution)
            except UnavailableError as error:
                self.status[column] = missing(error)

    @property
    def columns(self) -> list[str]:
        """Those that it can measure."""
        return list(self._counters)

    def start(self) -> None:
        self._tallies = {column: _Tally(counters) for column, counters in self._counters.items()}

    def read(self, per: float) -> dict[str, Any]:
        """The energy since `start`, divided by `per`. Call it at least every `POLL_INTERVAL_S`."""
        for tally in self._tallies.values():
            tally.poll()
        columns: dict[str, Any] = {}
        reasons = {}
        for column, tally in self._tallies.items():
            try:
                columns[column] = tally.total(_STOOD_STILL) / per
            except UnavailableError as error:
                reasons[column] = str(error)
        return columns | {"energy_reason": joined_reasons(reasons)}

    def close(self) -> None:
        while self._counters:
            self._counters.popitem()[1].close()


def _first_that_works(machine: Machine, domain: str) -> RaplCounters:
    errors = []
    for open_counters in (open_pyrapl, open_powercap, open_power_pmu):
        try:
            return _proven(open_counters(machine, domain))
        except UnavailableError as error:
            errors.append(error)
    raise min(errors, key=lambda error: isinstance(error, AbsentError))


def _proven(counters: RaplCounters) -> RaplCounters:
    tally = _Tally(counters)
    time.sleep(SHORTEST_SPAN_S)
    tally.poll()
    try:
        tally.total(_STUCK)
    except UnavailableError:
        counters.close()
        raise
    return counters
