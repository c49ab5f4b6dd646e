"""`matrix`: H itself, turned back into taps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.blocks.channels.base import Blocks, error_left
from iciwin._receiver.blocks.channels.taps import TapSource


class MatrixSource(TapSource):
    """[B, A, N, N]. It holds N taps, or those of `delay_range`.

    Leaving out the inactive carriers spreads it over all delays, so all are then kept.
    """

    verbatim = False

    def _delays(self) -> range:
        config = self.config
        if config.delay_range is None or self.request.arrays["matrix"].shape[-1] < config.fft_size:
            return range(config.fft_size)
        first, last = (delay + config.fft_offset for delay in config.delay_range)
        return range(first, last + 1)

    @property
    def modes(self) -> int:
        return len(self._delays())

    @property
    def scratch_modes(self) -> int:
        return self.config.fft_size

    @property
    def _first_delay(self) -> int:
        return self._delays().start

    def _taps(self, blocks: Blocks) -> tuple[NDArray[Any], Any]:
        size, offset, transform = self.config.fft_size, self.config.fft_offset, self.transform
        given = self._rows("matrix", blocks)
        matrix = transform.load(transform.load(given).swapaxes(1, 2)).swapaxes(1, 2)
        matrix = matrix * transform.ramp[:, None] if offset else np.asarray(matrix, np.complex128)
        in_time = np.fft.fft(np.fft.ifft(matrix, axis=1), axis=2)
        times = np.arange(size)[:, None]
        taps = in_time[:, times, (times - np.array(self._delays())) % size]
        error = self.request.estimate_error_variance
        if error:
            whole, kept = (np.square(np.abs(a)).sum(axis=(1, 2)) / size for a in (in_time, taps))
            error = error_left(error, self.modes / size, whole - kept)
        return taps, error
