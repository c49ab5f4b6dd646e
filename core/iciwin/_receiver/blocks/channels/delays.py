"""The link's delays, which a session learns in order to take white error off its estimates."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, OneTap
from iciwin._receiver.aliases import Statistics
from iciwin._receiver.estimates import DELAYS, MAX_DELAYS
from iciwin_kernels._channels.delays import Grid

_FINENESS = 4  # steps of the grid, in the least difference of delays that the carriers resolve
_FEWEST = 8  # carriers or taps, below which error cannot be told from channel


def denoises(config: Config) -> bool:
    """One tap and the paper's equation are there to compare with, so they believe an estimate."""
    return not (isinstance(config.equalizer, OneTap) or config.equalizer._dense())


@lru_cache(maxsize=16)
def _grid(frequencies: bytes, period: int) -> Grid:
    signed = np.frombuffer(frequencies, np.int64)
    span = int(np.ptp(signed)) + 1
    size = period * max(round(_FINENESS * span / period), 1)
    bins = signed % size
    gram = np.fft.fft(np.bincount(bins, minlength=size))
    roots = np.exp(-2j * np.pi * np.arange(size) / size)
    return Grid(bins, roots, gram, float(period), round(size / span))


class Delays:
    """The kernels' `grid` and `known` delays, for rising `frequencies` of a DFT of `period`."""

    def __init__(self, config: Config, frequencies: NDArray[np.int64], period: int) -> None:
        self.grid = _grid(frequencies.tobytes(), period)
        self.learns = len(frequencies) >= _FEWEST and denoises(config)
        self.known = np.zeros((3, min(len(frequencies) * 3 // 4, MAX_DELAYS) * self.learns))

    def load(self, statistics: Statistics) -> None:
        """Start from what a session has learnt."""
        self.known.fill(0)
        stored = statistics.get(DELAYS)
        if stored is not None and stored.shape[1] <= self.known.shape[1]:
            self.known[:, : stored.shape[1]] = stored

    def store(self, statistics: Statistics) -> None:
        """Put what has been learnt into a session's statistics."""
        if count := np.count_nonzero(self.known[1]):
            statistics[DELAYS] = self.known[:, :count].copy()
        elif self.learns:
            statistics.pop(DELAYS, None)
