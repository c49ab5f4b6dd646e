"""The baselines for a link whose frames all have one layout, so that their filter is made once."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._channels import Complex, NoisyChannel, Numerology, phasor, symbol_mean
from iciwin._receiver.demodulators.base import Layout, Observation
from iciwin._receiver.demodulators.ladder import soft_bits
from iciwin._receiver.demodulators.linear.baselines import Genie
from iciwin._receiver.demodulators.linear.statistics import statistics

LEAST_NOISE = 1e-10


class Conventional:
    """It is told what a real receiver must guess, and threads may share it.

    That is the noise, every path's delay, power and Doppler spectrum, and the mean shift, which it
    takes out first.

    Args:
        channel: Any run of the channel that the frames will meet.
        pilot_grid: [B, K], in any pattern.
        bits_per_carrier: [B, K].
        bit_mapping, spreading: As in `iciwin.Config`.
    """

    method = "lmmse"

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
        bits, spread = np.asarray(bits_per_carrier), spreading == "dft"
        layout = Layout.filling(pilots, bits, spread=spread, bit_mapping=bit_mapping)
        self.genie = Genie(layout, known, noise)
        self._unturn = phasor(-known.shift * numerology.starts[:, None] / numerology.size)
        self._unleak = None
        if abs(known.shift) >= 2e-4:
            slack = min(max(noise, 1e-9), 0.01)  # a large shift loses the edge carriers
            self._unleak = _unleak(numerology, known.shift, slack)

    def observe(self, received: Complex) -> Observation:
        """[B, A, K] or [B, K] without the mean shift, as a baseline takes it."""
        signal = received.reshape(len(received), -1, received.shape[-1]).swapaxes(0, 1)
        signal = np.multiply(signal, self._unturn, order="C")
        if self._unleak is not None:
            signal = (signal.reshape(-1, len(self._unleak)) @ self._unleak).reshape(signal.shape)
        return Observation(signal.swapaxes(0, 1), [self.genie.layout], self.genie)

    def llr(self, received: Complex) -> NDArray[np.float32]:
        """[B, K, bits], laid out as `Result.llr`."""
        return soft_bits(self.method, self.observe(received))[:, 0]


class Irc(Conventional):
    """The same with MMSE-IRC."""

    method = "mmse_irc"


@lru_cache(maxsize=4)
def _unleak(numerology: Numerology, shift: float, slack: float) -> Complex:
    """[K, K], to multiply from the right: it undoes the leakage of a frequency shift.

    Turning the samples back would miss what has leaked out of the active carriers.
    """
    carriers = numerology.frequencies
    leak = symbol_mean(shift + np.subtract.outer(carriers, carriers), numerology.size)
    gram = leak.conj().T @ leak + slack * np.eye(len(leak))
    return np.asarray((1 + slack) * np.linalg.solve(gram, leak.conj().T))
