"""The inter-carrier interference (ICI) G_q of each term of the basis expansion model."""

from functools import lru_cache

import numpy as np
from scipy.fft import fft

from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin._receiver.tables import polynomials
from iciwin_kernels._frames.ici import Leakage

ORDERS = 3  # polynomial terms of the channel within a symbol


@lru_cache(maxsize=32)
def ici_tables(size: int, width: int, fft_offset: int, leaks: bool) -> Leakage:
    """For adjacent carriers of an FFT begun `fft_offset` samples early, without its ramp."""
    columns = np.asarray(fft(polynomials(size, ORDERS).T)) / size**0.5
    columns *= np.exp(2j * np.pi * fft_offset * np.arange(size) / size)
    columns[1:] *= leaks
    # A circulant twice as wide holds the Toeplitz matrix, and so does the whole FFT.
    depth = (2 * width - 1).bit_length()
    if size.bit_count() == 1:
        depth = min(depth, size.bit_length() - 1)
    places, reach = np.arange(length := 1 << depth), TUNING.max_reach
    offsets = (places + length // 2) % length - length // 2
    reversal = sum((places >> bit & 1) << (depth - 1 - bit) for bit in range(depth))
    spectra = np.asarray(fft(columns[1:, offsets % size]))[:, reversal] / length
    near = np.arange(-reach, reach + 1)
    power = abs(columns[1, np.arange(reach + 4) % size]) ** 2
    return Leakage(
        np.asarray(spectra, np.complex64, order="C"),
        np.exp(-2j * np.pi * places / length).astype(np.complex64),
        np.asarray(columns[:, near % size] * (2 * abs(near) < size), np.complex64, order="C"),
        np.maximum(0.5 * leaks - np.cumsum(power), 0),
    )
