"""Constellations as the soft-decision kernels take them."""

from functools import cache

import numpy as np

from iciwin._contract import BITS_PER_SYMBOL, constellation
from iciwin_kernels._equalizers.soft import Alphabet


@cache
def alphabet(modulation: str, bit_mapping: str) -> Alphabet:
    """The modulation's points, one axis at a time."""
    points, width = constellation(modulation, bit_mapping), BITS_PER_SYMBOL[modulation]
    bits = np.arange(width, dtype=np.int64)
    if width == 1:
        slots, rotation = bits[None], complex(points[0])
    else:
        slots = bits.reshape(-1, 2).T if bit_mapping == "3gpp" else bits.reshape(2, -1)
        rotation = 1 + 0j
    depth = slots.shape[1]
    digits = np.arange(2**depth)[:, None] >> np.arange(depth)[::-1] & 1
    levels = (points[digits @ (1 << (width - 1 - slots[0]))] / rotation).real
    sides = [np.flatnonzero(digits[:, bit] == value) for bit in range(depth) for value in (0, 1)]
    return Alphabet(levels.copy(), np.array(sides, np.int64), slots.copy(), rotation)
