"""The pseudo-random sequence that LTE and NR scramble with, and make pilots of."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.codes.base import Bits
from iciwin_kernels._codes.gold import STRIDE, fill, fill_qpsk


def gold(seed: int, length: int) -> Bits:
    """c(n) of TS 38.211 5.2.1 and TS 36.211 7.2, for c_init = `seed` mod 2³¹."""
    bits = np.empty(length + -length % STRIDE, np.uint8)
    fill(seed % 2**31, bits)
    return bits[:length]


def put_gold_qpsk(seeds: Iterable[int], skipped: int, rows: NDArray[np.complex128]) -> None:
    """Fill each row with 3GPP's QPSK of its seed's sequence, after so many symbols."""
    fill_qpsk(np.array([seed % 2**31 for seed in seeds]), skipped, rows)
