"""Atomic operations on one element of an int64 array, for kernels that run side by side."""

from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from fastopt_bench.common.compiled.simd import element_pointer

# ARM's own hint, `yield`, does nothing on a core without a sibling; `isb sy` really waits.
_ARM_WAIT = "llvm.aarch64.isb", [ir.IntType(32)(15)]
_WAIT_HINTS = {"x86_64": ("llvm.x86.sse2.pause", []), "aarch64": _ARM_WAIT, "arm64": _ARM_WAIT}


@intrinsic
def atomic_read(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature, args)
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(array, types.intp), emit


@intrinsic
def atomic_increment(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature, args)
        builder.atomic_rmw("add", pointer, ir.IntType(64)(1), "acq_rel")

    return types.void(array, types.intp), emit


@intrinsic
def compare_and_swap(_typing: Any, array: Any, index: Any, expected: Any, new: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = element_pointer(context, builder, signature, args)
        outcome = builder.cmpxchg(pointer, args[2], args[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, types.intp, types.int64, types.int64), emit


@intrinsic
def pause(_typing: Any) -> Any:
    """Tell the core that this is a wait, so that it spares its sibling thread and the bus."""

    def emit(_context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        if hint := _WAIT_HINTS.get(llvm.get_process_triple().partition("-")[0]):
            name, operands = hint
            prototype = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
            builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), operands)

    return types.void(), emit
