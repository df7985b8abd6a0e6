"""SIMD for Numba: a *pack* holds one value for each of several lanes, and is an LLVM vector.

Packs take Python's operators, and every function here takes packs and plain numbers alike. So one piece
of source serves one lane or many, does the same arithmetic in both, and never depends on a compiler's
choice to vectorise. LLVM splits a pack to fit the processor's registers.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

Real = Any  # A float, or a pack of them.
Word = Any  # An unsigned 64-bit integer, or a pack of them.
Mask = Any  # A boolean, or a pack of them.
Rows = Any  # Anything that gives and takes a Real by its index: an array, a pointer or `pack_rows`.

_ELEMENTS = {types.float64: ir.DoubleType(), types.uint64: ir.IntType(64), types.boolean: ir.IntType(1)}
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


class PackType(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"pack({element}, {width})")


class RowsType(types.Type):
    def __init__(self, width: int, stride: int) -> None:
        self.width, self.stride = width, stride
        super().__init__(f"rows({width}, {stride})")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: PackType) -> None:
        super().__init__(manager, kind, ir.VectorType(_ELEMENTS[kind.element], kind.width))


@register_model(RowsType)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RowsType) -> None:
        super().__init__(manager, kind, ir.DoubleType().as_pointer())


def _like(element: Any, *kinds: Any) -> Any:
    """`element`, as a pack if any of these is one."""
    widths = [kind.width for kind in kinds if isinstance(kind, PackType | RowsType)]
    return PackType(element, widths[0]) if widths else element


def _convert(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if isinstance(kind, PackType):
        return value
    if not isinstance(wanted, PackType):
        return context.cast(builder, value, kind, wanted)
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, wanted.element), _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, wanted.width), None))


def _define(ops: tuple[Any, ...], methods: dict[Any, Callable[..., Any]], result: Any = None) -> None:
    def shared(kinds: Any) -> Any:
        packs = {kind for kind in kinds if isinstance(kind, PackType)}
        return next((pack for pack in packs if len(packs) == 1 and pack.element in methods), None)

    class Template(AbstractTemplate):
        def generic(self, kinds: Any, _: Any) -> Any:
            pack = shared(kinds)
            return pack and PackType(result or pack.element, pack.width)(*kinds)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pack = shared(signature.args)
        operands = [
            _convert(context, builder, *pair, pack) for pair in zip(values, signature.args, strict=True)
        ]
        return methods[pack.element](builder, *operands)

    for op in ops:
        infer_global(op)(Template)
        for kinds in ((PackType,), (PackType, PackType), (PackType, types.Any), (types.Any, PackType)):
            lower_builtin(op, *kinds)(lower)


def _comparison(sign: str) -> dict[Any, Callable[..., Any]]:
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return {types.float64: lambda builder, a, b: compare(builder, sign, a, b)}


def _define_operators() -> None:
    real, word, mask, emit = types.float64, types.uint64, types.boolean, ir.IRBuilder
    _define((operator.add, operator.iadd), {real: emit.fadd, word: emit.add})
    _define((operator.sub, operator.isub), {real: emit.fsub, word: emit.sub})
    _define((operator.mul, operator.imul), {real: emit.fmul})
    _define((operator.truediv, operator.itruediv), {real: emit.fdiv})
    _define((operator.neg,), {real: emit.fneg})
    _define((operator.and_, operator.iand), {word: emit.and_, mask: emit.and_})
    _define((operator.or_, operator.ior), {word: emit.or_, mask: emit.or_})
    _define((operator.xor, operator.ixor), {word: emit.xor, mask: emit.xor})
    _define((operator.invert,), {mask: emit.not_})
    _define((operator.lshift,), {word: emit.shl})
    _define((operator.rshift,), {word: emit.lshr})
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        _define((getattr(operator, name),), _comparison(sign), mask)


_define_operators()


def _row_address(builder: Any, kind: RowsType, start: Any, row: Any) -> Any:
    address = builder.gep(start, [builder.mul(row, _INT64(kind.stride))])
    return builder.bitcast(address, ir.VectorType(ir.DoubleType(), kind.width).as_pointer())


@infer_global(operator.getitem)
class _GetRow(AbstractTemplate):
    def generic(self, kinds: Any, _: Any) -> Any:
        return (
            _like(types.float64, kinds[0])(kinds[0], types.int64) if isinstance(kinds[0], RowsType) else None
        )


@infer_global(operator.setitem)
class _SetRow(AbstractTemplate):
    def generic(self, kinds: Any, _: Any) -> Any:
        return types.none(kinds[0], types.int64, kinds[2]) if isinstance(kinds[0], RowsType) else None


@lower_builtin(operator.getitem, RowsType, types.int64)
def _get_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_row_address(builder, signature.args[0], *values), align=8)


@lower_builtin(operator.setitem, RowsType, types.int64, types.Any)
def _set_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rows, _, kind = signature.args
    pack = _convert(context, builder, values[2], kind, _like(types.float64, rows))
    builder.store(pack, _row_address(builder, rows, *values[:2]), align=8)
    return context.get_dummy_value()


def _start(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value


@intrinsic(prefer_literal=True)
def pack_rows(_: Any, memory: Any, offset: Any, width: Any, stride: Any) -> Any:
    """A view whose row r is the pack of `width` values from memory[offset + r * stride]."""
    if not isinstance(width, types.IntegerLiteral) or not isinstance(stride, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(_start(context, builder, memory, values[0]), [values[1]])

    return RowsType(width.literal_value, stride.literal_value)(memory, types.int64, width, stride), emit


@intrinsic
def pointer(_: Any, array: Any, offset: Any) -> Any:
    """A pointer into a contiguous array. Indexing it costs no check for negative indices."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(_start(context, builder, array, values[0]), [values[1]])

    return types.CPointer(array.dtype)(array, types.int64), emit


@intrinsic
def rows_from(_: Any, rows: Any, first: Any) -> Any:
    """The rows from this one on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        offset = builder.mul(values[1], _INT64(getattr(rows, "stride", 1)))
        return builder.gep(_start(context, builder, rows, values[0]), [offset])

    return (rows if isinstance(rows, RowsType) else types.CPointer(types.float64))(rows, types.int64), emit


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call generated code that returns an integer. Arrays and rows in the tuple are passed as pointers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        passed = [_start(context, builder, kind, value) for kind, value in given]
        shape = ir.FunctionType(_INT64, [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), passed)

    return types.int64(types.int64, types.unliteral(arguments)), emit


@intrinsic
def select(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` where the mask holds and `no` elsewhere, without a branch."""
    elements = {getattr(kind, "element", kind) for kind in (yes, no)}
    result = _like(types.uint64 if elements == {types.uint64} else types.float64, mask, yes, no)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = [
            _convert(context, builder, *pair, result) for pair in zip(values[1:], (yes, no), strict=True)
        ]
        return builder.select(values[0], *choices)

    return result(mask, yes, no), emit


@intrinsic
def spread(_: Any, number: Any, like: Any) -> Any:
    """The number in each lane of `like`, which is a pack, rows or a plain value."""
    result = _like(types.float64, like)
    return result(number, like), lambda context, builder, _, values: _convert(
        context, builder, values[0], number, result
    )


@intrinsic
def lanes_in(_: Any, mask: Any) -> Any:
    """An integer with bit k set if the mask holds in lane k."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(getattr(mask, "width", 1))), _INT64)

    return types.int64(mask), emit


@intrinsic
def mask_of(_: Any, bits: Any, like: Any) -> Any:
    """The reverse of `lanes_in`, for lanes like these."""
    result = _like(types.boolean, like)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(
            builder.trunc(values[0], ir.IntType(like.width)), context.get_value_type(result)
        )

    return result(types.int64, like), emit


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(
        values[0], ir.IntType(1)(1)
    )


@intrinsic
def bit_count(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


def _reinterpretation(element: Any) -> Any:
    def reinterpret(_: Any, value: Any) -> Any:
        result = _like(element, value)
        return result(value), lambda context, builder, _, values: builder.bitcast(
            values[0], context.get_value_type(result)
        )

    return intrinsic(reinterpret)


def _llvm_function(name: str) -> Callable[..., Any]:
    def resolve(*kinds: Any) -> Any:
        result = _like(types.float64, *kinds)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = [_convert(context, builder, *pair, result) for pair in zip(values, kinds, strict=True)]
            suffix = f"v{result.width}f64" if isinstance(result, PackType) else "f64"
            shape = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
            return builder.call(
                cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}"), operands
            )

        return result(*kinds), emit

    return resolve


def _unary(name: str) -> Any:
    return intrinsic(lambda _, x: _llvm_function(name)(x))


bits_of, float_of = _reinterpretation(types.uint64), _reinterpretation(types.float64)
# a * b + c, fused only where the processor can: elsewhere a true FMA is a very slow library call.
fma = intrinsic(lambda _, a, b, c: _llvm_function("fmuladd")(a, b, c))
power = intrinsic(lambda _, a, b: _llvm_function("pow")(a, b))
absolute, floor, ceil, sqrt = map(_unary, ("fabs", "floor", "ceil", "sqrt"))
# These four, and power, call the C library lane by lane.
library_exp, library_log, sin, cos = map(_unary, ("exp", "log", "sin", "cos"))
