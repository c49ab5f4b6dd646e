"""A sender's power delay profile (PDP), from the periodogram of its pilots."""

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.statistics.modes import OVERSAMPLING, Axis, delay_axis
from iciwin._receiver.demodulators.joint.tuning import TUNING


class Tile(NamedTuple):
    """Carriers whose channel is estimated together, and the middle part of them that is kept."""

    heard: slice
    kept: slice


def _tiles(first: int, width: int, longest: int) -> list[Tile]:
    """Overlapping tiles of one length, which keep the cost linear in the width."""
    overlap = longest // 8
    count = 1 if width <= longest else -(-(width - overlap) // (longest - overlap))
    length = -(-(width + (count - 1) * overlap) // count)
    starts = [first + i * (width - length) // max(count - 1, 1) for i in range(count)]
    edges = [first, *((a + b + length) // 2 for a, b in pairwise(starts)), first + width]
    return [
        Tile(slice(start, start + length), slice(low, high))
        for start, low, high in zip(starts, edges, edges[1:], strict=False)
    ]


class Delays:
    """The tiles of the carriers from `low` to `high`, and the delays that they look for.

    A demodulator that starts early or late moves the channel, so the grid is wider than the prefix,
    unless the delays are `stated`.
    """

    def __init__(
        self, size: int, usual: int, stated: tuple[float, float] | None, low: int, high: int
    ) -> None:
        # A simulator that works in frequency has delays, but may have no prefix.
        first, length = 0.0, min(max(usual, size / 16) if usual else size / 8, 0.3 * size)
        if stated is not None:
            first, length = stated[0], max(stated[1] - stated[0], 1)
        # A tile resolves at most twenty delays within the prefix.
        longest = max(min(TUNING.max_tile, int(20 * size / length)), 64)
        self.tiles = _tiles(low, high - low, longest)
        rows = [(heard.start, heard.stop, kept.start, kept.stop) for heard, kept in self.tiles]
        self.bounds = np.array(rows, np.int64)  # as the kernels take them
        self._size, carriers = size, self.tiles[0].heard.stop - self.tiles[0].heard.start
        margin, moves = 1.5 * size / carriers, 0.0 if stated else length
        self._first, self._low, self._high = first, first - margin, first + length + margin
        self.axis: Axis = delay_axis(size, carriers, self._low - moves, self._high + moves / 2)

    @property
    def expected(self) -> NDArray[np.bool_]:
        """Which points of the grid lie within the prefix, or within the stated delays."""
        return np.asarray((self._low <= self.axis.grid) & (self.axis.grid <= self._high))

    def periodogram(self, matched: NDArray[Any]) -> NDArray[Any]:
        """The power at each delay, summed over the tiles and the columns of `matched`, [K, n]."""
        spectra = [self.axis.adjoint @ matched[tile.heard] for tile in self.tiles]
        return np.asarray(sum(np.vecdot(part, part).real for part in spectra), np.float64)

    def first_profile(self, received: NDArray[Any], pilots: NDArray[Any]) -> NDArray[Any]:
        """The powers to start from: the peaks within the best stretch of one prefix.

        `received` is [K, A, B], and `pilots` [K, B].
        """
        rows, grid = pilots.any(axis=0), self.axis.grid
        pilots = pilots[:, rows]
        matched = (pilots[:, None].conj() * received[..., rows]).reshape(len(pilots), -1)
        power = self.periodogram(matched) + 1e-30
        floor = np.sort(power)[3 * len(power) // 10]
        power = np.maximum(power - floor, 0) + 0.02 * floor
        # Sparse pilots have aliases, so the stretch that the prefix allows is preferred.
        power *= np.where(self.expected, 1.0, 0.3)
        step = grid[1] - grid[0]
        points = min(int((self._high - self._low) / step) + 2, len(grid))
        held = np.convolve((power / power.max()) ** 2, np.ones(points), "valid")
        near_best = np.flatnonzero(held >= 0.999 * held.max())
        start = near_best[abs(grid[near_best] - self._low).argmin()]
        # Pilots so sparse that even that stretch holds aliases leave no choice but the earliest.
        spacing = np.gcd.reduce(np.diff(np.flatnonzero(pilots.any(axis=1))), initial=0)
        if spacing and (period := int(self._size / spacing / step)) < points:
            earliest = max(self._low, self._first - self._size / spacing / 5)
            start, points = np.searchsorted(grid, earliest), period
        power[:start] = power[start + points :] = 0
        energies = [(abs(pilots[tile.heard]) ** 2).sum(axis=0) for tile in self.tiles]
        gain = OVERSAMPLING * received.shape[1] * (np.array(energies, float) ** 2).sum()
        return np.asarray(power / (gain + 1e-30))


@lru_cache(maxsize=64)
def delays_of(size: int, usual: int, stated: tuple[float, float] | None, used: range) -> Delays:
    """Those of a sender on the `used` carriers, where the `usual` prefix has so many samples."""
    return Delays(size, usual, stated, used.start, used.stop)
