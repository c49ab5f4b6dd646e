"""Between a code's word and a grid, by the tables of a `Mapping`."""

import numpy as np

from iciwin_kernels._codes.types import Bits1, Soft1
from iciwin_kernels._jit import BriefKernel, Complex1, Int1, Real1


@BriefKernel
def place(
    word: Bits1, sources: Int1, flips: Bits1, points: Complex1, elements: Int1, grid: Complex1
) -> None:
    """Put the word's scrambled bits on the `elements` of a flattened grid."""
    width = len(sources) // len(elements)
    for n in range(len(elements)):
        label, own, scrambling = 0, sources[n * width :], flips[n * width :]
        for bit in range(width):
            label = 2 * label + (word[np.uint64(own[bit])] ^ scrambling[bit])
        grid[np.uint64(elements[n])] = points[np.uint64(label)]


@BriefKernel
def descramble(llr: Soft1, places: Int1, flips: Bits1, limit: float, heard: Soft1) -> None:
    """Take the soft bits at these `places` into `heard`, up to ±`limit`. NaN stays NaN."""
    most = np.float32(limit)
    for n in range(len(places)):
        sign = np.float32(1 - 2 * np.int32(flips[n]))
        value = llr[np.uint64(places[n])]
        heard[n] = sign * (most if value > most else -most if value < -most else value)


@BriefKernel
def look_up(soft: Soft1, stride: int, steps: float, table: Real1) -> float:
    """Σ table[|soft| × steps] over every `stride`th soft bit. The last entry is for all more."""
    total, last = 0.0, len(table) - 1.0
    for n in range(0, len(soft), stride):
        size = abs(soft[n]) * steps
        total += table[np.uint64(size if size < last else last)]
    return total
