"""802.11's SIGNAL field, which gives a packet's rate and length in one symbol of BPSK."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.codes import CHECK_BYTES, convolve, interleaver
from iciwin._standards.wifi.waveform import PREFIX, SHORT_TRAINING_SAMPLES, SIZE, packet_samples
from iciwin_kernels._codes import convolutional

LENGTHS = range(CHECK_BYTES + 1, 2**12)

# By MCS.
_RATES = ("1101", "1111", "0101", "0111", "1001", "1011", "0001", "0011")
_RESERVED, _LENGTH, _CHECKED, _BITS = 4, slice(5, 17), 18, 24
_ORDER = interleaver(1)
_PLACES = np.argsort(_ORDER).reshape(-1, 2)
_DIGITS = bytes.maketrans(b"\0\1", b"01")


class WifiSignal(NamedTuple):
    """What a SIGNAL says, in the keywords of `ieee_80211p`."""

    mcs: int
    packet_bytes: int

    @property
    def symbols(self) -> int:
        """Those of its packet, from the first long training symbol on."""
        return (packet_samples(*self) - SHORT_TRAINING_SAMPLES) // (PREFIX + SIZE)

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
        field = np.empty(_BITS, np.uint8)
        convolutional.decode(llr.astype(np.float32).take(_PLACES), False, field)
        digits = field.tobytes().translate(_DIGITS).decode()
        rate, length = digits[:_RESERVED], int(digits[_LENGTH][::-1], 2)
        if digits[_RESERVED] == "1" or digits[:_CHECKED].count("1") % 2:
            return None
        return cls(_RATES.index(rate), length) if rate in _RATES and length in LENGTHS else None
