"""Slots of a fleet whose senders have one control word, and radios that are not ideal."""

from dataclasses import dataclass

import numpy as np

from iciwin._channels import Draws, Medium, OfdmChannel, demodulate, named
from iciwin._standards import modulate
from tests.signals.slots import CARRIER_HZ, LIGHT_KMH, LTE, NR, Road

EVM_DB = -25
FREQUENCY_ERROR_HZ = 590  # 0.1 ppm
TIMING_ERROR_NS = 391  # either way, here around as much again

QAM, QPSK = {"mcs": 11, "resource_blocks": 20}, {"mcs": 7, "resource_blocks": 20}
SPREAD = {"mcs": 7, "resource_blocks": 18}
# The pool, the antennas, the senders' keywords, and the range of each one's SNR in dB.
KINDS = {
    "NR, level": (NR, 2, QAM, [(20, 20), (20, 20)]),
    "NR, 6 to 14 dB apart": (NR, 2, QAM, [(26, 34), (20, 20)]),
    "NR, one antenna, level": (NR, 1, QPSK, [(20, 20), (20, 20)]),
    "LTE, 10 dB apart": (LTE, 2, SPREAD, [(30, 30), (20, 20)]),
    "LTE, level": (LTE, 2, SPREAD, [(20, 20), (20, 20)]),
    "Three NR senders, 8 dB apart": (NR, 2, QAM, [(36, 36), (28, 28), (20, 20)]),
}


@dataclass
class Fleet(Road):
    """Each sender has its own speed and offsets, and its EVM passes through its own channel."""

    slowest_kmh: float = 140
    speed_kmh: float = 280

    def send(self, payload=None, **keywords):
        """Only its source and its pilots' variant are drawn."""
        word = {"priority": 2} | ({"reservation": 1} if self._is_lte else {"time_resource": 0})
        keywords["control"] = word | keywords.get("control", {})
        return super().send(payload, **keywords)

    def through(self, grid, snr_db):
        """See `Road`."""
        pool, draw = self.link.pool, self.rng.uniform
        rate = self.link.fft_size * pool.spacing_hz
        doppler_hz = draw(self.slowest_kmh, self.speed_kmh) / LIGHT_KMH * CARRIER_HZ
        offset_hz = self.offset_hz + draw(-FREQUENCY_ERROR_HZ, FREQUENCY_ERROR_HZ)
        shifts = doppler_hz / pool.spacing_hz, offset_hz / pool.spacing_hz
        medium = Medium(named(self.channel, rate), *shifts, draw(0, 2e-9 * TIMING_ERROR_NS) * rate)
        fading = OfdmChannel(
            medium, self.numerology, self.antennas, Draws(int(self.rng.integers(2**31)))
        )
        error = self.rng.normal(0, 0.5**0.5 * 10 ** (EVM_DB / 20), (*grid.shape, 2)) @ [1, 1j]
        layers = (grid + error * (grid != 0)).swapaxes(0, 1)
        samples = sum(fading.apply(layer, index).samples for index, layer in enumerate(layers))
        return demodulate(samples, self.numerology) * (10 ** (snr_db / 10) / len(layers)) ** 0.5

    def collision(self, keywords, snrs_db, controls=None):
        """Senders on the same blocks, and their slot. Each of `snrs_db` is a range."""
        controls = controls or [{}] * len(snrs_db)
        senders = [self.send(**keywords, control=control) for control in controls]
        levels = [self.rng.uniform(*each) for each in snrs_db]
        return senders, self.hear(*zip(senders, levels, strict=True))

    def waveform(self, grid):
        """[samples, A], which hold a slot's grid after some noise."""
        size, shift = self.link.fft_size, 0.5 * self._is_lte
        prefixes = np.array(self.numerology.prefixes)
        slot = modulate(grid, size, prefixes, shift)
        quiet = self.rng.normal(0, 0.5**0.5, (3 * size, self.antennas, 2)) @ [1, 1j]
        return np.concatenate([quiet, slot.reshape(-1, self.antennas), quiet[::-1]])

    @property
    def _is_lte(self):
        return self.standard["name"] == "lte_v2x"
