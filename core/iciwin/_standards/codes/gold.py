"""The pseudo-random sequence that LTE and NR scramble with, and make pilots of."""

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import constellation
from iciwin._standards.codes.base import Bits
from iciwin_kernels._codes.gold import fill

_QPSK = constellation("qpsk")


def gold(seed: int, length: int) -> Bits:
    """c(n) of TS 38.211 5.2.1 and TS 36.211 7.2, for c_init = `seed` mod 2³¹."""
    bits = np.empty(length, np.uint8)
    fill(seed % 2**31, bits)
    return bits


def qpsk(bits: Bits) -> NDArray[np.complex128]:
    """3GPP's point for each pair of bits."""
    return _QPSK.take(2 * bits[::2] + bits[1::2])
