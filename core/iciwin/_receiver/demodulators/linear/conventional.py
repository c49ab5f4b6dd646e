"""The baseline: the best that interpolated pilots and a one-tap equalizer can do."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._channels import Complex, NoisyChannel, Numerology, Real, phasor, symbol_mean
from iciwin._receiver.demodulators.linear.combining import combine
from iciwin._receiver.demodulators.linear.interpolation import Interpolator
from iciwin._receiver.demodulators.linear.irc import reject
from iciwin._receiver.demodulators.linear.soft import Demapper
from iciwin._receiver.demodulators.linear.statistics import statistics

LEAST_NOISE = 1e-10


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
        channel: NoisyChannel,
        pilot_grid: ArrayLike,
        bits_per_carrier: ArrayLike,
        bit_mapping: str = "3gpp",
        spreading: str = "none",
    ) -> None:
        pilots, numerology = np.asarray(pilot_grid, np.complex128), channel.numerology
        noise = channel.noise_variance + LEAST_NOISE
        known = statistics(channel.medium, numerology, pilots, noise)
        self._told = known, pilots[None], noise + known.interference
        self._interpolate = Interpolator(*self._told)
        self.error_variance = self._interpolate.error_variance
        self._noise = noise + known.interference + self.error_variance
        self._spread = spreading == "dft"
        self._demap = Demapper(bits_per_carrier, bit_mapping)
        self._unturn = phasor(-known.shift * numerology.starts[:, None] / numerology.size)
        self._unleak = None
        if abs(known.shift) >= 2e-4:
            slack = min(max(noise, 1e-9), 0.01)  # a large shift loses the edge carriers
            self._unleak = _unleak(numerology, known.shift, slack)

    def estimate(self, received: Complex) -> tuple[Complex, Complex]:
        """The signal without the mean shift, and the estimate of its diag(H); both [B, A, K]."""
        signal = self._steady(received)
        return signal.swapaxes(0, 1), self._interpolate(signal)[0].swapaxes(0, 1)

    def _steady(self, received: Complex) -> Complex:
        """[A, B, K], without the mean shift."""
        signal = received.reshape(len(received), -1, received.shape[-1]).swapaxes(0, 1)
        signal = np.multiply(signal, self._unturn, order="C")
        if self._unleak is not None:
            signal = (signal.reshape(-1, len(self._unleak)) @ self._unleak).reshape(signal.shape)
        return signal

    def equalize(self, received: Complex) -> tuple[Complex, Real]:
        """Unbiased symbols and their error variance, both [B, K]."""
        signal, response = (part.swapaxes(0, 1) for part in self.estimate(received))
        (symbols,), (variance,) = combine(signal, response[None], self._noise, self._spread)
        return symbols, variance

    def llr(self, received: Complex) -> NDArray[np.float32]:
        """[B, K, bits], laid out as `Result.llr`, from [B, A, K] or [B, K]."""
        return self._demap(*self.equalize(received))


class Irc(Conventional):
    """The same, but it measures the covariance of all else across the antennas, and rejects it."""

    def equalize(self, received: Complex) -> tuple[Complex, Real]:
        """Unbiased symbols and their error variance, both [B, K]."""
        known, pilots, noise = self._told
        whitened = reject(known, pilots, self._steady(received), noise)
        (symbols,), (variance,) = combine(*whitened, 1.0, self._spread)
        return symbols, variance


@lru_cache(maxsize=4)
def _unleak(numerology: Numerology, shift: float, slack: float) -> Complex:
    """[K, K], to multiply from the right: it undoes the leakage of a frequency shift.

    Turning the samples back would miss what has leaked out of the active carriers.
    """
    carriers = numerology.frequencies
    leak = symbol_mean(shift + np.subtract.outer(carriers, carriers), numerology.size)
    gram = leak.conj().T @ leak + slack * np.eye(len(leak))
    return np.asarray((1 + slack) * np.linalg.solve(gram, leak.conj().T))
