"""Estimates what known senders have put on the elements of one control channel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import zherk
from scipy.linalg.lapack import zposv

from iciwin._receiver.packets.wiener import CLEANEST, Complex, prior, ramp

_WEAKEST_MODE = 1e-4  # of the power


class Canceller:
    """For signals [B, A, K], and grids [B, K] of any values. The prior is the Wiener filter's."""

    def __init__(self, symbols: int, carriers: int) -> None:
        (t, times), (f, tones) = map(np.linalg.eigh, prior(symbols, carriers))
        i, j = np.nonzero(np.outer(t, f) > _WEAKEST_MODE * symbols * carriers)
        modes = times[:, None, i] * tones[:, j] * np.sqrt(t[i] * f[j])
        self._modes = np.ascontiguousarray(modes.reshape(-1, len(i)).T, np.complex128)

    def fit(
        self, signal: Complex, used: NDArray[np.bool_], sent: Sequence[tuple[Complex, float]]
    ) -> Complex:
        """[senders, B, A, K]: what each grid, at its delay, has put into the `used` elements."""
        symbols, antennas, carriers = signal.shape
        turned = np.array([(grid * ramp(delay, carriers)).ravel() for grid, delay in sent])
        heard = (signal * used[:, None]).swapaxes(1, 2).reshape(-1, antennas)
        # [senders × M, B K]. The modes are real.
        adjoint = (self._modes * (turned.conj() * used.ravel())[:, None]).reshape(-1, len(heard))
        gram, matched = zherk(1, adjoint.T, trans=2).T, adjoint @ heard
        total, count = np.vdot(heard, heard).real, np.count_nonzero(used) or 1

        def solve(ratio: float) -> Complex:
            loaded = gram.copy()
            loaded.flat[:: len(gram) + 1] += ratio
            return np.asarray(zposv(loaded, matched, lower=True)[1])

        # A first solve tells how much is left, and the second takes that as its noise.
        left = (total - np.vdot(matched, solve(1e-2)).real) / max(1 - len(gram) / count, 0.25)
        ratio = max(left, CLEANEST * total) / max(total - left, 0.05 * total, 1e-200)
        weights = solve(ratio * len(sent) + 1e-9).T.reshape(antennas * len(sent), -1)
        signals = (weights @ self._modes).reshape(antennas, len(sent), -1) * turned
        return signals.reshape(antennas, len(sent), symbols, carriers).transpose(1, 2, 0, 3)
