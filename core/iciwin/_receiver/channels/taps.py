"""`taps`: the gain at each output sample for each delay."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import check_values
from iciwin._receiver.channels.base import Source, as_channel
from iciwin._receiver.tables import polynomials
from iciwin_kernels._batch import Channel
from iciwin_kernels._channels.smoothing import smooth

_SMOOTHING_ORDERS = 6  # holds a Doppler of 0.3 spacings to better than -75 dB


def from_taps(
    taps: NDArray[Any], first_delay: int, noise: float, error: float | NDArray[np.float64]
) -> Channel:
    """Taps with a stated `error` power are smoothed, and what is left of it counts as noise."""
    if isinstance(error, float) and error == 0:
        return as_channel(taps, np.full(len(taps), noise), first_delay)
    size, left = taps.shape[1], np.full(len(taps), error)
    taps = np.array(taps, np.complex128, order="C")
    smooth(taps, polynomials(size, min(_SMOOTHING_ORDERS, size // 2)), left)
    return as_channel(taps, left + noise, first_delay)


class TapSource(Source):
    """[B, N, L]."""

    verbatim = True

    def check(self) -> None:
        check_values("taps", self.request.arrays["taps"])

    def convert(self, blocks: slice) -> Channel:
        request = self.request
        return from_taps(
            request.arrays["taps"][blocks],
            request.first_delay,
            request.noise_variance,
            request.estimate_error_variance,
        )

    @property
    def modes(self) -> int:
        return int(self.request.arrays["taps"].shape[2])
