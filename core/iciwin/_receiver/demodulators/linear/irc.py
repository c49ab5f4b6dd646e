"""MMSE with interference rejection combining, the usual receiver where senders collide.

y = h x + z, where z has a covariance R across the antennas. R is the mean of the outer product of
y - ĥ p on the pilots nearby. Whitening by R turns the interference into white noise, and the
antennas are then combined as usual. It knows nothing of the other senders, and uses no decisions.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Complex, Real
from iciwin._receiver.demodulators.linear.interpolation import Interpolator
from iciwin._receiver.demodulators.linear.statistics import Statistics
from iciwin_kernels._scenes import rejection as kernels

# The Gaussian widths of "nearby", in symbols and carriers. Choosing among five for each frame, by
# leave-one-out likelihood, lost as many packets: in noise alone, and in collisions.
_WINDOW = (1.5, 6.0)
# Of the noise, added to R so that a lucky run of residuals cannot promise less.
_LOADING = 0.3
# Residuals below this much of the noise show no interferer. Measuring R would then cost 0.15 dB.
_NOISE_ALONE = 1.15
_PASSES = 2
_FLOOR = 1e-7  # of the weights, so that an element far from any pilot gets the mean of them all


def reject(
    known: Statistics, pilots: Complex, signal: NDArray[Any], noise: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The `signal` [A, B, K] and its channel [L, A, B, K], whitened so that all else has power 1.

    Args:
        pilots: [L, B, K], each layer's.
        noise: The true variance of the noise and of the sender's own leakage.
    """
    antennas, heard = len(signal), np.asarray(pilots.any(axis=0))
    signal, pilots = (np.array(each, np.complex128, order="C") for each in (signal, pilots))
    rows, diagonal = np.flatnonzero(heard.any(axis=1)), slice(None, None, antennas + 1)
    nearby, on_pilots = _Nearby(heard, rows), signal[:, heard]
    # At first all that is heard might be interference.
    level: Any = max(noise, np.vdot(on_pilots, on_pilots).real / on_pilots.size / 4)
    for left in reversed(range(_PASSES)):
        interpolate = Interpolator(known, pilots, level)
        response, error = interpolate(signal), interpolate.error_variance
        products = np.zeros((antennas**2, len(rows), heard.shape[1]), np.float32)
        kernels.residuals(signal, response, pilots, (error / level)[rows], rows, products)
        power = products[diagonal].sum(axis=0, keepdims=True) / antennas
        if left:
            level = np.maximum(nearby(power)[0], noise)
    vectors = np.concatenate([signal[None], response])
    if power.sum() * antennas / on_pilots.size > _NOISE_ALONE * noise:
        packed = nearby(products)
        packed[diagonal] += _LOADING * noise + error
        _whiten(packed, vectors)
    else:
        vectors *= 1 / np.sqrt(noise + error)
    return vectors[0], vectors[1:]


def whiten(covariance: NDArray[Any], vectors: NDArray[Any]) -> Complex:
    """L⁻¹ v on each element, for R = L Lᴴ [A, A, B, K] and `vectors` [V, A, B, K]."""
    below = np.tri(len(covariance), dtype=np.bool_)[..., None, None]
    whitened = np.array(vectors, np.complex128, order="C")
    _whiten(np.where(below, covariance.real, -covariance.imag), whitened)
    return whitened


def _whiten(packed: Real, vectors: Complex) -> None:
    antennas = vectors.shape[1]
    flat = np.ascontiguousarray(packed, np.float64).reshape(antennas**2, -1)
    kernels.whiten(flat, vectors.reshape(len(vectors), antennas, -1))


class _Nearby:
    """The mean around each element, [C, B, K], of values [C, rows, K] that lie on the pilots."""

    def __init__(self, heard: NDArray[np.bool_], rows: NDArray[np.intp]) -> None:
        self._time = _in_time(len(heard)).take(rows, axis=1)
        self._scale = 1 / self._sums(heard[None, rows].astype(np.float32)).astype(np.float64)

    def __call__(self, values: NDArray[np.float32]) -> Real:
        return np.asarray(self._sums(values) * self._scale)

    def _sums(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        sums = np.zeros((len(values), len(self._time), values.shape[2]), np.float32)
        kernels.smooth(values, self._time, _taps(), _FLOOR, sums)
        return sums


@lru_cache(maxsize=16)
def _in_time(count: int) -> NDArray[np.float32]:
    distance = np.subtract.outer(np.arange(count), np.arange(count)) / _WINDOW[0]
    return np.asarray(np.maximum(np.exp(-0.5 * distance**2), _FLOOR), np.float32)


@cache
def _taps() -> NDArray[np.float32]:
    """The weights across the carriers, as far as they exceed the floor."""
    reach = int(_WINDOW[1] * np.sqrt(-2 * np.log(_FLOOR)))
    distance = np.arange(-reach, reach + 1) / _WINDOW[1]
    return np.asarray(np.exp(-0.5 * distance**2) - _FLOOR, np.float32)
