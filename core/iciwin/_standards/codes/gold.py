"""The pseudo-random sequence that LTE and NR scramble with, and make pilots of."""

import numpy as np

from iciwin._standards.codes.base import Bits

_DEGREE, _SKIPPED = 31, 1600


def _register(start: int, taps: tuple[int, ...], length: int) -> Bits:
    """x[n + 31] = Σ x[n + tap]. Over GF(2) that also holds with all distances doubled."""
    bits = np.zeros(2 * length, np.uint8)
    bits[:_DEGREE] = start >> np.arange(_DEGREE) & 1
    known, stride = _DEGREE, 1
    while known < length:
        if known >= 2 * stride * _DEGREE:
            stride *= 2
        count = (_DEGREE - max(taps)) * stride
        for tap in taps:
            bits[known : known + count] ^= bits[known - (_DEGREE - tap) * stride :][:count]
        known += count
    return bits[:length]


def gold(seed: int, length: int) -> Bits:
    """c(n) of TS 38.211 5.2.1 and TS 36.211 7.2, for c_init = `seed` mod 2³¹."""
    total = _SKIPPED + length
    return (_register(1, (0, 3), total) ^ _register(seed % 2**31, (0, 1, 2, 3), total))[_SKIPPED:]
