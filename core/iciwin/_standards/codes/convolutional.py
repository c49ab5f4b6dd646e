"""The data field of 802.11's OFDM frames: its check sequence, scrambler, code and interleaver."""

import zlib
from functools import cache

import numpy as np

from iciwin._standards.codes.base import Bits, Indices, Soft
from iciwin_kernels._codes import convolutional

CARRIERS = 48
CHECK_BYTES = 4

_SERVICE, _TAIL, _SEED = 16, 6, 7
# By the rate's numerator: which of the coded bits are kept.
_KEPT = {1: (1, 1), 2: (1, 1, 1, 0), 3: (1, 1, 1, 0, 0, 1)}


@cache
def _period(start: bytes) -> bytes:
    period = bytearray(start)
    while len(period) < 2**_SEED - 1:
        period.append(period[-7] ^ period[-4])
    return bytes(period)


def scrambler(start: Bits, length: int) -> Bits:
    """The sequence of x⁷ + x⁴ + 1 that starts with these seven bits."""
    period = _period(bytes(start.tolist()))
    return np.frombuffer(bytearray(period * (length // len(period) + 1)), np.uint8, length)


def convolve(bits: Bits) -> Bits:
    """[T, 2], the coded bits at rate 1/2."""
    word = np.zeros((2, len(bits)), np.uint8)
    for coded, taps in zip(word, convolutional.TAPS, strict=True):
        for tap in taps:
            coded[tap:] ^= bits[: len(bits) - tap]
    return np.column_stack(tuple(word))


def interleaver(width: int) -> Indices:
    """For each of a symbol's bits, in the order of the carriers, the coded bit that it is."""
    size, group = CARRIERS * width, max(width // 2, 1)
    coded = np.arange(size)
    first = size // 16 * (coded % 16) + coded // 16
    return np.argsort(group * (first // group) + (first + size - 16 * first // size) % group)


def _check(payload: Bits) -> Bits:
    crc = zlib.crc32(np.packbits(payload, bitorder="little").tobytes())
    check = np.frombuffer(crc.to_bytes(CHECK_BYTES, "little"), np.uint8)
    return np.unpackbits(check, bitorder="little")


class Convolutional:
    """A packet, its check included, at `width` bits a carrier and rate `numerator`/(that + 1).

    Bytes go lowest bit first.
    """

    def __init__(self, packet_bytes: int, width: int, numerator: int) -> None:
        per_symbol = CARRIERS * width * numerator // (numerator + 1)
        self._end = _SERVICE + 8 * packet_bytes
        self.symbols = -(-(self._end + _TAIL) // per_symbol)
        self.payload_bits = 8 * (packet_bytes - CHECK_BYTES)
        self.word_bits = 2 * self.symbols * per_symbol
        kept = np.flatnonzero(np.resize(_KEPT[numerator], self.word_bits))
        self.sent = kept.reshape(self.symbols, -1)[:, interleaver(width)].ravel()

    def combining(self, beliefs: Soft) -> "Convolutional":
        """See `Code`."""
        return self

    def encode(self, payload: Bits, rng: np.random.Generator) -> Bits:
        """See `Code`. `rng` draws the scrambler's state."""
        start = rng.integers(1, 2**_SEED) >> np.arange(_SEED) & 1
        bits = scrambler(start.astype(np.uint8), self.word_bits // 2)
        bits[_SERVICE : self._end] ^= np.concatenate([payload, _check(payload)])
        bits[self._end : self._end + _TAIL] = 0
        return convolve(bits).ravel()

    def decode(self, beliefs: Soft, soft: bool) -> tuple[Bits, bool]:
        """See `Code`. The padding after the tail says nothing of the packet, and is left alone."""
        steps = self._end + _TAIL
        bits = np.empty(steps, np.uint8)
        convolutional.decode(beliefs.reshape(-1, 2)[:steps], soft, bits)
        packet = (bits ^ scrambler(bits[:_SEED], steps))[_SERVICE : self._end]
        payload, check = packet[: self.payload_bits], packet[self.payload_bits :]
        return payload, check.tobytes() == _check(payload).tobytes()
