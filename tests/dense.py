"""Dense definitions, written from the mathematics alone, that the kernels are held against."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from iciwin import constellation


def adjoint(a):
    return a.conj().swapaxes(-1, -2)


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5


def dft(size):
    return np.fft.fft(np.eye(size), norm="ortho")


def matrix(taps, first_delay=0):
    """H, from r[t] = Σ_l h[t, l] s[t - l - first_delay]; any leading axes are kept."""
    size, delays = taps.shape[-2:]
    in_time, t = np.zeros((*taps.shape[:-1], size), complex), np.arange(size)
    for lag in range(delays):
        in_time[..., t, (t - lag - first_delay) % size] += taps[..., lag]
    return dft(size) @ in_time @ adjoint(dft(size))


def path_matrix(size, gain, delay, doppler):
    """H of one block's paths, with delays acting on signed frequencies."""
    f, t, k = dft(size), np.arange(size), np.fft.fftfreq(size)
    return sum(
        g * (f * np.exp(2j * np.pi * nu * t / size)) @ adjoint(f) * np.exp(-2j * np.pi * k * tau)
        for g, tau, nu in zip(gain, delay, doppler, strict=True)
    )


def band_mask(size, band):
    offset = (np.arange(size)[:, None] - np.arange(size)) % size
    return np.minimum(offset, size - offset) <= band // 2


def windowing(window):
    """C = F diag(w) Fᴴ."""
    return (dft(len(window)) * window) @ adjoint(dft(len(window)))


def powers(window, channel, band, noise):
    """P_s and P_ni."""
    c, inside = windowing(window), band_mask(len(window), band)
    energy = abs(c @ channel) ** 2
    return (energy * inside).sum(), (energy * ~inside).sum() + noise * (abs(c) ** 2).sum()


def quadratic_forms(channel, band, noise):
    """R and Λ, such that wᴴRw = P_s and wᴴΛw = P_s + P_ni: C H is linear in w."""
    size = len(channel)
    images = np.array([windowing(unit) @ channel for unit in np.eye(size)])
    inside, whole = (images * band_mask(size, band)).reshape(size, -1), images.reshape(size, -1)
    return inside.conj() @ inside.T, whole.conj() @ whole.T + noise * np.eye(size)


def normalised(window):
    return window * abs(window.sum()) / window.sum() / np.mean(abs(window) ** 2) ** 0.5


def top_window(signal, total):
    return normalised(scipy.linalg.eigh(signal, total)[1][:, -1])


def running_forms(channels, band, noise, forgetting):
    """R̄ and Λ̄ after each block."""
    signal = total = 0
    for channel in channels:
        r, lam = quadratic_forms(channel, band, noise)
        signal, total = forgetting * signal + r, forgetting * total + lam
        yield signal, total


def linear_estimate(model, covariance, innovation, mean, variance):
    """m + Hᴴ A⁻¹ e / g and g, for A = H V Hᴴ + covariance; 0 where a column of H is zero."""
    filters = adjoint(np.linalg.solve((model * variance) @ adjoint(model) + covariance, model))
    gain = np.diag(filters @ model).real
    return mean + filters @ innovation / np.where(gain > 0, gain, np.inf), gain


def fading(rng, blocks, size, delays, doppler, rice=0.0):
    """Independent blocks of Jakes fading with an exponential profile and unit mean power."""
    profile, t = np.exp(-3 * np.arange(delays) / delays), np.arange(size) / size
    shifts = doppler * np.cos(rng.uniform(0, 2 * np.pi, (blocks, delays, 8, 1)))
    taps = np.einsum(
        "bls,blst->btl", gaussian(rng, blocks, delays, 8), np.exp(2j * np.pi * shifts * t)
    )
    taps *= np.sqrt(profile / profile.sum() / 8 / (1 + rice))
    direct = np.exp(2j * np.pi * (0.7 * doppler * t + rng.random((blocks, 1))))
    taps[:, :, 0] += np.sqrt(rice / (1 + rice)) * direct
    return taps


@dataclass
class Transmission:
    points: np.ndarray
    labels: np.ndarray
    sent: np.ndarray
    received: np.ndarray

    def ser(self, symbols):
        decided = abs(symbols[..., None] - self.points).argmin(axis=-1)
        return np.mean((decided != self.labels)[self.sent != 0])

    def bits(self):
        return self.labels[..., None] >> np.arange(len(self.points).bit_length() - 1)[::-1] & 1

    def information(self, llr):
        """What a decoder that believes `llr` gets out of one bit."""
        return 1 - np.logaddexp(0, -llr * (1 - 2 * self.bits()))[self.sent != 0].mean() / np.log(2)


def transmit(rng, channels, noise, modulation="qpsk", active=1, bit_mapping="3gpp"):
    """Random symbols through `channels`, [B, N, N], on the carriers where `active` is true."""
    points = constellation(modulation, bit_mapping)
    labels = rng.integers(len(points), size=channels.shape[:2])
    sent = points[labels] * active
    received = (channels @ sent[..., None])[..., 0] + noise**0.5 * gaussian(rng, *sent.shape)
    return Transmission(points, labels, sent, received)
