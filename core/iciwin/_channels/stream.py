"""A moving multipath channel, applied to a waveform, for senders that keep no common time."""

import math

import numpy as np
from scipy import fft

from iciwin._channels.medium import Complex, Medium, Real, Single, quick_phasor
from iciwin._channels.random import Draws, Use

# A gain is interpolated linearly over at most this much of a turn of its fastest ray: -66 dB.
_TURN = 0.01
MARGIN = 96  # samples on either side, for early and late paths and the tails of their filters


class StreamChannel:
    """One draw of a medium's rays and of their phases.

    Args:
        size: The FFT's, in whose spacings the medium's Doppler is given.
    """

    def __init__(self, medium: Medium, size: int, antennas: int, draws: Draws) -> None:
        self.medium = medium
        dopplers, amplitudes = medium.rays(draws)
        self._offset = medium.frequency_offset / size
        self._rates = dopplers / size - self._offset
        paths, rays = dopplers.shape
        turns = draws.generator(Use.PHASES, 0).random((paths, antennas, rays))
        self._rays = quick_phasor(turns) * amplitudes[:, None].astype(np.float32)

    def gains(self, times: Real) -> Single:
        """[paths, A, T] at these samples of the waveform, without the frequency offset."""
        return self._rays @ quick_phasor(self._rates[..., None] * times)

    def send(self, waveform: Complex, late: float = 0.0) -> Single:
        """[A, MARGIN + T + MARGIN]: a `waveform` [T] that is `late` by a part of a sample."""
        count = len(waveform) + 2 * MARGIN
        size = fft.next_fast_len(count)
        spectrum = fft.fft(waveform.astype(np.complex64), size)
        ramps = quick_phasor(-np.outer(self.medium.delay + late + MARGIN, fft.fftfreq(size)))
        step = int(min(max(_TURN / (np.abs(self._rates).max() + 1e-12), 1), 256))
        pieces = math.ceil(count / step)
        delayed = np.zeros((len(ramps), pieces * step), np.complex64)
        delayed[:, :count] = fft.ifft(spectrum * ramps)[:, :count]
        # By piece: [pieces, A, paths] times [pieces, paths, step].
        knots = self.gains(step * np.arange(pieces + 1.0) - MARGIN).transpose(2, 1, 0)
        by_piece = delayed.reshape(len(ramps), pieces, step).swapaxes(0, 1)
        heard = knots[:-1] @ by_piece
        heard += np.diff(knots, axis=0) @ by_piece * (np.arange(step, dtype=np.float32) / step)
        turning = quick_phasor(self._offset * (np.arange(count) - MARGIN))
        return np.asarray(heard.swapaxes(0, 1).reshape(heard.shape[1], -1)[:, :count] * turning)
