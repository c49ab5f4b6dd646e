"""A whole frame as the kernels take it: in single precision, with the symbols on the last axis."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.joint.inputs import Grid
from iciwin._receiver.demodulators.joint.senders import Senders
from iciwin._receiver.waveform import body_starts
from iciwin_kernels._frames.intake import normalize

_MAX_VALUE = 1e6  # of a scaled element, whose square single precision must hold


class ScaledFrame:
    """Each antenna is scaled to about unit power, on the elements that some sender uses.

    Attributes:
        received: [K, A, B], through the `beams`, [A, A], if there are any.
        power: [A], what that power was, without any stated noise.
        scales: [A, B], what the grid was divided by.
        noise: [A], as stated and likewise scaled, or None.
        exposure: [B], how taking out the grid's `gains` has scaled each symbol's noise.
        starts: [B], the first sample of each symbol.
        prefix: The usual one, in samples.
    """

    def __init__(self, grid: Grid, senders: Senders, beams: Any = None) -> None:
        self.grid, self.senders = grid, senders
        self.starts, self.prefix = _timing(grid.fft_size, tuple(grid.prefixes.tolist()))
        count, antennas, width = grid.received.shape
        self.known, self.max_qm = senders.known, senders.max_qm
        self.received = np.empty((width, antennas, count), np.complex64)
        self.power, self.scales = np.empty(antennas), np.empty((antennas, count), complex)
        if grid.gains is None:
            gains, self.exposure = _unit_gains(count)
        else:
            gains = grid.gains.astype(complex)
            self.exposure = (abs(gains) ** -2.0).clip(1 / _MAX_VALUE, _MAX_VALUE)
        if grid.drift is not None:
            gains = gains * grid.drift
        heard, stated = np.ascontiguousarray(grid.received, complex), grid.noise_variance
        scaled = self.power, self.scales, self.received
        normalize(heard, self.known.power, gains, stated or 0.0, *scaled)
        self.noise = None if stated is None else stated / self.power
        if beams is not None:
            self.received = np.ascontiguousarray(beams.conj().T @ self.received, np.complex64)
            self.noise = None if self.noise is None else self.noise @ abs(beams) ** 2

    @property
    def symbol_length(self) -> float:
        """The mean of two or more symbols, with the prefix, over the FFT's size."""
        return float(np.diff(self.starts).mean()) / self.grid.fft_size


@lru_cache(maxsize=8)
def _unit_gains(count: int) -> tuple[NDArray[Any], NDArray[Any]]:
    return np.ones(count, complex), np.ones(count)


@lru_cache(maxsize=8)
def _timing(size: int, prefixes: tuple[int, ...]) -> tuple[NDArray[np.int64], int]:
    starts = body_starts(size, np.array(prefixes))
    starts.flags.writeable = False
    return starts, usual_prefix(prefixes)


def usual_prefix(prefixes: Sequence[int]) -> int:
    """Their median."""
    return sorted(prefixes)[len(prefixes) // 2]
