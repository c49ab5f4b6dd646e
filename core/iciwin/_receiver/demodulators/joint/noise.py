"""The covariance of z: white and as stated, unless the residual shows more."""

from functools import cache
from operator import le
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._lanes.types import LANES

FLOOR = 1e-6  # of the signal's power

_SCATTER = np.arange(50) * 0.618034 % 1  # a sample that no pattern of pilots lines up with


@cache
def _identity(antennas: int) -> NDArray[np.complex64]:
    return np.eye(antennas, dtype=np.complex64)[None, :, :, None]


def revised(level: NDArray[Any], fit: NDArray[Any]) -> NDArray[Any]:
    """A Newton step upwards. Downwards that could pass zero, so the step is a plain ratio.

    `fit`, [3, A], is a survey's, summed over symbols.
    """
    seen, expected, growth = fit + 1e-30
    lower = level * np.maximum(seen / expected, 0.1)
    return np.asarray(np.where(seen > expected, level + (seen - expected) / growth, lower))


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
        self.exposure = np.ones(LANES)
        self.exposure[: len(exposure)] = exposure
        self._identity = _identity(antennas)
        self.start(np.zeros(antennas))

    def start(self, unexplained: NDArray[Any] | float) -> None:
        """Forget what has shown, but for a power that the senders seem not to explain."""
        least = np.full(self._identity.shape[1], TUNING.first_noise)
        self.spikes, self.struck = np.empty(0, np.intp), False
        self.set_white(np.maximum(least if self.stated is None else self.stated, unexplained))
        self.ceiling = self.level

    @property
    def as_stated(self) -> bool:
        """Whether nothing more than the stated noise has shown."""
        return (
            self.stated is not None
            and len(self.covariance) == 1
            and all(map(le, self.level.tolist(), self.stated.tolist()))
        )

    def carry_on(self, other: "Noise") -> None:
        """Start from the level that an earlier segment has found."""
        self.set_white(other.level)
        self.ceiling = other.ceiling

    def set_white(self, level: NDArray[Any]) -> None:
        """`level` is [A]."""
        self.level, self.local = np.maximum(level, FLOOR), False
        self.white = (self.level[:, None] * self.exposure).astype(np.float32)
        self.covariance = self._identity * self.white
        self.typical = self.unrejected = len(level) / sum(1 / own for own in self.level.tolist())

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
        level, (seen, expected, growth) = revised(self.level, fit), fit
        if self.stated is not None:
            beyond = seen > TUNING.tolerance * expected + TUNING.significance * growth**0.5
            beyond |= self.level > TUNING.tolerance * self.stated
            level = np.where(beyond, np.maximum(level, self.stated), self.stated)
        self.ceiling = level * (TUNING.tolerance if self.stated is None else 1)
        return level

    def by_data(self, fit: NDArray[Any]) -> NDArray[Any]:
        """Decisions may lower the level. A rise would hide that they are wrong."""
        return np.asarray(np.clip(revised(self.level, fit), self.stated, self.ceiling))
