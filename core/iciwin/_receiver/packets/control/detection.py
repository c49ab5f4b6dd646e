"""Detects the control's pilots, at any slot number, delay and frequency."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from iciwin._receiver.demodulators.base import EARLIEST, LATEST, USUAL
from iciwin._standards import Pscch
from iciwin_kernels._codes.correlation import correlate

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
        self._columns = slice(columns[0], None, columns[1] - columns[0])
        # Neighbouring symbols are in phase at any Doppler that matters. Others get twice as many
        # frequencies as symbols.
        stride = rows[1] - rows[0]
        count = 1 if stride == 1 else 2 * len(rows)
        turns = np.outer(np.arange(count) / count, np.arange(len(rows)))
        self._in_time = np.exp(-2j * np.pi * turns)
        # A variant only looks like another delay, so each takes its share of one axis.
        points = -(-2 * len(columns) // pscch.variants)
        near = USUAL + pscch.variant_step * ((np.arange(points) + 0.5) / points - 0.5)
        self._delays = near
        apparent = near - pscch.variant_step * np.arange(pscch.variants)[:, None]
        steering = np.exp(2j * np.pi * np.outer(columns, apparent))
        self._in_frequency = steering.astype(np.complex64)

    def detect(
        self, patches: NDArray[np.complex128], subchannels: list[int], slot: int | None
    ) -> list[list[Candidate]]:
        """For each of [sub-channels, B, A, K], its candidates in `slot` or in any, best first."""
        pscch, (count, _, antennas, _) = self._pscch, patches.shape
        slots = slice(0, pscch.slots) if slot is None else slice(slot, slot + 1)
        heard = np.ascontiguousarray(patches[..., self._columns].take(pscch.pilot_symbols, axis=1))
        rows = (slots.stop - slots.start) * len(self._in_time)
        summed = np.empty((count, rows, *heard.shape[2:]), np.complex64)
        for subchannel, own, out in zip(subchannels, heard, summed, strict=True):
            correlate(own, self._pilots[subchannel, slots], self._in_time, _LOADING, out)
        spectra = summed.reshape(-1, heard.shape[-1]) @ self._in_frequency
        spectra = spectra.reshape(count, rows, antennas, pscch.variants, -1)
        scores = (abs(spectra) ** 2).sum(axis=2).swapaxes(1, 2).reshape(count, pscch.variants, -1)
        threshold, found = _threshold(antennas, scores[0].size), []
        for own, peaks in zip(scores, scores.max(axis=-1).tolist(), strict=True):
            candidates = []
            for variant, peak in enumerate(peaks):
                if peak > threshold:
                    row, point = divmod(int(own[variant].argmax()), len(self._delays))
                    number, delay = slots.start + row // len(self._in_time), self._delays[point]
                    candidates.append(Candidate(peak / threshold, number, variant, float(delay)))
            found.append(sorted(candidates, reverse=True))
        return found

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
