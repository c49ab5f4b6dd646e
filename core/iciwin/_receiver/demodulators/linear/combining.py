"""One tap for each element: the antennas combined, and the layers separated, by linear MMSE."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Complex, Real


def combine(
    signal: NDArray[Any], response: NDArray[Any], noise: float | Real, spread: bool
) -> tuple[Complex, Real]:
    """Unbiased symbols and their error variance, both [L, B, K].

    Args:
        signal: [A, B, K].
        response: [L, A, B, K], for one layer or two.
        noise: Its variance, the same at each antenna; a number, or [B, K].
        spread: Whether each symbol went through a DFT, as in SC-FDMA.
    """
    matched = (response.conj() * signal).sum(axis=1) / noise
    snr = (response.real**2 + response.imag**2).sum(axis=1) / noise
    if len(response) == 2:
        cross = (response.conj() * response[::-1]).sum(axis=1) / noise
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
