"""Simulated L1 and L2 misses: starting a process under callgrind, and taking and reading dumps.

The simulated process talks to callgrind by client requests, which are sequences of instructions
that do nothing on a real CPU (see valgrind.h). llvmlite assembles them, so no C compiler is needed.
"""

import ctypes
import functools
import platform
import re
import shutil
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from llvmlite import binding, ir

from fastopt_bench.bench.meters.clock import time_loop
from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.meter import MeterStatus, missing, working

LINE_BYTES = 64

_INTERPRETER = re.compile(r"/libpython[^/]*$|/lib-dynload/|/numba/|/libffi[^/]*$|/ld-[^/]*$")

_TOOL = ord("C") << 24 | ord("T") << 16
_DUMP, _ZERO, _START_INSTRUMENTATION = _TOOL, _TOOL + 1, _TOOL + 4

# Assembly, and its constraints: the address of the request comes in, and the answer is discarded.
REQUEST_ASSEMBLY = {
    "x86_64": (
        "rolq $$3, %rdi; rolq $$13, %rdi; rolq $$61, %rdi; rolq $$51, %rdi; xchgq %rbx, %rbx",
        "{rax},~{rdx},~{cc},~{memory}",
    ),
    "aarch64": (
        "ror x12, x12, #3\nror x12, x12, #13\nror x12, x12, #51\nror x12, x12, #61\n"
        "orr x10, x10, x10",
        "{x4},~{x3},~{cc},~{memory}",
    ),
}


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


def start_simulating() -> None:
    _request(_START_INSTRUMENTATION)


def dump_misses_of(work: Callable[[], object]) -> float:
    """Have callgrind write a dump that covers `work` alone. Returns the seconds that it took."""
    _request(_ZERO)
    timing, _ = time_loop(work, 1)  # which also keeps the garbage collector out
    _request(_DUMP)
    return timing.wall_s


@functools.cache
def _compiled_request() -> tuple[Callable[[int], None], Any]:
    """The function, and the engine that owns its code."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.initialize_native_asmparser()
    module = ir.Module()
    prototype = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
    function = ir.Function(module, prototype, "request")
    builder = ir.IRBuilder(function.append_basic_block())
    builder.asm(prototype, *REQUEST_ASSEMBLY[platform.machine()], function.args, side_effect=True)
    builder.ret_void()
    target = binding.Target.from_default_triple().create_target_machine()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), target)
    engine.finalize_object()
    return ctypes.CFUNCTYPE(None, ctypes.c_uint64)(engine.get_function_address("request")), engine


def _request(code: int) -> None:
    words = (ctypes.c_uint64 * 6)(code)
    _compiled_request()[0](ctypes.addressof(words))
