"""The baseline: the best that interpolated pilots and a one-tap equalizer can do."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin_sim._coded.channel import Complex, FrameChannel, phasor, symbol_mean
from iciwin_sim._coded.soft import Demapper
from iciwin_sim._coded.statistics import Statistics


class Conventional:
    """Two-dimensional LMMSE interpolation of the pilots, and one tap for each element.

    It is told what a real receiver must guess: the noise, every path's delay, power and Doppler
    spectrum, and the mean shift, which it takes out first. Its soft bits allow for the estimate's
    error and for the interference, as noise. It holds no state, so threads may share it.

    Args:
        channel: Any run of the channel that the frames will meet.
        pilot_grid: [B, K], in any pattern.
        bits_per_carrier: [B, K].
        bit_mapping, spreading: As in `iciwin.Config`.

    Attributes:
        error_variance: [B, K], of `estimate`.
    """

    def __init__(
        self,
        channel: FrameChannel,
        pilot_grid: ArrayLike,
        bits_per_carrier: ArrayLike,
        bit_mapping: str = "3gpp",
        spreading: str = "none",
    ) -> None:
        self._pilots = np.asarray(pilot_grid, np.complex128)
        self._spread = spreading == "dft"
        self._demap = Demapper(bits_per_carrier, bit_mapping)
        known = Statistics(channel, self._pilots)
        self._times, self._frequencies = known.times, known.frequencies
        self._noise = channel.noise_variance + known.interference + 1e-10
        self._unturn = phasor(-known.shift * channel.starts[:, None, None] / channel.size)
        self._unleak = _unleak(channel, known.shift)

        # Products of each basis with itself, [B, T T] and [K, F F].
        in_time, in_frequency = (
            (basis.conj()[:, :, None] * basis[:, None]).reshape(len(basis), -1)
            for basis in (known.times, known.frequencies)
        )
        t, f = known.times.shape[1], known.frequencies.shape[1]
        seen = in_time.T @ np.abs(self._pilots) ** 2 @ in_frequency / self._noise
        seen = seen.reshape(t, t, f, f).swapaxes(1, 2).reshape(t * f, -1)
        posterior = np.linalg.solve(np.eye(t * f) + known.covariance @ seen, known.covariance)
        self._filter = posterior.T / self._noise
        posterior = posterior.reshape(t, f, t, f).swapaxes(1, 2).reshape(t * t, -1)
        self.error_variance = np.abs(in_time.conj() @ posterior @ in_frequency.conj().T)

    def estimate(self, received: Complex) -> tuple[Complex, Complex]:
        """The signal without the mean shift, and the estimate of its diag(H); both [B, A, K]."""
        signal = received.reshape(len(received), -1, received.shape[-1]) * self._unturn
        if self._unleak is not None:
            signal = (signal.reshape(-1, len(self._unleak)) @ self._unleak).reshape(signal.shape)
        matched = signal.swapaxes(0, 1) * self._pilots.conj()
        modes = self._times.conj().T @ (matched @ self._frequencies.conj())
        modes = (modes.reshape(len(modes), -1) @ self._filter).reshape(modes.shape)
        return signal, (self._times @ modes @ self._frequencies.T).swapaxes(0, 1)

    def equalize(self, received: Complex) -> tuple[Complex, NDArray[np.float64]]:
        """Unbiased symbols and their error variance, both [B, K]."""
        signal, response = self.estimate(received)
        noise = self._noise + self.error_variance
        matched = (response.conj() * signal).sum(axis=1) / noise
        snr = (response.real**2 + response.imag**2).sum(axis=1) / noise + 1e-12
        if not self._spread:
            return matched / snr, 1 / snr
        gain = np.mean(snr / (1 + snr), axis=1, keepdims=True)
        symbols = np.fft.ifft(matched / (1 + snr), norm="ortho") / gain
        return symbols, np.broadcast_to(1 / gain - 1, symbols.shape)

    def llr(self, received: Complex) -> NDArray[np.float64]:
        """[B, K, bits], laid out as `Result.llr`, from [B, A, K] or [B, K]."""
        return self._demap(*self.equalize(received))


def _unleak(channel: FrameChannel, shift: float) -> Complex | None:
    """[K, K], to multiply from the right: it undoes the leakage of a frequency shift.

    Turning the samples back would miss what has leaked out of the active carriers.
    """
    if abs(shift) < 2e-4:
        return None
    leak = symbol_mean(shift + np.subtract.outer(channel.carriers, channel.carriers), channel.size)
    slack = np.clip(channel.noise_variance, 1e-9, 0.01)  # a large shift loses the edge carriers
    gram = leak.conj().T @ leak + slack * np.eye(len(leak))
    return np.asarray((1 + slack) * np.linalg.solve(gram, leak.conj().T))
