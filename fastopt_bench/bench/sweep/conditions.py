"""What a run is measured with: the code, the machine and its meters, and what colours them."""

import contextlib
import platform
import subprocess
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from fastopt_bench.bench.meters.cachesim import simulator_status
from fastopt_bench.bench.meters.meter import missing
from fastopt_bench.bench.meters.survey import NOTICEABLE_CORES, LoadWatch, Meters
from fastopt_bench.bench.results.run import Run, Stored
from fastopt_bench.bench.results.schema import (
    FFTW_DIRECT,
    FFTW_THROUGH_PYTHON,
    Row,
    mostly_took_turns,
)
from fastopt_bench.bench.sweep.plan import SweepPlan
from fastopt_bench.common.diagnostics import Code, Diagnostic
from fastopt_bench.common.text.display import counted
from fastopt_bench.lattice.kernels.fftw import direct_plans

_PACKAGES = "fastopt-bench numpy numba llvmlite pyFFTW pyarrow pyRAPL QuantLib"
_SHORTEST_WATCH_S = 2.0  # over less, the kernel's ticks say too little of the load


class SweepWarning(Code):
    NOT_MEASURED = "{columns} not measured: {reason}"
    CAUTION = "{column}: {caution}"
    NO_READING = "a meter that worked at first has left samples null: {reason}"
    OVERSUBSCRIBED = (
        "{threads} threads are more than the {cores} usable cores; those cells run, marked as "
        "oversubscribed, and say nothing about scaling"
    )
    SHARED_CORES = (
        "{threads} threads share the {cores} physical cores; those cells run, but earn no verdict. "
        "Add {cores} to --threads"
    )
    OTHER_LOAD = (
        "other processes keep {cores:.1f} cores busy. That disturbs timings, and RAPL counts their "
        "energy too; stop them and measure again"
    )
    TOOK_TURNS = (
        "in {cells}, first {first}, the threads took turns instead of running side by side, so "
        "those cells earn no verdict; stop other programs, and check the CPU quota"
    )
    CELL_FAILED = "{cell} failed: {reason}"
    NO_PROFILE = "sampling {cell} failed, so nothing is projected from it: {reason}"
    SIMULATION_FAILED = "simulating {cell} failed: {reason}"
    NO_ACCURACY = "no time-to-accuracy points for {model}: {reason}"


def record(run: Run, plan: SweepPlan, meters: Meters) -> list[Diagnostic]:
    """Store the machine and its meters. Returns the warnings of what will colour the results."""
    simulator = (
        simulator_status(plan.config.cache.geometry)
        if plan.config.simulate_cache
        else missing("not asked for; run with --simulate-cache")
    )
    status = meters.status | dict.fromkeys(("sim_l1_misses", "sim_l2_misses"), simulator)
    worked_before = {name: old for name, old in run.meta["meters"].items() if old["source"]}
    run.meta["meters"] = status | worked_before
    return [*_of_meters(meters), *_of_threads(plan, meters), *record_machine(run, meters)]


def record_machine(run: Stored, meters: Meters) -> list[Diagnostic]:
    """Store the machine, and how idle it is. Returns a warning if it is not."""
    idle = meters.watch_idle()
    run.meta["meters"] = run.meta["meters"] or meters.status
    run.meta["machine"] = run.meta["machine"] or meters.machine.facts()
    run.meta.setdefault("idle", idle)
    return list(_of_load(idle["other_cores"]))


def missed_readings(sample: Row) -> list[Diagnostic]:
    """Of the meters that passed their own trial."""
    reasons = sample.get("energy_reason"), sample.get("counter_reason")
    return [SweepWarning.NO_READING(reason=reason) for reason in reasons if reason]


def load_during_samples(load: LoadWatch) -> Iterator[Diagnostic]:
    if load.watched_s > _SHORTEST_WATCH_S:
        yield from _of_load(load.other_cores)


def disturbances(run: Run) -> Iterator[Diagnostic]:
    """What the samples have shown."""
    # Oversubscribed threads must take turns, and have had their own warning.
    fitting = (cell for cell, rows in run.cells.items() if not rows[0]["oversubscribed"])
    if cells := [cell for cell in fitting if mostly_took_turns(run.samples(cell))]:
        yield SweepWarning.TOOK_TURNS(cells=counted(len(cells), "cell"), first=cells[0])


def _of_meters(meters: Meters) -> Iterator[Diagnostic]:
    reasons = {name: meter["reason"] for name, meter in meters.status.items()}
    if not meters.energy.columns:
        reasons["energy_ram_j"] = reasons["energy_pkg_j"]
    for reason in filter(None, dict.fromkeys(reasons.values())):
        columns = [name for name in reasons if reasons[name] == reason]
        yield SweepWarning.NOT_MEASURED(columns=columns, reason=reason)
    for name, meter in meters.status.items():
        if caution := meter.get("caution"):
            yield SweepWarning.CAUTION(column=name, caution=caution)


def _of_threads(plan: SweepPlan, meters: Meters) -> Iterator[Diagnostic]:
    counts = sorted({cell.threads for cell in plan.cells})
    usable, physical = meters.machine.usable_cores, meters.machine.usable_physical_cores
    if too_many := [count for count in counts if count > usable]:
        yield SweepWarning.OVERSUBSCRIBED(threads=too_many, cores=usable)
    if sharing := [count for count in counts if physical < count <= usable]:
        yield SweepWarning.SHARED_CORES(threads=sharing, cores=physical)


def _of_load(other_cores: float) -> Iterator[Diagnostic]:
    if other_cores > NOTICEABLE_CORES:
        yield SweepWarning.OTHER_LOAD(cores=other_cores)


def provenance() -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES.split():
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {"versions": versions, "commit": _commit(), "fftw": current_fftw_route()}


def current_fftw_route() -> str:
    return FFTW_DIRECT if direct_plans() else FFTW_THROUGH_PYTHON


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
