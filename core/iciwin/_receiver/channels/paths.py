"""`paths`: a gain, a delay and a Doppler shift for each ray."""

import numpy as np

from iciwin._contract import check_values
from iciwin._receiver.channels.base import Source, from_modes
from iciwin_kernels._batch import Channel
from iciwin_kernels._channels.modes import from_paths

# Any number of rays within this Doppler make fewer than _MAX_MODES modes.
_MAX_DOPPLER = 4.0
_MAX_MODES = 32


class PathSource(Source):
    """Three arrays, each [B, P]."""

    def check(self) -> None:
        arrays = self.request.arrays
        check_values("paths.gain", arrays["paths.gain"])
        check_values("paths.delay", arrays["paths.delay"], self.config.fft_size, " samples")
        check_values(
            "paths.doppler", arrays["paths.doppler"], _MAX_DOPPLER, " carrier spacings (not hertz)"
        )

    def convert(self, blocks: slice) -> Channel:
        request, arrays = self.request, self.request.arrays
        gain = np.array(arrays["paths.gain"][blocks], np.complex128, order="C")
        delay = np.array(arrays["paths.delay"][blocks], np.float64, order="C")
        doppler = np.array(arrays["paths.doppler"][blocks], np.float64, order="C")
        gains, spectra = np.zeros((2, len(gain), self.modes, self.config.fft_size), np.complex128)
        used = from_paths(gain, delay, doppler, gains, spectra)
        noise = np.full(len(gain), request.noise_variance + request.estimate_error_variance)
        return from_modes(gains, spectra, used, noise)

    @property
    def modes(self) -> int:
        paths = int(self.request.arrays["paths.gain"].shape[1])
        return min(paths, _MAX_MODES, self.config.fft_size)
