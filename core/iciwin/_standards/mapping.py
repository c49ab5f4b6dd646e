"""The way from a code's word to the elements of a grid, and back."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import constellation
from iciwin._standards.codes import Bits, Code, Indices, Soft, decodable
from iciwin_kernels._codes.soft_bits import accumulate
from iciwin_kernels._packets import mapping as kernels

MODULATIONS = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}

_QPSK = constellation("qpsk").copy()
_P = ParamSpec("_P")
_T = TypeVar("_T")
# Larger soft bits say no more, and would swamp the rest in single precision.
_MOST_CERTAIN = 500.0


class Mapping:
    """Where each coded bit lies. It leaves out the scrambling, so many senders can share it.

    Args:
        code: The code.
        elements: For each of its modulation symbols, the index in the flattened grid, or -1 if
            it is lost.
        bit_mapping: As in `iciwin.Config`.

    Attributes:
        width: The bits of a modulation symbol.
        elements: Those that are heard, rising.
        heard: For each of their bits, its place among the code's sent bits.
        sources: Its place in the word.
        places: Its place in the flattened `llr`.
    """

    def __init__(self, code: Code, elements: Indices, bit_mapping: str = "3gpp") -> None:
        self.code, self.width = code, len(code.sent) // len(elements)
        order = np.argsort(elements)[np.count_nonzero(elements < 0) :]
        self.elements = elements[order]
        self.heard = (order[:, None] * self.width + np.arange(self.width)).ravel()
        self.sources = code.sent[self.heard]
        self.places = (self.elements[:, None] * self.width + np.arange(self.width)).ravel()
        self._points = constellation(MODULATIONS[self.width], bit_mapping).copy()

    @cached_property
    def decodable(self) -> bool:
        """Whether the bits that are heard, without noise, are enough for the decoder."""
        return len(self.sources) >= self.code.payload_bits and decodable(self.code, self.sources)

    def symbols(self, word: Bits, flips: Bits) -> NDArray[np.complex128]:
        """The values of `elements`. `flips` is the scrambling of each bit that is heard."""
        coded = word.take(self.sources) ^ flips
        labels = coded[:: self.width].copy()
        for bit in range(1, self.width):
            labels += labels + coded[bit :: self.width]
        return np.asarray(self._points.take(labels))

    def place(self, word: Bits, flips: Bits, grid: NDArray[np.complex128]) -> None:
        """Put the `symbols` on a grid."""
        kernels.place(word, self.sources, flips, self._points, self.elements, grid.reshape(-1))

    def gather(self, llr: NDArray[Any], flips: Bits) -> Soft:
        """The soft bits of those that are heard, without their scrambling."""
        if llr.dtype != np.float32:
            llr = np.clip(llr.astype(np.float64), -_MOST_CERTAIN, _MOST_CERTAIN).astype(np.float32)
        heard = np.empty(len(self.places), np.float32)
        flat = (llr if llr.flags.carray else llr.copy()).ravel()
        kernels.descramble(flat, self.places, flips, _MOST_CERTAIN, heard)
        return heard

    def beliefs(self, heard: Soft) -> Soft:
        """The soft bits of the word."""
        word = np.zeros(self.code.word_bits, np.float32)
        accumulate(heard, self.sources, word)
        return word

    def extrinsic(self, posterior: Soft, heard: Soft, flips: Bits, shape: tuple[int, ...]) -> Soft:
        """What the decoder has added to `heard`, as `prior_llr` on a grid of this `shape`."""
        news = np.zeros((*shape, self.width), np.float32)
        gained = np.clip(posterior.take(self.sources) - heard, -_MOST_CERTAIN, _MOST_CERTAIN)
        news.reshape(-1)[self.places] = gained * _signs(flips)
        return news


def place_qpsk(coded: Bits, flips: Bits, elements: Indices, grid: NDArray[np.complex128]) -> None:
    """Put a control word's scrambled bits on these elements of a flattened grid."""
    kernels.place(coded, np.arange(len(coded)), flips, _QPSK, elements, grid.reshape(-1))


def remembered(build: Callable[_P, _T], is_large: Callable[_P, bool]) -> Callable[_P, _T]:
    """`build` with a cache. Control words choose its arguments, so it keeps few large results."""
    small, large = (cast(Callable[_P, _T], lru_cache(size)(build)) for size in (32, 2))

    def cached(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        return (large if is_large(*args, **kwargs) else small)(*args, **kwargs)

    return cached


def _signs(flips: Bits) -> Soft:
    return 1 - 2 * flips.astype(np.float32)
