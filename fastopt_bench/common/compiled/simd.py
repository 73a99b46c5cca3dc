"""Eight doubles as one value in a kernel. LLVM maps it to whatever registers the host has.

Vectors take + − × ÷ with each other and with numbers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from fastopt_bench.common.compiled.jit import Floats, allow_in_kernels

LANES = 8

Vector = Any  # in annotations; the type exists only inside kernels

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT32 = ir.IntType(32)


@allow_in_kernels
def aligned_floats(count: int) -> Floats:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    block = np.empty(count + LANES)
    skip = -(np.int64(block.ctypes.data) // 8) % LANES
    return block[skip : skip + count]


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float64x8")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_vector = _VectorType()


def element_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The address of `array[index]`, an intrinsic's first two arguments, with no checks."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


def _vector_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(element_pointer(context, builder, signature, args), _VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT32, LANES), lanes))


def _splat(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INT32(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, _keywords: Any) -> Any:
            if _vector in args:
                return _vector(*(each if each == _vector else types.float64 for each in args))
            return None

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vectors = (_splat(builder, each) for each in args)
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    for operands in ((_vector, _vector), (_vector, types.float64), (types.float64, _vector)):
        lower_builtin(operation, *operands)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


class Lanes:
    """A vector while `lanewise` turns a Python function into instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self.value = builder, value

    def _operand(self, other: "Lanes | float") -> Any:
        return other.value if isinstance(other, Lanes) else _VECTOR([float(other)] * LANES)

    def _emit(self, instruction: str, other: "Lanes | float") -> "Lanes":
        emit = getattr(self._builder, instruction)
        return Lanes(self._builder, emit(self.value, self._operand(other), flags=["contract"]))

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._emit("fadd", other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._emit("fsub", other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._emit("fmul", other)

    def __rtruediv__(self, other: float) -> "Lanes":
        return Lanes(self._builder, self._operand(other))._emit("fdiv", self)

    def call(self, name: str) -> "Lanes":
        """One of LLVM's functions of one argument, such as `sqrt`."""
        prototype, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f64"
        function = cgutils.get_or_insert_function(self._builder.module, prototype, name)
        return Lanes(self._builder, self._builder.call(function, [self.value]))

    def if_below(self, bound: float, then: "Lanes | float", otherwise: "Lanes | float") -> "Lanes":
        below = self._builder.fcmp_ordered("<", self.value, self._operand(bound))
        chosen = self._builder.select(below, self._operand(then), self._operand(otherwise))
        return Lanes(self._builder, chosen)

    def shift_bits_left(self, count: int) -> "Lanes":
        builder, integers = self._builder, ir.VectorType(ir.IntType(64), LANES)
        shifted = builder.shl(builder.bitcast(self.value, integers), integers([count] * LANES))
        return Lanes(builder, builder.bitcast(shifted, _VECTOR))


def lanewise(function: Callable[..., Lanes]) -> Callable[..., Vector]:
    """Make a function of `Lanes` callable on vectors in a kernel.

    It runs once while the kernel compiles, so its loops are unrolled, and Numba never sees it.
    """

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return function(*(Lanes(builder, each) for each in args)).value

    @infer
    class Typing(AbstractTemplate):
        key = function

        def generic(self, args: Any, _keywords: Any) -> Any:
            return _vector(*args) if set(args) == {_vector} else None

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(_vector))(emit)
    return function


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_pointer(context, builder, signature, args), align=8)

    return _vector(array, types.intp), emit


@intrinsic
def store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _vector_pointer(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _vector), emit


@intrinsic
def splat(_typing: Any, scalar: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _splat(builder, args[0])

    return _vector(types.float64), emit


@intrinsic
def load_pair(_typing: Any, array: Any, index: Any) -> Any:
    """Two neighbouring elements, repeated across the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = element_pointer(context, builder, signature, args)
        two = ir.VectorType(ir.DoubleType(), 2).as_pointer()
        pair = builder.load(builder.bitcast(address, two), align=8)
        return _shuffle(builder, pair, pair, [lane % 2 for lane in range(LANES)])

    return _vector(array, types.intp), emit


@intrinsic
def swap_pairs(_typing: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[0], [lane ^ 1 for lane in range(LANES)])

    return _vector(_vector), emit


@intrinsic
def multiply(_typing: Any, a: Any, b: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.fmul(*args)

    return _vector(_vector, _vector), emit


@intrinsic
def multiply_add(_typing: Any, a: Any, b: Any, addend: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        prototype = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), args)

    return _vector(_vector, _vector, _vector), emit


@intrinsic
def at_least(_typing: Any, value: Any, bound: Any) -> Any:
    """The lane-wise maximum. A NaN in `value` stays a NaN."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[1], args[0]), args[1], args[0])

    return _vector(_vector, _vector), emit


@intrinsic
def lanes_above(_typing: Any, a: Any, b: Any) -> Any:
    """A bit for each lane in which `a` is the greater."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_vector, _vector), emit


@intrinsic
def flushed(_typing: Any, value: Any, negligible: Any) -> Any:
    """`value` with 0 in each lane that is smaller in size than `negligible`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        small = builder.fcmp_ordered("<", *(builder.fmul(each, each) for each in args))
        return builder.select(small, _VECTOR([0.0] * LANES), args[0])

    return _vector(_vector, _vector), emit


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        summed = args[0]
        for distance in (4, 2, 1):
            partners = [lane ^ distance for lane in range(LANES)]
            summed = builder.fadd(summed, _shuffle(builder, summed, summed, partners))
        return builder.extract_element(summed, _INT32(0))

    return types.float64(_vector), emit


@intrinsic
def left_neighbours(_typing: Any, previous: Any, current: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[1], list(range(LANES - 1, 2 * LANES - 1)))

    return _vector(_vector, _vector), emit


@intrinsic
def right_neighbours(_typing: Any, current: Any, following: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], args[1], list(range(1, LANES + 1)))

    return _vector(_vector, _vector), emit


@intrinsic
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start bringing `array[index]` into L2. An index out of bounds does no harm."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(
            element_pointer(context, builder, signature, args), cgutils.voidptr_t
        )
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])

    return types.void(array, types.intp), emit
