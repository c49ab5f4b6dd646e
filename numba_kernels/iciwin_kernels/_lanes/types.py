"""The two Numba types, and their form in LLVM: one vector, or a real and an imaginary one."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, make_attribute_wrapper, models, register_model

WIDTH = 8
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
INDEX = ir.IntType(32)

# They exist only in compiled code, where Numba checks them.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any

# The real and imaginary vectors of a value; the second is None if it is real.
Parts: TypeAlias = tuple[Any, Any]


class RealLanes(types.Type):  # type: ignore[misc]
    """Eight doubles."""


class ComplexLanes(types.Type):  # type: ignore[misc]
    """Eight real parts, then eight imaginary parts."""


REAL = RealLanes("real_lanes")
COMPLEX = ComplexLanes("complex_lanes")


class _RealModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


class _ComplexModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", REAL), ("imag", REAL)])


register_model(RealLanes)(_RealModel)
register_model(ComplexLanes)(_ComplexModel)
make_attribute_wrapper(ComplexLanes, "real", "real")
make_attribute_wrapper(ComplexLanes, "imag", "imag")


def primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    """`numba.extending.intrinsic`, with a type that mypy can follow."""
    compiled: Callable[..., Any] = intrinsic(typer)
    return compiled


def widest(*kinds: Any) -> Any:
    """The lane type that can hold all of `kinds`, which may be scalar types."""
    return COMPLEX if any(isinstance(k, ComplexLanes | types.Complex) for k in kinds) else REAL


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Elements picked from the concatenation of two vectors."""
    return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(order))(order))


def split(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    """The vectors of a value; a scalar is copied to every lane."""
    if kind == REAL:
        return value, None
    if kind == COMPLEX:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)

    def spread(scalar: Any) -> Any:
        seed = builder.insert_element(VECTOR(None), scalar, INDEX(0))
        return shuffle(builder, seed, seed, [0] * WIDTH)

    if isinstance(kind, types.Complex):
        value = context.cast(builder, value, kind, types.complex128)
        return spread(builder.extract_value(value, 0)), spread(builder.extract_value(value, 1))
    return spread(context.cast(builder, value, kind, types.float64)), None


def join(builder: Any, real: Any, imag: Any) -> Any:
    """The inverse of `split`."""
    if imag is None:
        return real
    pair = ir.LiteralStructType([VECTOR, VECTOR])(None)
    return builder.insert_value(builder.insert_value(pair, real, 0), imag, 1)
