"""Separates two senders with the same pilots, by expectation-maximization (EM).

Their pilots show only s = h₀ + h₁. The difference d = h₀ − h₁ must come from the data, which EM can
do only where it is nearly right already. So it starts where d is known, decides the data there,
fits the channels to them, and takes in the elements on which that fit has become good.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import BLOCK
from iciwin._receiver.demodulators.twins.model import Fit, Model, Real, energy
from iciwin._receiver.demodulators.twins.symbols import Despreader, demap, quadratic
from iciwin._receiver.demodulators.wiener import Complex
from iciwin._standards import Soft
from iciwin_kernels._twins import moments

_GOOD = 0.02  # an element is taken in once its error is below this share of the power
_STEP = (
    0.025  # at least this share of the elements is taken in a round, or twice it by two antennas
)
_SWAPPED = 0.5  # of the difference's power; at 280 km/h LTE's moves by about half as much
_BAD_FIT = 6.0
_SUREST_PRIOR = 12.0


class Layouts(NamedTuple):
    """What the two senders put on the grid.

    Attributes:
        pilots: [2, B, K], all that is known.
        bits: [2, B, K], those of each element that is not. An element on which neither sender has a
            pilot or bits may hold anything.
        spread: Whether the data are SC-FDMA.
    """

    pilots: Complex
    bits: NDArray[np.int64]
    spread: bool


class Start(NamedTuple):
    """What is taken as known, the first channels, and the elements that these hold on, [B, K]."""

    model: Model
    layouts: Layouts
    channels: Complex
    reached: NDArray[np.bool_]


class Separation:
    """One attempt, from one start.

    Attributes:
        channels: [2, A, B, K].
        decoded: Whether it has been told either's data.
        given_up: The caller sets it if further rounds are of no use.
        llr: [2, B, K, bits], the latest round's soft bits, without their own priors.
    """

    def __init__(self, start: Start) -> None:
        self.model, layouts, self.channels, self._reached = start
        self._pilots, self._bits = layouts.pilots.copy(), layouts.bits.copy()
        self._priors = np.zeros((*self._bits.shape, self._bits.max()), np.float32)
        self.llr: Soft = self._priors.copy()
        self.decoded, self._noise = False, np.ones(self._reached.shape)
        self.given_up, self._demap = False, demap
        if layouts.spread:
            first, *_, last = np.flatnonzero(self._bits.any(axis=(0, 1)))
            self._demap = Despreader(self._reached.shape, slice(first, last + 1)).demap

    @property
    def complete(self) -> bool:
        """Whether it has taken in the whole grid."""
        return bool(self._reached.all())

    @property
    def misfit(self) -> float:
        """The power that it leaves unexplained, over the pilots' noise."""
        return float(self._noise.mean())

    @property
    def doubtful(self) -> bool:
        """Whether some symbol fits badly, or the two seem to change places between two symbols.

        The channels' difference then changes its sign, and the fit may be as good as the right one.
        """
        difference = self.channels[0] - self.channels[1]
        steps = energy(np.diff(difference, axis=1)).mean(axis=(0, 2))
        swapped = steps.max() > _SWAPPED * energy(difference).mean()
        return bool(swapped or self._noise.mean(axis=1).max() > _BAD_FIT)

    def believe(self, u: int, prior: Soft) -> None:
        """Take a decoder's extrinsic soft bits, [B, K, bits]."""
        self._priors[u, ..., : prior.shape[-1]] = prior.clip(-_SUREST_PRIOR, _SUREST_PRIOR)

    def know(self, u: int, grid: Complex) -> None:
        """Take a decoded sender's `grid`, [B, K]. Its elements that are 0 stay as they were."""
        at = (self._bits[u] > 0) & (grid != 0)
        self._pilots[u, at], self._bits[u, at], self._priors[u, at] = grid[at], 0, 0
        self.decoded = True

    def round(self) -> None:
        """Demap, fit the channels, and take in more elements."""
        signal, response = self.model.signal, self.channels
        antennas, size = len(signal), self._noise.size
        y, h = signal.reshape(antennas, size), response.reshape(2, antennas, size)
        pilots, bits = self._pilots.reshape(2, size), (self._bits * self._reached).reshape(2, size)
        data = self._bits.any(axis=0)
        used = np.where(data, self._reached, self._pilots.any(axis=0))
        precision = (used / self._noise).ravel()

        likelihood = quadratic(size)
        moments.observe(y, h, pilots, bits, precision, likelihood)
        demapped = self._demap(likelihood, bits, self._priors.reshape(2, size, -1))
        self.llr = demapped.llr.reshape(self._priors.shape)
        products, matched = np.empty((3, size), np.complex128), np.empty_like(h)
        misfit = np.empty(size)
        moments.expect(y, h, pilots, demapped.posterior, precision, products, matched, misfit)

        self._noise = _local_noise(misfit.reshape(used.shape), data & used)
        fit = self.model.fit(products.reshape(3, *used.shape), matched.reshape(response.shape))
        self.channels = fit.channels
        if not self.complete:
            self._reached = grown(self.model, fit, self._reached)


@lru_cache(maxsize=16)
def _threes(count: int) -> Real:
    """The matrix that adds each value's two neighbours to it. An end stands in for its own."""
    sums = np.eye(count, k=-1) + np.eye(count) + np.eye(count, k=1)
    np.add.at(sums, ([0, -1], [0, -1]), 1)
    return sums


def _local_noise(misfit: Real, counted: NDArray[np.bool_]) -> Real:
    """The mean misfit on three symbols of three resource blocks, around each.

    It softens the decisions wherever the channels are still poor, so that the rest can mend them.
    """
    firsts = np.arange(0, misfit.shape[1], BLOCK)
    by_block = np.add.reduceat(np.array([misfit * counted, counted]), firsts, axis=-1)
    overall = by_block[0].sum() / max(by_block[1].sum(), 1)
    by_block = _threes(len(misfit)) @ by_block @ _threes(len(firsts))
    noise = np.maximum((by_block[0] + BLOCK * overall) / (by_block[1] + BLOCK), 1)
    return np.asarray(np.repeat(noise, BLOCK, axis=1)[:, : misfit.shape[1]])


def grown(model: Model, fit: Fit, reached: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The elements that were `reached`, and those with the least error among the rest."""
    error = model.error(fit)
    rest = error[~reached]
    count = min(int(_STEP * min(len(model.signal), 2) * error.size), len(rest) - 1)
    return np.asarray(
        reached | (error <= max(np.partition(rest, count)[count], _GOOD * model.power))
    )
