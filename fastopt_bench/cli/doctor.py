"""`fastopt doctor`"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from fastopt_bench.cli.output import print_rows
from fastopt_bench.common.errors import RunError
from fastopt_bench.common.text.display import counted, show_duration, show_number

if TYPE_CHECKING:
    from fastopt_bench.bench.meters.meter import MeterStatus

_TRIAL = {"solver": "vanilla-bopm", "T": 2**13}  # it compiles soon, and its rows outgrow L1
_MOST_TRIALS = 3  # a busy machine can spoil one reading of energy
_LAYOUT = {
    "sockets": "socket",
    "numa_nodes": "NUMA node",
    "last_level_caches": "last-level cache",
    "efficiency_cores": "efficiency core",
}


@click.command()
def doctor() -> None:
    """Describe this machine and test each meter on a real solve. No setting is changed."""
    from fastopt_bench.bench.meters.cachesim import Geometry, simulator_status
    from fastopt_bench.bench.meters.survey import NOTICEABLE_CORES
    from fastopt_bench.bench.sweep.config import SweepConfig
    from fastopt_bench.bench.sweep.local import time_cell
    from fastopt_bench.bench.sweep.plan import make_plan
    from fastopt_bench.bench.workers.conditions import missed_readings
    from fastopt_bench.bench.workers.executor import Executor, Listener
    from fastopt_bench.lattice.kernels.fftw import FALLBACK_WARNING, direct_plans

    plan = make_plan(SweepConfig.model_validate(_TRIAL))
    [cell] = plan.cells
    with Executor(Listener(), plan.config.events) as executor:
        others = executor.meters.watch_idle()["other_cores"]
        executor.announce(f"testing each meter on {cell}", None)
        for _ in range(_MOST_TRIALS):
            if not missed_readings(sample := time_cell(executor, plan, cell)):
                break
    status = executor.meters.status | {"--simulate-cache": simulator_status(Geometry())}
    load = f"{others:.1f} cores busy"
    if others > NOTICEABLE_CORES:
        load += "; stop other programs"
    rows = [
        *_machine_rows(executor.meters.machine.facts()),
        ["load", load],
        ["FFTW", "called directly" if direct_plans() else FALLBACK_WARNING],
        ["", ""],
        ["test solve", f"{cell} failed: {sample['reason']}" if sample["reason"] else str(cell)],
    ]
    print_rows([], rows + _meter_rows(status, sample))
    if sample["reason"]:
        raise RunError(f"no meter could be read, since the solve failed: {sample['reason']}")


def _machine_rows(machine: dict[str, Any]) -> list[list[str]]:
    governor = machine["governor"] or "not exposed"
    if machine["governor"] not in (None, "performance"):
        governor += "; for steadier timings: sudo cpupower frequency-set -g performance"
    caches = ", ".join(f"{level} {size} KB" for level, size in machine["caches_kb"].items())
    layout = [counted(machine[key], name) for key, name in _LAYOUT.items() if machine[key]]
    memory = f"{machine['memory_gb']} GB"
    if "memory_limit_gb" in machine:
        memory += f", limited to {machine['memory_limit_gb']} GB"
    return [
        ["CPU", machine["cpu"] + (", in a virtual machine" if machine["virtual"] else "")],
        ["cores", _cores(machine)],
        ["layout", ", ".join(layout) or "unknown"],
        ["caches", caches or "unknown"],
        ["vector instructions", ", ".join(machine["vector_instructions"]) or "unknown"],
        ["system", f"{machine['system']} {machine['kernel']}, {memory}"],
        ["governor", governor],
    ]


def _cores(machine: dict[str, Any]) -> str:
    kinds = ("physical", "logical", "usable")
    text = ", ".join(f"{machine[f'{kind}_cores']} {kind}" for kind in kinds)
    if "cpu_quota" in machine:
        text += f" under a CPU quota of {machine['cpu_quota']:.3g}"
    if (whole := machine["usable_physical_cores"]) < machine["usable_cores"]:
        text += f"; threads beyond {whole} share a core"
    return text


def _meter_rows(status: dict[str, MeterStatus], sample: dict[str, Any]) -> list[list[str]]:
    rows = []
    said: dict[str, str] = {}
    for name, meter in status.items():
        reason = meter["reason"]
        if not (reason or name.startswith("--")) and sample.get(name) is None:
            why = sample.get("energy_reason" if name.endswith("_j") else "counter_reason")
            reason = f"it is present, but gave no reading ({why or 'there was no solve'})"
        if reason:
            rows.append([name, f"no: as for {said[reason]}" if reason in said else f"no: {reason}"])
            said.setdefault(reason, name)
        else:
            reading = _reading(name, sample) if name in sample else None
            parts = reading, meter["source"], meter.get("meaning"), meter.get("caution")
            rows.append([name, f"yes: {'; '.join(filter(None, parts))}"])
    return rows


def _reading(name: str, sample: dict[str, Any]) -> str:
    value = sample[name]
    if name.endswith("_j"):
        return f"{show_number(value)} J, which is {show_number(value / sample['wall_s'])} W"
    return show_duration(value) if name.endswith("_s") else show_number(value)
