"""Package and RAM energy over a span, summed over sockets and corrected for wraparound."""

import logging
import os
import platform
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from fastopt_bench.bench.meters import perf_event
from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.meter import (
    MeterStatus,
    UnavailableError,
    joined_reasons,
    missing,
    working,
)
from fastopt_bench.common.system import read_number

_DOMAIN_NAMES = {"pkg": "package", "ram": "DRAM"}

_SAPPHIRE_RAPIDS = "GenuineIntel-6-8F"
_OLD_DRAM_RANGE_J = 2**32 * 15.3e-6  # of a 32-bit counter in the unit of earlier Xeons

SHORTEST_SPAN_S = 0.1  # RAPL updates about once a millisecond
POLL_INTERVAL_S = 1.0  # a counter takes minutes to wrap, so at most one wrap lies between polls

_DOMAINS = {"energy_pkg_j": "pkg", "energy_ram_j": "ram"}
_STUCK = "the RAPL counter never advances, as in some virtual machines; use bare metal"
_STOOD_STILL = "the RAPL counter, which had worked, stood still"


class RaplCounters(NamedTuple):
    """One domain's counters, one a socket or a die, in joules."""

    source: str
    read: Callable[[], list[float]]
    ranges: list[float | None]  # where each wraps; None if unknown
    close: Callable[[], None]


class AbsentError(UnavailableError):
    """The machine has no such counter, so no permission would help."""


def open_pyrapl(machine: Machine, domain: str) -> RaplCounters:
    _zone_folders(machine, domain)  # without them, pyRAPL need not even be imported
    pyrapl = _import_pyrapl()
    device = pyrapl.Device.PKG if domain == "pkg" else pyrapl.Device.DRAM
    try:
        api = pyrapl.DeviceAPIFactory.create_device_api(device, None)
    except PermissionError:
        raise _root_only(machine) from None
    except (pyrapl.PyRAPLException, OSError, ValueError, IndexError):
        raise _absent(domain) from None

    files = api._sys_files  # pyRAPL ignores wraparound, and its files are the way to the ranges

    def close() -> None:
        for file in files:
            file.close()

    return RaplCounters(
        "RAPL through pyRAPL",
        lambda: [micro / 1e6 for micro in api.energy() if micro >= 0],
        [_range_of(Path(file.name).parent) for file in files],
        close,
    )


def open_powercap(machine: Machine, domain: str) -> RaplCounters:
    """The files that pyRAPL reads, for where it fails: with an offline CPU, or a zone a die."""
    folders = _zone_folders(machine, domain)

    def read() -> list[float]:
        return [int((folder / "energy_uj").read_bytes()) / 1e6 for folder in folders]

    try:
        read()
    except PermissionError:
        raise _root_only(machine) from None
    except (OSError, ValueError):
        raise _absent(domain) from None
    return RaplCounters("RAPL through powercap", read, list(map(_range_of, folders)), lambda: None)


def open_power_pmu(machine: Machine, domain: str) -> RaplCounters:
    name, pmu = f"energy-{domain}", machine.power_pmu
    if not pmu or (code := pmu.code(name)) is None or not (scale := pmu.scale(name)):
        raise _absent(domain)
    sockets = [machine.cpus[cpu].socket if cpu in machine.cpus else 0 for cpu in pmu.cpus]
    descriptors: list[int] = []

    def close() -> None:
        while descriptors:
            os.close(descriptors.pop())

    try:
        for place in _distinct_counters(machine, sockets):
            event = perf_event.Event(pmu.type, code, name)
            descriptors.append(perf_event.open_for_cpu(event, pmu.cpus[place]))
    except OSError as error:
        close()
        if not isinstance(error, PermissionError):
            raise _absent(domain) from None
        raise UnavailableError(
            "the power PMU is not permitted; grant access with: "
            + perf_event.permission_remedy(0, machine)
        ) from None
    return RaplCounters(
        f"RAPL through the power PMU: {name}",
        lambda: [perf_event.read_count(each).value * scale for each in descriptors],
        [None] * len(descriptors),  # the kernel widens these to 64 bits
        close,
    )


def dram_unit_caution(machine: Machine, counters: RaplCounters) -> str:
    """Linux before 6.1 took Sapphire Rapids' DRAM unit of 61 µJ for 15.3 µJ (likwid issue 642).

    Distributions add the fix to older kernels, so a counter's range decides where it is known.
    """
    if machine.processor.model != _SAPPHIRE_RAPIDS:
        return ""
    fault = "a quarter of the true RAM energy on Sapphire Rapids; use Linux 6.1 or later"
    if ranges := [joules for joules in counters.ranges if joules]:
        return f"this kernel reports {fault}" if min(ranges) < 2 * _OLD_DRAM_RANGE_J else ""
    version = [int(number) for number in re.findall(r"\d+", platform.release())[:2]]
    return f"this kernel may report {fault}" if version < [6, 1] else ""


def _distinct_counters(machine: Machine, sockets: list[int]) -> list[int]:
    """The places in a list of counters, given by their sockets, whose sum counts each joule once.

    Intel has a counter for each die. AMD has one for the socket, which kernels around 6.10 list
    again for every chiplet.
    """
    if machine.processor.model.startswith(("AuthenticAMD", "HygonGenuine")):
        return [sockets.index(socket) for socket in dict.fromkeys(sockets)]
    return list(range(len(sockets)))


def _zone_folders(machine: Machine, domain: str) -> list[Path]:
    """The domain's zones, unless a socket or a die lacks one: a part must not pass for the sum."""
    sockets = [zone.socket for zone in machine.rapl_zones]
    zones = [machine.rapl_zones[place] for place in _distinct_counters(machine, sockets)]
    folders = [folder for z in zones if (folder := z.package if domain == "pkg" else z.dram)]
    if not folders or len(folders) < len(zones) or len(set(sockets)) < machine.sockets:
        raise _absent(domain)
    return folders


def _range_of(zone: Path) -> float | None:
    microjoules = read_number(zone / "max_energy_range_uj")
    return microjoules / 1e6 if microjoules else None


def _root_only(machine: Machine) -> UnavailableError:
    return UnavailableError(
        "the RAPL counters are readable by root only; grant access with: "
        "sudo chmod a+r /sys/class/powercap/intel-rapl:*/energy_uj or, for the power PMU, with: "
        + perf_event.permission_remedy(0, machine)
    )


def _absent(domain: str) -> AbsentError:
    if sys.platform != "linux":
        return AbsentError("RAPL energy can be read on Linux only")
    return AbsentError(
        f"this machine has no RAPL {_DOMAIN_NAMES[domain]} counter; it takes bare-metal Linux on "
        + ("an Intel or AMD CPU" if domain == "pkg" else "an Intel server CPU")
    )


def _import_pyrapl() -> Any:
    # Its import logs warnings through the root logger, which installs a handler if none is there.
    placeholder = logging.NullHandler()
    logging.root.addHandler(placeholder)
    try:
        import pyRAPL
    except ImportError:
        raise AbsentError("pyRAPL is not installed: pip install pyRAPL") from None
    finally:
        logging.root.removeHandler(placeholder)
    return pyRAPL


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
