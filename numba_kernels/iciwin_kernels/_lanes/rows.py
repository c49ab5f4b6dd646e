"""Moves between lanes of singles and a row of an ordinary array, sixteen neighbours at a time.

A row has one axis, and adjacent elements. It may hold real or complex numbers of either precision,
or whole ones. Past its end, zeros are read and nothing is written, so no length is a special case.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from iciwin_kernels._lanes.integers import BYTES
from iciwin_kernels._lanes.memory import array_of
from iciwin_kernels._lanes.types import (
    COMPLEX_SINGLE,
    INDEX,
    LANES,
    SINGLE,
    join,
    primitive,
    shuffle,
    split,
)

_MASKS_ARE_FREE = BYTES == 64  # without AVX-512, only a row's last lanes are masked
_DOUBLE = ir.DoubleType()


def _lanes_of(row: Any) -> Any:
    return COMPLEX_SINGLE if isinstance(row.dtype, types.Complex) else SINGLE


def _vector_of(context: Any, row: Any) -> Any:
    """Sixteen elements as they lie in memory."""
    part = context.get_data_type(getattr(row.dtype, "underlying_float", row.dtype))
    return ir.VectorType(part, LANES * (1 if _lanes_of(row) == SINGLE else 2))


def _access(context: Any, builder: Any, row: Any, values: Any, stored: Any = None) -> Any:
    """Load the vector at a row's index, which are the first two `values`, or store one there."""
    array, vector = context.make_array(row)(context, builder, values[0]), _vector_of(context, row)
    pointer = builder.bitcast(builder.gep(array.data, [values[1]]), vector.as_pointer())
    left, number = builder.sub(array.nitems, values[1]), cgutils.intp_t
    whole = builder.icmp_signed(">=", left, number(LANES))
    present = builder.mul(builder.select(whole, number(LANES), left), number(vector.count // LANES))
    bits = builder.sub(builder.shl(number(1), present), number(1))
    flags = ir.VectorType(ir.IntType(1), vector.count)
    mask = builder.bitcast(builder.trunc(bits, ir.IntType(vector.count)), flags)

    def masked(verb: str, returns: Any, *arguments: Any) -> Any:
        name = f"llvm.masked.{verb}.v{vector.count}{vector.element.intrinsic_name}.p0"
        shape = ir.FunctionType(returns, [each.type for each in arguments])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)

    def in_part() -> Any:
        if stored is None:
            return masked("load", vector, pointer, INDEX(4), mask, vector(None))
        return masked("store", ir.VoidType(), stored, pointer, INDEX(4), mask)

    if _MASKS_ARE_FREE:
        return in_part()
    result = cgutils.alloca_once(builder, vector)
    with builder.if_else(whole, likely=True) as (then, otherwise):
        with then:
            if stored is None:
                builder.store(builder.load(pointer, align=4), result)
            else:
                builder.store(stored, pointer, align=4)
        with otherwise:
            if stored is None:
                builder.store(in_part(), result)
            else:
                in_part()
    return builder.load(result)


def _times(builder: Any, doubles: Any, gain: Any) -> Any:
    seed = builder.insert_element(doubles.type(None), gain, INDEX(0))
    return builder.fmul(doubles, shuffle(builder, seed, seed, [0] * doubles.type.count))


def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = _access(context, builder, signature.args[0], values)
    singles = ir.VectorType(ir.FloatType(), vector.type.count)
    if values[2:]:
        vector = _times(builder, vector, values[2])
    if vector.type.element == _DOUBLE:
        vector = builder.fptrunc(vector, singles)
    elif isinstance(vector.type.element, ir.IntType):
        vector = builder.sitofp(builder.trunc(vector, ir.VectorType(INDEX, LANES)), singles)
    if signature.return_type == SINGLE:
        return vector
    return join(
        builder, *(shuffle(builder, vector, vector, [*range(i, 2 * LANES, 2)]) for i in (0, 1))
    )


def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row, _, lanes, *_ = signature.args
    vector, imag = split(context, builder, lanes, values[2])
    if imag is not None:
        order = [lane + part for lane in range(LANES) for part in (0, LANES)]
        vector = shuffle(builder, vector, imag, order)
    if (wanted := _vector_of(context, row)).element == _DOUBLE:
        vector = builder.fpext(vector, wanted)
    if values[3:]:
        vector = _times(builder, vector, values[3])
    _access(context, builder, row, values, vector)
    return context.get_dummy_value()


@primitive
def read(context: Any, row: Any, start: Any) -> Any:
    """The lanes from `row[start]` on. The start may not lie past the row's end."""
    return _lanes_of(row)(row, types.intp), _read


@primitive
def read_scaled(context: Any, row: Any, start: Any, gain: Any) -> Any:
    """The same from doubles of any size, which a `gain` first brings into the range of singles."""
    return _lanes_of(row)(row, types.intp, types.float64), _read


@primitive
def write(context: Any, row: Any, start: Any, lanes: Any) -> Any:
    """The inverse of `read`."""
    return types.none(row, types.intp, _lanes_of(row)), _write


@primitive
def write_scaled(context: Any, row: Any, start: Any, lanes: Any, gain: Any) -> Any:
    """The same into doubles, which are then multiplied by the `gain`."""
    return types.none(row, types.intp, _lanes_of(row), types.float64), _write


@primitive
def adjacent(context: Any, row: Any) -> Any:
    """A row of a strided array as a contiguous one, so that a loop over it can be vectorised."""
    kind = types.Array(row.dtype, 1, "C", readonly=not row.mutable)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(row)(context, builder, values[0])
        return array_of(context, builder, kind, [array.nitems], array.data, None)

    return kind(row), lower
