"""The checks of a 3GPP transport block, and its division into code blocks."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._standards.codes.base import Bits
from iciwin_kernels._codes.crc import attach, remainder

_LONGEST = 8448  # of any code block


class Crc(NamedTuple):
    """A check of `length` bits, with its generator as the kernels take it."""

    length: int
    generator: int

    def attach(self, bits: Bits) -> Bits:
        """The bits, followed by their check."""
        checked = np.empty(len(bits) + self.length, np.uint8)
        attach(bits, self.generator, checked)
        return checked

    def passes(self, bits: Bits) -> bool:
        """Whether the bits end in their check."""
        return remainder(bits, self.generator) == 0

    def syndromes(self, length: int) -> NDArray[np.uint32]:
        """What each of a code block's bits adds to the remainder, if it is 1."""
        return _syndromes(self.generator)[-length:]


@cache
def _syndromes(generator: int) -> NDArray[np.uint32]:
    powers = [generator]
    for _ in range(_LONGEST - 1):
        powers.append(powers[-1] << 1 & 0xFFFFFFFF ^ generator * (powers[-1] >> 31))
    return np.array(powers[::-1], np.uint32)


CRC16 = Crc(16, 0x1021 << 16)
CRC24A = Crc(24, 0x864CFB << 8)
CRC24B = Crc(24, 0x800063 << 8)
CRC24C = Crc(24, 0xB2B117 << 8)


class Segments:
    """A transport block with its check, in equal code blocks. Several get a check each.

    The standards' block sizes are chosen to divide evenly.

    Attributes:
        count: C, the number of code blocks.
        length: The bits of each, with its check.
        check: The check that a code block ends in.
    """

    def __init__(self, payload_bits: int, outer: Crc, longest: int) -> None:
        total = payload_bits + outer.length
        self._outer = outer
        self.count = 1 if total <= longest else -(-total // (longest - CRC24B.length))
        self.check = outer if self.count == 1 else CRC24B
        self._share, rest = divmod(total, self.count)
        if rest:
            raise ValueError(f"{payload_bits} bits are not the size of a transport block")
        self.length = self._share + (self.count > 1) * CRC24B.length

    def split(self, payload: Bits) -> Bits:
        """[count, length]."""
        blocks = self._outer.attach(payload).reshape(self.count, -1)
        return blocks if self.count == 1 else np.stack([CRC24B.attach(b) for b in blocks])

    def join(self, blocks: Bits, passed: bool) -> tuple[Bits, bool]:
        """The payload, and whether it is whole. `passed` is the verdict on every block's check."""
        bits = blocks[:, : self._share].ravel()
        return bits[: -self._outer.length], passed and (self.count == 1 or self._outer.passes(bits))

    def shares(self, symbols: int) -> list[int]:
        """How many of a frame's modulation symbols each code block gets."""
        return [(symbols + block) // self.count for block in range(self.count)]
