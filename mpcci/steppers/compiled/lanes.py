"""Eight complex numbers as one value in compiled code.

numba does not vectorise a loop that reads and writes four places in one array, as a transform's
butterfly does. These functions spell the vectors out, and LLVM fits them to any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), 2 * LANES)
_SHUFFLE = ir.VectorType(ir.IntType(32), 2 * LANES)
_FUSED = ("contract",)


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _LanesType("lanes")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def load(_: Any, strip: Any, row: Any) -> Any:
    """Return a row of a contiguous complex array that is `LANES` wide. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(strip, types.intp), emit


@intrinsic
def store(_: Any, strip: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(strip, types.intp, _lanes), emit


@intrinsic
def add(_: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda _, builder, __, pair: builder.fadd(*pair, flags=_FUSED)


@intrinsic
def subtract(_: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda _, builder, __, pair: builder.fsub(*pair, flags=_FUSED)


@intrinsic
def scale(_: Any, value: Any, factor: Any) -> Any:
    """Multiply by a real number."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[1], ir.IntType(32)(0))
        everywhere = builder.shuffle_vector(first, first, _SHUFFLE(None))
        return builder.fmul(arguments[0], everywhere, flags=_FUSED)

    return _lanes(_lanes, types.float64), emit


@intrinsic
def turn(_: Any, value: Any) -> Any:
    """Multiply by i."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        partners = _SHUFFLE([place ^ 1 for place in range(2 * LANES)])
        swapped = builder.shuffle_vector(arguments[0], arguments[0], partners)
        return builder.fmul(swapped, _VECTOR([-1.0, 1.0] * LANES), flags=_FUSED)

    return _lanes(_lanes), emit
