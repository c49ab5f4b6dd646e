"""What this package's kernels share. In a `Part` of a grid, only the carriers need be adjacent."""

import math
from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._jit import inlined, step
from iciwin_kernels._lanes.rows import adjacent, read
from iciwin_kernels._lanes.singles import combine
from iciwin_kernels._lanes.types import Lanes
from iciwin_kernels._sums import _reordered

_Doubles = NDArray[np.complex128]
Part1 = Annotated[_Doubles, types.Array(types.complex128, 1, "A", readonly=True)]
Part2 = Annotated[_Doubles, types.Array(types.complex128, 2, "A", readonly=True)]
Part3 = Annotated[_Doubles, types.Array(types.complex128, 3, "A", readonly=True)]
WrittenPart3 = Annotated[_Doubles, types.complex128[:, :, :]]
Complex4 = Annotated[_Doubles, types.complex128[:, :, :, ::1]]
Single1 = Annotated[NDArray[np.complex64], types.complex64[::1]]
Single2 = Annotated[NDArray[np.complex64], types.complex64[:, ::1]]
Single3 = Annotated[NDArray[np.complex64], types.complex64[:, :, ::1]]
Single4 = Annotated[NDArray[np.complex64], types.complex64[:, :, :, ::1]]
Float1 = Annotated[NDArray[np.float32], types.float32[::1]]
Float2 = Annotated[NDArray[np.float32], types.float32[:, ::1]]
Float3 = Annotated[NDArray[np.float32], types.float32[:, :, ::1]]
Float4 = Annotated[NDArray[np.float32], types.float32[:, :, :, ::1]]

SILENCE = 1e-200  # an energy that stands for none, and can still be divided by


@_reordered
def energy(row: Part1) -> float:
    """Σ |row|², in double precision."""
    values, total = adjacent(row), 0.0
    for k in range(len(values)):
        total += values[k].real * values[k].real + values[k].imag * values[k].imag
    return total


@inlined
def joined(planes: Float4, s: int, a: int, k: int) -> Lanes:
    """Complex lanes from `planes`, [S, A, 2, n], which hold real and imaginary parts apart."""
    return combine(read(planes[s, a, 0], k), read(planes[s, a, 1], k))


@step
def fill_ramp(delay: float, row: Single1) -> None:
    """What a delay in symbol lengths does to the carriers."""
    angle, value = -2 * math.pi * delay, 1 + 0j
    turn = complex(math.cos(angle), math.sin(angle))
    for k in range(len(row)):
        row[k] = value
        value *= turn
