"""How a frame is cut, so that its cost grows only linearly with its width and its length."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft

from iciwin._receiver.estimation.prior.axes import ORDERS
from iciwin._receiver.tables import polynomials

MAX_REACH = 12  # carriers on each side that the equalizer's band may hold
SLOT = 16  # symbols that are decided together

Rows = slice | NDArray[Any]  # some of a frame's symbols

_MAX_TILE = 256
_TILE_DELAYS = 20  # that a tile can resolve within the prefix
STRIDE = SLOT // 2


class Tile(NamedTuple):
    """Carriers whose channel is estimated together, and the middle part of them that is kept."""

    heard: slice
    kept: slice
    own: slice  # `kept`, counted from the start of `heard`


def tiles(width: int, size: int, prefix: float) -> list[Tile]:
    """Overlapping tiles of one length, which cover `width` carriers."""
    longest = max(min(_MAX_TILE, int(_TILE_DELAYS * size / prefix)), 64)
    overlap = longest // 8
    count = 1 if width <= longest else -(-(width - overlap) // (longest - overlap))
    length = -(-(width + (count - 1) * overlap) // count)
    starts = [i * (width - length) // max(count - 1, 1) for i in range(count)]
    edges = [0, *((a + b + length) // 2 for a, b in pairwise(starts)), width]
    return [
        Tile(slice(start, start + length), slice(low, high), slice(low - start, high - start))
        for start, low, high in zip(starts, edges, edges[1:], strict=False)
    ]


def segments(pilots: NDArray[Any]) -> Iterator[slice]:
    """Runs of symbols that overlap by half, outwards from the first symbol with the most pilots."""
    count = len(pilots)
    starts = [*range(0, count - SLOT, STRIDE), max(count - SLOT, 0)]
    home = min(max(int(pilots.argmax()) - 2, 0) // STRIDE, len(starts) - 1)
    for start in starts[home:] + starts[:home][::-1]:
        yield slice(start, min(start + SLOT, count))


class Leakage(NamedTuple):
    """G_q on adjacent carriers, in the forms that the kernels take.

    Attributes:
        spectra: [2, M], for `subtract`.
        middle: [ORDERS, 2 MAX_REACH + 1], for offsets from -MAX_REACH up.
        shares: For `spill`.
    """

    spectra: NDArray[Any]
    middle: NDArray[Any]
    shares: NDArray[Any]


@lru_cache(maxsize=16)
def leakage(size: int, width: int, fft_offset: int, leaks: bool) -> Leakage:
    """For a demodulator that began `fft_offset` samples early, and took the ramp out."""
    columns = np.asarray(fft(polynomials(size, ORDERS).T)) / size**0.5
    columns *= np.exp(2j * np.pi * fft_offset * np.arange(size) / size)
    columns[1:] *= leaks
    # The kernels transform a power of two fastest. The whole FFT is a circulant that serves too.
    length = min(1 << (2 * width - 1).bit_length(), size)
    offsets = (np.arange(length) + length // 2) % length - length // 2
    near = np.arange(-MAX_REACH, MAX_REACH + 1)
    middle = columns[:, near % size] * (2 * abs(near) < size)
    power = abs(columns[1, np.arange(MAX_REACH + 4) % size]) ** 2
    shares = np.maximum(0.5 * leaks - np.cumsum(power), 0)
    spectra = np.asarray(fft(columns[1:, offsets % size])) / length
    return Leakage(np.ascontiguousarray(spectra), np.ascontiguousarray(middle), shares)
