"""`matrix`: H itself, turned back into taps."""

import numpy as np

from iciwin._contract import check_values
from iciwin._receiver.blocks.channels.base import Blocks, Converted, Source, error_left
from iciwin._receiver.blocks.channels.taps import smoothed


class MatrixSource(Source):
    """[B, A, N, N]. It holds N taps, or those of `delay_range`.

    Leaving out the inactive carriers spreads it over all delays, so all are then kept.
    """

    def check(self) -> None:
        check_values("matrix", self.request.arrays["matrix"])

    def convert(self, blocks: Blocks) -> Converted:
        size, offset, transform = self.config.fft_size, self.config.fft_offset, self.transform
        given = self._rows("matrix", blocks)
        matrix = transform.load(transform.load(given).swapaxes(1, 2)).swapaxes(1, 2)
        matrix = matrix * transform.ramp[:, None] if offset else np.asarray(matrix, np.complex128)
        in_time = np.fft.fft(np.fft.ifft(matrix, axis=1), axis=2)
        first, last = 0, size - 1
        if self.config.delay_range is not None and given.shape[-1] == size:
            first, last = (delay + offset for delay in self.config.delay_range)
        times, delays = np.arange(size)[:, None], np.arange(first, last + 1)
        taps = in_time[:, times, (times - delays) % size]
        error = self.request.estimate_error_variance
        if error:
            whole, kept = (np.square(np.abs(a)).sum(axis=(1, 2)) / size for a in (in_time, taps))
            error = error_left(error, len(delays) / size, whole - kept)
        return self._join(*smoothed(taps, self.request.noise_variance, error), first)

    @property
    def modes(self) -> int:
        return self.config.fft_size
