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
        self._pilots = np.array([pscch.pilots(each) for each in range(subchannels)], np.complex64)
        self._places = np.argwhere(~pscch.is_data).copy()
        # Neighbouring symbols are in phase at any Doppler that matters. Others get twice as many
        # frequencies as symbols.
        stride = rows[1] - rows[0]
        count = 1 if stride == 1 else 2 * len(rows)
        turns = np.outer(np.arange(count) / count, np.arange(len(rows)))
        self._in_time = np.exp(-2j * np.pi * turns).astype(np.complex64)
        # A variant only looks like another delay, so each takes its share of one axis.
        points = -(-2 * len(columns) // pscch.variants)
        near = USUAL + pscch.variant_step * ((np.arange(points) + 0.5) / points - 0.5)
        self._delays: list[float] = near.tolist()
        apparent = near - pscch.variant_step * np.arange(pscch.variants)[:, None]
        steering = np.exp(2j * np.pi * np.outer(columns, apparent))
        parts = [[steering.real, steering.imag], [-steering.imag, steering.real]]
        self._in_frequency = np.block(parts).astype(np.float32)
        self._hypotheses = count * apparent.size  # in one slot

    def detect(
        self, patches: NDArray[np.complex128], subchannels: list[int], slot: int | None
    ) -> list[tuple[int, list[Candidate]]]:
        """Those `subchannels` of [all, B, A, K] that have candidates, in `slot` or in any.

        Each comes with them, the best first.
        """
        first, slots = (0, self._pscch.slots) if slot is None else (slot, 1)
        tables = self._places, self._pilots, self._in_time, self._in_frequency
        peaks = np.empty((len(subchannels), self._pscch.variants, 3))
        correlation.correlate(
            patches, np.array(subchannels), first, slots, *tables, _LOADING, peaks
        )
        threshold, offers = _threshold(patches.shape[2], slots * self._hypotheses), []
        for subchannel, variants in zip(subchannels, peaks.tolist(), strict=True):
            if max(variants)[0] > threshold:
                candidates = [
                    Candidate(peak / threshold, first + int(row), variant, self._delays[int(point)])
                    for variant, (peak, row, point) in enumerate(variants)
                    if peak > threshold
                ]
                offers.append((subchannel, sorted(candidates, reverse=True)))
        return offers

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
