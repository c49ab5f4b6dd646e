"""Estimates what known senders have put on the elements of one control channel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import zposv

from iciwin._receiver.packets.wiener import CLEANEST, Complex, prior, ramp

_WEAKEST_MODE = 1e-4  # of the power


class Canceller:
    """For signals [B, A, K], and grids [B, K] of any values. The prior is the Wiener filter's."""

    def __init__(self, symbols: int, carriers: int) -> None:
        (t, times), (f, tones) = map(np.linalg.eigh, prior(symbols, carriers))
        i, j = np.nonzero(np.outer(t, f) > _WEAKEST_MODE * symbols * carriers)
        modes = times[:, None, i] * tones[:, j] * np.sqrt(t[i] * f[j])
        self._modes = modes.reshape(-1, len(i)).astype(np.complex128)

    def fit(
        self, signal: Complex, used: NDArray[np.bool_], sent: Sequence[tuple[Complex, float]]
    ) -> list[Complex]:
        """What each grid, at its delay, has put into `signal`, from the `used` elements."""
        symbols, antennas, carriers = signal.shape
        turned = [(grid * ramp(delay, carriers)).ravel() for grid, delay in sent]
        at = np.flatnonzero(used)
        modes = self._modes[at]
        columns = np.hstack([modes * each[at, None] for each in turned])
        heard = signal.swapaxes(1, 2).reshape(-1, antennas)[at]
        adjoint = columns.conj().T
        gram, matched, total = adjoint @ columns, adjoint @ heard, np.vdot(heard, heard).real
        eye = np.eye(len(gram))
        # A first solve tells how much is left, and the second takes that as its noise.
        explained = np.vdot(matched, zposv(gram + 1e-2 * eye, matched)[1]).real
        left = (total - explained) / max(1 - len(gram) / len(at), 0.25)
        ratio = max(left, CLEANEST * total) / max(total - left, 0.05 * total, 1e-200)
        weights = zposv(gram + (ratio * len(sent) + 1e-9) * eye, matched)[1]
        shares = zip(turned, weights.reshape(len(sent), -1, antennas), strict=True)
        return [
            (each[:, None] * (self._modes @ own)).reshape(symbols, carriers, -1).swapaxes(1, 2)
            for each, own in shares
        ]
