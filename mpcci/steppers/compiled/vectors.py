"""Sixteen real numbers as one value in compiled code.

numba does not vectorise a loop over nodes that holds a loop over controls. These functions spell
the vectors out, and LLVM fits them to any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 16

_INDEX = ir.IntType(32)
_FUSED = ("contract", "nnan", "nsz")


class _VectorType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"vector({element})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    pointer = context.get_value_type(_VectorType(signature.args[0].dtype)).as_pointer()
    return builder.bitcast(builder.gep(data, [arguments[1]]), pointer)


def _everywhere(builder: Any, scalar: Any, vector: Any) -> Any:
    first = builder.insert_element(vector.type(None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


@intrinsic
def load(_: Any, values: Any, start: Any) -> Any:
    """Return the values from `start` on, of a contiguous array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VectorType(values.dtype)(values, types.intp), emit


@intrinsic
def store(_: Any, values: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(values, types.intp, _VectorType(values.dtype)), emit


@intrinsic
def minus(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda _, builder, __, pair: builder.fsub(*pair)


@intrinsic
def times(_: Any, factor: Any, vector: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.fmul(_everywhere(builder, *arguments), arguments[1], flags=_FUSED)

    return vector(vector.element, vector), emit


@intrinsic
def plus(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda _, builder, __, pair: builder.fadd(*pair, flags=_FUSED)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return a(a, b), emit
