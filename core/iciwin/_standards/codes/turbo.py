"""LTE's shared channel, TS 36.212 5.1.2, 5.1.3.2 and 5.1.4.1, with an unlimited buffer."""

from functools import cache
from importlib.resources import files

import numpy as np

from iciwin._standards.codes.base import Bits, Indices, Soft
from iciwin._standards.codes.crc import CRC24A, Segments
from iciwin_kernels._codes import turbo

ITERATIONS = 8

_LONGEST = 6144
# The order in which the sub-block interleaver reads its 32 columns: their bits reversed.
_COLUMNS = np.array([int(f"{column:05b}"[::-1], 2) for column in range(32)])


@cache
def _polynomials() -> dict[int, tuple[int, int]]:
    lines = files(__package__).joinpath("turbo_interleavers.txt").read_text("ascii").splitlines()
    entries = [entry for line in lines if not line.startswith("#") for entry in line.split()]
    rows = (map(int, entry.split(",")) for entry in entries)
    return {size: (linear, square) for size, linear, square in rows}


def streams(size: int) -> Indices:
    """[K + 4, 3], where the standard's three streams lie in the kernels' word."""
    word = np.arange(4 * (size + 3)).reshape(2, size + 3, 2)
    body = np.column_stack([word[0, :size], word[1, :size, 1]])
    return np.concatenate([body, word[:, size:].reshape(4, 3)])


def _buffer(size: int, redundancy_version: int) -> Indices:
    """The circular buffer, from where this version starts, without its padding."""
    rows = -(-(size + 4) // len(_COLUMNS))
    padding = np.full((rows * len(_COLUMNS) - size - 4, 3), -1)
    padded = np.concatenate([padding, streams(size)])
    read = (_COLUMNS[:, None] + len(_COLUMNS) * np.arange(rows)).ravel()
    parity = np.column_stack([padded[read, 1], padded[(read + 1) % len(read), 2]])
    buffer = np.concatenate([padded[read, 0], parity.ravel()])
    buffer = np.roll(buffer, -rows * (24 * redundancy_version + 2))
    return buffer[buffer >= 0]


class Turbo:
    """A transport block on `symbols` modulation symbols of `width` bits."""

    def __init__(
        self, payload_bits: int, symbols: int, width: int, redundancy_version: int = 0
    ) -> None:
        self._segments = segments = Segments(payload_bits, CRC24A, _LONGEST)
        size = segments.length
        linear, square = _polynomials()[size]
        steps = np.arange(size, dtype=np.int64)
        self._order = (linear + square * steps) * steps % size
        self._shape = segments.count, 2, size + 3, 2
        buffer, block_bits = _buffer(size, redundancy_version), 4 * (size + 3)
        picks = [np.resize(buffer, width * share) for share in segments.shares(symbols)]
        self.sent = np.concatenate([pick + n * block_bits for n, pick in enumerate(picks)])
        self.payload_bits, self.word_bits = payload_bits, segments.count * block_bits

    def combining(self, beliefs: Soft) -> "Turbo":
        """See `Code`."""
        return self

    def encode(self, payload: Bits, rng: np.random.Generator) -> Bits:
        """See `Code`."""
        words, blocks = np.empty(self._shape, np.uint8), self._segments.split(payload)
        for word, block in zip(words, blocks, strict=True):
            word[:, : len(block), 0] = block, block.take(self._order)
            turbo.encode(word)
        return words.ravel()

    def decode(self, beliefs: Soft, soft: bool, iterations: int = ITERATIONS) -> tuple[Bits, bool]:
        """See `Code`."""
        segments, size = self._segments, len(self._order)
        odds = np.exp(np.clip(-beliefs, -turbo.CERTAIN, turbo.CERTAIN)).astype(np.float64)
        news, blocks = np.ones(self._shape), np.empty((segments.count, size), np.uint8)
        code = self._order, segments.check.generator, iterations
        work = np.empty(size + 3), np.empty((size + 4, 8))
        passed = True
        for block, channel in enumerate(odds.reshape(self._shape)):
            passed &= turbo.decode(channel, *code, news[block], blocks[block], *work)
        if soft:
            beliefs -= np.log(news.ravel().astype(np.float32))
        return segments.join(blocks, passed)
