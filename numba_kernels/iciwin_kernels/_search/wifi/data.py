"""The data field's soft bits to the decoder, and its decisions back to the carriers.

For S symbols with N coded bits in each, before puncturing. `sources` is [48, bits of a carrier],
the one of those N that each bit is, and `carriers` is [48], where the data lie among the 52.
"""

from typing import Annotated

import numpy as np
from numba import types
from numpy.typing import NDArray

from iciwin_kernels._codes.types import Bits1, Soft2
from iciwin_kernels._jit import Int1, Int2, Kernel
from iciwin_kernels._search.arrays import Complexes1, Complexes2

Strided3 = Annotated[NDArray[np.float32], types.float32[:, :, :]]

_MOST_CERTAIN = np.float32(500)  # larger soft bits would swamp the rest in single precision


@Kernel
def deinterleave(llr: Strided3, carriers: Int1, sources: Int2, beliefs: Soft2) -> None:
    """From [S or fewer, 52, bits] to [S, N], which must be zero."""
    for symbol in range(len(llr)):
        for bit in range(sources.shape[1]):
            for k in range(len(sources)):
                soft = llr[symbol, np.uint64(carriers[k]), bit]
                soft = min(max(soft, -_MOST_CERTAIN), _MOST_CERTAIN)
                beliefs[symbol, np.uint64(sources[k, bit])] = soft


@Kernel
def remodulate(
    coded: Bits1, carriers: Int1, sources: Int2, points: Complexes1, grid: Complexes2
) -> None:
    """From [S * N] to the data carriers of [S, 52]."""
    each = len(coded) // len(grid)
    for symbol in range(len(grid)):
        for k in range(len(sources)):
            label = 0
            for bit in range(sources.shape[1]):
                label = 2 * label + coded[np.uint64(symbol * each + sources[k, bit])]
            grid[symbol, np.uint64(carriers[k])] = points[np.uint64(label)]


@Kernel
def encode(bits: Bits1, first: int, second: int, coded: Bits1) -> None:
    """Two coded bits for each. A generator has a 1 at each delay that it sums."""
    state = 0
    for t in range(len(bits)):
        state = (state << 1 | bits[t]) & 127
        both = state & first | (state & second) << 8
        both ^= both >> 4
        both ^= both >> 2
        both ^= both >> 1
        coded[2 * t], coded[2 * t + 1] = both & 1, both >> 8 & 1
