"""A slot's samples, as the kernels hold them: [A, N, LANES], with a lane for each symbol."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._channels import Complex, Numerology, OfdmChannel, Single, phasor
from iciwin._contract.standards import SLOT
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._scenes import slots as kernels
from iciwin_kernels._search.fourier import plan


def silence(antennas: int, size: int) -> Single:
    """Samples that are all 0."""
    return np.zeros((antennas, size, LANES), np.complex64)


def by_symbol(samples: Single) -> Single:
    """A view of them as [14, A, N]."""
    return samples[..., :SLOT].transpose(2, 0, 1)


def progressions(rates: ArrayLike, first: int, count: int) -> Single:
    """[rates, count], exp(2πj rate n) from n = `first` on."""
    rates = np.array(rates, np.float64, ndmin=1)
    values = np.empty((len(rates), count), np.complex64)
    kernels.progress(rates, first, values)
    return values


def add_faded(
    samples: Single,
    grid: NDArray[Any],
    lowest: int,
    gains: NDArray[Any],
    ramps: NDArray[Any],
    tones: Single,
) -> None:
    """Add a `grid` [14, K] that starts at the frequency `lowest`, through a channel.

    That is a sum of `tones` [Q, N] in time and `ramps` [P, K], by the `gains` [14, A, Q, P].
    """
    grid, gains, ramps = (np.ascontiguousarray(x, np.complex64) for x in (grid, gains, ramps))
    kernels.fade(grid, lowest, gains, ramps, tones, plan(samples.shape[1]), samples)


def add_grids(samples: Single, grids: Single, lowest: int) -> None:
    """Add each antenna's own grid, [14, A, K]."""
    sizes = (SLOT, 1, 1, 1), (1, grids.shape[2]), (1, samples.shape[1])
    gains, ramps, tones = (np.ones(shape, np.complex64) for shape in sizes)
    for antenna in range(len(samples)):
        add_faded(samples[antenna : antenna + 1], grids[:, antenna], lowest, gains, ramps, tones)


def demodulated(samples: Single, numerology: Numerology, shift: float = 0.0) -> Single:
    """[14, A, K], for a receiver that is tuned higher by `shift` spacings."""
    size, carriers = numerology.size, numerology.carriers
    grid = np.empty((SLOT, len(samples), len(carriers)), np.complex64)
    turns = phasor(numerology.starts * (-shift / size)).astype(np.complex64)
    (tone,) = progressions(-shift / size, 0, size)
    kernels.demodulate(samples, tone, turns, carriers[0], plan(size), grid)
    return grid


class SlotChannel(OfdmChannel):
    """The same channel, compiled for a slot of adjacent carriers."""

    def _tables(self) -> tuple[Single, Single]:
        size, carriers = self.numerology.size, self.numerology.carriers
        ramps = progressions(self.medium.delay / -size, carriers[0], len(carriers))
        return ramps, progressions(self.nodes / size, 0, size)

    def _samples(self, grid: Complex, gains: Single) -> Single:
        size, prefixes, delay = self.numerology.size, self.numerology.prefixes, self.medium.delay
        sent = np.ascontiguousarray(grid, np.complex64), self.numerology.carriers[0]
        channel, samples = (gains, self.ramps, self._tones), silence(self.antennas, size)
        kernels.fade(*sent, *channel, plan(size), samples)
        if delay.min() < 0 or delay.max() > min(prefixes):
            kernels.intrude(*sent, *channel, delay, np.array(prefixes), plan(size), samples)
        return by_symbol(samples)
