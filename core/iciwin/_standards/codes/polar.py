"""NR's control words, TS 38.212 5.3.1, 5.4.1 and 7.3.2, as both stages of the sidelink use them."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.codes.base import Bits, Indices, folded
from iciwin._standards.codes.crc import CRC24C
from iciwin_kernels._codes import polar as kernels
from iciwin_kernels._codes.crc import remainder

_SMALLEST, _LARGEST = 5, 9  # n, for N = 2ⁿ
# The check starts as if so many ones came first, so a word of zeros fails it.
_ONES = np.ones(CRC24C.length, np.uint8)
_KNOWN = 1e4  # the soft bit of a shortened bit, beside others of at most 1 each


@cache
def _tables() -> list[Indices]:
    """The order of reliability, and the interleavers of the input and of the sub-blocks."""
    text = files(__package__).joinpath("polar_tables.txt").read_text("ascii")
    lines = "\n".join(line for line in text.splitlines() if not line.startswith("#"))
    return [np.array(table.split(), np.int64) for table in lines.split("\n\n")]


def _mother_length(checked: int, coded: int) -> int:
    power = (coded - 1).bit_length()
    if 16 * coded <= 9 << power and 16 * checked < 9 * coded:
        power -= 1
    return 1 << max(min(power, (8 * checked - 1).bit_length(), _LARGEST), _SMALLEST)


def triangle(count: int) -> Indices:
    """The interleaver of the coded bits: into a triangle by rows, and out by columns."""
    side = math.ceil((math.sqrt(8 * count + 1) - 1) / 2)
    columns = np.concatenate([np.arange(side - row) for row in range(side)])[:count]
    return np.argsort(columns, kind="stable")


def _nodes(free: NDArray[np.bool_], start: int = 0) -> Iterator[tuple[int, int, int]]:
    if len(free) == 1 or not free.any():
        yield start, len(free).bit_length() - 1, int(free[0])
    else:
        half = len(free) // 2
        yield from _nodes(free[:half], start)
        yield from _nodes(free[half:], start + half)


class Polar:
    """A word of `payload_bits` and its check, in `coded_bits`. These must not be fewer."""

    def __init__(self, payload_bits: int, coded_bits: int, interleaved: bool) -> None:
        reliability, inputs, blocks = _tables()
        checked = payload_bits + CRC24C.length
        length = _mother_length(checked, coded_bits)
        buffer = np.arange(length).reshape(len(blocks), -1)[blocks].ravel()
        usable, missing = np.ones(length, np.bool_), max(length - coded_bits, 0)
        self._shortened = buffer[:0]
        if missing and 16 * checked <= 7 * coded_bits:  # puncturing
            short = 4 * coded_bits < 3 * length
            early = 9 * length / 16 - coded_bits / 4 if short else 3 * length / 4 - coded_bits / 2
            usable[buffer[:missing]] = usable[: math.ceil(early)] = False
            buffer = buffer[missing:]
        elif missing:
            self._shortened = buffer[coded_bits:]
            usable[self._shortened] = False
        ranked = reliability[reliability < length]
        self._free = np.sort(ranked[usable[ranked]][-checked:])
        self._disorder = np.argsort(inputs[inputs >= len(inputs) - checked])
        self._places = self._free[self._disorder]
        self._sent = np.resize(buffer, coded_bits)
        if interleaved:
            self._sent = self._sent[triangle(coded_bits)]
        self._nodes = np.array([*_nodes(np.isin(np.arange(length), self._free))], np.int64)
        self._length = length
        # The check is linear, so this is what every word with its check leaves.
        self._remainder = remainder(self.attach(np.zeros(payload_bits, np.uint8)), CRC24C.generator)

    @staticmethod
    def attach(payload: Bits) -> Bits:
        """The payload, followed by its check."""
        return CRC24C.attach(np.concatenate([_ONES, payload]))[len(_ONES) :]

    def encode(self, checked: Bits) -> Bits:
        """The coded bits of a payload with its check."""
        word = np.zeros(self._length, np.uint8)
        word[self._places] = checked
        kernels.encode(word)
        return word.take(self._sent)

    def decode(self, llr: NDArray[np.floating]) -> Bits | None:
        """The likeliest payload that passes its check, with that check. `llr` has any scale."""
        if (heard := folded(llr, self._sent, self._length)) is None:
            return None
        if len(self._shortened):
            heard[self._shortened] = _KNOWN
        word = np.empty(len(self._free), np.uint8)
        kernels.decode_greedily(heard, self._nodes, word)
        checked: Bits = word.take(self._disorder)
        if remainder(checked, CRC24C.generator) == self._remainder:
            return checked
        words = np.empty((kernels.PATHS, len(word)), np.uint8)
        kernels.decode(heard, self._nodes, words)
        for word in words:
            checked = word.take(self._disorder)
            if remainder(checked, CRC24C.generator) == self._remainder:
                return checked
        return None


polar_code = lru_cache(maxsize=256)(Polar)
