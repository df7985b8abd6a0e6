"""Operations across the lanes of a pack, for packs that hold successive events of one run."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epimarkov._kernels.compile import part
from epimarkov._kernels.packs import Rows, Word, float_of
from epimarkov._kernels.streams import next_word

_INT32 = ir.IntType(32)


def _shuffled(builder: Any, first: Any, second: Any, order: Iterable[int]) -> Any:
    places = list(order)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT32, len(places)), places))


@intrinsic
def lane_of(_: Any, pack: Any, lane: Any) -> Any:
    return types.float64(pack, types.int64), lambda context, builder, _, values: builder.extract_element(
        *values
    )


@intrinsic(prefer_literal=True)
def scratch(_: Any, size: Any) -> Any:
    """A pointer to room for so many floats, on the stack."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.DoubleType(), size.literal_value)
        room.align = 64
        return room

    return types.CPointer(types.float64)(size), emit


@intrinsic
def delayed(_: Any, pack: Any, first: Any) -> Any:
    """Each lane takes the value of the one before it, and lane 0 takes `first`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        moved = _shuffled(builder, values[0], values[0], [0, *range(pack.width - 1)])
        return builder.insert_element(moved, values[1], _INT32(0))

    return pack(pack, types.float64), emit


@intrinsic
def running_sum(_: Any, pack: Any) -> Any:
    """Each lane's sum with those before it. The order of adding is its own, so it is for whole numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, zeros, gap = values[0], ir.Constant(values[0].type, None), 1
        while gap < pack.width:
            earlier = _shuffled(builder, zeros, total, range(pack.width - gap, 2 * pack.width - gap))
            total, gap = builder.fadd(total, earlier), 2 * gap
        return total

    return pack(pack), emit


@part
def draw_pairs(words: Rows, count: int, a: Word, b: Word, c: Word, d: Word) -> tuple[Word, Word, Word, Word]:
    """Write the first word of each pair, and after them the second. Returns the stream's next state."""
    for k in range(count):
        first, a, b, c, d = next_word(a, b, c, d)
        second, a, b, c, d = next_word(a, b, c, d)
        words[k], words[count + k] = float_of(first), float_of(second)
    return a, b, c, d
