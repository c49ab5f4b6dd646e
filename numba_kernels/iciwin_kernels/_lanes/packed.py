"""Complex lanes kept in single precision, in a float32 array of shape [count, 2, WIDTH]."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from iciwin_kernels._lanes.memory import hint_read
from iciwin_kernels._lanes.types import COMPLEX, VECTOR, WIDTH, join, primitive, split

_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)


def _pointers(context: Any, builder: Any, kind: Any, values: Any) -> list[Any]:
    """To an element's real and imaginary parts."""
    data = context.make_array(kind)(context, builder, values[0]).data
    vectors = builder.bitcast(data, _SINGLES.as_pointer())
    real = builder.gep(vectors, [builder.add(values[1], values[1])])
    return [real, builder.gep(real, [cgutils.intp_t(1)])]


@primitive
def pack(context: Any, packed: Any, index: Any, value: Any) -> Any:
    """packed[index] = value, rounded."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = split(context, builder, COMPLEX, values[2])
        for part, pointer in zip(parts, _pointers(context, builder, packed, values), strict=True):
            builder.store(builder.fptrunc(part, _SINGLES), pointer, align=4)
        return context.get_dummy_value()

    return types.none(packed, types.intp, COMPLEX), lower


@primitive
def unpack(context: Any, packed: Any, index: Any) -> Any:
    """packed[index], as complex lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = (builder.load(p, align=4) for p in _pointers(context, builder, packed, values))
        return join(builder, *(builder.fpext(part, VECTOR) for part in parts))

    return COMPLEX(packed, types.intp), lower


@primitive
def prefetch_packed(context: Any, packed: Any, index: Any) -> Any:
    """Start to fetch packed[index]. Any `index` is safe, as nothing is read yet."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        hint_read(builder, _pointers(context, builder, packed, values)[0])
        return context.get_dummy_value()

    return types.none(packed, types.intp), lower
