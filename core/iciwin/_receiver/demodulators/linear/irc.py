"""MMSE with interference rejection combining, the usual receiver where senders collide.

y = h x + z, where z has a covariance R across the antennas. R is the mean of the outer product of
y - ĥ p on the pilots nearby. Whitening by R turns the interference into white noise, and the
antennas are then combined as usual. It knows nothing of the other senders, and uses no decisions.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Complex
from iciwin._receiver.demodulators.linear.interpolation import Interpolator
from iciwin._receiver.demodulators.linear.statistics import Statistics

# The Gaussian widths of "nearby", in symbols and carriers. Choosing among five for each frame, by
# leave-one-out likelihood, lost as many packets: in noise alone, and in collisions.
_WINDOW = (1.5, 6.0)
# Of the noise, added to R so that a lucky run of residuals cannot promise less.
_LOADING = 0.3
# Residuals below this much of the noise show no interferer. Measuring R would then cost 0.15 dB.
_NOISE_ALONE = 1.15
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
            level = np.maximum(_nearby(power, heard, rows), noise)
    covariance = (noise + error) * eye
    if np.mean(np.abs(residual[:, heard[rows]]) ** 2) > _NOISE_ALONE * noise:
        covariance = _nearby(residual[:, None] * residual.conj(), heard, rows)
        covariance += (_LOADING * noise + error) * eye
    whitened = whiten(covariance, np.concatenate([signal[None], response]))
    return whitened[0], whitened[1:]


def whiten(covariance: NDArray[Any], vectors: NDArray[Any]) -> NDArray[Any]:
    """L⁻¹ v on each element, for R = L Lᴴ [A, A, ...] and `vectors` [V, A, ...]."""
    rest = covariance.astype(np.complex128)
    vectors = vectors.astype(np.complex128)
    for a in range(len(rest)):
        # Rounding may leave nothing of a pivot where one sender dwarfs the noise.
        pivot = np.maximum(rest[a, a].real, 1e-6 * covariance[a, a].real)
        column = rest[a + 1 :, a] / pivot
        rest[a + 1 :, a + 1 :] -= column[:, None] * rest[a, a + 1 :]
        vectors[:, a + 1 :] -= column * vectors[:, a, None]
        vectors[:, a] *= pivot**-0.5
    return vectors


def _nearby(values: NDArray[Any], heard: NDArray[Any], rows: Any) -> NDArray[Any]:
    """[..., B, K]: the mean around each element of `values` [..., rows, K], which lie on pilots."""
    time = _kernel(len(heard), _WINDOW[0])[:, rows]
    frequency = _kernel(heard.shape[1], _WINDOW[1])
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


_kept = lru_cache(maxsize=16)(_gaussian)
