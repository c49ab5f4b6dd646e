"""Measures estimates' errors without deciding on their symbols.

A square constellation lies on a lattice. So with the lattice's step as the period, the mean cosine
of an estimate is exp(-π² variance / step²), whichever point was sent. Distances to the nearest
point would flatter estimates that are far out.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.alphabet import alphabet
from iciwin_kernels._equalizers.arrays import Layout

Array = NDArray[Any]

_EXCESS_RANGE = -12.0, 8.0  # in natural logarithms
_BISECTIONS = 10
_STEADY = 0.25  # the mean of | |z|² - 1 | is 0.4 for 16-QAM, and more for the larger ones


class Lattice:
    """The carriers where something is known of what was sent: the data's, then known pilots'.

    Attributes:
        bins: [n], where they stand.
        sharpness: π² / step².
    """

    def __init__(
        self, layout: Layout, modulation: str | None, bit_mapping: str, pilots: bool
    ) -> None:
        points = alphabet(modulation or "qpsk", bit_mapping)
        data = np.flatnonzero(layout.data * bool(modulation))
        self.bins = np.concatenate([data, layout.pilot_bins]) if pilots else data
        step = 2 * points.levels.max() / (len(points.levels) - 1)
        self.sharpness = (np.pi / step) ** 2
        self._data, self._has_rings = len(data), len(data) > 0 and len(points.levels) > 2
        self._scale = points.rotation.conjugate() / step
        self._point = (0.5 + 0.5j * (len(points.slots) - 1)) / self._scale

    def offsets(self, symbols: Array, pilots: Array) -> Array:
        """[B, n], in steps from the lattice."""
        offsets = symbols.take(self.bins, 1)
        offsets[:, : self._data] -= self._point
        if len(self.bins) > self._data:
            offsets[:, self._data :] -= pilots
        return np.asarray(offsets * self._scale)

    def is_steady(self, symbols: Array, weights: Array) -> Array:
        """[B], whether a block has one amplitude, as reference symbols do and larger QAM does not."""
        if not self._has_rings:
            return np.zeros(len(symbols), bool)
        power, weights = (
            abs(symbols.take(self.bins[: self._data], 1)) ** 2,
            weights[:, : self._data],
        )
        level = np.median(power, axis=1, keepdims=True) + 1e-30
        unsteady = (weights * np.minimum(abs(power / level - 1), 1)).sum(axis=1)
        return np.asarray(unsteady < _STEADY * weights.sum(axis=1))


def loss(offsets: Array) -> Array:
    """1 less the mean cosine of the two axes: 0 on the lattice, and 1 on average far from it."""
    parts = offsets.view(np.float64)
    squares = np.sin(((parts - np.rint(parts)) * np.pi).astype(np.float32)) ** 2
    return np.asarray(squares[..., ::2] + squares[..., 1::2], np.float64)


def fit_excess(losses: Array, weights: Array, base: Array, shape: Array) -> Array:
    """[B, 1]: the c for which a sharpened variance of `base` + c `shape` gives these `losses`."""
    measured = (weights * losses).sum(axis=1, keepdims=True)
    low, width = np.full_like(measured, _EXCESS_RANGE[0]), _EXCESS_RANGE[1] - _EXCESS_RANGE[0]
    for _ in range(_BISECTIONS):
        width /= 2
        expected = -np.expm1(-base - np.exp(low + width) * shape)
        low += width * ((weights * expected).sum(axis=1, keepdims=True) < measured)
    return np.asarray(np.exp(low))
