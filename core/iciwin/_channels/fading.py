"""Path gains as sums of sinusoids, computed a batch of blocks at a time by matrix products."""

from math import factorial

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from iciwin._channels.profiles import Profile
from iciwin._channels.random import Draws, Use

# A ray's phasor is computed afresh every so many blocks, and looked up in between.
_STRIDE = 32
_TOLERANCE = 1e-13


class Fading:
    """The taps of one run of a channel, at any block.

    Args:
        profile: The paths.
        filters: [paths, taps], how each path spreads over the taps.
        dopplers: Each stretch of constant speed, as its first block and its ν.
        offset: The frequency offset, in carrier spacings.
        frame_length: The rays get new phases every so many blocks; 0 for never.
    """

    def __init__(
        self,
        profile: Profile,
        filters: NDArray[np.float64],
        draws: Draws,
        *,
        fft_size: int,
        cp_length: int,
        dopplers: list[tuple[int, float]],
        offset: float,
        frame_length: int,
    ) -> None:
        self._filters = filters.astype(np.complex128)
        self._draws = draws
        self._frame_length = frame_length or 2**62
        shifts, self._amplitudes = profile.rays(draws)
        fastest = profile.reach * max(nu for _, nu in dopplers) + abs(offset)
        times, self._interpolator = _nodes(fft_size, fastest)
        ends = [first for first, _ in dopplers[1:]] + [2**62]
        turned = np.zeros_like(shifts)
        self._stretches = []
        for (first, doppler), end in zip(dopplers, ends, strict=True):
            per_sample = (doppler * shifts + offset) / fft_size
            per_block = per_sample * (fft_size + cp_length)
            steps = _phasor(per_block[:, None] * np.arange(_STRIDE)[:, None])
            within = _phasor(per_sample[..., None] * (cp_length + times))
            self._stretches.append((first, end, turned, per_block, steps, within))
            turned = turned + per_block * (end - first)

    def taps(self, start: int, count: int) -> NDArray[np.complex128]:
        """[count, fft_size, taps], the gain at each sample after the prefix."""
        gains = []
        for first, end, turned, per_block, steps, within in self._stretches:
            blocks = np.arange(max(start, first), min(start + count, end))
            if len(blocks):
                since = np.minimum(blocks % self._frame_length % _STRIDE, blocks - first)
                anchors, which = np.unique(blocks - since, return_inverse=True)
                turns = turned[:, None] + per_block[:, None] * (anchors - first)[:, None]
                rays = self._amplitudes[:, None] * _phasor(turns + self._phases(anchors))
                rays = rays.take(which, axis=1)
                rays *= steps.take(since, axis=1)
                gains.append(rays @ within)
        by_path = np.concatenate(gains, axis=1).reshape(len(self._filters), -1)
        taps = (by_path.T @ self._filters).reshape(count, -1, self._filters.shape[1])
        if self._interpolator is None:
            return taps
        return (self._interpolator @ taps.view(np.float64)).view(np.complex128)

    def _phases(self, blocks: NDArray[np.int64]) -> NDArray[np.float64]:
        """[paths, blocks, rays], in turns: the random phases of each block's frame."""
        frames = blocks // self._frame_length
        first, last = int(frames[0]), int(frames[-1])
        table = self._draws.uniform(Use.PHASES, first, (last - first + 1, *self._amplitudes.shape))
        return table.swapaxes(0, 1).take(frames - first, axis=1)


def _phasor(turns: NDArray[np.float64]) -> NDArray[np.complex128]:
    return np.asarray(np.exp(2j * np.pi * (turns - np.rint(turns))))


def _nodes(fft_size: int, fastest: float) -> tuple[NDArray[np.float64], NDArray[np.float64] | None]:
    """The times in a block at which to sum the rays, and the matrix from there to its samples.

    A gain is so smooth within a block that a dozen Chebyshev nodes fix it to rounding error.
    """
    count = 1
    while (np.pi * fastest / 2) ** count / factorial(count) > _TOLERANCE:
        count += 1
    if 2 * count > fft_size:
        return np.arange(fft_size, dtype=np.float64), None
    nodes = chebyshev.chebpts1(count)
    to_samples = chebyshev.chebvander(np.linspace(-1, 1, fft_size), count - 1)
    interpolator = to_samples @ np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    return (nodes + 1) * (fft_size - 1) / 2, interpolator
