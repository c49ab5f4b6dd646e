"""Soft bits of square constellations in Gaussian noise, for a grid of mixed modulations."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._contract import BITS_PER_SYMBOL, constellation
from iciwin_sim._coded.channel import Complex

MODULATIONS = {bits: name for name, bits in BITS_PER_SYMBOL.items()}
_LARGEST = 60.0


class Demapper:
    """Exact log P(0)/P(1), up to ±60, for `bits_per_carrier` [B, K]."""

    def __init__(self, bits_per_carrier: ArrayLike, bit_mapping: str) -> None:
        widths = np.asarray(bits_per_carrier)
        self._shape = (*widths.shape, int(widths.max()))
        self._axes = [
            (np.flatnonzero(widths == width), *axis)
            for width in np.unique(widths[widths > 0]).tolist()
            for axis in _axes(width, bit_mapping)
        ]

    def __call__(self, symbols: Complex, variance: NDArray[np.float64]) -> NDArray[np.float64]:
        """[B, K, bits], from unbiased estimates and their error variance, both [B, K]."""
        llr = np.zeros((symbols.size, self._shape[-1]))
        for where, direction, levels, bits, ones in self._axes:
            along = (symbols.take(where) * direction.conjugate()).real
            distance = (along - levels[:, None]) ** 2 / variance.take(where)
            likelihood = np.exp(np.maximum(distance.min(axis=0) - distance, -_LARGEST))
            llr[where, bits[:, None]] = np.log((1 - ones) @ likelihood / (ones @ likelihood))
        return llr.reshape(self._shape)


def _axes(
    width: int, bit_mapping: str
) -> list[tuple[complex, NDArray[np.float64], NDArray[np.intp], NDArray[np.float64]]]:
    """Each axis's direction, its levels, the bits that it carries, and their value at each."""
    points = constellation(MODULATIONS[width], bit_mapping)
    digits = np.arange(len(points)) >> np.arange(width)[::-1, None] & 1
    axes = []
    for direction in [complex(points[0])] if width == 1 else [1 + 0j, 1j]:
        along = (points * direction.conjugate()).real
        _, first, level = np.unique(along.round(9), return_index=True, return_inverse=True)
        bits = np.flatnonzero((digits[:, first[level]] == digits).all(axis=1))
        axes.append((direction, along[first], bits, digits[bits][:, first].astype(np.float64)))
    return axes
