"""Talking to callgrind from inside the simulated process, with no C compiler.

A client request is a sequence of instructions that does nothing on a real CPU (see valgrind.h).
"""

import ctypes
import functools
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir

from fastopt_bench.bench.meters.clock import time_loop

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


def start_simulating() -> None:
    _request(_START_INSTRUMENTATION)


def dump_misses_of(work: Callable[[], object]) -> float:
    """Have callgrind write a dump that covers `work` alone. Returns the seconds that it took."""
    _request(_ZERO)
    timing, _ = time_loop(work, 1)  # which also keeps the garbage collector out
    _request(_DUMP)
    return timing.wall_s
