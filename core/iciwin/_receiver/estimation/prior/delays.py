"""Where the channel's delays lie, from the pilots alone, and so where the FFT should start."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config
from iciwin._receiver.estimation.layout import Tile, tiles
from iciwin._receiver.estimation.prior.axes import Axis, delay_axis

_MARGIN = 1.5  # in resolutions of a tile, on each side of the prefix
_MAX_SHARE = 0.3  # of the FFT, that the delays are taken to span


class Delays:
    """The tiles of a frame, and the delays that they look for.

    A demodulator that starts early or late moves the channel, so the grid is wider than the prefix.
    """

    def __init__(self, config: Config, width: int, prefixes: NDArray[np.int64]) -> None:
        size, usual = config.fft_size, float(np.sort(prefixes)[len(prefixes) // 2])
        # A simulator that works in frequency has delays, but may have no prefix.
        self.first, self.length = 0.0, max(usual, size / 16) if usual else size / 8
        if config.delay_range is not None:
            self.first = config.delay_range[0]
            self.length = max(config.delay_range[1] - self.first, 1)
        else:
            self.length = min(self.length, _MAX_SHARE * size)
        self.tiles: list[Tile] = tiles(width, size, self.length)
        self._size, carriers = size, self.tiles[0].heard.stop
        self._margin = _MARGIN * size / carriers
        moves = 0.0 if config.delay_range else self.length
        first, last = self.first - moves, self.first + self.length + moves / 2
        self.axis: Axis = delay_axis(size, carriers, first - self._margin, last + self._margin)

    def periodogram(self, matched: NDArray[Any]) -> NDArray[Any]:
        """The power at each delay, summed over the tiles and the rows of `matched`."""
        parts = np.concatenate([matched[:, tile.heard] for tile in self.tiles])
        spectrum = parts @ self.axis.conjugates
        return np.asarray((spectrum.real**2 + spectrum.imag**2).sum(axis=0))

    def first_profile(self, received: NDArray[Any], pilots: NDArray[Any]) -> NDArray[Any]:
        """Shares of the power to start from: the peaks within the best stretch of one prefix."""
        rows, grid = pilots.any(axis=1), self.axis.grid
        matched = (pilots[rows, None].conj() * received[rows]).reshape(-1, pilots.shape[1])
        power = self.periodogram(matched) + 1e-30
        floor = np.sort(power)[3 * len(power) // 10]
        power = np.maximum(power - floor, 0) + 0.02 * floor
        # Sparse pilots have aliases, so the stretch that the prefix allows is preferred.
        low, high = self.first - self._margin, self.first + self.length + self._margin
        power *= np.where((low <= grid) & (grid <= high), 1.0, 0.3)
        points = min(int((high - low) / (grid[1] - grid[0])) + 2, len(grid))
        held = np.convolve(power**2, np.ones(points), "valid")
        near_best = np.flatnonzero(held >= 0.999 * held.max())
        start = near_best[abs(grid[near_best] - low).argmin()]
        # Pilots so sparse that even that stretch holds aliases leave no choice but the earliest.
        spacing = np.gcd.reduce(np.diff(np.flatnonzero(pilots.any(axis=0))), initial=0)
        if spacing and (period := int(self._size / spacing / (grid[1] - grid[0]))) < points:
            start, points = (
                np.searchsorted(grid, max(low, self.first - self._size / spacing / 5)),
                period,
            )
        power[:start] = power[start + points :] = 0
        return np.asarray(power / power.sum())

    def best_offset(self, profile: NDArray[Any], prefix: int) -> int:
        """How early the FFT should start, so that the echoes lie in the middle of the prefix."""
        strong = np.maximum(profile - 0.03 * profile.max(), 0)
        offsets = np.unique(np.linspace(0, prefix, 33).round())
        return int(
            offsets[((offsets[:, None] + self.axis.grid - prefix / 2) ** 4 @ strong).argmin()]
        )
