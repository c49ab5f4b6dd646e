"""FFTs of arrays of lanes, in place and unscaled, by rocket-fft.

The library wants each real part next to its imaginary part, so the lanes are interleaved for the
call and put back after it. A hot caller saves those two passes by doing both in its own loops.
"""

from typing import Any

import numpy as np
import rocket_fft

from iciwin_kernels._jit import step
from iciwin_kernels._lanes.memory import as_numbers
from iciwin_kernels._lanes.types import COMPLEX, WIDTH, LaneArray, join, primitive, shuffle, split

_INTERLEAVED = [lane + part for lane in range(WIDTH) for part in (0, WIDTH)]
_SPLIT = [_INTERLEAVED.index(place) for place in range(2 * WIDTH)]
_FIRST_AXIS = np.zeros(1, np.uint64)


def _reordering(order: list[int]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = split(context, builder, COMPLEX, values[0])
        halves = order[:WIDTH], order[WIDTH:]
        return join(builder, *(shuffle(builder, *parts, half) for half in halves))

    return COMPLEX(COMPLEX), lower


@primitive
def interleave(context: Any, z: Any) -> Any:
    """Complex lanes in the library's order, where they are good for nothing else."""
    return _reordering(_INTERLEAVED)


@primitive
def separate(context: Any, z: Any) -> Any:
    """The inverse of `interleave`."""
    return _reordering(_SPLIT)


@step
def transform_interleaved(values: LaneArray, sign: float) -> None:
    """`fft` if `sign` is negative, else `ifft`, on interleaved values."""
    numbers = as_numbers(values)
    rocket_fft.c2c(numbers, numbers, _FIRST_AXIS, sign < 0, 1.0, 1)


@step
def _transform(values: LaneArray, sign: float) -> None:
    for i in range(len(values)):
        values[i] = interleave(values[i])
    transform_interleaved(values, sign)
    for i in range(len(values)):
        values[i] = separate(values[i])


@step
def fft(values: LaneArray) -> None:
    """values[k] ← Σ_t values[t] exp(-2πi k t / N)."""
    _transform(values, -1.0)


@step
def ifft(values: LaneArray) -> None:
    """values[t] ← Σ_k values[k] exp(+2πi k t / N)."""
    _transform(values, 1.0)
