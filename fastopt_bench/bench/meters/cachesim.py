"""Simulated L1 and L2 misses: how to start a process under callgrind, and read its dumps."""

import functools
import platform
import re
import shutil
import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.status import MeterStatus, missing, working

LINE_BYTES = 64

_INTERPRETER = re.compile(r"/libpython[^/]*$|/lib-dynload/|/numba/|/libffi[^/]*$|/ld-[^/]*$")


class Geometry(NamedTuple):
    """By default the caches of one core of the paper's machine."""

    l1_kb: int = 32
    l1_ways: int = 8
    l2_kb: int = 1024
    l2_ways: int = 16


def simulator_status(geometry: Geometry) -> MeterStatus:
    if sys.platform != "linux" or platform.machine() not in ("x86_64", "aarch64"):
        return missing("the cache simulator needs Linux on x86-64 or ARM64")
    if not shutil.which("valgrind"):
        return missing(
            "the cache simulator needs valgrind; install it with: sudo apt-get install valgrind"
        )
    return working(
        f"simulated by callgrind: L1 {geometry.l1_kb} KB {geometry.l1_ways}-way, "
        f"L2 {geometry.l2_kb} KB {geometry.l2_ways}-way, without the interpreter's own misses"
    )


def callgrind_command(geometry: Geometry, folder: Path) -> list[str]:
    l1 = f"{geometry.l1_kb * 1024},{geometry.l1_ways},{LINE_BYTES}"
    return [
        "valgrind",
        "--quiet",
        "--tool=callgrind",
        "--vgdb=no",
        "--instr-atstart=no",
        "--cache-sim=yes",
        "--compress-strings=no",
        "--compress-pos=no",
        "--skip-plt=no",  # or library stubs would keep what they cost before the counts were zeroed
        f"--I1={l1}",
        f"--D1={l1}",
        f"--LL={geometry.l2_kb * 1024},{geometry.l2_ways},{LINE_BYTES}",  # the last level is L2
        f"--callgrind-out-file={str(folder).replace('%', '%%')}/dump",
    ]


def simulator_environment() -> dict[str, str]:
    """Name a target that valgrind can run, so that kernels compiled outside it load inside it.

    It lacks FMA, which valgrind emulates very slowly and which changes no memory access.
    """
    target = "sandybridge" if "avx" in Machine().processor.flags else "generic"
    return {
        "NUMBA_CPU_NAME": target,
        "NUMBA_CPU_FEATURES": "",
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-FMA4",
        "OMP_WAIT_POLICY": "passive",
    }


def take_dumps(folder: Path) -> list[dict[str, float]]:
    """The solver's data misses in each dump that `folder` holds, oldest first. Removes them."""
    return list(map(_take, sorted(folder.glob("dump.*"), key=lambda dump: int(dump.suffix[1:]))))


def _take(dump: Path) -> dict[str, float]:
    """The format is that of Valgrind's manual, "Callgrind Format Specification"."""
    lines = iter(dump.read_text(errors="replace").splitlines())
    dump.unlink()
    names = next(line for line in lines if line.startswith("events:")).split()[1:]
    count, counted = Counter[str](), True
    for line in lines:
        if line.startswith("ob="):
            counted = not _is_interpreter(line.removeprefix("ob="))
        elif line.startswith("calls="):
            next(lines)  # the callee's cost, which it also lists as its own
        elif counted and line[:1].isdigit():  # a position, then the costs less any last zeros
            count.update(dict(zip(names, map(int, line.split()[1:]), strict=False)))
    return {
        "sim_l1_misses": count["D1mr"] + count["D1mw"],
        "sim_l2_misses": count["DLmr"] + count["DLmw"],
    }


@functools.cache
def _is_interpreter(library: str) -> bool:
    """Python, its own extension modules, and what Numba runs to get from it into a kernel."""
    return library == str(Path(sys.executable).resolve()) or bool(_INTERPRETER.search(library))
