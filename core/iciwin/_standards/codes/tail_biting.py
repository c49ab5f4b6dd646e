"""LTE's control words, TS 36.212 5.1.3.1 and 5.1.4.2."""

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.codes.base import Bits, folded
from iciwin._standards.codes.crc import CRC16
from iciwin_kernels._codes import tail_biting

# The order in which the sub-block interleaver reads its columns: their bits reversed, odd first.
_COLUMNS = np.array([int(f"{column:05b}"[::-1], 2) ^ 1 for column in range(32)])
_EVIDENT = 7.0  # standard deviations; a word that can just be decoded has about 10


class TailBiting:
    """A word of `payload_bits` and its check, at rate 1/3, repeated or cut to `coded_bits`."""

    attach = CRC16.attach

    def __init__(self, payload_bits: int, coded_bits: int) -> None:
        self._steps = steps = payload_bits + CRC16.length
        padded = np.arange(-(-steps % len(_COLUMNS)), steps).reshape(-1, len(_COLUMNS))
        read = padded[:, _COLUMNS].T.ravel()
        self._sent = np.resize(3 * read[read >= 0] + np.arange(3)[:, None], coded_bits)
        self._taps = (np.arange(steps)[:, None] - np.transpose(tail_biting.TAPS)[:, None]) % steps

    def encode(self, checked: Bits) -> Bits:
        """The coded bits of a payload with its check."""
        word: Bits = np.bitwise_xor.reduce(checked.take(self._taps))
        return word.take(self._sent)

    def decode(self, llr: NDArray[np.floating]) -> Bits | None:
        """The likeliest payload, with its check, if it passes that. `llr` has any scale."""
        if (heard := folded(llr, self._sent, 3 * self._steps)) is None:
            return None
        checked = np.empty(self._steps, np.uint8)
        tail_biting.decode(heard.reshape(-1, 3), checked)
        if not CRC16.passes(checked):
            return None
        if np.count_nonzero(checked):
            return checked
        # Zeros pass the check, and also win every tie, as when an unmodulated signal leaves most
        # soft bits at 0. So that word must be borne out by many of them.
        return checked if heard.sum() >= _EVIDENT * np.linalg.norm(llr / abs(llr).max()) else None
