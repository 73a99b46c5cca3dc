"""`fastopt doctor`"""

import contextlib

import click

from fastopt_bench.cli.output import print_rows


@click.command()
def doctor() -> None:
    """Describe this machine, and say which meters work. Changes nothing."""
    from fastopt_bench.meters.cachesim import Geometry, simulator_status
    from fastopt_bench.meters.events import choose_events
    from fastopt_bench.meters.load import NOTICEABLE_CORES
    from fastopt_bench.meters.machine import describe_machine
    from fastopt_bench.meters.survey import Meters

    machine = describe_machine()
    with contextlib.closing(Meters(choose_events())) as meters:
        others = meters.watch_idle()["other_cores"]
    governor = machine["governor"] or "not exposed"
    if machine["governor"] not in (None, "performance"):
        governor += "; for steadier timings: sudo cpupower frequency-set -g performance"
    caches = ", ".join(f"{level} {size} KB" for level, size in machine["caches_kb"].items())
    cores = (f"{machine[f'{kind}_cores']} {kind}" for kind in ("physical", "logical", "usable"))
    rows = [
        ["CPU", machine["cpu"] + (", in a virtual machine" if machine["virtual"] else "")],
        ["cores", ", ".join(cores)],
        ["caches", caches or "unknown"],
        ["vector instructions", ", ".join(machine["vector_instructions"]) or "unknown"],
        ["system", f"{machine['system']} {machine['kernel']}, {machine['memory_gb']} GB"],
        ["governor", governor],
        [
            "load",
            f"{others:.1f} cores busy" + ("; stop other programs" * (others > NOTICEABLE_CORES)),
        ],
        ["", ""],
    ]
    said: dict[str, str] = {}
    for name, meter in (meters.status | {"--simulate-cache": simulator_status(Geometry())}).items():
        if reason := meter["reason"]:
            rows.append([name, f"no: as for {said[reason]}" if reason in said else f"no: {reason}"])
            said.setdefault(reason, name)
        else:
            rows.append([name, f"yes: {meter['source']}"])
    print_rows([], rows)
