"""Arrays within a kernel. These compile in a small part of the time that NumPy's functions take."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed

from iciwin_kernels._lanes.memory import array_of, zeros_of
from iciwin_kernels._lanes.types import primitive


@primitive
def zeros(context: Any, shape: Any, dtype: Any) -> Any:
    """As `np.zeros`, and aligned to a cache line; `shape` is a tuple."""
    signature, lower = zeros_of(dtype.instance_type, shape)
    return signature.return_type(*signature.args, dtype), lower


@primitive
def shaped(context: Any, array: Any, shape: Any) -> Any:
    """The start of a contiguous array in another shape, which is not checked."""
    kind = types.Array(array.dtype, len(shape), "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, values[0])
        lengths = cgutils.unpack_tuple(builder, values[1])
        part = array_of(context, builder, kind, lengths, whole.data, whole.meminfo)
        return impl_ret_borrowed(context, builder, kind, part)

    fits = array.layout == "C"
    return (kind(array, types.UniTuple(types.intp, len(shape))), lower) if fits else None
