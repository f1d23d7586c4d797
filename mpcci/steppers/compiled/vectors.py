"""Many real numbers as one value in compiled code.

numba does not vectorise a loop over nodes that holds a loop over controls. These functions spell
the vectors out, and LLVM fits them to any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from mpcci.steppers.compiled.jit import has_feature

WIDTH = 16
# A block is a longer vector. Two sums of this size take half of the processor's registers.
BLOCK_BYTES = 512 if has_feature("avx512f") else 128

_INDEX = ir.IntType(32)
_FUSED = ("contract", "nnan", "nsz")


class _VectorType(types.Type):
    def __init__(self, element: Any, width: int = WIDTH) -> None:
        self.element, self.width = element, width
        super().__init__(f"vector({element}, {width})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    pointer = context.get_value_type(kind).as_pointer()
    return builder.bitcast(builder.gep(data, [arguments[1]]), pointer)


def _everywhere(builder: Any, scalar: Any, width: int) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, width)(None))


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments, signature.return_type)
    return builder.load(address, align=4)


def _convert(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    source, target = signature.args[0], signature.return_type
    if source == target:
        return arguments[0]
    convert = builder.fptrunc if source.element == types.float64 else builder.fpext
    return convert(arguments[0], context.get_value_type(target))


@intrinsic
def load(_: Any, values: Any, start: Any) -> Any:
    """Return `WIDTH` values from `start` on, of a contiguous array. Bounds are not checked."""
    return _VectorType(values.dtype)(values, types.intp), _load


@intrinsic
def entry(_: Any, values: Any, index: Any) -> Any:
    """Return one value of a contiguous array, by its flat index."""
    return values.dtype(values, types.intp), _load


@intrinsic
def load_block(_: Any, values: Any, start: Any) -> Any:
    kind = _VectorType(values.dtype, 8 * BLOCK_BYTES // values.dtype.bitwidth)
    return kind(values, types.intp), _load


@intrinsic
def store(_: Any, values: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, vector)
        builder.store(arguments[2], address, align=4)

    is_fit = vector.element == values.dtype
    return (types.void(values, types.intp, vector), emit) if is_fit else None


@intrinsic
def store_first(_: Any, values: Any, start: Any, vector: Any, count: Any) -> Any:
    """Store a vector's first `count` numbers. The values under the rest are written back."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, vector)
        with builder.if_else(builder.icmp_signed("<", arguments[3], arguments[3].type(WIDTH))) as (
            part,
            whole,
        ):
            with whole:
                builder.store(arguments[2], address, align=4)
            with part:
                lanes = ir.VectorType(_INDEX, WIDTH)(list(range(WIDTH)))
                limit = _everywhere(builder, builder.trunc(arguments[3], _INDEX), WIDTH)
                is_new, old = builder.icmp_signed("<", lanes, limit), builder.load(address, align=4)
                builder.store(builder.select(is_new, arguments[2], old), address, align=4)

    return types.void(values, types.intp, vector, types.intp), emit


@intrinsic
def like(_: Any, vector: Any, values: Any) -> Any:
    """Return a vector in the precision of an array."""
    return _VectorType(values.dtype, vector.width)(vector, values), _convert


@intrinsic
def filled(_: Any, vector: Any, number: Any) -> Any:
    """Return a vector of the same kind, with one number everywhere."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return _everywhere(builder, arguments[1], vector.width)

    return vector(vector, vector.element), emit


@intrinsic
def times(_: Any, factor: Any, vector: Any) -> Any:
    """Multiply by a number, or by another vector."""

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        first = (
            arguments[0] if factor == vector else _everywhere(builder, arguments[0], vector.width)
        )
        return builder.fmul(first, arguments[1], flags=_FUSED)

    return vector(vector if factor == vector else vector.element, vector), emit


@intrinsic
def minus(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda _, builder, __, pair: builder.fsub(*pair)


@intrinsic
def plus(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda _, builder, __, pair: builder.fadd(*pair, flags=_FUSED)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return a(a, b), emit
