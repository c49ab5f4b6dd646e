"""The Numba types, and their form in LLVM: one vector, or a real and an imaginary one."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, make_attribute_wrapper, models, register_model

WIDTH = 8  # in double precision
LANES = 16  # in single precision
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
INDEX = ir.IntType(32)

# They exist only in compiled code, where Numba checks them.
Lanes: TypeAlias = Any
LaneArray: TypeAlias = Any

# The real and imaginary vectors of a value; the second is None if it is real.
Parts: TypeAlias = tuple[Any, Any]


class RealLanes(types.Type):  # type: ignore[misc]
    """Eight doubles, or sixteen singles."""

    def __init__(self, name: str, scalar: Any, vector: Any) -> None:
        super().__init__(name)
        self.scalar, self.vector, self.part = scalar, vector, self


class ComplexLanes(types.Type):  # type: ignore[misc]
    """The real parts, then the imaginary parts."""

    def __init__(self, name: str, part: RealLanes) -> None:
        super().__init__(name)
        self.part = part


REAL = RealLanes("real_lanes", types.float64, VECTOR)
COMPLEX = ComplexLanes("complex_lanes", REAL)
SINGLE = RealLanes("single_lanes", types.float32, ir.VectorType(ir.FloatType(), LANES))
COMPLEX_SINGLE = ComplexLanes("complex_single_lanes", SINGLE)


class _RealModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


class _ComplexModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", kind.part), ("imag", kind.part)])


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
    single = any(getattr(kind, "part", None) == SINGLE for kind in kinds)
    if any(isinstance(kind, ComplexLanes | types.Complex) for kind in kinds):
        return COMPLEX_SINGLE if single else COMPLEX
    return SINGLE if single else REAL


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Elements picked from the concatenation of two vectors."""
    return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(order))(order))


def split(context: Any, builder: Any, kind: Any, value: Any, like: Any = REAL) -> Parts:
    """The vectors of a value; a scalar is copied to every lane, in the precision of `like`."""
    if isinstance(kind, RealLanes):
        return value, None
    if isinstance(kind, ComplexLanes):
        return builder.extract_value(value, 0), builder.extract_value(value, 1)

    def spread(scalar: Any, its_kind: Any) -> Any:
        scalar, vector = context.cast(builder, scalar, its_kind, like.part.scalar), like.part.vector
        seed = builder.insert_element(vector(None), scalar, INDEX(0))
        return shuffle(builder, seed, seed, [0] * vector.count)

    if isinstance(kind, types.Complex):
        real, imag = (builder.extract_value(value, part) for part in (0, 1))
        return spread(real, kind.underlying_float), spread(imag, kind.underlying_float)
    return spread(value, kind), None


def join(builder: Any, real: Any, imag: Any) -> Any:
    """The inverse of `split`."""
    if imag is None:
        return real
    pair = ir.LiteralStructType([real.type, real.type])(None)
    return builder.insert_value(builder.insert_value(pair, real, 0), imag, 1)
