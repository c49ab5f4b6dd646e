"""Detects the control's pilots, at any slot number, delay and frequency."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from iciwin._receiver.packets.wiener import EARLIEST, LATEST, USUAL
from iciwin._standards import Pscch

# How often noise alone makes a candidate of a sub-channel. Each costs one try of the decoder.
_FALSE_ALARMS = 0.1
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
        pilots = np.array([pscch.pilots(each) for each in range(subchannels)])
        self._pilots = pilots.conj().astype(np.complex64)[:, :, :, None]
        # Neighbouring symbols are in phase at any Doppler that matters. Others get twice as many
        # frequencies as symbols.
        stride = rows[1] - rows[0]
        count = 1 if stride == 1 else 2 * len(rows)
        turns = np.outer(np.arange(count) / count, np.arange(len(rows)))
        self._in_time = np.exp(-2j * np.pi * turns).astype(np.complex64)
        # A variant only looks like another delay, so each takes its share of one axis.
        points = -(-2 * len(columns) // pscch.variants)
        near = USUAL + pscch.variant_step * ((np.arange(points) + 0.5) / points - 0.5)
        self._delays = near
        apparent = near - pscch.variant_step * np.arange(pscch.variants)[:, None]
        steering = np.exp(2j * np.pi * np.outer(columns, apparent)) / pilots[0, 0].size ** 0.5
        self._in_frequency = steering.astype(np.complex64)
        self._hypotheses = pscch.slots * count * apparent.size / 2

    def detect(
        self, patches: NDArray[np.complex128], subchannels: list[int]
    ) -> list[list[Candidate]]:
        """For each of [sub-channels, B, A, K], its candidates, the best first."""
        pscch, (count, _, antennas, _) = self._pscch, patches.shape
        heard = patches[:, pscch.pilot_symbols][..., pscch.pilot_carriers]
        whitened = _whitened(heard).astype(np.complex64)
        matched = self._pilots[subchannels] * whitened[:, None]
        summed = self._in_time @ matched.reshape(count * pscch.slots, heard.shape[1], -1)
        spectra = summed.reshape(-1, heard.shape[-1]) @ self._in_frequency
        power = (abs(spectra) ** 2).reshape(-1, antennas, spectra.shape[-1]).sum(axis=1)
        scores = power.reshape(count, -1, pscch.variants, len(self._delays)).swapaxes(1, 2)
        scores = scores.reshape(count, pscch.variants, -1)
        best = scores.max(axis=-1) / gammainccinv(antennas, _FALSE_ALARMS / self._hypotheses)
        found: list[list[Candidate]] = [[] for _ in subchannels]
        for index, variant in zip(*np.nonzero(best > 1), strict=True):
            rest, point = divmod(int(scores[index, variant].argmax()), len(self._delays))
            slot, delay = rest // len(self._in_time), float(self._delays[point])
            found[index].append(Candidate(float(best[index, variant]), slot, int(variant), delay))
        return [sorted(each, reverse=True) for each in found]

    def alias(self, candidate: Candidate) -> Candidate | None:
        """The other variant that gives the same pilots at a delay that is still possible."""
        turn = -1 if candidate.delay > USUAL else 1
        delay = candidate.delay + turn * self._pscch.variant_step
        variant = (candidate.variant + turn) % self._pscch.variants
        return (
            candidate._replace(variant=variant, delay=delay) if EARLIEST < delay < LATEST else None
        )


def _whitened(heard: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """[sub-channels, S, A, C], each with unit covariance across its antennas."""
    count, symbols, antennas, carriers = heard.shape
    flat = heard.swapaxes(1, 2).reshape(count, antennas, -1)
    covariance = flat @ flat.conj().swapaxes(1, 2) / flat.shape[-1]
    level = np.einsum("saa->s", covariance).real[:, None, None]
    covariance += (_LOADING * level + 1e-200) * np.eye(antennas)
    flat = np.linalg.inv(np.linalg.cholesky(covariance)) @ flat
    return np.asarray(flat.reshape(count, antennas, symbols, carriers).swapaxes(1, 2))
