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
from iciwin_kernels._equalizers.beliefs import MIN_GAIN
from iciwin_kernels._equalizers.soft import Alphabet

Array = NDArray[Any]

_EXCESS_RANGE = -12.0, 8.0  # in natural logarithms
_BISECTIONS = 10
_EVIDENT = 2.0  # standard deviations
_LEAKY = 0.8  # where noise is less of one tap's error than this, leakage matters
_RAISED = 1.4  # twice the median of an exponential of unit mean
_STEADY = 0.25  # the mean of | |z|² - 1 | is 0.4 for 16-QAM, and more for the larger ones


def lattice_step(points: Alphabet) -> float:
    """The distance between neighbouring points."""
    return float(2 * points.levels.max() / (len(points.levels) - 1))


class Lattice:
    """The carriers where something is known of what was sent: the data's, then known pilots'.

    Attributes:
        bins: [n], where they stand.
        sharpness: π² / step².
        ringed: How many of `bins` hold data of more than one amplitude.
    """

    def __init__(
        self, layout: Layout, modulation: str | None, bit_mapping: str, pilots: bool
    ) -> None:
        points = alphabet(modulation or "qpsk", bit_mapping)
        data = np.flatnonzero(layout.data * bool(modulation))
        self.bins = np.concatenate([data, layout.pilot_bins]) if pilots else data
        step = lattice_step(points)
        self.sharpness = (np.pi / step) ** 2
        self._data, self.ringed = len(data), len(data) * (len(points.levels) > 2)
        self._scale = points.rotation.conjugate() / step
        self._point = (0.5 + 0.5j * (len(points.slots) - 1)) / self._scale

    def offsets(self, symbols: Array, pilots: Array) -> Array:
        """[B, n], in steps from the lattice."""
        offsets = symbols.take(self.bins, 1)
        offsets[:, : self._data] -= self._point
        if len(self.bins) > self._data:
            offsets[:, self._data :] -= pilots
            # A boosted pilot magnifies the channel estimate's error, which data does not.
            offsets[:, self._data :] /= np.maximum(abs(pilots), 1)
        return np.asarray(offsets * self._scale)


def loss(offsets: Array) -> Array:
    """1 less the mean cosine of the two axes: 0 on the lattice, and 1 on average far from it."""
    parts = offsets.view(np.float64)
    squares = np.sin(((parts - np.rint(parts)) * np.pi).astype(np.float32)) ** 2
    return np.asarray(squares[..., ::2] + squares[..., 1::2], np.float64)


def middle(values: Array) -> Array:
    """[B], the rows' medians. NumPy's own takes longer to start than this to finish."""
    return np.sort(values, axis=1)[:, values.shape[1] // 2]


class Reading:
    """What the losses of some blocks, [B, n], say of each, given one tap's `variance`.

    `floor` is the part of that which noise makes. Carriers that noise alone takes off the lattice
    say nothing, and faded ones say little, so they are weighed accordingly.
    """

    def __init__(self, lattice: Lattice, floor: Array, variance: Array) -> None:
        self._lattice, self._variance = lattice, variance
        self._noisy, self._leaky = self._sharpened(floor), self._sharpened(variance)
        weights = np.exp(-np.minimum(self._noisy, 30)) / (
            self._leaky + middle(self._leaky)[:, None]
        )
        self._weights = weights / weights.sum(axis=1, keepdims=True)
        self._chance = np.sqrt(self._mean(self._weights)) / 2  # in the mean loss of mere noise

    def _sharpened(self, variance: Array) -> Array:
        return np.asarray(variance.take(self._lattice.bins, 1) * self._lattice.sharpness)

    def _mean(self, values: Array) -> Array:
        return np.asarray((values * self._weights).sum(axis=1))

    def is_foreign(self, two_losses: Array, *estimates: Array) -> Array:
        """Whether a block follows another lattice, as empty and reference symbols do."""
        foreign = self._mean(two_losses) > 2 * (1 + _EVIDENT * self._chance)
        count = self._lattice.ringed
        for symbols in estimates if count else ():
            power = abs(symbols.take(self._lattice.bins[:count], 1)) ** 2
            unsteady = np.minimum(abs(power / (middle(power)[:, None] + 1e-30) - 1), 1)
            foreign |= (self._weights[:, :count] * (unsteady - _STEADY)).sum(axis=1) < 0
        return np.asarray(foreign)

    def is_legible(self, losses: Array) -> Array:
        """Whether the lattice shows at all."""
        return np.asarray(self._mean(losses) < 1 - _EVIDENT * self._chance)

    def is_raised(self, losses: Array, variance: Array) -> Array:
        """Whether errors pass `variance` on most carriers, and not on a few unknown pilots only."""
        sharpened = self._sharpened(variance)
        expected = self._mean(np.exp(-sharpened))
        lost = expected - (1 - self._mean(losses))
        blurred = (lost > expected / 2) & (lost > _EVIDENT * self._chance)
        return np.asarray(blurred | (middle(losses / sharpened) > _RAISED))

    def leaks(self) -> Array:
        """Whether the channel has enough leakage to be blamed for anything."""
        return self._mean(self._noisy / self._leaky) < _LEAKY

    def is_spared(self, losses: Array) -> Array:
        """Whether one tap's `losses` are evidently less than the leakage would have made them."""
        expected = -np.expm1(-self._leaky)
        spreads = expected * (2 - expected) / 2  # of a loss, if the error is Gaussian
        weights = (expected + np.expm1(-self._noisy)) / (spreads**2 + 1e-30)
        spared = (weights * (expected - losses)).sum(axis=1)
        return np.asarray(spared > _EVIDENT * np.sqrt(((weights * spreads) ** 2).sum(axis=1)))

    def fit_variance(self, losses: Array, base: Array, own: Array, unseen: float) -> Array:
        """`base`, plus as much of one tap's variance as gives these losses.

        Where the lattice does not show, that is at least `unseen` times it. Where it is not the
        block's `own`, it is all of it.
        """
        measured = np.minimum(self._mean(losses), 1 - self._chance)
        low, width = np.full(len(base), _EXCESS_RANGE[0]), _EXCESS_RANGE[1] - _EXCESS_RANGE[0]
        sharpened = self._sharpened(base)
        for _ in range(_BISECTIONS):
            width /= 2
            expected = -np.expm1(-sharpened - np.exp(low + width)[:, None] * self._leaky)
            low += width * (self._mean(expected) < measured)
        excess = np.exp(
            np.where(self.is_legible(losses), low, np.maximum(low, np.log(unseen))) * own
        )
        return np.asarray(np.minimum(base + excess[:, None] * self._variance, 1 / MIN_GAIN))
