"""SIMD vectors and raw pointers for Numba.

Numba's vectoriser gives up on the short loops of a block transform, so the kernels state their
vectors explicitly. LLVM lowers them to whatever the processor has (AVX-512, AVX2, SSE, NEON).
Arithmetic works on vectors, with scalars broadcast, and ``pointer + n``
advances a pointer. Nothing here checks bounds: callers check sizes in Python first.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pylops_dadcf._kernels.compiling import inlined

# Numba keys its disk cache on the same features, so cached code always agrees with this width.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
VECTOR_BYTES = 64 if "+avx512f" in _FEATURES else 32

#: A vector, or a pointer to scalars or vectors: these exist only inside compiled code.
Vec = Any
Pointer = Any


def lane_count(dtype: Any) -> int:
    """Return how many numbers of `dtype` one vector holds."""
    return VECTOR_BYTES // np.dtype(dtype).itemsize


class Vector(types.Type):
    """Numba's type for one SIMD register of floats."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = 8 * VECTOR_BYTES // dtype.bitwidth
        super().__init__(name=f"Vector({dtype} x {self.lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def shuffle(builder: Any, a: Any, b: Any, picks: Iterable[int]) -> Any:
    """Emit the vector of the entries `picks` of `a` followed by `b`."""
    mask = list(picks)
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(mask)), mask))


def splat(builder: Any, scalar: Any, lanes: int) -> Any:
    """Emit the vector with a scalar in each lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, first, empty, [0] * lanes)


def filled(like: Any, number: float) -> Any:
    """Return the constant vector of a number, of the type of `like`."""
    return like.type([number] * like.type.count)


def builtin(builder: Any, name: str, *vectors: Any) -> Any:
    """Emit one of LLVM's lane-wise functions."""
    vector = vectors[0].type
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(vector, [vector] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    return splat(builder, context.cast(builder, value, kind, vector.dtype), vector.lanes)


def _define(functions: Iterable[Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    """Teach Numba a binary function of two vectors, or of a vector and a scalar.

    An ``overload`` would be compiled as a function of its own, for each pair of types.
    """

    def typer(a: Any, b: Any) -> Any:
        return next((each for each in (a, b) if isinstance(each, Vector)), None)

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, pairs = signature.return_type, zip(args, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, vector) for pair in pairs))

    for function in functions:
        type_callable(function)(lambda _: typer)
        for kinds in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
            lower_builtin(function, *kinds)(codegen)


_FUSE = ("contract",)
_define([operator.add, operator.iadd], lambda ops, a, b: ops.fadd(a, b, flags=_FUSE))
_define([operator.sub, operator.isub], lambda ops, a, b: ops.fsub(a, b, flags=_FUSE))
_define([operator.mul, operator.imul], lambda ops, a, b: ops.fmul(a, b, flags=_FUSE))
_define([operator.truediv], lambda ops, a, b: ops.fdiv(a, b))


def binary(emit: Callable[[Any, Any, Any], Any]) -> Callable[[Vec, Vec], Vec]:
    """Return a lane-wise function for kernels, whose code is ``emit(builder, a, b)``."""

    def function(a: Vec, b: Vec) -> Vec:
        raise TypeError("vectors exist only in compiled code")

    _define([function], emit)
    return function


#: 1 where the first is less than the second, and 0 elsewhere.
vless = binary(lambda ops, a, b: ops.uitofp(ops.fcmp_ordered("<", a, b), a.type))
vmin = binary(lambda ops, a, b: ops.select(ops.fcmp_ordered("<", a, b), a, b))
vmax = binary(lambda ops, a, b: ops.select(ops.fcmp_ordered(">", a, b), a, b))


@intrinsic
def vsqrt(_: Any, vector: Any) -> Any:
    """Lane-wise square root."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builtin(builder, "sqrt", *args)

    return vector(vector), codegen


@intrinsic
def zero(_: Any, pointer: Any) -> Any:
    """The zero of the type that `pointer` points to."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(pointer.dtype), None)

    return pointer.dtype(pointer), codegen


@intrinsic
def lanes(_: Any, pointer: Any) -> Any:
    """The number of lanes in the vectors that `pointer` points to, as a constant."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, pointer.dtype.lanes)

    return types.intp(pointer), codegen


def _reinterpret(memory: Any, target: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = args[0]
        if isinstance(memory, types.Array):
            address = context.make_array(memory)(context, builder, address).data
        return builder.bitcast(address, context.get_value_type(signature.return_type))

    return types.CPointer(target)(memory), codegen


@intrinsic
def scalars(_: Any, memory: Any) -> Any:
    """Point at the numbers of a contiguous array, or at the lanes behind a vector pointer."""
    item = memory.dtype
    return _reinterpret(memory, item.dtype if isinstance(item, Vector) else item)


@intrinsic
def vectors(_: Any, memory: Any) -> Any:
    """Point at an array from `compiling.aligned`, a vector at a time."""
    return _reinterpret(memory, Vector(memory.dtype))


@intrinsic
def load(_: Any, pointer: Any) -> Any:
    """Read one vector from a scalar pointer of any alignment."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(args[0], kind.as_pointer()), align=1)

    return Vector(pointer.dtype)(pointer), codegen


@intrinsic
def store(_: Any, pointer: Any, value: Any) -> Any:
    """Write one vector to a scalar pointer of any alignment."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[1], builder.bitcast(args[0], args[1].type.as_pointer()), align=1)

    return types.none(pointer, value), codegen


@intrinsic(prefer_literal=True)
def stack(_: Any, like: Any, count: Any) -> Any:
    """Point at a constant `count` of vectors on the stack, of the numbers at `like`."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.ArrayType(context.get_value_type(Vector(like.dtype)), count.literal_value)
        return builder.bitcast(cgutils.alloca_once(builder, kind), kind.element.as_pointer())

    return types.CPointer(Vector(like.dtype))(like, count), codegen


@inlined
def read(pointer: Pointer, stride: int, count: int, spare: Pointer) -> Vec:
    """Read up to `count` numbers, `stride` apart. Unless they fill a vector, they pass `spare`."""
    if stride == 1 and count >= lanes(spare):
        return load(pointer)
    spare[0] = zero(spare)
    for lane in range(min(count, lanes(spare))):
        scalars(spare)[lane] = pointer[lane * stride]
    return spare[0]


@inlined
def write(value: Vec, pointer: Pointer, stride: int, count: int, spare: Pointer) -> None:
    """Write the numbers that `read` would read."""
    if stride == 1 and count >= lanes(spare):
        store(pointer, value)
        return
    spare[0] = value
    for lane in range(min(count, lanes(spare))):
        pointer[lane * stride] = scalars(spare)[lane]


@inlined
def sum_lanes(vector: Pointer) -> float:
    """Return the sum of one vector's lanes, in double precision."""
    total = 0.0
    for lane in range(lanes(vector)):
        total += scalars(vector)[lane]
    return total


def fetch(builder: Any, pointer: Any) -> None:
    """Emit the instruction of `prefetch`."""
    word, address = ir.IntType(32), builder.bitcast(pointer, cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, word(0), word(2), word(1)])


@intrinsic
def prefetch(_: Any, pointer: Any) -> Any:
    """Start loading a cache line. The address need not be valid."""
    return types.none(pointer), lambda context, builder, signature, args: fetch(builder, args[0])


@type_callable(operator.add)
def _advanced(_: Any) -> Any:
    return lambda a, b: (
        a if isinstance(a, types.CPointer) and isinstance(b, types.Integer) else None
    )


@lower_builtin(operator.add, types.CPointer, types.Integer)
def _advance(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [context.cast(builder, args[1], signature.args[1], types.intp)])
