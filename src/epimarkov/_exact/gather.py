"""Loading a pack from listed places. In a sorted window they mostly follow one another, which is one load."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from epimarkov._kernels.packs import PackType

WIDTH = 8

_PLACE, _LONG = ir.IntType(32), ir.IntType(64)
_PLACES, _PACK = ir.VectorType(_PLACE, WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)


@intrinsic
def gather(_: Any, array: Any, places: Any) -> Any:
    """The pack of array[places[0]], array[places[1]], ..., where `places` points to 32-bit integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data

        def address(lane: int) -> Any:
            place = builder.load(builder.gep(values[1], [_LONG(lane)]))
            return builder.gep(data, [builder.zext(place, _LONG)])

        listed = builder.load(builder.bitcast(values[1], _PLACES.as_pointer()), align=4)
        starts = builder.sub(listed, _PLACES(list(range(WIDTH))))
        alike = builder.icmp_unsigned("==", starts, builder.shuffle_vector(listed, listed, _PLACES(None)))
        bits = ir.IntType(WIDTH)
        with builder.if_else(
            builder.icmp_unsigned("==", builder.bitcast(alike, bits), bits(-1)), True
        ) as cases:
            with cases[0]:
                run, run_block = (
                    builder.load(builder.bitcast(address(0), _PACK.as_pointer()), align=8),
                    builder.block,
                )
            with cases[1]:
                apart, apart_block = _PACK(ir.Undefined), builder.block
                for lane in range(WIDTH):
                    apart = builder.insert_element(apart, builder.load(address(lane)), _PLACE(lane))
        pack = builder.phi(_PACK)
        pack.add_incoming(run, run_block)
        pack.add_incoming(apart, apart_block)
        return pack

    return PackType(types.float64, WIDTH)(array, places), emit
