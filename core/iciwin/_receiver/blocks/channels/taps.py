"""`taps`: the gain at each output sample for each delay."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, check_values, read_only
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.blocks.channels.base import Blocks, Converted, Source
from iciwin._receiver.blocks.channels.delays import Delays
from iciwin._receiver.blocks.channels.transform import Transform
from iciwin._receiver.blocks.chunks import chunk_length
from iciwin._receiver.tables import polynomials
from iciwin_kernels._channels.smoothing import rebuild, smooth

_SMOOTHING_ORDERS = 6  # holds a Doppler of 0.3 spacings to better than -75 dB


def smoothing_basis(size: int) -> NDArray[np.float64]:
    """The polynomials that noisy taps are fitted with."""
    return polynomials(size, min(_SMOOTHING_ORDERS, size // 2))


def delays_of_taps(config: Config, transform: Transform, count: int) -> Delays:
    """Taps are filtered in a DFT of their own length. For all N, that has the link's carriers."""
    whole = count == config.fft_size
    frequencies = transform.carriers.frequencies if whole else np.arange(count) - count // 2
    return Delays(config, frequencies, count)


class TapSource(Source):
    """[B, A, N, L]. Taps with a stated error are smoothed, and the rest of it counts as noise."""

    verbatim = True

    def check(self) -> None:
        check_values(self.request.form, self.request.arrays[self.request.form])

    @property
    def modes(self) -> int:
        return int(self.request.arrays["taps"].shape[-1])

    @property
    def _first_delay(self) -> int:
        return self.request.first_delay + self.config.fft_offset

    def _taps(self, blocks: Blocks) -> tuple[NDArray[Any], Any]:
        """As the caller has them, with a row for each block and antenna; and their error."""
        return self._rows("taps", blocks), self.request.estimate_error_variance

    def learn(self, statistics: Statistics, proceed: Proceed) -> None:
        config, request = self.config, self.request
        if not request.estimate_error_variance:
            return
        size, count, antennas = config.fft_size, self.modes, config.antennas
        delays, self._basis = delays_of_taps(config, self.transform, count), smoothing_basis(size)
        delays.load(statistics)
        rows = request.blocks * antennas
        self._fits = np.empty((rows, self._basis.shape[1], count), np.complex128)
        self._orders, self._errors = np.empty(rows, np.int64), np.empty(rows)
        length = chunk_length((request.blocks, size, self.scratch_modes * antennas), 1)
        for start in range(0, request.blocks, length):
            proceed()
            some = slice(start * antennas, (start + length) * antennas)
            taps, self._errors[some] = self._taps(slice(start, start + length))
            known = read_only(taps, np.complex128), self._basis, delays.grid, delays.known
            out = self._errors[some], self._fits[some], self._orders[some]
            smooth(*known, *out, request.noise_variance)
        delays.store(statistics)

    def convert(self, blocks: Blocks) -> Converted:
        request = self.request
        if not request.estimate_error_variance:
            taps = self._taps(blocks)[0]
            return self._join(taps, np.full(len(taps), request.noise_variance), self._first_delay)
        rows = np.arange(len(self._fits)).reshape(request.blocks, -1)[blocks].ravel()
        if (orders := self._orders[rows]).all():
            taps = np.empty((len(rows), self.config.fft_size, self.modes), np.complex128)
        else:
            taps = np.array(self._taps(blocks)[0], np.complex128, order="C")
        rebuild(self._fits[rows], orders, self._basis, taps)
        return self._join(taps, self._errors[rows] + request.noise_variance, self._first_delay)
