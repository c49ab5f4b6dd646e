"""Arrays of lanes, and moves between lanes and ordinary arrays whose first axis is the block."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from iciwin_kernels._lanes.types import (
    COMPLEX,
    INDEX,
    REAL,
    VECTOR,
    WIDTH,
    join,
    primitive,
    shuffle,
    split,
    widest,
)

_ALIGNMENT = 64


def array_of(context: Any, builder: Any, kind: Any, shape: list[Any], data: Any, owner: Any) -> Any:
    """A C-contiguous array at `data`."""
    item = context.get_data_type(kind.dtype)
    strides = [cgutils.intp_t(context.get_abi_sizeof(item))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, item.as_pointer())
    populate_array(array, data, shape, strides, strides[-1], owner)
    return array._getvalue()


def zeros_of(dtype: Any, shape: Any) -> Any:
    """The signature and code of a primitive that makes an array of zeros."""
    kind = types.Array(dtype, len(shape), "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lengths = cgutils.unpack_tuple(builder, values[0])
        size = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(dtype)))
        for length in lengths:
            size = builder.mul(size, length)
        owner = context.nrt.meminfo_alloc_aligned(builder, size, _ALIGNMENT)
        data = context.nrt.meminfo_data(builder, owner)
        cgutils.memset(builder, data, size, 0)
        return array_of(context, builder, kind, lengths, data, owner)

    return kind(types.UniTuple(types.intp, len(shape))), lower


@primitive
def real_lanes(context: Any, shape: Any) -> Any:
    """A new array of real lanes, all zero; `shape` is a tuple."""
    return zeros_of(REAL, shape)


@primitive
def complex_lanes(context: Any, shape: Any) -> Any:
    """A new array of complex lanes, all zero; `shape` is a tuple."""
    return zeros_of(COMPLEX, shape)


@primitive
def real_zero(context: Any) -> Any:
    """Zero in every lane."""
    return REAL(), lambda *_: VECTOR(None)


@primitive
def complex_zero(context: Any) -> Any:
    """Complex zero in every lane."""
    return COMPLEX(), lambda _, builder, *__: join(builder, VECTOR(None), VECTOR(None))


@primitive
def as_lanes(context: Any, floats: Any) -> Any:
    """A float64 array, [..., 2 * WIDTH], seen as complex lanes, so that Python can carry them."""
    kind = types.Array(COMPLEX, floats.ndim - 1, "C", aligned=False)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(floats)(context, builder, values[0])
        shape = cgutils.unpack_tuple(builder, array.shape)[:-1]
        return array_of(context, builder, kind, shape, array.data, None)

    return kind(floats), lower


@primitive
def as_numbers(context: Any, lanes: Any) -> Any:
    """Complex lanes, [rows], seen as complex128, [rows, WIDTH]; see `fft` for their order."""
    kind = types.Array(types.complex128, 2, "C")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(lanes)(context, builder, values[0])
        return array_of(
            context, builder, kind, [array.nitems, cgutils.intp_t(WIDTH)], array.data, None
        )

    return kind(lanes), lower


def _pointers(context: Any, builder: Any, kind: Any, values: Any) -> list[Any]:
    """Each lane's element, as a pointer to a vector of its one or two floats.

    Lanes past the last block repeat it, so a short group needs no special case.
    """
    array = context.make_array(kind)(context, builder, values[0])
    first, column = values[1:3]
    blocks, *rest = cgutils.unpack_tuple(builder, array.shape)
    pitch, last = cgutils.intp_t(1), builder.sub(blocks, cgutils.intp_t(1))
    for length in rest:
        pitch = builder.mul(pitch, length)
    part = context.get_data_type(getattr(kind.dtype, "underlying_float", kind.dtype))
    element = ir.VectorType(part, 2 if isinstance(kind.dtype, types.Complex) else 1)
    pointers = []
    for lane in range(WIDTH):
        row = builder.add(first, cgutils.intp_t(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        start = builder.gep(array.data, [builder.mul(row, pitch)])
        pointers.append(builder.bitcast(builder.gep(start, [column]), element.as_pointer()))
    return pointers


@primitive
def gather(context: Any, array: Any, first: Any, column: Any) -> Any:
    """Element `column` of blocks `first` onwards. All axes but the first count as one."""
    returns = widest(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pieces = [builder.load(p, align=1) for p in _pointers(context, builder, array, values)]
        while len(pieces) > 1:
            order = list(range(2 * pieces[0].type.count))
            pieces = [
                shuffle(builder, a, b, order)
                for a, b in zip(pieces[::2], pieces[1::2], strict=True)
            ]
        count = pieces[0].type.count
        wide = builder.fpext(pieces[0], ir.VectorType(ir.DoubleType(), count))
        if returns == REAL:
            return wide
        parts = (shuffle(builder, wide, wide, list(range(start, count, 2))) for start in (0, 1))
        return join(builder, *parts)

    return returns(array, types.intp, types.intp), lower


@primitive
def scatter(context: Any, array: Any, first: Any, column: Any, value: Any) -> Any:
    """The inverse of `gather`, for arrays of double precision."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imag = split(context, builder, value, values[3])
        for lane, pointer in enumerate(_pointers(context, builder, array, values)):
            order = [lane] if widest(array.dtype) == REAL else [lane, WIDTH + lane]
            builder.store(shuffle(builder, real, imag or VECTOR(None), order), pointer, align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, value), lower


def hint_read(builder: Any, pointer: Any) -> None:
    """Emit a prefetch of the cache line at `pointer`."""
    shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INDEX, INDEX, INDEX])
    hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    address = builder.bitcast(pointer, cgutils.voidptr_t)
    builder.call(hint, [address, INDEX(0), INDEX(2), INDEX(1)])  # read, to L2, data


@primitive
def prefetch(context: Any, array: Any, first: Any, column: Any) -> Any:
    """Start to fetch what `gather` would read. Any `column` is safe, as nothing is read yet."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for pointer in _pointers(context, builder, array, values):
            hint_read(builder, pointer)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp), lower
