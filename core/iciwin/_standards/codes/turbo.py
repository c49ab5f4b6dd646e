"""LTE's shared channel, TS 36.212 5.1.2, 5.1.3.2 and 5.1.4.1, with an unlimited buffer."""

from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.codes.base import Bits, Indices, Soft
from iciwin._standards.codes.crc import CRC24A, Crc, Segments
from iciwin._standards.codes.scale import at_any_scale
from iciwin_kernels._codes import turbo

ITERATIONS = 10  # two of them make up for what the windows and the integers lose

_LONGEST = 6144
# The steps after which a trellis has forgotten its start, times one less the code's rate.
_SETTLING = 24
_ERASED = 0.1  # the share of the sent bits that a receiver may not hear: the first symbol's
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


def _interleaver(size: int) -> Indices:
    """The bit that the second encoder takes at each step."""
    linear, square = _polynomials()[size]
    steps = np.arange(size, dtype=np.int64)
    return (linear + square * steps) * steps % size


class _Windows(NamedTuple):
    """Where a code block lies in the decoder's windows. Its kernel describes each table."""

    sources: NDArray[np.uint16]
    others: NDArray[np.uint16]
    places: NDArray[np.uint16]
    steps: NDArray[np.uint16]
    syndromes: NDArray[np.uint32]


def _window(size: int) -> int:
    """The steps in each of the decoder's windows."""
    return -(-(size + 3) // turbo.WINDOWS)


@lru_cache(maxsize=32)
def _windows(size: int, check: Crc) -> _Windows:
    length = _window(size)
    order, steps, count = _interleaver(size), np.arange(size + 3), length * turbo.WINDOWS
    place = steps % length * turbo.WINDOWS + steps // length
    places = (count * np.arange(4).reshape(2, 1, 2) + place[:, None]).ravel()
    sources = np.full(4 * count, len(places))
    sources[places] = np.arange(len(places))
    first, second = place[order], place[:size]  # of the same bits, in the two encoders
    sources[2 * count + second] = 2 * order
    others, syndromes = np.full((2, count), 4 * count), np.zeros((2, count), np.uint32)
    others[0, first], others[1, second] = 2 * count + second, first
    syndromes[0, first] = syndromes[1, second] = check.syndromes(size)[order]
    tables = sources, others, places, np.stack([place[:size], second[np.argsort(order)]])
    return _Windows._make([*(table.astype(np.uint16) for table in tables), syndromes])


class Turbo:
    """A transport block on `symbols` modulation symbols of `width` bits."""

    def __init__(
        self, payload_bits: int, symbols: int, width: int, redundancy_version: int = 0
    ) -> None:
        self._segments = segments = Segments(payload_bits, CRC24A, _LONGEST)
        size = segments.length
        self._order = _interleaver(size)
        self._shape = segments.count, 2, size + 3, 2
        buffer, block_bits = _buffer(size, redundancy_version), 4 * (size + 3)
        picks = [np.resize(buffer, width * share) for share in segments.shares(symbols)]
        self.sent = np.concatenate([pick + n * block_bits for n, pick in enumerate(picks)])
        self.payload_bits, self.word_bits = payload_bits, segments.count * block_bits

    @cached_property
    def _tables(self) -> tuple[Any, Any, Any, Any, Any, int]:
        """The decoder's. They are made at first use, as a released frame's pickle lacks them."""
        size = len(self._order)
        sent = np.count_nonzero(self.sent < 4 * (size + 3))  # of the first code block
        redundancy = max(1 - size / max((1 - _ERASED) * int(sent), 1), 0.07)
        laps = min(1 + int(_SETTLING / redundancy) // _window(size), turbo.WINDOWS)
        return *_windows(size, self._segments.check), laps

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

        def attempt(word: Soft) -> tuple[Bits, bool]:
            blocks = np.empty((segments.count, size), np.uint8)
            passed = turbo.decode(
                word.reshape(len(blocks), -1), *self._tables, iterations, soft, blocks
            )
            return segments.join(blocks, passed)

        return at_any_scale(attempt, beliefs, soft, self.payload_bits)
