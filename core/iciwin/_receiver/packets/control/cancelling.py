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
        self._modes = np.ascontiguousarray(modes.reshape(-1, len(i)).T)

    def fit(
        self, signal: Complex, used: NDArray[np.bool_], sent: Sequence[tuple[Complex, float]]
    ) -> Complex:
        """[senders, B, A, K]: what each grid, at its delay, has put into the `used` elements."""
        symbols, antennas, carriers = signal.shape
        modes, weights = self._modes, used.ravel()
        turned = np.array([(grid * ramp(delay, carriers)).ravel() for grid, delay in sent])
        heard = signal.swapaxes(1, 2).reshape(-1, antennas) * weights[:, None]
        # The modes are real, and so is a lone sender's Gram matrix.
        matched = (modes @ (turned.conj()[..., None] * heard).view(np.float64)).view(np.complex128)
        matched = matched.reshape(-1, antennas)
        if len(sent) == 1:
            gram = (modes * (abs(turned) ** 2 * weights)) @ modes.T
        else:
            columns = (modes * (turned * weights)[:, None]).reshape(len(matched), -1)
            gram = columns.conj() @ columns.T
        total, count = np.vdot(heard, heard).real, np.count_nonzero(used) or 1

        def solve(ratio: float) -> Complex:
            loaded = gram.astype(np.complex128, order="F")
            loaded.flat[:: len(gram) + 1] += ratio
            return np.asarray(zposv(loaded, matched, overwrite_a=True)[1])

        # A first solve tells how much is left, and the second takes that as its noise.
        left = (total - np.vdot(matched, solve(1e-2)).real) / max(1 - len(gram) / count, 0.25)
        ratio = max(left, CLEANEST * total) / max(total - left, 0.05 * total, 1e-200)
        found = np.ascontiguousarray(solve(ratio * len(sent) + 1e-9)).view(np.float64)
        channels = (modes.T @ found.reshape(len(sent), len(modes), -1)).view(np.complex128)
        signals: Complex = channels * turned[..., None]
        return signals.reshape(len(sent), symbols, carriers, antennas).swapaxes(2, 3)
