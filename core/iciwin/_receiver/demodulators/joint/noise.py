"""The covariance of z: white and as stated, unless the residual shows more."""

import math
from operator import le
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.lanes import zeros
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._frames.levels import white_noise
from iciwin_kernels._lanes.types import LANES

FLOOR = 1e-6  # of the signal's power

_SCATTER = np.arange(50) * 0.618034 % 1  # a sample that no pattern of pilots lines up with


def revised(level: NDArray[Any], fit: NDArray[Any]) -> NDArray[Any]:
    """A Newton step upwards. Downwards that could pass zero, so the step is a plain ratio.

    `fit`, [3, A], is a survey's, summed over symbols.
    """
    levels = []
    for own, *sums in zip(level.tolist(), *fit.tolist(), strict=True):
        seen, expected, growth = (part + 1e-30 for part in sums)
        lower = own * max(seen / expected, 0.1)
        levels.append(own + (seen - expected) / growth if seen > expected else lower)
    return np.array(levels)


def _beyond(level: float, stated: float, seen: float, expected: float, growth: float) -> bool:
    """Whether an antenna's noise is clearly more than was stated."""
    clear = seen > TUNING.tolerance * expected + TUNING.significance * math.sqrt(growth)
    return clear or level > TUNING.tolerance * stated


class Noise:
    """`stated`, [A], may be None. `exposure` scales it in each of a segment's symbols.

    Attributes:
        level: [A], that of the white noise, or the harmonic mean of a local one.
        covariance: As the kernels take it.
        local: Whether that is estimated around each element, rather than white.
        spikes: The carriers that have a covariance of their own.
        typical: One level for the segment.
        unrejected: The same after the best combination of the antennas.
    """

    def __init__(self, stated: NDArray[Any] | None, exposure: NDArray[Any], antennas: int) -> None:
        self.stated = None if stated is None else np.maximum(stated, FLOOR)
        self.exposure = np.array(exposure.tolist() + [1.0] * (LANES - len(exposure)))
        self._antennas = antennas
        self.start()

    def start(self, unexplained: float = 0.0) -> None:
        """Forget what has shown, but for a power that the senders seem not to explain."""
        least = np.full(self._antennas, TUNING.first_noise) if self.stated is None else self.stated
        self.spikes, self.struck = np.empty(0, np.intp), False
        self.set_white(np.maximum(least, unexplained))
        self.ceiling = self.level

    @property
    def as_stated(self) -> bool:
        """Whether nothing more than the stated noise has shown."""
        return self._within_stated and len(self.covariance) == 1

    def carry_on(self, other: "Noise") -> None:
        """Start from the level that an earlier segment has found."""
        self.set_white(other.level)
        self.ceiling = other.ceiling

    def set_white(self, level: NDArray[Any]) -> None:
        """`level` is [A]."""
        self.level, self.local = np.maximum(level, FLOOR), False
        self.white = zeros(self._antennas)
        self.covariance = zeros(1, self._antennas, self._antennas, kind=np.complex64)
        white_noise(self.level, self.exposure, self.white, self.covariance)
        levels, stated = self.level.tolist(), self.stated
        self._within_stated = stated is not None and all(map(le, levels, stated.tolist()))
        self.typical = self.unrejected = len(level) / sum(1 / own for own in levels)

    def set_local(self, covariance: NDArray[np.complex64], used: NDArray[Any]) -> None:
        """`used`, [K, LANES], marks the elements that count."""
        places = np.flatnonzero(used)
        carriers, symbols = np.divmod(places[(_SCATTER * len(places)).astype(np.intp)], LANES)
        sample = covariance[carriers, :, :, symbols].astype(np.complex128)
        sample += np.tril(sample, -1).conj().mT
        self.set_white(1 / (1 / sample.diagonal(0, 1, 2).real).mean(axis=0))
        self.unrejected = 1 / float(abs(np.linalg.inv(sample).diagonal(0, 1, 2)).mean())
        self.covariance, self.local, self.ceiling = covariance, True, self.level * TUNING.tolerance

    def add_spikes(
        self, carriers: NDArray[Any], products: NDArray[Any], usable: NDArray[Any]
    ) -> None:
        """Add to each of these carriers the mean of its own products, as a survey gives them."""
        self.spikes = carriers
        if len(carriers):
            weights = usable[carriers] / usable[carriers].sum(axis=1, keepdims=True)
            self.covariance = self.covariance.repeat(len(usable) // len(self.covariance), axis=0)
            self.covariance[carriers] += products[carriers] @ weights[:, None, :, None]

    def by_pilots(self, fit: NDArray[Any]) -> NDArray[Any]:
        """The white level that pilots show. A stated one holds unless they clearly exceed it."""
        level = revised(self.level, fit)
        if self.stated is not None:
            beyond = list(map(_beyond, self.level.tolist(), self.stated.tolist(), *fit.tolist()))
            level = np.maximum(level * beyond, self.stated) if any(beyond) else self.stated
        self.ceiling = level * (TUNING.tolerance if self.stated is None else 1)
        return level

    def by_data(self, fit: NDArray[Any]) -> NDArray[Any]:
        """Decisions may lower the level. A rise would hide that they are wrong."""
        return np.asarray(np.clip(revised(self.level, fit), self.stated, self.ceiling))
