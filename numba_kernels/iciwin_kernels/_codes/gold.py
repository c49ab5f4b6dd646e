"""The length-31 Gold sequence of TS 38.211 5.2.1 and TS 36.211 7.2."""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._codes.types import Bits1
from iciwin_kernels._jit import BriefKernel, Int1, inlined

Strided2 = Annotated[NDArray[np.complex128], types.complex128[:, :]]

_SKIPPED = 1600
# A register holds 31 bits and its furthest tap is 3, so up to 28 new bits follow at once.
STRIDE = 16
_MASK = 2**STRIDE - 1
_LEVEL = 1 / np.sqrt(2)


@inlined
def _advanced(first: int, second: int) -> tuple[int, int]:
    fresh = first ^ first >> 3, second ^ second >> 1 ^ second >> 2 ^ second >> 3
    return (
        first >> STRIDE | (fresh[0] & _MASK) << (31 - STRIDE),
        second >> STRIDE | (fresh[1] & _MASK) << (31 - STRIDE),
    )


@BriefKernel
def fill(seed: int, bits: Bits1) -> None:
    """c(0), c(1), … for c_init = `seed`, which is below 2³¹. `bits` has whole strides."""
    first, second = 1, seed
    for start in range(-_SKIPPED, len(bits), STRIDE):
        if start >= 0:
            for index in range(STRIDE):
                bits[np.uintp(start + index)] = (first ^ second) & 1 << index != 0
        first, second = _advanced(first, second)


@BriefKernel
def fill_qpsk(seeds: Int1, skipped: int, rows: Strided2) -> None:
    """Each seed's sequence as QPSK in its row, without the first `skipped` symbols."""
    for row in range(len(seeds)):
        first, second = 1, seeds[row]
        for start in range(-_SKIPPED // 2 - skipped, rows.shape[1], STRIDE // 2):
            for index in range(max(-start, 0), min(STRIDE // 2, rows.shape[1] - start)):
                pair = (first ^ second) >> 2 * index
                real, imag = 1 - 2 * (pair & 1), 1 - (pair & 2)
                rows[row, np.uintp(start + index)] = complex(_LEVEL * real, _LEVEL * imag)
            first, second = _advanced(first, second)
