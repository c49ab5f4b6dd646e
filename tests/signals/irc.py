"""The usual MMSE-IRC receiver, as a baseline for frames that share the air.

It is told sender 0's true delay profile, Doppler spectrum and offsets, and the noise. Of anything
else on the grid it knows only what the pilots' residual shows.
"""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import logsumexp

from iciwin import constellation
from tests.signals.frames import HZ_PER_KMH, MODULATIONS
from tests.signals.rays import PROFILES, SPECTRUM, turn

NEARBY = 1.5, 6  # the symbols and carriers over which the residual's covariance is averaged
LOADING = 0.2  # of the noise, on that covariance's diagonal
PASSES = 3


def channel_modes(link):
    """[B, K, M], which times white coefficients give one antenna's channel."""
    sender, profile = link.sender, PROFILES[link.sender.profile]
    scattered, direct = profile.powers()
    cosines = profile.shifts(np.tile(SPECTRUM, (len(scattered), 1)))
    shifts = np.r_[cosines.ravel(), link.bearing()] * sender.speed_kmh * HZ_PER_KMH
    shifts = (shifts + sender.offset_hz) / link.spacing_hz
    shares = np.r_[np.repeat(scattered / len(SPECTRUM), len(SPECTRUM)), direct]
    starts = np.arange(link.symbols) * (1 + link.prefix / link.size)
    delays = (np.r_[profile.delay_ns, 0] + sender.delay_ns) * 1e-9 * link.spacing_hz
    (time, slow, _), (frequency, short, _) = (
        np.linalg.svd(atoms, full_matrices=False)
        for atoms in (
            turn(np.outer(starts, shifts)) * np.sinc(shifts) * shares**0.5,
            turn(-np.outer(link.carriers, delays)) * np.r_[scattered, direct] ** 0.5,
        )
    )
    i, j = np.nonzero(np.outer(slow, short) ** 2 > 0.01 * link.noise_variance)
    return (time * slow)[:, None, i] * (frequency * short)[:, j]


def _estimate(received, pilots, modes, noise):
    """The channel [B, K, A], and the covariance of all that disturbs it, [B, K, A, A]."""
    known, eye = pilots != 0, np.eye(received.shape[-1])
    columns = modes[known] * pilots[known, None]
    level = np.full(len(columns), np.mean(abs(received) ** 2) / 2)

    def nearby(values):
        return gaussian_filter(values, NEARBY, mode="constant", truncate=12, axes=(0, 1))

    counts = nearby(1.0 * known)[..., None, None]
    for _ in range(PASSES):
        weighted = columns.conj().T / level
        spread = np.linalg.inv(np.eye(modes.shape[-1]) + weighted @ columns)
        channel = modes @ (spread @ weighted @ received[known])
        error = np.vecdot(modes, modes @ spread).real[..., None, None] * eye
        left = received - channel * pilots[..., None]
        products = left[..., :, None] * left[..., None, :].conj() + error
        covariance = nearby(products * known[..., None, None]) / counts + LOADING * noise * eye
        level = np.einsum("eaa->e", covariance[known]).real / len(eye)
    return channel, covariance + error


def soft_bits(frame):
    """Sender 0's, [B, K, bits]."""
    link, received = frame.link, frame.received.mT
    channel, covariance = _estimate(
        received, frame.pilots[:, 0], channel_modes(link), link.noise_variance
    )
    weights = np.linalg.solve(covariance, channel[..., None])[..., 0]
    sinr, matched = np.vecdot(weights, channel).real, np.vecdot(weights, received)
    if link.kind == "lte":
        gain = np.mean(sinr / (1 + sinr), axis=1, keepdims=True)
        symbols = np.fft.ifft(matched / (1 + sinr), norm="ortho") / gain
        sinr = gain / (1 - gain)
    else:
        symbols = matched / sinr
    bits = link.sender.bits
    points = constellation(MODULATIONS[bits], link.bit_mapping)
    scores = -(abs(symbols[..., None] - points) ** 2) * sinr[..., None]
    ones = (np.arange(2**bits) >> np.arange(bits)[::-1, None] & 1).astype(bool)
    return np.stack(
        [logsumexp(scores[..., ~one], -1) - logsumexp(scores[..., one], -1) for one in ones], -1
    )
