"""Estimates what known senders have put on the elements of one control channel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.wiener import CLEANEST, Complex, prior, ramp
from iciwin_kernels._codes import cancelling

_WEAKEST_MODE = 1e-4  # of the power


class Canceller:
    """For signals [B, A, K], and grids [B, K] of any values. The prior is the Wiener filter's."""

    def __init__(self, symbols: int, carriers: int) -> None:
        (t, times), (f, tones) = map(np.linalg.eigh, prior(symbols, carriers))
        i, j = np.nonzero(np.outer(t, f) > _WEAKEST_MODE * symbols * carriers)
        modes = times[:, None, i] * tones[:, j] * np.sqrt(t[i] * f[j])
        self._modes = np.ascontiguousarray(modes.reshape(-1, len(i)))

    def fit(
        self, signal: Complex, used: NDArray[np.bool_], sent: Sequence[tuple[Complex, float]]
    ) -> Complex:
        """[senders, B, A, K]: what each grid, at its delay, has put into the `used` elements."""
        symbols, antennas, carriers = signal.shape
        turned = np.array([grid * ramp(delay, carriers) for grid, delay in sent])
        signals = np.empty((len(sent) * symbols, antennas, carriers), np.complex128)
        cancelling.fit(signal, used.astype(np.float64), turned, self._modes, CLEANEST, signals)
        return signals.reshape(len(sent), *signal.shape)
