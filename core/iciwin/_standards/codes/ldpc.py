"""NR's shared channel, TS 38.212 5.2.2, 5.3.2 and 5.4.2, with an unlimited buffer."""

from copy import copy
from functools import cache, cached_property
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.codes.base import Bits, Indices, Soft
from iciwin._standards.codes.crc import CRC16, CRC24A, Segments
from iciwin._standards.codes.scale import at_any_scale
from iciwin_kernels._codes import ldpc

ITERATIONS = 20

# Each lifting size, with the index of its set of shifts.
_LIFTINGS = {
    base << doubling: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doubling in range(8)
    if base << doubling <= 384
}
# By base graph: the columns of information, and the one that each redundancy version starts at.
_INFORMATION = {1: 22, 2: 10}
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}
_NEVER_SENT = 2  # columns
_CORE_ROWS = 4


@cache
def _base_graph(number: int) -> list[Indices]:
    """For each row, [edges, 9]: the column, and the shift in each set."""
    lines = files(__package__).joinpath("ldpc_graphs.txt").read_text("ascii").splitlines()
    rows = [line.split()[1:] for line in lines if line.startswith(f"{number} ")]
    return [np.array([edge.split(",") for edge in row]).astype(np.int64) for row in rows]


def _lifting(graph: int, checked_bits: int, length: int) -> int:
    """Z, for code blocks of `length` bits."""
    columns = _INFORMATION[graph]
    if graph == 2 and checked_bits <= 640:
        columns = 9 if checked_bits > 560 else 8 if checked_bits > 192 else 6
    return min(size for size in _LIFTINGS if columns * size >= length)


def _program(rows: list[Indices], information: int, size: int) -> Indices:
    """The encoder, as lines of (target, source, shift).

    In the sum of the core rows all parity cancels, but for one shift of its first column. After
    that, each row gives its last column, which is never shifted.
    """
    core = np.concatenate(rows[:_CORE_ROWS])
    remaining = np.bitwise_xor.reduce(core[core[:, 0] == information, 1])
    lines = [(information, c, (shift - remaining) % size) for c, shift in core if c < information]
    for row in rows[: _CORE_ROWS - 1] + rows[_CORE_ROWS:]:
        lines += [(row[-1, 0], column, shift) for column, shift in row[:-1]]
    return np.array(lines, np.int64)


class Ldpc:
    """A transport block on `symbols` symbols of `width` bits in each layer, at a target `rate`."""

    def __init__(
        self,
        payload_bits: int,
        rate: float,
        symbols: int,
        width: int,
        redundancy_version: int = 0,
        layers: int = 1,
    ) -> None:
        small = payload_bits <= 3824
        graph = 2 if payload_bits <= 292 or (small and rate <= 0.67) or rate <= 0.25 else 1
        information, outer = _INFORMATION[graph], CRC16 if small else CRC24A
        self._segments = segments = Segments(payload_bits, outer, 384 * information)
        size = _lifting(graph, payload_bits + outer.length, segments.length)
        rows = [row[:, [0, 1 + _LIFTINGS[size]]] for row in _base_graph(graph)]
        for row in rows:
            row[:, 1] %= size
        self._shape = segments.count, information + len(rows), size

        block_bits = self._shape[1] * size
        buffer = np.arange(_NEVER_SENT * size, block_bits)
        buffer = np.roll(buffer, -_STARTS[graph][redundancy_version] * size)
        buffer = buffer[(buffer < segments.length) | (buffer >= information * size)]  # no fillers
        shares = [layers * share for share in segments.shares(symbols)]
        picks = [np.resize(buffer, (width, share)).T.ravel() for share in shares]
        self.sent = np.concatenate([pick + n * block_bits for n, pick in enumerate(picks)])
        self.payload_bits, self.word_bits = payload_bits, segments.count * block_bits

        self._rows = rows
        self._use(picks[-1] // size)

    @cached_property
    def _syndromes(self) -> NDArray[np.uint32]:
        """Made at first use, as a released frame's pickle lacks them."""
        return self._segments.check.syndromes(self._segments.length)

    def _use(self, columns: Indices) -> None:
        """Leave out each row whose own parity is not in these columns: it would say nothing."""
        heard, size = np.bincount(columns, minlength=self._shape[1]), self._shape[2]
        rows = [row for n, row in enumerate(self._rows) if n < _CORE_ROWS or heard[row[-1, 0]]]
        self._program = _program(rows, self._shape[1] - len(self._rows), size)
        self._edges = np.ascontiguousarray(np.concatenate(rows))
        self._starts = np.cumsum([0, *map(len, rows)])

    def combining(self, beliefs: Soft) -> "Ldpc":
        """See `Code`."""
        wider = copy(self)
        wider._use(np.flatnonzero(beliefs.reshape(self._shape).any(axis=(0, 2))))
        return wider

    def encode(self, payload: Bits, rng: np.random.Generator) -> Bits:
        """See `Code`. Parity that is not sent stays 0."""
        words = np.zeros(self._shape, np.uint8)
        words.reshape(len(words), -1)[:, : self._segments.length] = self._segments.split(payload)
        for word in words:
            ldpc.encode(word, self._program)
        return words.ravel()

    def decode(self, beliefs: Soft, soft: bool, iterations: int = ITERATIONS) -> tuple[Bits, bool]:
        """See `Code`."""
        segments, code = (
            self._segments,
            (self._edges, self._starts, self._shape[2], self._syndromes),
        )

        def attempt(word: Soft) -> tuple[Bits, bool]:
            blocks = np.empty((segments.count, segments.length), np.uint8)
            passed = ldpc.decode(word.reshape(len(blocks), -1), *code, iterations, soft, blocks)
            return segments.join(blocks, passed)

        return at_any_scale(attempt, beliefs, soft, self.payload_bits)
