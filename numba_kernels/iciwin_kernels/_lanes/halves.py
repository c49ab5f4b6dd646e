"""More on integer lanes: two sets side by side, which fill a register of AVX-512, and a gather."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import register_model

from iciwin_kernels._lanes.integers import _IntegerLanes, _Model
from iciwin_kernels._lanes.types import INDEX, primitive, shuffle


class _Halves(_IntegerLanes):
    def __init__(self, scalar: Any) -> None:
        super().__init__(scalar)
        self.name, self.count = f"two_{scalar}_lanes", 2 * self.count


register_model(_Halves)(_Model)


@primitive
def beside(context: Any, low: Any, high: Any) -> Any:
    """The two as one value, on which all operations of integer lanes work."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffle(builder, values[0], values[1], [*range(2 * low.count)])

    return _Halves(low.scalar)(low, low), lower


def _half(both: Any, index: int) -> Any:
    half = _IntegerLanes(both.scalar)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = [index * half.count + lane for lane in range(half.count)]
        return shuffle(builder, values[0], values[0], order)

    return half(both), lower


@primitive
def low(context: Any, both: Any) -> Any:
    """The first of the two."""
    return _half(both, 0)


@primitive
def high(context: Any, both: Any) -> Any:
    """The second of the two."""
    return _half(both, 1)


@primitive
def take(context: Any, source: Any, places: Any, start: Any) -> Any:
    """The lanes `source[places[start:]]`. One store of them all is quicker than one for each."""
    lanes = _IntegerLanes(source.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(source)(context, builder, values[0]).data
        first = builder.gep(
            context.make_array(places)(context, builder, values[1]).data, values[2:]
        )
        result = lanes.vector(None)
        for lane in range(lanes.count):
            place = builder.zext(builder.load(builder.gep(first, [INDEX(lane)])), cgutils.intp_t)
            value = builder.load(builder.gep(data, [place]))
            result = builder.insert_element(result, value, INDEX(lane))
        return result

    return lanes(source, places, types.intp), lower
