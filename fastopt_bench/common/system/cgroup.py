"""The limits that a container or a batch job sets, under either version of cgroups."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from fastopt_bench.common.system.sysfs import read_fields, read_number, read_setting

_UNLIMITED_BYTES = 2**60  # version 1 writes no limit as a number near 2^63


class MemoryLimit(NamedTuple):
    free_bytes: int  # the file cache counts as free, since the kernel would drop it
    limit_bytes: int


def read_cpu_quota(root: Path) -> float | None:
    """The tightest quota, in cores."""
    quotas = []
    for group in _groups(root, "cpu"):
        quota, period = (read_setting(group / "cpu.max") or "").split() or [
            read_setting(group / f"cpu.cfs_{name}_us") or "" for name in ("quota", "period")
        ]
        if quota.isdigit() and period.isdigit():  # no quota is `max`, or -1
            quotas.append(int(quota) / int(period))
    return min(quotas, default=None)


def read_memory_limit(root: Path) -> MemoryLimit | None:
    """The limit that leaves the least free."""
    limits = []
    for group in _groups(root, "memory"):
        limit = read_number(group / "memory.max") or read_number(group / "memory.limit_in_bytes")
        if limit and limit < _UNLIMITED_BYTES:
            usage = dict(read_fields(group / "memory.stat", " "))
            held = int(usage.get("anon", usage.get("total_rss", 0)))
            limits.append(MemoryLimit(max(limit - held, 0), limit))
    return min(limits, default=None)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's group and all above it, since each one's limit binds.

    A container may be told the host's path and have only its own group mounted. Then no folder on
    that path exists but the top one, which holds its limits.
    """
    for _, entry in read_fields(root / "proc/self/cgroup"):
        controllers, _, path = entry.partition(":")
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(path.lstrip("/"))
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            yield from (mount / group for group in (own, *own.parents))
