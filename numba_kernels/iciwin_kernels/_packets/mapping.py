"""Between a code's word and a grid, by the tables of a `Mapping`."""

import math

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
def fold(llr: Soft1, sources: Int1, word: Soft1) -> bool:
    """Add soft bits of any scale to the bits of a `word` that they are copies of, as at most 1.

    The result says whether they are all finite, and not all 0.
    """
    most = 0.0
    for n in range(len(sources)):
        most = most if abs(llr[n]) <= most else abs(llr[n]) if llr[n] == llr[n] else math.inf
    if not 0 < most < math.inf:
        return False
    for n in range(len(sources)):
        word[np.uintp(sources[n])] += llr[n] * (1 / most)
    return True


@BriefKernel
def look_up(soft: Soft1, stride: int, steps: float, table: Real1) -> float:
    """Σ table[|soft| × steps] over every `stride`th soft bit. The last entry is for all more."""
    total, last = 0.0, len(table) - 1.0
    for n in range(0, len(soft), stride):
        size = abs(soft[n]) * steps
        total += table[np.uint64(size if size < last else last)]
    return total
