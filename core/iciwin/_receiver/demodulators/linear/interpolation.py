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
        rows: The symbols that have pilots.
    """

    def __init__(self, known: Statistics, pilots: Complex, noise: float | Real) -> None:
        t, f = known.times.shape[1], known.frequencies.shape[1]
        root, layers = known.root, len(pilots)
        self._known, self.rows = known, np.flatnonzero(pilots.any(axis=(0, 2)))
        pilots = pilots[:, self.rows]
        self._matched = pilots.conj() * (
            1 / (noise[self.rows] if isinstance(noise, np.ndarray) else noise)
        )
        weights = self._matched[:, None] * pilots
        if layers == 1:
            by_row = (weights.real.copy() @ known.in_frequency.view(np.float64)).view(np.complex128)
        else:
            by_row = weights @ known.in_frequency
        seen = (known.in_time[self.rows].T @ by_row).reshape(layers, layers, t, t, f, f)
        adjoint = root.conj().T
        gram = adjoint @ seen.swapaxes(3, 4).reshape(layers, layers, t * f, -1) @ root
        gram = gram.swapaxes(1, 2).reshape(layers * root.shape[1], -1)
        self._posterior = np.linalg.inv(np.eye(len(gram)) + gram)
        own = np.trace(self._posterior.reshape(layers, -1, layers, root.shape[1]), axis1=0, axis2=2)
        own = (root @ own @ adjoint).reshape(t, f, t, f).swapaxes(1, 2).reshape(t * t, -1)
        # The variance is real, so it is a real product of the two factors' parts.
        by_symbol = (known.in_time.conj() @ own).view(np.float64)
        self.error_variance: Real = np.abs(by_symbol @ known.in_frequency.view(np.float64).T)

    def __call__(self, signal: NDArray[Any]) -> Complex:
        """[L, A, B, K], each layer's diag(H), from a `signal` [A, B, K]."""
        by_symbol = self._known.times @ self.modes(signal).swapaxes(0, 1)
        flat = by_symbol.reshape(-1, by_symbol.shape[-1]) @ self._known.frequencies.T
        return np.asarray(flat).reshape(*by_symbol.shape[:-1], -1)

    def modes(self, signal: NDArray[Any]) -> Complex:
        """[A, L, T, F], the same as the θ of its `Statistics`."""
        known, rows = self._known, self.rows
        matched = signal[:, None, rows] * self._matched
        modes = known.times[rows].conj().T @ (matched @ known.frequencies.conj())
        seen = modes.reshape(*modes.shape[:2], -1) @ known.root.conj()
        means = (seen.reshape(len(seen), -1) @ self._posterior.T).reshape(seen.shape)
        return np.asarray(means @ known.root.T).reshape(modes.shape)
