"""SciPy's BLAS and LAPACK, called from compiled code by name, so that the code can be cached."""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from iciwin_kernels._lanes.types import INDEX, primitive

PLAIN, TRANSPOSED, ADJOINT, LOWER, VECTORS = map(ord, "NTCLV")


def _symbol(library: str, name: str) -> str:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"iciwin_{name}", address)
    return f"iciwin_{name}"


def _call(context: Any, builder: Any, symbol: str, arguments: list[tuple[Any, Any]]) -> Any:
    """Pass each (type, value) as Fortran does: by reference, and integers in 32 bits."""
    pointers = []
    for kind, value in arguments:
        if isinstance(kind, types.Array):
            pointer = context.make_array(kind)(context, builder, value).data
        else:
            number = builder.trunc(value, INDEX) if isinstance(kind, types.Integer) else value
            pointer = cgutils.alloca_once_value(builder, number)
        pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
    builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)
    return context.get_dummy_value()


def _routine(library: str, name: str) -> Any:
    """One that takes Fortran's arguments as a tuple. It sees the rows of an array as columns."""
    symbol = _symbol(library, name)

    def typer(context: Any, arguments: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            each = zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True)
            return _call(context, builder, symbol, list(each))

        return types.none(arguments), lower

    return primitive(typer)


zherk = _routine("blas", "zherk")
zpstrf, zheev = _routine("lapack", "zpstrf"), _routine("lapack", "zheev")
_PRODUCTS = {
    types.float32: _symbol("blas", "sgemm"),
    types.float64: _symbol("blas", "dgemm"),
    types.complex64: _symbol("blas", "cgemm"),
    types.complex128: _symbol("blas", "zgemm"),
}


@primitive
def multiply(context: Any, a: Any, a_form: Any, b: Any, b_form: Any, out: Any) -> Any:
    """out = a b, each PLAIN, TRANSPOSED or ADJOINT. The matrices' rows must be contiguous.

    `out` and `b` set the sizes, so `a` may be larger than is needed.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def layout(place: int) -> list[Any]:
            """The rows, the columns, and the elements from one row to the next."""
            matrix = context.make_array(signature.args[place])(context, builder, values[place])
            pitch = builder.sdiv(builder.extract_value(matrix.strides, 0), matrix.itemsize)
            pitch = builder.select(cgutils.is_null(builder, pitch), pitch.type(1), pitch)
            return [*cgutils.unpack_tuple(builder, matrix.shape), pitch]

        (*_, a_pitch), (*b_shape, b_pitch), (rows, columns, pitch) = map(layout, (0, 2, 4))
        inner = builder.select(builder.icmp_signed("==", values[3], rows.type(PLAIN)), *b_shape)
        one, zero = (
            (out.dtype, context.get_constant_generic(builder, out.dtype, n)) for n in (1.0, 0.0)
        )
        # Fortran sees every matrix transposed, so the factors change places.
        arguments = [(types.intp, n) for n in (values[3], values[1], columns, rows, inner)]
        arguments += [one, (b, values[2]), (types.intp, b_pitch), (a, values[0])]
        arguments += [(types.intp, a_pitch), zero, (out, values[4]), (types.intp, pitch)]
        return _call(context, builder, _PRODUCTS[out.dtype], arguments)

    fits = all((matrix.dtype, matrix.ndim) == (out.dtype, 2) for matrix in (a, b, out))
    return (types.none(a, types.intp, b, types.intp, out), lower) if fits else None
