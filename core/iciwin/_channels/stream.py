"""A moving multipath channel, applied to a waveform, for senders that keep no common time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iciwin._channels.base import Channel, Faded
from iciwin._channels.medium import Complex, Medium, Numerology, Real, Single, quick_phasor
from iciwin._channels.random import Draws

# A gain is interpolated linearly over at most this much of a turn of its fastest ray: -66 dB.
_TURN = 0.01
_PHASORS_AT_ONCE = 2**21
MARGIN = 96  # samples on either side, for early and late paths and the tails of their filters
BACK_OFF = 2  # samples into the prefix, so that a fractional delay's precursor stays inside


class StreamChannel(Channel):
    """It holds one burst, whose samples get a `MARGIN` on either side.

    Args:
        late: The burst comes late by this part of a sample.
        modulate: Makes its waveform from its grid.
    """

    def __init__(
        self,
        medium: Medium,
        numerology: Numerology,
        antennas: int,
        draws: Draws,
        late: float = 0.0,
        modulate: Callable[[Complex], Complex] = np.asarray,
    ) -> None:
        super().__init__(medium, numerology, antennas, draws)
        self._late, self._modulate, size = late, modulate, numerology.size
        dopplers, amplitudes = medium.rays(draws)
        self._offset = medium.frequency_offset / size
        self._rates = dopplers / size - self._offset
        self._amplitudes = amplitudes[:, None].astype(np.float32)

    def path_gains(self, gains: Single, times: Real) -> Single:
        """[paths, A, T] at these samples of the waveform, without the frequency offset."""
        parts = np.array_split(times, 1 + self._rates.size * len(times) // _PHASORS_AT_ONCE)
        return np.concatenate([gains @ quick_phasor(self._rates[..., None] * t) for t in parts], 2)

    def response(self, gains: Single, windows: NDArray[Any] | None = None) -> Single:
        size = self.numerology.size
        assert windows is not None
        by_path = self.path_gains(gains, windows + (size - 1) / 2).transpose(1, 2, 0)
        delays = self.medium.delay + self._late + BACK_OFF
        ramps = quick_phasor(np.outer(delays, self.numerology.frequencies / -size))
        return np.asarray(by_path @ ramps).swapaxes(0, 1)

    def apply(self, grid: Complex, index: int = 0, amplitude: float = 1.0) -> Faded:
        gains = quick_phasor(self._phases(index, *self._rates.shape)) * self._amplitudes
        samples = self._send(self._modulate(grid) * amplitude, gains)
        return Faded(samples[None], gains * np.float32(amplitude), grid)

    def _send(self, waveform: Complex, gains: Single) -> Single:
        count = len(waveform) + 2 * MARGIN
        size = fft.next_fast_len(count)
        spectrum = fft.fft(waveform.astype(np.complex64), size)
        ramps = quick_phasor(-np.outer(self.medium.delay + self._late + MARGIN, fft.fftfreq(size)))
        step = int(min(max(_TURN / (np.abs(self._rates).max() + 1e-12), 1), 256))
        pieces = math.ceil(count / step)
        delayed = np.zeros((len(ramps), pieces * step), np.complex64)
        delayed[:, :count] = fft.ifft(spectrum * ramps)[:, :count]
        # By piece: [pieces, A, paths] times [pieces, paths, step].
        knots = self.path_gains(gains, step * np.arange(pieces + 1.0) - MARGIN).transpose(2, 1, 0)
        by_piece = delayed.reshape(len(ramps), pieces, step).swapaxes(0, 1)
        heard = knots[:-1] @ by_piece
        heard += np.diff(knots, axis=0) @ by_piece * (np.arange(step, dtype=np.float32) / step)
        turning = quick_phasor(self._offset * (np.arange(count) - MARGIN))
        return np.asarray(heard.swapaxes(0, 1).reshape(heard.shape[1], -1)[:, :count] * turning)
