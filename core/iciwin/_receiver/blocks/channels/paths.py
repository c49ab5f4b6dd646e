"""`paths`: a gain, a delay and a Doppler shift for each ray."""

import numpy as np

from iciwin._contract import IciwinWarning, check_values
from iciwin._receiver.blocks.channels.base import Blocks, Converted, Source
from iciwin_kernels._channels.modes import from_paths

# Any number of rays within this Doppler make fewer than _MAX_MODES modes.
_MAX_DOPPLER = 4.0
_MAX_MODES = 32
# No delay in samples is this small and still meant. Below the first it is a rounded zero.
_SECONDS = 1e-12, 1e-3


class PathSource(Source):
    """Three arrays, each [B, A, P]."""

    def check(self) -> None:
        arrays = self.request.arrays
        check_values("paths.gain", arrays["paths.gain"])
        check_values("paths.delay", arrays["paths.delay"], self.config.fft_size, " samples")
        check_values(
            "paths.doppler", arrays["paths.doppler"], _MAX_DOPPLER, " carrier spacings (not hertz)"
        )
        longest = float(np.abs(arrays["paths.delay"]).max())
        if _SECONDS[0] < longest < _SECONDS[1]:
            detail = (
                f"the longest of paths.delay is {longest:.3g}, which looks like seconds. Delays "
                "are in samples: multiply by fft_size times the carrier spacing in hertz"
            )
            self.warnings = (IciwinWarning("delays_in_seconds", detail),)

    def convert(self, blocks: Blocks) -> Converted:
        request = self.request
        gain = np.array(self._rows("paths.gain", blocks), np.complex128, order="C")
        delay = np.array(self._rows("paths.delay", blocks), np.float64, order="C")
        doppler = np.array(self._rows("paths.doppler", blocks), np.float64, order="C")
        gains, spectra = np.zeros((2, len(gain), self.modes, self.config.fft_size), np.complex128)
        used = max(from_paths(gain, delay + self.config.fft_offset, doppler, gains, spectra), 1)
        noise = np.full(len(gain), request.noise_variance + request.estimate_error_variance)
        taps = gains[:, :used].transpose(0, 2, 1)
        return self._join(taps, noise, spectra=np.ascontiguousarray(spectra[:, :used]))

    @property
    def modes(self) -> int:
        paths = int(self.request.arrays["paths.gain"].shape[-1])
        return min(paths, _MAX_MODES, self.config.fft_size)
