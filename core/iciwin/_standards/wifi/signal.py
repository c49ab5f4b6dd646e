"""802.11's SIGNAL field, which gives a packet's rate and length in one symbol of BPSK."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.codes import CHECK_BYTES, convolve, interleaver
from iciwin_kernels._codes import convolutional

LENGTHS = range(CHECK_BYTES + 1, 2**12)

# By MCS.
_RATES = ("1101", "1111", "0101", "0111", "1001", "1011", "0001", "0011")
_RESERVED, _LENGTH, _CHECKED, _BITS = 4, slice(5, 17), 18, 24
_ORDER = interleaver(1)


class WifiSignal(NamedTuple):
    """What a SIGNAL says, in the keywords of `ieee_80211p`."""

    mcs: int
    packet_bytes: int

    def values(self) -> NDArray[np.complex128]:
        """[48], the symbol's data carriers, rising."""
        field = np.zeros(_BITS, np.uint8)
        field[:_RESERVED] = [*map(int, _RATES[self.mcs])]
        field[_LENGTH] = self.packet_bytes >> np.arange(12) & 1
        field[_CHECKED - 1] = field.sum() % 2
        return np.where(convolve(field).ravel()[_ORDER], 1 + 0j, -1)

    @classmethod
    def decode(cls, llr: NDArray[Any]) -> "WifiSignal | None":
        """From [48] soft bits, log P(0)/P(1). None if no sender could have sent the likeliest word.

        The field has only one parity bit, so about one word of noise in eight passes.

        >>> WifiSignal.decode(-WifiSignal(5, 100).values().real)
        WifiSignal(mcs=5, packet_bytes=100)
        """
        beliefs = np.empty(2 * _BITS, np.float32)
        beliefs[_ORDER] = llr
        field = np.empty(_BITS, np.uint8)
        convolutional.decode(beliefs.reshape(-1, 2), False, field)
        rate = "".join(map(str, field[:_RESERVED]))
        length = int(field[_LENGTH] @ (1 << np.arange(12)))
        if field[_RESERVED] or field[:_CHECKED].sum() % 2:
            return None
        return cls(_RATES.index(rate), length) if rate in _RATES and length in LENGTHS else None
