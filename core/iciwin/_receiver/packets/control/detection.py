"""Detects the control's pilots, at any slot number, delay and frequency."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from iciwin._receiver.demodulators.base import EARLIEST, LATEST, USUAL
from iciwin._standards import Pscch
from iciwin_kernels._packets import correlation

# How often noise alone makes a candidate of a sub-channel. Each costs one try of the decoder.
_FALSE_ALARMS = 0.05
_LOADING = 1e-3  # of the antennas' covariance


class Candidate(NamedTuple):
    """Pilots that stand out.

    Attributes:
        score: Their correlation, over the threshold.
        delay: Of the strongest path, in symbol lengths.
    """

    score: float
    slot: int
    variant: int
    delay: float


class Detector:
    """Correlates the pilots with every hypothesis, after whitening across the antennas."""

    def __init__(self, pscch: Pscch, subchannels: int) -> None:
        self._pscch = pscch
        rows, columns = pscch.pilot_symbols, pscch.pilot_carriers
        self._pilots = np.array([pscch.pilots(each) for each in range(subchannels)])
        self._places = np.argwhere(~pscch.is_data).copy()
        # Neighbouring symbols are in phase at any Doppler that matters. Others get twice as many
        # frequencies as symbols.
        stride = rows[1] - rows[0]
        count = 1 if stride == 1 else 2 * len(rows)
        turns = np.outer(np.arange(count) / count, np.arange(len(rows)))
        self._in_time = np.exp(-2j * np.pi * turns)
        # A variant only looks like another delay, so each takes its share of one axis.
        points = -(-2 * len(columns) // pscch.variants)
        near = USUAL + pscch.variant_step * ((np.arange(points) + 0.5) / points - 0.5)
        self._delays: list[float] = near.tolist()
        apparent = near - pscch.variant_step * np.arange(pscch.variants)[:, None]
        steering = np.exp(2j * np.pi * np.outer(columns, apparent))
        self._in_frequency = steering.astype(np.complex64)

    def detect(
        self, patch: NDArray[np.complex128], subchannel: int, slot: int | None
    ) -> list[Candidate]:
        """The candidates in a sub-channel's [B, A, K], in `slot` or in any, the best first."""
        pilots = self._pilots[subchannel, slice(None) if slot is None else slice(slot, slot + 1)]
        tables, peaks = (self._in_time, self._in_frequency), np.empty((self._pscch.variants, 3))
        correlation.correlate(patch, self._places, pilots, *tables, _LOADING, peaks)
        hypotheses = len(pilots) * len(self._in_time) * self._in_frequency.shape[1]
        threshold = _threshold(patch.shape[1], hypotheses)
        candidates = [
            Candidate(peak / threshold, (slot or 0) + int(row), variant, self._delays[int(point)])
            for variant, (peak, row, point) in enumerate(peaks.tolist())
            if peak > threshold
        ]
        return sorted(candidates, reverse=True)

    def aliases(self, candidate: Candidate) -> list[Candidate]:
        """The other variants that give the same pilots at a possible delay, the likeliest first."""
        step, count = self._pscch.variant_step, self._pscch.variants
        others = [
            candidate._replace(
                variant=(candidate.variant + turn) % count, delay=candidate.delay + turn * step
            )
            for turn in (-1, 1, 2)
        ]
        possible = [other for other in others if EARLIEST < other.delay < LATEST]
        return sorted(possible, key=lambda other: abs(other.delay - USUAL))


@lru_cache(maxsize=64)
def _threshold(antennas: int, hypotheses: int) -> float:
    """About every second hypothesis is independent of its neighbours."""
    return float(gammainccinv(antennas, 2 * _FALSE_ALARMS / hypotheses))
