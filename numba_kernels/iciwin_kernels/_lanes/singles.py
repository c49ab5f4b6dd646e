"""Lanes in single precision: one value for each of a slot's sixteen symbols.

NumPy holds them as float32 or complex64 arrays whose last axis has LANES elements, and a kernel
looks at such an array through `view`.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, make_attribute_wrapper, models, register_model

from iciwin_kernels._jit import inlined
from iciwin_kernels._lanes.arithmetic import where
from iciwin_kernels._lanes.memory import array_of, zeros_of
from iciwin_kernels._lanes.types import (
    COMPLEX_SINGLE,
    INDEX,
    LANES,
    SINGLE,
    ComplexLanes,
    Lanes,
    join,
    primitive,
    shuffle,
    split,
)

_PAIRS = ir.VectorType(ir.FloatType(), 2 * LANES)
_INTEGERS = ir.VectorType(INDEX, LANES)
_LN2 = math.log(2)
_ROUNDER = 1.5 * 2.0**23 + 127  # rounds to a whole number, left with the bias in the low bits


class _Interleaved(ComplexLanes):
    """Complex lanes that lie in memory as NumPy's do, each real part beside its imaginary one."""

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if other == COMPLEX_SINGLE else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.unsafe if other == COMPLEX_SINGLE else None


class _InterleavedModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", SINGLE), ("imag", SINGLE)])

    def get_data_type(self) -> Any:
        return _PAIRS

    def as_data(self, builder: Any, value: Any) -> Any:
        real, imag = (builder.extract_value(value, part) for part in (0, 1))
        return shuffle(builder, real, imag, [i + part for i in range(LANES) for part in (0, LANES)])

    def from_data(self, builder: Any, pairs: Any) -> Any:
        parts = (shuffle(builder, pairs, pairs, list(range(i, 2 * LANES, 2))) for i in (0, 1))
        return join(builder, *parts)

    def load_from_data_pointer(self, builder: Any, pointer: Any, align: Any = None) -> Any:
        return self.from_data(builder, builder.load(pointer, align=align))


register_model(_Interleaved)(_InterleavedModel)
make_attribute_wrapper(_Interleaved, "real", "real")
make_attribute_wrapper(_Interleaved, "imag", "imag")
lower_cast(ComplexLanes, ComplexLanes)(lambda context, builder, source, target, value: value)
_INTERLEAVED = _Interleaved("interleaved_lanes", SINGLE)


@primitive
def view(context: Any, numbers: Any) -> Any:
    """An array, [..., LANES], as lanes. The array must outlive the view."""
    dtype = _INTERLEAVED if numbers.dtype == types.complex64 else SINGLE
    kind = types.Array(dtype, numbers.ndim - 1, "C", aligned=False)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(numbers)(context, builder, values[0])
        shape = cgutils.unpack_tuple(builder, array.shape)[:-1]
        return array_of(context, builder, kind, shape, array.data, None)

    fits = numbers.dtype in (types.float32, types.complex64) and numbers.layout == "C"
    return (kind(numbers), lower) if fits else None


@primitive
def reals(context: Any, shape: Any) -> Any:
    """A new array of real lanes, all zero; `shape` is a tuple."""
    return zeros_of(SINGLE, shape)


@primitive
def complexes(context: Any, shape: Any) -> Any:
    """A new array of complex lanes, all zero; `shape` is a tuple."""
    return zeros_of(COMPLEX_SINGLE, shape)


@primitive
def every(context: Any, number: Any) -> Any:
    """A real or complex number in every lane."""
    kind = COMPLEX_SINGLE if isinstance(number, types.Complex) else SINGLE

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return join(builder, *split(context, builder, number, values[0], kind))

    return kind(number), lower


@primitive
def combine(context: Any, real: Any, imag: Any) -> Any:
    """Complex lanes from their parts."""
    return COMPLEX_SINGLE(SINGLE, SINGLE), lambda _, builder, __, parts: join(builder, *parts)


@primitive
def total(context: Any, lanes: Any) -> Any:
    """The sum over the lanes, in a fixed order, as a number in double precision."""

    def fold(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low, high = ([*range(start, start + half)] for start in (0, half))
            vector = builder.fadd(*(shuffle(builder, vector, vector, h) for h in (low, high)))
        return builder.fpext(builder.extract_element(vector, INDEX(0)), ir.DoubleType())

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imag = split(context, builder, lanes, values[0])
        if imag is None:
            return fold(builder, real)
        number = context.make_complex(builder, types.complex128)
        number.real, number.imag = fold(builder, real), fold(builder, imag)
        return number._getvalue()

    return (types.float64 if lanes == SINGLE else types.complex128)(lanes), lower


@primitive
def _power_of_two(context: Any, rounded: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shifted = builder.shl(builder.bitcast(values[0], _INTEGERS), _INTEGERS([23] * LANES))
        return builder.bitcast(shifted, SINGLE.vector)

    return SINGLE(SINGLE), lower


@primitive
def _exponent(context: Any, x: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.lshr(builder.bitcast(values[0], _INTEGERS), _INTEGERS([23] * LANES))
        return builder.sitofp(builder.sub(biased, _INTEGERS([127] * LANES)), SINGLE.vector)

    return SINGLE(SINGLE), lower


@inlined
def decay(x: Lanes, limit: float) -> Lanes:
    """e**-x for x from 0 to `limit`, to five digits. A limit under 87 keeps clear of subnormals."""
    x = min(max(x, 0.0), limit)
    rounded = x * (-1 / _LN2) + _ROUNDER
    rest = (_ROUNDER - rounded) * _LN2 - x
    series = (((rest * (1 / 120) + 1 / 24) * rest + 1 / 6) * rest + 0.5) * rest + 1.0
    return (series * rest + 1.0) * _power_of_two(rounded)


@inlined
def logarithm(x: Lanes) -> Lanes:
    """The natural logarithm of positive lanes, to five digits."""
    exponent = _exponent(x * 2**0.5)
    near_one = x * _power_of_two(_ROUNDER - exponent)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    square = ratio * ratio
    return exponent * _LN2 + ratio * ((square * 0.4 + 2 / 3) * square + 2.0)


@inlined
def equal(a: Lanes, number: float) -> Lanes:
    """1 in the lanes that hold this whole number, and 0 in the rest."""
    return where(a - number, 0.0, 1.0)
