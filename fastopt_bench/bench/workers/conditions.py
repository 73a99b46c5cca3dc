"""What a run is measured with: the code, the machine and its meters, and what may distort them."""

import contextlib
import functools
import platform
import subprocess
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

from fastopt_bench.bench.meters.meter import MeterStatus
from fastopt_bench.bench.meters.survey import Meters
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import (
    FFTW_DIRECT,
    FFTW_THROUGH_PYTHON,
    Meta,
    Row,
    mostly_took_turns,
)
from fastopt_bench.common.text.display import counted
from fastopt_bench.lattice.kernels.fftw import direct_plans

# A worker may have loaded these before any plugin, so they are always recorded.
_DISTRIBUTIONS = "fastopt-bench numpy scipy pandas numba llvmlite pyFFTW pyarrow pyRAPL QuantLib"

_distributions_by_module = functools.cache(metadata.packages_distributions)


def provenance() -> Meta:
    versions = {"python": platform.python_version()}
    for name in _DISTRIBUTIONS.split():
        versions |= _version(name)
    return {"versions": versions, "commit": _commit(), "fftw": current_fftw_route()}


def versions_of(modules: Iterable[str]) -> dict[str, str]:
    """The versions of the distributions that provide these top-level modules."""
    versions: dict[str, str] = {}
    for module in sorted(modules):
        for name in _distributions_by_module().get(module, ()):
            versions |= _version(name)
    return versions


def current_fftw_route() -> str:
    return FFTW_DIRECT if direct_plans() else FFTW_THROUGH_PYTHON


def record_meters(meta: Meta, meters: Meters, simulator: MeterStatus) -> None:
    """A meter that worked before a resume keeps its entry, since the run holds its readings."""
    status = meters.status | dict.fromkeys(("sim_l1_misses", "sim_l2_misses"), simulator)
    worked_before = {name: old for name, old in meta["meters"].items() if old["source"]}
    meta["meters"] = {name: dict(each) for name, each in status.items()} | worked_before


def meter_warnings(meters: Meters) -> Iterator[str]:
    reasons = {name: meter["reason"] for name, meter in meters.status.items()}
    if not meters.energy.columns:
        reasons["energy_ram_j"] = reasons["energy_pkg_j"]
    for reason in filter(None, dict.fromkeys(reasons.values())):
        columns = [name for name in reasons if reasons[name] == reason]
        yield f"{', '.join(columns)} not measured: {reason}"
    for name, meter in meters.status.items():
        if caution := meter.get("caution"):
            yield f"{name}: {caution}"


def thread_warnings(thread_counts: Iterable[int], meters: Meters) -> Iterator[str]:
    counts = sorted(set(thread_counts))
    usable, physical = meters.machine.usable_cores, meters.machine.usable_physical_cores
    if too_many := [str(count) for count in counts if count > usable]:
        yield (
            f"{', '.join(too_many)} threads are more than the {usable} usable cores; those "
            "configurations run, but are marked as oversubscribed and say nothing about scaling"
        )
    if sharing := [str(count) for count in counts if physical < count <= usable]:
        yield (
            f"{', '.join(sharing)} threads share the {physical} physical cores; those "
            f"configurations run, but get no verdict. Add {physical} to --threads"
        )


def missed_readings(sample: Row) -> list[str]:
    """Warnings of the readings that a sample lacks, from meters that passed their own trial."""
    reasons = filter(None, (sample.get("energy_reason"), sample.get("counter_reason")))
    return [f"a meter that worked at first has left samples null: {each}" for each in reasons]


def contention_warnings(run: Run) -> Iterator[str]:
    # Oversubscribed threads must contend, and have had their own warning.
    fitting = (cell for cell, rows in run.cells.items() if not rows[0]["oversubscribed"])
    if cells := [cell for cell in fitting if mostly_took_turns(run.samples(cell))]:
        yield (
            f"CPU contention in {counted(len(cells), 'configuration')}, first {cells[0]}: the "
            "threads did not run in parallel, so they get no verdict; stop other programs, and "
            "check the CPU quota"
        )


def _version(distribution: str) -> dict[str, str]:
    with contextlib.suppress(metadata.PackageNotFoundError):
        return {distribution: metadata.version(distribution)}
    return {}


def _commit() -> str | None:
    package = Path(__file__).parents[2]
    if (package / "COMMIT").exists():  # written when the wheel was built
        return (package / "COMMIT").read_text().strip()
    if not (package.parent / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        described = subprocess.run(command, cwd=package, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return described.stdout.strip()
