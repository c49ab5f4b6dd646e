"""The optimum for Jakes fading of a known Doppler."""

import numpy as np

from iciwin._contract import Config, MaxAverageSinr
from iciwin._receiver.blas import single_threaded
from iciwin._receiver.windows.exact import band_kernel, plain_sums
from iciwin._receiver.windows.fixed import FixedWindow
from iciwin_kernels._windows.dense import exact


def max_average_sinr_window(config: Config, options: MaxAverageSinr) -> FixedWindow:
    """The mean of Λ is flat, so the window is the top eigenvector of the mean of R at any SNR."""
    from scipy.special import j0  # slow to import, and seldom needed

    size, band = config.fft_size, config.band
    time, kernel = np.arange(size), band_kernel(size, band)
    mean = j0(2 * np.pi * options.doppler * (time[:, None] - time) / size) * kernel
    window = np.empty((1, size), np.complex128)
    # An empty block leaves the statistics as they are, and has them solved.
    memory = plain_sums(mean.astype(np.complex128), np.ones(size), band, 1.0)
    with single_threaded():
        exact(np.zeros((1, size, 1), np.complex128), np.zeros(1), memory, window)
    return FixedWindow(window[0], band)
