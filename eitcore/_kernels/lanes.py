"""Eight real or complex numbers held in vector registers, for use inside kernels.

The loops of a sparse solver are too short for the compiler's own vectoriser, whose checks and
remainders then cost more than the arithmetic. LLVM lowers these operations for any processor.
Offsets count items from the start of a contiguous array, and nothing is bounds-checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.is_complex = dtype == types.complex128
        self.vector = ir.VectorType(ir.DoubleType(), LANES * (2 if self.is_complex else 1))
        super().__init__(f"Lanes({dtype})")


register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def padded(count: int) -> int:
    """`count` rounded up to whole lanes."""
    return -(-count // LANES) * LANES


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [offset]), LanesType(signature.args[0].dtype).vector.as_pointer())


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _repeat(builder: Any, kind: LanesType, pair: tuple[Any, Any]) -> Any:
    vector = ir.Constant(kind.vector, ir.Undefined)
    for index, value in enumerate(pair):
        vector = builder.insert_element(vector, value, cgutils.int32_t(index))
    return _shuffle(builder, vector, [0, 1] * (kind.vector.count // 2))


def _product(builder: Any, kind: LanesType, factor: Any, vector: Any) -> Any:
    """Lanes times a number, or times other lanes one by one."""
    count, is_lanes = kind.vector.count, factor.type == kind.vector
    if not kind.is_complex:
        return builder.fmul(
            factor if is_lanes else _repeat(builder, kind, (factor, factor)), vector, flags=["contract"]
        )
    if not is_lanes:
        factor = _repeat(builder, kind, (builder.extract_value(factor, 0), builder.extract_value(factor, 1)))
    real, imaginary = (_shuffle(builder, factor, [index & ~1 | part for index in range(count)]) for part in (0, 1))
    signed = builder.fmul(imaginary, ir.Constant(kind.vector, [-1.0, 1.0] * LANES))
    swapped = _shuffle(builder, vector, [index ^ 1 for index in range(count)])
    straight, crossed = (
        builder.fmul(real, vector, flags=["contract"]),
        builder.fmul(signed, swapped, flags=["contract"]),
    )
    return builder.fadd(straight, crossed, flags=["contract"])


def _load(_: Any, array: Any, offset: Any) -> Any:
    """array[offset : offset + 8]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=8)

    return LanesType(array.dtype)(array, offset), generate


def _drain(_: Any, array: Any, offset: Any) -> Any:
    """array[offset : offset + 8], leaving zeros behind."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments)
        vector = builder.load(pointer, align=8)
        builder.store(ir.Constant(vector.type, None), pointer, align=8)
        return vector

    return LanesType(array.dtype)(array, offset), generate


def _store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """array[offset : offset + 8] = lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)

    return types.void(array, offset, LanesType(array.dtype)), generate


def _times(_: Any, factor: Any, lanes: Any) -> Any:
    """factor × lanes."""
    return lanes(lanes.dtype, lanes), lambda _, builder, __, arguments: _product(builder, lanes, *arguments)


def _minus_times(_: Any, start: Any, factor: Any, lanes: Any) -> Any:
    """start - factor × lanes, where the factor is a number or lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fsub(arguments[0], _product(builder, lanes, *arguments[1:]), flags=["contract"])

    return lanes(lanes, lanes if factor == lanes else lanes.dtype, lanes), generate


def _any_nonzero(_: Any, lanes: Any) -> Any:
    """Whether any lane differs from zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.fcmp_unordered("!=", arguments[0], ir.Constant(lanes.vector, None))
        bits = ir.IntType(lanes.vector.count)
        return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))

    return types.boolean(lanes), generate


def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c of real numbers, fused where the processor can, also in an `exact_kernel`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.fmuladd", [real], ir.FunctionType(real, [real] * 3))
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


load, drain, store, times, minus_times, any_nonzero, multiply_add = map(
    intrinsic, (_load, _drain, _store, _times, _minus_times, _any_nonzero, _multiply_add)
)
