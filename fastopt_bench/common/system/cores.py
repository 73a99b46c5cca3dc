"""How much of the machine this process may use."""

import os
from pathlib import Path

from fastopt_bench.common.system.cgroup import read_cpu_quota
from fastopt_bench.common.system.sysfs import parse_cpus, read_fields
from fastopt_bench.common.system.topology import read_topology

ROOT = Path("/")  # holds sys/ and proc/


def allowed_cpus(root: Path) -> list[int]:
    """Those that `taskset`, a cpuset or a batch system leaves to this thread."""
    if root != Path("/"):
        status = dict(read_fields(root / "proc/self/status"))
        return parse_cpus(status.get("Cpus_allowed_list", "")) or list(read_topology(root))
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def usable_cores(root: Path | None = None) -> int:
    """How many threads can run at once: the allowed logical CPUs, within any cgroup quota.

    A quota is rounded down, since a thread on half a core would hold the others up.
    """
    root = root or ROOT
    cpus = len(allowed_cpus(root))
    return max(1, int(min(cpus, read_cpu_quota(root) or cpus)))
