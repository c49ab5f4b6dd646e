"""Soft bits of square constellations in Gaussian noise, for a grid of mixed modulations."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._contract import BITS_PER_SYMBOL, constellation

MODULATIONS = {bits: name for name, bits in BITS_PER_SYMBOL.items()}
_LARGEST = 60.0


class _Axis(NamedTuple):
    """One of a constellation's real dimensions.

    Attributes:
        levels: [levels, 1], along `direction`.
        bits: Those that it carries.
        members: [2, bits, levels]: which levels have each bit 0, and which 1.
    """

    direction: complex
    levels: NDArray[np.float32]
    bits: list[int]
    members: NDArray[np.float32]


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
        llr = np.zeros((self._shape[-1], symbols.size), np.float32)
        for where, axes in self._kinds:
            values = symbols.take(where).astype(np.complex64)
            precision = (1 / variance.take(where)).astype(np.float32)
            for direction, levels, bits, members in axes:
                # The distance's term that all levels share is left out, as it would swamp the rest.
                fit = (2 * (values * direction.conjugate()).real - levels) * levels
                fit -= fit.max(axis=0)
                fit *= precision
                zeros, ones = members @ np.exp(np.maximum(fit, -_LARGEST, out=fit), out=fit)
                for bit, soft in zip(bits, np.log(zeros / ones), strict=True):
                    llr[bit][where] = soft
        return np.ascontiguousarray(llr.T).reshape(self._shape)


@cache
def _axes(width: int, bit_mapping: str) -> list[_Axis]:
    points = constellation(MODULATIONS[width], bit_mapping)
    digits = np.arange(len(points)) >> np.arange(width)[::-1, None] & 1
    axes = []
    for direction in [complex(points[0])] if width == 1 else [1 + 0j, 1j]:
        along = (points * direction.conjugate()).real
        _, first, level = np.unique(along.round(9), return_index=True, return_inverse=True)
        bits = np.flatnonzero((digits[:, first[level]] == digits).all(axis=1))
        ones = digits[bits][:, first].astype(np.float32)
        levels = along[first, None].astype(np.float32)
        axes.append(_Axis(direction, levels, bits.tolist(), np.stack([1 - ones, ones])))
    return axes
