"""Soft bits of square constellations in Gaussian noise, for a grid of mixed modulations."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._contract import BITS_PER_SYMBOL, constellation
from iciwin_kernels._scenes.demapping import demap

MODULATIONS = {bits: name for name, bits in BITS_PER_SYMBOL.items()}


class _Axis(NamedTuple):
    """One of a constellation's real dimensions.

    Attributes:
        levels: Along `direction`.
        bits: Those that it carries.
        ones: [bits, levels], each level's bits.
    """

    direction: complex
    levels: NDArray[np.float32]
    bits: NDArray[np.intp]
    ones: NDArray[np.float32]


class Demapper:
    """Exact log P(0)/P(1), up to ±60, for `bits_per_carrier` [B, K]."""

    def __init__(self, bits_per_carrier: ArrayLike, bit_mapping: str) -> None:
        widths = np.asarray(bits_per_carrier)
        self._shape = (*widths.shape, int(widths.max()))
        self._kinds = [
            (np.flatnonzero(widths == width), _axes(width, bit_mapping))
            for width in np.flatnonzero(np.bincount(widths.ravel())).tolist()
            if width
        ]

    def __call__(self, symbols: NDArray[Any], variance: NDArray[Any]) -> NDArray[np.float32]:
        """[B, K, bits], from unbiased estimates and their error variance, both [B, K]."""
        llr = np.zeros((symbols.size, self._shape[-1]), np.float32)
        symbols, variance = (
            symbols.astype(np.complex128).ravel(),
            variance.astype(np.float64).ravel(),
        )
        for where, axes in self._kinds:
            for axis in axes:
                demap(symbols, variance, where, *axis, llr)
        return llr.reshape(self._shape)


@cache
def _axes(width: int, bit_mapping: str) -> list[_Axis]:
    points = constellation(MODULATIONS[width], bit_mapping)
    digits = np.arange(len(points)) >> np.arange(width)[::-1, None] & 1
    axes = []
    for direction in [complex(points[0])] if width == 1 else [1 + 0j, 1j]:
        along = (points * direction.conjugate()).real
        _, first, level = np.unique(along.round(9), return_index=True, return_inverse=True)
        bits = np.flatnonzero((digits[:, first[level]] == digits).all(axis=1))
        ones = np.ascontiguousarray(digits[bits][:, first], np.float32)
        axes.append(_Axis(direction, along[first].astype(np.float32), bits, ones))
    return axes
