"""MMSE with interference rejection combining, the usual receiver where senders collide.

y = h x + z, where z has a covariance R across the antennas. R is the mean of the outer product of
y - ĥ p on the pilots nearby. Whitening by R turns the interference into white noise, and the
antennas are then combined as usual. It knows nothing of the other senders, and uses no decisions.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._scenes.baselines.interpolation import Interpolator
from iciwin._scenes.baselines.statistics import Statistics
from iciwin._scenes.channels import Complex, Real

# Gaussian widths in symbols and carriers. A fast interferer needs a narrow one, a burst in 802.11p
# a short one, and a weak interferer a wide one. Each frame takes that which fits its pilots best.
WINDOWS = ((1.5, 6.0), (1.5, 18.0), (6.0, 12.0), (2.0, 1e4), (1e4, 1e4))
# Of the noise, added to R so that a lucky run of residuals cannot promise less.
_LOADING = 0.3
_PASSES = 2
_LARGEST_KEPT = 640  # carriers, whose kernel takes 1.6 MB


def reject(
    known: Statistics, pilots: Complex, signal: NDArray[Any], noise: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The `signal` [A, B, K] and its channel [L, A, B, K], whitened so that all else has power 1.

    Args:
        pilots: [L, B, K], each layer's.
        noise: The true variance of the noise and of the sender's own leakage.
    """
    heard = np.asarray(pilots.any(axis=0))
    rows, eye = np.flatnonzero(heard.any(axis=1)), np.eye(len(signal))[..., None, None]
    # At first all that is heard might be interference.
    level: Any = max(noise, float(np.mean(np.abs(signal[:, heard]) ** 2)) / 4)
    for left in reversed(range(_PASSES)):
        interpolate = Interpolator(known, pilots, level)
        response, error = interpolate(signal), interpolate.error_variance
        residual = signal[:, rows] - (response[:, :, rows] * pilots[:, None, rows]).sum(axis=0)
        # The estimate has taken this share of the disturbance out of the residual.
        taken = np.minimum(error / level, 0.5)
        residual = (residual * (heard / np.sqrt(1 - taken))[rows]).astype(np.complex64)
        if left:
            power = (np.abs(residual) ** 2).mean(axis=0)
            level = np.maximum(_nearby(power, heard, rows, WINDOWS[1]), noise)
    outer = residual[:, None] * residual.conj()
    window = _best_window(residual, outer, heard[rows], rows, noise)
    covariance = noise * eye
    if window is not None:
        covariance = _nearby(outer, heard, rows, window) + _LOADING * covariance
    whitened = whiten(covariance + error * eye, np.concatenate([signal[None], response]))[0]
    return whitened[0], whitened[1:]


def whiten(covariance: NDArray[Any], vectors: NDArray[Any]) -> tuple[NDArray[Any], Real]:
    """L⁻¹ v and log det R on each element, for R = L Lᴴ [A, A, ...] and `vectors` [V, A, ...]."""
    rest = covariance.astype(np.complex128)
    vectors, log_det = vectors.astype(np.complex128), np.zeros(rest.shape[2:])
    for a in range(len(rest)):
        # Rounding may leave nothing of a pivot where one sender dwarfs the noise.
        pivot = np.maximum(rest[a, a].real, 1e-6 * covariance[a, a].real)
        column = rest[a + 1 :, a] / pivot
        rest[a + 1 :, a + 1 :] -= column[:, None] * rest[a, a + 1 :]
        vectors[:, a + 1 :] -= column * vectors[:, a, None]
        vectors[:, a] *= pivot**-0.5
        log_det += np.log(pivot)
    return vectors, log_det


def _best_window(
    residual: NDArray[Any], outer: NDArray[Any], heard: NDArray[Any], rows: Any, noise: float
) -> tuple[float, float] | None:
    """That which predicts each pilot's residual best from the others'; None for the noise alone."""
    own, at = residual[:, heard], outer[:, :, heard]
    eye, counts = np.eye(len(own))[..., None], heard.astype(np.float32)
    scores = [np.sum(np.abs(own) ** 2) / noise + own.size * np.log(noise)]
    for symbols, carriers in WINDOWS:
        time = _kernel(rows[-1] + 1, symbols)[np.ix_(rows, rows)]
        frequency = _kernel(heard.shape[1], carriers)
        others = np.maximum((time @ counts @ frequency)[heard] - 1, 1e-3)
        mean = (_smooth(time, outer, frequency)[:, :, heard] - at) / others
        white, log_det = whiten(mean + _LOADING * noise * eye, own[None])
        scores.append(np.sum(np.abs(white) ** 2) + log_det.sum())
    return (None, *WINDOWS)[int(np.nanargmin(scores))]


def _nearby(
    values: NDArray[Any], heard: NDArray[Any], rows: Any, window: tuple[float, float]
) -> NDArray[Any]:
    """[..., B, K]: the mean around each element of `values` [..., rows, K], which lie on pilots."""
    time = _kernel(len(heard), window[0])[:, rows]
    frequency = _kernel(heard.shape[1], window[1])
    weight = time @ heard[rows].astype(np.float32) @ frequency
    return np.asarray(_smooth(time, values, frequency) / weight)


def _smooth(time: NDArray[Any], values: NDArray[Any], frequency: NDArray[Any]) -> NDArray[Any]:
    if np.iscomplexobj(values):
        real, imaginary = _smooth(time, np.stack([values.real, values.imag]), frequency)
        return np.asarray(real + 1j * imaginary)
    return np.asarray(time @ (values.reshape(-1, len(frequency)) @ frequency).reshape(values.shape))


def _kernel(count: int, width: float) -> NDArray[np.float32]:
    return (_kept if count <= _LARGEST_KEPT else _gaussian)(count, width)


def _gaussian(count: int, width: float) -> NDArray[np.float32]:
    """Its floor gives an element far from any pilot the mean of them all."""
    distance = np.subtract.outer(np.arange(count), np.arange(count)) / width
    return np.asarray(np.maximum(np.exp(-0.5 * distance**2), 1e-7), np.float32)


_kept = lru_cache(maxsize=48)(_gaussian)
