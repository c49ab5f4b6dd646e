"""FFTs of arrays of lanes, in place and unscaled.

rocket-fft wants each real part next to its imaginary part, so the lanes are interleaved for the
call and put back after it. With its planning and copying, that costs several times a short
transform, so powers of two are done here, on the lanes as they are.
"""

from typing import Any

import numpy as np
import rocket_fft

from iciwin_kernels._jit import inlined, step
from iciwin_kernels._lanes.arithmetic import times_i
from iciwin_kernels._lanes.memory import as_numbers
from iciwin_kernels._lanes.types import COMPLEX, WIDTH, LaneArray, join, primitive, shuffle, split

_INTERLEAVED = [lane + part for lane in range(WIDTH) for part in (0, WIDTH)]
_SPLIT = [_INTERLEAVED.index(place) for place in range(2 * WIDTH)]
_FIRST_AXIS = np.zeros(1, np.uint64)

_BITS = 11
_LARGEST = 2**_BITS
_ROOTS = np.exp(-2j * np.pi * np.arange(3 * _LARGEST // 4) / _LARGEST)
_REVERSED = np.array([int(f"{i:0{_BITS}b}"[::-1], 2) for i in range(_LARGEST)], np.uint16)


def _reordering(order: list[int]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = split(context, builder, COMPLEX, values[0])
        halves = order[:WIDTH], order[WIDTH:]
        return join(builder, *(shuffle(builder, *parts, half) for half in halves))

    return COMPLEX(COMPLEX), lower


@primitive
def _interleave(context: Any, z: Any) -> Any:
    """Complex lanes in the library's order, where they are good for nothing else."""
    return _reordering(_INTERLEAVED)


@primitive
def _separate(context: Any, z: Any) -> Any:
    """The inverse of `_interleave`."""
    return _reordering(_SPLIT)


@inlined
def _root(index: int, sign: float) -> complex:
    root = _ROOTS[np.uint64(index)]
    return complex(root.real, -sign * root.imag)


@step
def _power_of_two(values: LaneArray, sign: float) -> None:
    """Decimation in frequency, two halvings at a time, which leaves the bits reversed."""
    size = span = len(values)
    while span >= 4:
        quarter, stride = span // 4, _LARGEST // span
        ahead, behind = (quarter, 3 * quarter) if sign > 0 else (3 * quarter, quarter)
        for j in range(quarter):
            one, two = _root(j * stride, sign), _root(2 * j * stride, sign)
            three = _root(3 * j * stride, sign)
            for i in range(j, size, span):
                a, c = values[np.uint64(i)], values[np.uint64(i + 2 * quarter)]
                b, d = values[np.uint64(i + ahead)], values[np.uint64(i + behind)]
                even, odd, turned = a + c, a - c, times_i(b - d)
                values[np.uint64(i)] = even + (b + d)
                second, first, third = even - (b + d), odd + turned, odd - turned
                if j:
                    second, first, third = second * two, first * one, third * three
                values[np.uint64(i + quarter)] = second
                values[np.uint64(i + 2 * quarter)] = first
                values[np.uint64(i + 3 * quarter)] = third
        span = quarter
    for i in range(0, size if span == 2 else 0, 2):
        values[i], values[i + 1] = values[i] + values[i + 1], values[i] - values[i + 1]
    stride = _LARGEST // size
    for i in range(size):
        other = np.int64(_REVERSED[np.uint64(i * stride)])
        if i < other:
            values[i], values[other] = values[other], values[i]


@step
def _transform(values: LaneArray, sign: float) -> None:
    size = len(values)
    if 0 < size <= _LARGEST and size & (size - 1) == 0:
        _power_of_two(values, sign)
        return
    for i in range(size):
        values[i] = _interleave(values[i])
    numbers = as_numbers(values)
    rocket_fft.c2c(numbers, numbers, _FIRST_AXIS, sign < 0, 1.0, 1)
    for i in range(size):
        values[i] = _separate(values[i])


@step
def fft(values: LaneArray) -> None:
    """values[k] ← Σ_t values[t] exp(-2πi k t / N)."""
    _transform(values, -1.0)


@step
def ifft(values: LaneArray) -> None:
    """values[t] ← Σ_k values[k] exp(+2πi k t / N)."""
    _transform(values, 1.0)
