"""A word's soft bits: gathered from their copies, made small integers, and checked."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin_kernels._codes.types import Soft1, Syndromes1
from iciwin_kernels._jit import Int1, Kernel, step

Fixed = NDArray[np.integer[Any]]


@Kernel
def accumulate(heard: Soft1, sources: Int1, word: Soft1) -> None:
    """Add each soft bit to the bit of the word that it is a copy of."""
    for n in range(len(sources)):
        word[np.uintp(sources[n])] += heard[n]


@step
def quantize(beliefs: Soft1, steps: float, most: int, out: Fixed) -> None:
    """Soft bits in whole `steps` to the unit, up to `most` of them."""
    limit = np.float32(most)
    for n in range(len(beliefs)):
        scaled = beliefs[n] * np.float32(steps)
        scaled = scaled if scaled < limit else limit
        out[n] = np.int32(np.rint(scaled if scaled > -limit else -limit))


@step
def passes(posterior: Fixed, syndromes: Syndromes1, steps: float) -> bool:
    """Whether the decisions pass their CRC. `syndromes` is what a 1 adds to it, or 0 if unchecked.

    Zeros pass any CRC, and bits that nothing is known of are taken for zeros. So that word counts
    only if each of its soft bits is at least 1, which is `steps`.
    """
    total = ones = doubts = none = np.uint32(0)
    for n in range(len(syndromes)):
        total = np.uint32(total ^ syndromes[n] & np.uint32(np.int32(posterior[n]) >> 31))
    for n in range(0 if total else len(syndromes)):
        ones = np.uint32(ones | (syndromes[n] if posterior[n] < 0 else none))
        doubts = np.uint32(doubts | (syndromes[n] if posterior[n] < np.int8(steps) else none))
    return bool(total == 0 and (ones != 0 or doubts == 0))
