"""Operations across the lanes of singles, for trellises that keep a state in each lane."""

from typing import Any

from llvmlite import ir
from numba import types

from iciwin_kernels._lanes.types import INDEX, LANES, SINGLE, primitive, shuffle

_PAIR = types.UniTuple(SINGLE, 2)


def _shuffled(order: list[int]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = [shuffle(builder, values[0], values[1], h) for h in (order[:LANES], order[LANES:])]
        return context.make_tuple(builder, _PAIR, halves)

    return _PAIR(SINGLE, SINGLE), lower


@primitive
def interleave(context: Any, even: Any, odd: Any) -> Any:
    """The first and the second half of even[0], odd[0], even[1], odd[1], …"""
    return _shuffled([lane + side for lane in range(LANES) for side in (0, LANES)])


@primitive
def deinterleave(context: Any, first: Any, second: Any) -> Any:
    """The inverse of `interleave`."""
    return _shuffled([*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)])


@primitive
def greater_bits(context: Any, a: Any, b: Any) -> Any:
    """A number whose bit n says whether a > b in lane n."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(LANES))

    return types.uint16(SINGLE, SINGLE), lower


@primitive
def largest(context: Any, lanes: Any) -> Any:
    """The largest of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while (half := vector.type.count // 2) > 0:
            a, b = (shuffle(builder, vector, vector, [*range(n, n + half)]) for n in (0, half))
            vector = builder.select(builder.fcmp_ordered(">", a, b), a, b)
        return builder.extract_element(vector, INDEX(0))

    return types.float32(SINGLE), lower
