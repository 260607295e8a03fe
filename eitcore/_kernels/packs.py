"""Packs of real numbers with ordinary arithmetic, so that a kernel written for one item works on several at once.

`+ - * /`, `abs`, `min`, `max` and `math.sqrt` take packs, or a pack and a number. Indices are packs of
whole numbers, and nothing is bounds-checked. LLVM lowers all of it for any processor.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

Pack: TypeAlias = Any
WIDTH = 16  # Two vectors of eight, whose long chains of roots and divisions then overlap.

_REALS, _WHOLES = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_EIGHT = ir.VectorType(ir.DoubleType(), 8)


class PackType(types.Type):  # type: ignore[misc]
    """Numba's type of a pack."""


_PACK = PackType("Pack")
register_model(PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _REALS))


def _packed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _PACK:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_REALS, ir.Undefined), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.Constant(_WHOLES, None))


def _generator(build: Callable[..., Any]) -> Any:
    return lambda context, builder, signature, arguments: build(
        builder, *(_packed(context, builder, *each) for each in zip(signature.args, arguments, strict=True))
    )


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        kind, full = (
            ir.FunctionType(value.type, [value.type]),
            f"llvm.{name}.v{WIDTH}f{64 if value.type == _REALS else 32}",
        )
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [value])

    return build


def _unary(build: Callable[..., Any], *functions: Any) -> Any:
    compiled = intrinsic(lambda _, a: (_PACK(a), _generator(build)))
    for function in functions:
        overload(function)(lambda a: (lambda a: compiled(a)) if a == _PACK else None)
    return compiled


def _binary(build: Callable[..., Any], *functions: Any) -> None:
    compiled = intrinsic(lambda _, a, b: (_PACK(a, b), _generator(build)))
    for function in functions:
        overload(function)(lambda a, b: (lambda a, b: compiled(a, b)) if _PACK in (a, b) else None)


def _choose(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


_binary(lambda builder, a, b: builder.fadd(a, b, flags=["contract"]), operator.add, operator.iadd)
_binary(lambda builder, a, b: builder.fsub(a, b, flags=["contract"]), operator.sub, operator.isub)
_binary(lambda builder, a, b: builder.fmul(a, b, flags=["contract"]), operator.mul, operator.imul)
_binary(lambda builder, a, b: builder.fdiv(a, b), operator.truediv)
# Where either is NaN, these two give their second argument.
_binary(lambda builder, a, b: _choose(builder, a, b, a, b), min)
_binary(lambda builder, a, b: _choose(builder, b, a, a, b), max)
_unary(lambda builder, a: builder.fneg(a), operator.neg)
_unary(_llvm("fabs"), abs)
_unary(_llvm("sqrt"), math.sqrt)
floor, packed = _unary(_llvm("floor")), _unary(lambda builder, a: a)
# A square root in single precision, at a quarter of the cost.
rough_sqrt = _unary(
    lambda builder, a: builder.fpext(
        _llvm("sqrt")(builder, builder.fptrunc(a, ir.VectorType(ir.FloatType(), WIDTH))), _REALS
    )
)


def _if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, and `otherwise` elsewhere."""
    return _PACK(a, b, then, otherwise), _generator(_choose)


def _any_less(_: Any, a: Any, b: Any) -> Any:
    """Whether a < b anywhere."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = ir.IntType(WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(builder.fcmp_ordered("<", a, b), bits), bits(0))

    return types.boolean(a, b), _generator(build)


def _pointers(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """To array.flat[indices + offset], from the first three arguments."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    start = builder.gep(data, [context.cast(builder, arguments[2], signature.args[2], types.intp)])
    indices = builder.fptosi(arguments[1], _WHOLES)
    return [builder.gep(start, [builder.extract_element(indices, cgutils.int32_t(at))]) for at in range(WIDTH)]


def _gather(_: Any, array: Any, indices: Any, offset: Any) -> Any:
    """array.flat[indices + offset] of a contiguous array of any real type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pack = ir.Constant(_REALS, ir.Undefined)
        for at, pointer in enumerate(_pointers(context, builder, signature, arguments)):
            number = context.cast(builder, builder.load(pointer), array.dtype, types.float64)
            pack = builder.insert_element(pack, number, cgutils.int32_t(at))
        return pack

    return _PACK(array, indices, offset), generate


def _scatter(_: Any, array: Any, indices: Any, offset: Any, values: Any) -> Any:
    """array.flat[indices + offset] = values."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for at, pointer in enumerate(_pointers(context, builder, signature, arguments)):
            builder.store(builder.extract_element(arguments[3], cgutils.int32_t(at)), pointer)

    return types.void(array, indices, offset, values), generate


def _shuffled(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order)))


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Of eight vectors of eight."""
    for span in (1, 2, 4):
        low = [8 + at - span if at & span else at for at in range(8)]
        rows = [
            _shuffled(builder, rows[at & ~span], rows[at | span], [each + (at & span) for each in low])
            for at in range(8)
        ]
    return rows


def _gather_eight(_: Any, array: Any, indices: Any, offset: Any) -> Any:
    """`gather` at `offset` and the seven after it, far faster, from an array of float64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _pointers(context, builder, signature, arguments)
        rows = [builder.load(builder.bitcast(pointer, _EIGHT.as_pointer()), align=8) for pointer in pointers]
        halves = zip(_transposed(builder, rows[:8]), _transposed(builder, rows[8:]), strict=True)
        return context.make_tuple(
            builder, signature.return_type, [_shuffled(builder, *pair, range(WIDTH)) for pair in halves]
        )

    return types.UniTuple(_PACK, 8)(array, indices, offset), generate


def _scatter_eight(_: Any, array: Any, indices: Any, offset: Any, values: Any) -> Any:
    """The reverse."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        packs, rows = cgutils.unpack_tuple(builder, arguments[3]), []
        for half in (range(8), range(8, WIDTH)):
            rows += _transposed(builder, [_shuffled(builder, pack, pack, half) for pack in packs])
        for row, pointer in zip(rows, _pointers(context, builder, signature, arguments), strict=True):
            builder.store(row, builder.bitcast(pointer, _EIGHT.as_pointer()), align=8)

    return types.void(array, indices, offset, values), generate


def _counting(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return _PACK(), lambda *_: ir.Constant(_REALS, list(map(float, range(WIDTH))))


if_less, any_less, gather, scatter, counting = map(intrinsic, (_if_less, _any_less, _gather, _scatter, _counting))
gather_eight, scatter_eight = intrinsic(_gather_eight), intrinsic(_scatter_eight)
