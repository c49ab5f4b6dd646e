"""Lanes of small integers, for the decoders: bytes, or sixteen shorts.

They are read from and written to flat arrays, at any offset. `+` and `-` wrap around, and `plus`
and `minus` saturate. The second operand may be a number, which then stands in every lane.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen
from numba.extending import lower_builtin, models, register_model, type_callable

from iciwin_kernels._lanes.memory import zeros_of
from iciwin_kernels._lanes.types import INDEX, Lanes, primitive, shuffle

_GIVEN = numba.config.CPU_FEATURES
_FEATURES = codegen.get_host_cpu_features() if _GIVEN is None else _GIVEN
# Bytes fill one register. No result may depend on how many that is.
BYTES = 64 if "+avx512bw" in _FEATURES else 32
SHORTS = 16


class _IntegerLanes(types.Type):  # type: ignore[misc]
    def __init__(self, scalar: Any) -> None:
        super().__init__(f"{scalar}_lanes")
        self.scalar = scalar
        self.count = {8: BYTES, 16: SHORTS}[scalar.bitwidth]

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.IntType(self.scalar.bitwidth), self.count)


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


register_model(_IntegerLanes)(_Model)


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: _IntegerLanes) -> Any:
    if isinstance(kind, _IntegerLanes):
        return value
    number = context.cast(builder, value, kind, lanes.scalar)
    seed = builder.insert_element(lanes.vector(None), number, INDEX(0))
    return shuffle(builder, seed, seed, [0] * lanes.count)


def _call(builder: Any, name: str, *values: Any) -> Any:
    vector = values[0].type
    shape = ir.FunctionType(vector, [value.type for value in values])
    name = f"llvm.{name}.v{vector.count}{vector.element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)


def plus(a: Lanes, b: Lanes) -> Lanes:
    """a + b, or the nearest that a lane can hold."""
    raise NotImplementedError("only in compiled code")


def minus(a: Lanes, b: Lanes) -> Lanes:
    """a − b, or the nearest that a lane can hold."""
    raise NotImplementedError("only in compiled code")


def _define(function: Callable[..., Any], signed: str, unsigned: str) -> None:
    """An operation, by the names of LLVM's instructions or intrinsics."""

    def typer(a: Any, b: Any) -> Any:
        fits = isinstance(a, _IntegerLanes) and (a == b or isinstance(b, types.Integer))
        return a if fits else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, other = signature.args
        a, b = values[0], _spread(context, builder, values[1], other, lanes)
        name = signed if lanes.scalar.signed else unsigned
        return getattr(builder, name, partial(_call, builder, name))(a, b)

    type_callable(function)(lambda _: typer)
    for second in (_IntegerLanes, types.Integer):
        lower_builtin(function, _IntegerLanes, second)(lower)


_define(operator.add, "add", "add")
_define(operator.sub, "sub", "sub")
_define(operator.xor, "xor", "xor")
_define(min, "smin", "umin")
_define(max, "smax", "umax")
_define(plus, "sadd.sat", "uadd.sat")
_define(minus, "ssub.sat", "usub.sat")


@primitive
def zeros(context: Any, shape: Any, dtype: Any) -> Any:
    """`np.zeros`, aligned for lanes, and quicker to compile."""
    flat = isinstance(shape, types.Integer)
    made, make = zeros_of(dtype.instance_type, (shape,) if flat else shape)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return make(
            context, builder, made, [cgutils.pack_array(builder, values[:1]) if flat else values[0]]
        )

    return made.return_type(types.intp if flat else made.args[0], dtype), lower


@primitive
def every(context: Any, number: Any, dtype: Any) -> Any:
    """A number in every lane."""
    lanes = _IntegerLanes(dtype.instance_type)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[0], types.intp, lanes)

    return lanes(types.intp, dtype), lower


def _pointer(context: Any, builder: Any, kind: Any, values: Any) -> Any:
    array, lanes = context.make_array(kind)(context, builder, values[0]), _IntegerLanes(kind.dtype)
    if context.enable_boundscheck:
        for index in (values[1], builder.add(values[1], cgutils.intp_t(lanes.count - 1))):
            cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.bitcast(builder.gep(array.data, [values[1]]), lanes.vector.as_pointer())


@primitive
def load(context: Any, array: Any, start: Any) -> Any:
    """The lanes from `array[start]` on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values), align=1)

    return _IntegerLanes(array.dtype)(array, types.intp), lower


@primitive
def store(context: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, array, values), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, _IntegerLanes(array.dtype)), lower


@primitive
def magnitude(context: Any, lanes: Any) -> Any:
    """The absolute values, as unsigned lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "abs", values[0], cgutils.false_bit)

    unsigned = types.Integer.from_bitwidth(lanes.scalar.bitwidth, signed=False)
    return _IntegerLanes(unsigned)(lanes), lower


@primitive
def with_sign(context: Any, sizes: Any, signs: Any) -> Any:
    """`sizes`, negated in the lanes where `signs` is negative."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = signs.vector(None)
        negative = builder.icmp_signed("<", values[1], zero)
        return builder.select(negative, builder.sub(zero, values[0]), values[0])

    return signs(sizes, signs), lower


@primitive
def average(context: Any, a: Any, b: Any) -> Any:
    """(a + b)/2, rounded up, of lanes that are taken as unsigned."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.VectorType(ir.IntType(2 * a.scalar.bitwidth), a.count)
        one, total = wide([1] * a.count), builder.add(*(builder.zext(v, wide) for v in values))
        return builder.trunc(builder.lshr(builder.add(total, one), one), a.vector)

    return a(a, a), lower


@primitive
def any_negative(context: Any, lanes: Any) -> Any:
    """Whether any lane is."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        negative = builder.icmp_signed("<", values[0], lanes.vector(None))
        return cgutils.is_not_null(builder, builder.bitcast(negative, ir.IntType(lanes.count)))

    return types.boolean(lanes), lower
