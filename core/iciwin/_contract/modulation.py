"""Square constellations of unit power and their Gray bit mappings."""

from functools import cache
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.errors import ConfigError
from iciwin._contract.fields import canonical

Modulation = Literal["bpsk", "qpsk", "16qam", "64qam", "256qam"]
BitMapping = Literal["3gpp", "802.11"]

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def _amplitude(bits: list[int], bit_mapping: str) -> int:
    """The odd integer that one axis's bits select; the first bit is its sign."""
    if not bits:
        return 0
    rest = 1 << (len(bits) - 1)
    if bit_mapping == "3gpp":
        return (1 - 2 * bits[0]) * (rest - _amplitude(bits[1:], bit_mapping))
    return (2 * bits[0] - 1) * (rest - _amplitude(bits[1:], bit_mapping))


@cache
def _points(modulation: str, bit_mapping: str) -> NDArray[np.complex128]:
    width = BITS_PER_SYMBOL[modulation]
    points = np.empty(2**width, np.complex128)
    for label in range(2**width):
        bits = [int(digit) for digit in f"{label:0{width}b}"]
        if bit_mapping == "3gpp":
            in_phase, quadrature = bits[0::2], bits[1::2] or bits
        else:
            in_phase, quadrature = bits[: (width + 1) // 2], bits[(width + 1) // 2 :]
        points[label] = complex(
            _amplitude(in_phase, bit_mapping), _amplitude(quadrature, bit_mapping)
        )
    points /= np.sqrt(np.mean(np.abs(points) ** 2))
    return points


def constellation(modulation: str, bit_mapping: str = "3gpp") -> NDArray[np.complex128]:
    """The points of a modulation, [2**bits], with unit mean power.

    Point i carries the binary digits of i, the most significant first, which is the order of
    the last axis of `Result.llr`. 3GPP's BPSK lies on the diagonal, 802.11's on the real axis.

    >>> (constellation("qpsk") * 2**0.5).round().tolist()
    [(1+1j), (1-1j), (-1+1j), (-1-1j)]
    """
    try:
        names = canonical(modulation, BITS_PER_SYMBOL), canonical(bit_mapping, get_args(BitMapping))
    except ValueError as error:
        raise ConfigError(f"constellation: {error}") from None
    return _points(*names).copy()
