"""The usual receivers, for one sender: LMMSE and MMSE-IRC, and MMSE-IRC with the true channels.

Their `received` is the sender's own rectangle, without its mean Doppler shift.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Complex, Real
from iciwin._receiver.demodulators.base import Demodulated, Layout, Observation
from iciwin._receiver.demodulators.linear.interpolation import Interpolator
from iciwin._receiver.demodulators.linear.irc import reject, whiten
from iciwin._receiver.demodulators.linear.soft import Demapper
from iciwin._receiver.demodulators.linear.statistics import Statistics


@dataclass
class Genie:
    """What `lmmse` and `mmse_irc` are told, on a scale on which a layer's mean power is 1.

    Attributes:
        noise: Its variance.
        others: [B, K], the other senders' mean power, which only `lmmse` uses.
    """

    layout: Layout
    statistics: Statistics
    noise: float
    others: Any = 0.0

    @property
    def floor(self) -> float:
        """The noise with the sender's own ICI."""
        return self.noise + self.layout.layers * self.statistics.interference

    @cached_property
    def _filter(self) -> tuple[Interpolator, Real]:
        noise = self.floor + self.others
        interpolate = Interpolator(self.statistics, self.layout.pilots.swapaxes(0, 1), noise)
        return interpolate, noise + interpolate.error_variance

    def lmmse(self, signal: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], Real]:
        """The arguments of `combine`, from [A, B, K]. The estimate's error counts as noise."""
        return signal, self._filter[0](signal), self._filter[1]


def lmmse(seen: Observation) -> list[Demodulated]:
    """Two-dimensional LMMSE interpolation of the pilots, and one tap for each element."""
    return _soft_bits(seen, *seen.told.lmmse(seen.received.swapaxes(0, 1)))


def mmse_irc(seen: Observation) -> list[Demodulated]:
    """The same, but it measures the covariance of all else across the antennas, and rejects it."""
    pilots, signal = seen.wanted[0].pilots.swapaxes(0, 1), seen.received.swapaxes(0, 1)
    return _soft_bits(seen, *reject(seen.told.statistics, pilots, signal, seen.told.floor), 1.0)


def true_channel(seen: Observation) -> list[Demodulated]:
    """In noise of power 1. It is told every sender's channel, [L, A, B, K], its own first."""
    (response, *others), signal = seen.told, seen.received.swapaxes(0, 1)
    covariance = np.eye(len(signal))[..., None, None] + np.zeros(signal.shape[1:], np.complex128)
    for layers in others:
        covariance += (layers[:, :, None].astype(np.complex128) * layers[:, None].conj()).sum(0)
    whitened = whiten(covariance, np.concatenate([signal[None], response]))
    return _soft_bits(seen, whitened[0], whitened[1:], 1.0)


def combine(
    signal: NDArray[Any], response: NDArray[Any], noise: float | Real, spread: bool
) -> tuple[Complex, Real]:
    """One tap of linear MMSE: unbiased symbols and their error variance, both [L, B, K].

    Args:
        signal: [A, B, K].
        response: [L, A, B, K], for one layer or two.
        noise: Its variance, the same at each antenna; a number, or [B, K].
        spread: Whether each symbol went through a DFT, as in SC-FDMA.
    """
    conjugate, precision = response.conj(), 1 / noise
    matched = (conjugate * signal).sum(axis=1) * precision
    snr = (conjugate * response).real.sum(axis=1) * precision
    if len(response) == 2:
        cross = (conjugate * response[::-1]).sum(axis=1) * precision
        share = cross / (1 + snr[::-1])
        matched, snr = matched - share * matched[::-1], snr - (share * cross.conj()).real
    snr = np.maximum(snr, 1e-12)
    if not spread:
        variance = 1 / snr
        return matched * variance, variance
    gain = np.mean(snr / (1 + snr), axis=-1, keepdims=True)
    symbols = np.fft.ifft(matched / (1 + snr), norm="ortho") / gain
    variance = np.mean(1 / (1 + snr), axis=-1, keepdims=True) / gain
    return symbols, np.broadcast_to(variance, symbols.shape)


def _soft_bits(seen: Observation, signal: Any, response: Any, noise: Any) -> list[Demodulated]:
    (layout,) = seen.wanted
    layers = zip(*combine(signal, response, noise, layout.spread), strict=True)
    return [Demodulated(layout, np.stack([_demapper(layout)(*each) for each in layers], axis=1))]


@lru_cache(maxsize=48)
def _demapper(layout: Layout) -> Demapper:
    return Demapper(layout.bits[:, 0], layout.bit_mapping)
