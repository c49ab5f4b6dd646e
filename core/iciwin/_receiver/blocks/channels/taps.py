"""`taps`: the gain at each output sample for each delay."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import check_values
from iciwin._receiver.blocks.channels.base import Blocks, Converted, Source
from iciwin._receiver.tables import polynomials
from iciwin_kernels._channels.smoothing import smooth

_SMOOTHING_ORDERS = 6  # holds a Doppler of 0.3 spacings to better than -75 dB


def smoothed(
    taps: NDArray[Any], noise: float, error: float | NDArray[np.float64]
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Taps with a stated `error` power are smoothed, and what is left of it counts as noise."""
    left = np.empty(len(taps))
    if isinstance(error, float) and error == 0:
        left.fill(noise)
        return taps, left
    size, left[:] = taps.shape[1], error
    taps = np.array(taps, np.complex128, order="C")
    smooth(taps, polynomials(size, min(_SMOOTHING_ORDERS, size // 2)), left)
    return taps, left + noise


class TapSource(Source):
    """[B, A, N, L]."""

    verbatim = True

    def check(self) -> None:
        check_values("taps", self.request.arrays["taps"])

    def convert(self, blocks: Blocks) -> Converted:
        request, taps = self.request, self._rows("taps", blocks)
        taps, noise = smoothed(taps, request.noise_variance, request.estimate_error_variance)
        return self._join(taps, noise, request.first_delay + self.config.fft_offset)

    @property
    def modes(self) -> int:
        return int(self.request.arrays["taps"].shape[-1])
