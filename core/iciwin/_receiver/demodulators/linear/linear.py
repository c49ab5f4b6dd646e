"""The baselines as scenes use them: from one sender's rectangle of a grid to its soft bits."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.linear.combining import combine
from iciwin._receiver.demodulators.linear.interpolation import Interpolator
from iciwin._receiver.demodulators.linear.irc import reject, whiten
from iciwin._receiver.demodulators.linear.soft import Demapper
from iciwin._receiver.demodulators.linear.statistics import Statistics


class Format(NamedTuple):
    """What a receiver knows of a channel's rectangle.

    Attributes:
        pilots: [L, B, K], each layer's.
        bits: [B, K], of each layer's other elements.
    """

    pilots: NDArray[np.complex128]
    bits: NDArray[np.int64]
    spread: bool = False
    bit_mapping: str = "3gpp"

    def llr(self, signal: NDArray[Any], response: NDArray[Any], noise: Any) -> NDArray[np.float32]:
        """[B, L, K, bits], from the arguments of `combine`."""
        demap = Demapper(self.bits, self.bit_mapping)
        layers = zip(*combine(signal, response, noise, self.spread), strict=True)
        return np.stack([demap(*layer) for layer in layers], axis=1)


def from_pilots(
    rejects: bool, signal: NDArray[Any], sent: Format, known: Statistics, noise: float, others: Any
) -> NDArray[np.float32]:
    """The soft bits of `irc` if it `rejects`, else of `conventional`.

    Args:
        signal: [A, B, K], without the mean shift, and scaled so that a layer's mean power is 1.
        noise: Its variance, on that scale.
        others: [B, K], the other senders' mean power, which `conventional` is told.
    """
    noise += len(sent.pilots) * known.interference
    if rejects:
        return sent.llr(*reject(known, sent.pilots, signal, noise), 1.0)
    interpolate = Interpolator(known, sent.pilots, noise + others)
    return sent.llr(signal, interpolate(signal), noise + others + interpolate.error_variance)


def from_truth(
    signal: NDArray[Any], sent: Format, response: NDArray[Any], others: list[NDArray[Any]]
) -> NDArray[np.float32]:
    """The soft bits of MMSE-IRC in noise of power 1, given every channel as [L, A, B, K]."""
    covariance = np.eye(len(signal))[..., None, None] + np.zeros(signal.shape[1:], np.complex128)
    for layers in others:
        covariance += (layers[:, :, None].astype(np.complex128) * layers[:, None].conj()).sum(0)
    whitened = whiten(covariance, np.concatenate([signal[None], response]))
    return sent.llr(whitened[0], whitened[1:], 1.0)
