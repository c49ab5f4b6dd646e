"""Control words: whole numbers in fields of fixed widths, each with its highest bit first."""

from collections.abc import Mapping

import numpy as np

from iciwin._standards.choices import choose
from iciwin._standards.codes import Bits

Widths = Mapping[str, int]


def width_for(count: int) -> int:
    """The bits of a field that has so many values."""
    return max(count - 1, 0).bit_length()


def number(bits: Bits) -> int:
    """The bits as one whole number."""
    return int.from_bytes(np.packbits(bits).tobytes()) >> (-len(bits) % 8)


def pack(widths: Widths, values: Mapping[str, int]) -> Bits:
    """The word; ConfigError if a value does not fit its field."""
    word = length = 0
    for name, width in widths.items():
        if values[name] >> width:
            choose(f"control.{name}", values[name], range(1 << width))
        word, length = word << width | values[name], length + width
    return np.unpackbits(np.frombuffer(word.to_bytes(-(-length // 8)), np.uint8))[-length:]


def unpack(widths: Widths, bits: Bits) -> dict[str, int]:
    """The fields of a word, which may be followed by its check."""
    word, left, values = number(bits), len(bits), {}
    for name, width in widths.items():
        left -= width
        values[name] = word >> left & (1 << width) - 1
    return values
