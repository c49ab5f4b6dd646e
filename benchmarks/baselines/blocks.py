"""What a user would write without iciwin. Each takes [B, N, L] taps; its result is timed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from tests import dense

Array = NDArray[Any]


def dense_mmse(taps: Array, received: Array, noise: float) -> Callable[[], Array]:
    """Batched NumPy. H is ready-made, outside the timed call, and the estimate is left biased."""
    h, ridge = dense.matrix(taps), noise * np.eye(taps.shape[1])

    def run() -> Array:
        adjoint = dense.adjoint(h)
        return np.linalg.solve(adjoint @ h + ridge, adjoint @ received[..., None])[..., 0]

    return run


def scipy_mmse(taps: Array, received: Array, noise: float) -> Callable[[], Array]:
    """Exact MMSE in time, where H Hᴴ is a cyclic band, with the estimate left biased.

    Folding the rows makes the band an ordinary one, and all blocks go to LAPACK in one call.
    """
    blocks, size, delays = taps.shape
    t = np.arange(size)
    place = np.where(2 * t < size, 2 * t, 2 * (size - t) - 1)

    def run() -> Array:
        bands = np.zeros((blocks, size, 2 * delays - 1), complex)
        wrapped = np.concatenate([taps[:, size - delays :], taps], axis=1)
        for e in range(delays):
            earlier = wrapped[:, delays - e : size + delays - e, : delays - e]
            value, other = np.vecdot(earlier, taps[:, :, e:]), place[t - e]
            lower = np.where(place >= other, value, value.conj())
            bands[:, np.minimum(place, other), abs(place - other)] = lower
        bands[:, :, 0] += noise
        samples = np.empty_like(received)
        samples[:, place] = np.fft.ifft(received, norm="ortho")
        options = {"lower": True, "overwrite_ab": True, "check_finite": False}
        u = solveh_banded(bands.reshape(blocks * size, -1).T, samples.ravel(), **options)
        weighted = taps.conj() * u.reshape(blocks, size)[:, place, None]
        matched = sum(np.roll(weighted[:, :, lag], -lag, axis=1) for lag in range(delays))
        return np.fft.fft(matched, norm="ortho")

    return run


def algorithm_one(taps: Array, received: Array, noise: float) -> Callable[[], None]:
    """The paper's window update with its loop over B_n, the loop being one batched product."""
    size = taps.shape[1]
    h, inverse_dft = dense.matrix(taps), dense.adjoint(dense.dft(size))
    columns = (np.arange(size)[:, None] + np.arange(-1, 2)) % size

    def run() -> None:
        b, total, v = np.zeros((size, size, size), complex), 0.0, np.full(size, size**-0.5)
        for m, matrix in enumerate(h, 1):
            c = inverse_dft @ matrix
            in_band = c[:, columns].transpose(1, 0, 2)
            b *= 0.99
            b += in_band.conj() @ in_band.transpose(0, 2, 1)
            total = 0.99 * total + (abs(c) ** 2).sum(axis=1) + noise
            r = np.einsum("sn,nst,tn->st", inverse_dft, b, inverse_dft.conj())
            v = v + size**4 / m * (r / np.sqrt(np.outer(total, total))) @ v
            v /= np.linalg.norm(v)

    return run


def one_pass(taps: Array, received: Array, noise: float) -> Callable[[], None]:
    """Reads the input once: the limit that memory sets."""

    def run() -> None:
        taps.view(float).max()
        received.view(float).max()

    return run
