"""Estimates what known senders have put on the elements of one control channel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.demodulators.wiener import CLEANEST, Complex, prior
from iciwin_kernels._packets import cancelling

_WEAKEST_MODE = 1e-4  # of the power


class Canceller:
    """For signals [B, A, K], and grids [B, K] of any values. The prior is the Wiener filter's."""

    def __init__(self, symbols: int, carriers: int) -> None:
        (t, times), (f, tones) = map(np.linalg.eigh, prior(symbols, carriers))
        i, j = np.nonzero(np.outer(t, f) > _WEAKEST_MODE * symbols * carriers)
        modes = times[:, None, i] * tones[:, j] * np.sqrt(t[i] * f[j])
        columns = modes.reshape(-1, len(i)).astype(np.float32, order="C")
        self._modes = columns.T.copy(), columns

    def fit(
        self,
        signal: Complex,
        used: NDArray[np.float32],
        sent: Sequence[tuple[Complex, float]],
        residual: Complex,
    ) -> NDArray[np.float64]:
        """Leave in `residual` what the grids do not explain. Returns their powers, [senders, A].

        Each grid comes with its delay. The fit goes by the elements where `used` is 1.
        """
        grids, delays = map(np.array, zip(*sent, strict=True))
        powers = np.empty((len(sent), signal.shape[1]))
        cancelling.fit(signal, used, grids, delays, *self._modes, CLEANEST, residual, powers)
        return powers
