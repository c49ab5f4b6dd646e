"""Two-dimensional LMMSE interpolation of pilots, from the channel's true statistics."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Complex, Real
from iciwin._receiver.demodulators.linear.statistics import Statistics


class Interpolator:
    """The Wiener filter of one pattern of pilots. All layers are estimated in one solve.

    Args:
        pilots: [L, B, K], each layer's, and 0 elsewhere.
        noise: The variance of all else on each element; a number, or [B, K].

    Attributes:
        error_variance: [B, K], of the estimate at one antenna, summed over the layers.
    """

    def __init__(self, known: Statistics, pilots: Complex, noise: float | Real) -> None:
        self._known, self._matched = known, pilots.conj() / noise
        t, f = known.times.shape[1], known.frequencies.shape[1]
        root, layers = known.root, len(pilots)
        rows = np.flatnonzero(pilots.any(axis=(0, 2)))
        weights = self._matched[:, None, rows] * pilots[:, rows]
        seen = known.in_time[rows].T @ (weights @ known.in_frequency)
        seen = seen.reshape(layers, layers, t, t, f, f).swapaxes(3, 4)
        gram = root.conj().T @ seen.reshape(layers, layers, t * f, -1) @ root
        gram = gram.swapaxes(1, 2).reshape(layers * root.shape[1], -1)
        self._posterior = np.linalg.inv(np.eye(len(gram)) + gram)
        own = np.trace(self._posterior.reshape(layers, -1, layers, root.shape[1]), axis1=0, axis2=2)
        own = (root @ own @ root.conj().T).reshape(t, f, t, f).swapaxes(1, 2).reshape(t * t, -1)
        self.error_variance: Real = np.abs(known.in_time @ own.conj() @ known.in_frequency.T)
        self._rows = rows

    def __call__(self, signal: NDArray[Any]) -> Complex:
        """[L, A, B, K], each layer's diag(H), from a `signal` [A, B, K]."""
        known, rows = self._known, self._rows
        matched = signal[:, None, rows] * self._matched[:, rows]
        modes = known.times[rows].conj().T @ (matched @ known.frequencies.conj())
        seen = modes.reshape(*modes.shape[:2], -1) @ known.root.conj()
        means = (seen.reshape(len(seen), -1) @ self._posterior.T).reshape(seen.shape)
        modes = (means @ known.root.T).reshape(modes.shape)
        return np.asarray(known.times @ modes @ known.frequencies.T).swapaxes(0, 1)
