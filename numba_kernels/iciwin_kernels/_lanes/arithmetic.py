"""Operators and elementary functions on lanes. A scalar operand applies to every lane.

A comparison gives 1.0 or 0.0 in each lane, for `where` and `any_lane` or to multiply by.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from iciwin_kernels._lanes.types import (
    ComplexLanes,
    Parts,
    RealLanes,
    join,
    primitive,
    split,
    widest,
)

_FUSE = ("contract",)


def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    imag = (a[1] or b[1]) if None in (a[1], b[1]) else builder.fadd(a[1], b[1], flags=_FUSE)
    return builder.fadd(a[0], b[0], flags=_FUSE), imag


def _negate(builder: Any, a: Parts) -> Parts:
    return builder.fneg(a[0]), a[1] and builder.fneg(a[1])


def _subtract(builder: Any, a: Parts, b: Parts) -> Parts:
    return _add(builder, a, _negate(builder, b))


def _multiply(builder: Any, a: Parts, b: Parts) -> Parts:
    def times(x: Any, y: Any) -> Any:
        return x and y and builder.fmul(x, y, flags=_FUSE)

    if None in (a[1], b[1]):
        return times(a[0], b[0]), times(a[0], b[1]) or times(a[1], b[0])
    return (
        builder.fsub(times(a[0], b[0]), times(a[1], b[1]), flags=_FUSE),
        builder.fadd(times(a[0], b[1]), times(a[1], b[0]), flags=_FUSE),
    )


def _divide(builder: Any, a: Parts, b: Parts) -> Parts:
    if b[1] is not None:
        raise TypeError("lanes divide by real numbers only")
    return builder.fdiv(a[0], b[0]), a[1] and builder.fdiv(a[1], b[0])


def _greater(builder: Any, a: Parts, b: Parts) -> Parts:
    vector = a[0].type
    one = vector([1.0] * vector.count)
    return builder.select(builder.fcmp_ordered(">", a[0], b[0]), one, vector(None)), None


def _maximum(builder: Any, a: Parts, b: Parts) -> Parts:
    """As in `_minimum`, NaN in the first operand gives the second, which is thus a safe bound."""
    return builder.select(builder.fcmp_ordered(">", a[0], b[0]), a[0], b[0]), None


def _minimum(builder: Any, a: Parts, b: Parts) -> Parts:
    return builder.select(builder.fcmp_ordered("<", a[0], b[0]), a[0], b[0]), None


def _define_binary(function: Any, emit: Callable[[Any, Parts, Parts], Parts]) -> None:
    lanes, scalars = (RealLanes, ComplexLanes), (types.Number,)

    def typer(a: Any, b: Any) -> Any:
        fits = isinstance(a, lanes + scalars) and isinstance(b, lanes + scalars)
        return widest(a, b) if fits and (isinstance(a, lanes) or isinstance(b, lanes)) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        a, b = (split(context, builder, *pair, signature.return_type) for pair in pairs)
        return join(builder, *emit(builder, a, b))

    type_callable(function)(lambda _: typer)
    for kinds in (*product(lanes, lanes + scalars), *product(scalars, lanes)):
        lower_builtin(function, *kinds)(lower)


for _function, _emit in {
    operator.add: _add,
    operator.iadd: _add,
    operator.sub: _subtract,
    operator.isub: _subtract,
    operator.mul: _multiply,
    operator.imul: _multiply,
    operator.truediv: _divide,
    operator.gt: _greater,
    operator.lt: lambda builder, a, b: _greater(builder, b, a),
    max: _maximum,
    min: _minimum,
}.items():
    _define_binary(_function, _emit)


def call_llvm(builder: Any, name: str, vector: Any) -> Any:
    """Apply one of LLVM's elementwise intrinsics."""
    kind = vector.type
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
    return builder.call(function, [vector])


def _unary(kind: Any, returns: Any, emit: Callable[[Any, Any, Any], Parts]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return join(builder, *emit(builder, *split(context, builder, kind, values[0])))

    return returns(kind), lower


@primitive
def conj(context: Any, z: Any) -> Any:
    """The complex conjugate."""
    return _unary(z, widest(z), lambda builder, re, im: (re, im and builder.fneg(im)))


@primitive
def times_i(context: Any, z: Any) -> Any:
    """i z of complex lanes, with no multiplication."""
    return _unary(z, widest(z), lambda builder, re, im: (builder.fneg(im), re))


@primitive
def abs2(context: Any, z: Any) -> Any:
    """|z|² of complex lanes."""
    return _unary(z, z.part, lambda b, re, im: (_multiply(b, (re, im), (re, b.fneg(im)))[0], None))


@primitive
def sqrt(context: Any, x: Any) -> Any:
    """The square root of real lanes."""
    return _unary(x, x, lambda builder, re, _: (call_llvm(builder, "sqrt", re), None))


@primitive
def log(context: Any, x: Any) -> Any:
    """The natural logarithm of real lanes."""
    return _unary(x, x, lambda builder, re, _: (call_llvm(builder, "log", re), None))


@primitive
def where(context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `mask` is not zero, and `otherwise` in the rest."""
    returns = widest(mask, chosen, otherwise)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = mask.vector(None)
        take = builder.fcmp_ordered("!=", values[0], zero)
        a = split(context, builder, chosen, values[1], mask)
        b = split(context, builder, otherwise, values[2], mask)
        imag = None if returns == mask else builder.select(take, a[1] or zero, b[1] or zero)
        return join(builder, builder.select(take, a[0], b[0]), imag)

    return returns(mask, chosen, otherwise), lower


@primitive
def any_lane(context: Any, mask: Any) -> Any:
    """Whether `mask` is not zero in at least one lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        take = builder.fcmp_ordered("!=", values[0], mask.vector(None))
        bits = builder.bitcast(take, ir.IntType(mask.vector.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), lower
