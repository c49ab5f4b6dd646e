"""`matrix`: H itself, turned back into taps."""

import numpy as np

from iciwin._contract import check_values
from iciwin._receiver.channels.base import Source, error_left
from iciwin._receiver.channels.taps import from_taps
from iciwin_kernels._batch import Channel


class MatrixSource(Source):
    """[B, N, N]. It holds N taps, or those of `delay_range`."""

    def check(self) -> None:
        check_values("matrix", self.request.arrays["matrix"])

    def convert(self, blocks: slice) -> Channel:
        size = self.config.fft_size
        matrix = np.asarray(self.request.arrays["matrix"][blocks], np.complex128)
        if self.config.carrier_order == "centered":
            matrix = np.fft.ifftshift(matrix, axes=(1, 2))
        in_time = np.fft.fft(np.fft.ifft(matrix, axis=1), axis=2)
        first, last = self.config.delay_range or (0, size - 1)
        times, delays = np.arange(size)[:, None], np.arange(first, last + 1)
        taps = in_time[:, times, (times - delays) % size]
        error = self.request.estimate_error_variance
        if error:
            whole, kept = (np.square(np.abs(a)).sum(axis=(1, 2)) / size for a in (in_time, taps))
            error = error_left(error, len(delays) / size, whole - kept)
        return from_taps(taps, first, self.request.noise_variance, error)

    @property
    def modes(self) -> int:
        return self.config.fft_size
