"""Sionna's LMMSE equalizer, as a row of the benchmark table. Importing this needs Sionna."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEEqualizer, ResourceGrid


def sionna_lmmse(
    taps: NDArray[Any], received: NDArray[Any], noise_variance: float
) -> Callable[[], NDArray[Any]]:
    """A call that runs `LMMSEEqualizer` on one thread and returns symbols, [blocks, fft_size].

    With one antenna Sionna equalizes each carrier alone, so its errors are those of one tap.
    It takes diag(H), which is worked out here, outside the call that is timed.

    Args:
        taps: [blocks, fft_size, delays], from delay 0.
        received: [blocks, fft_size], in FFT order. Its precision is the one Sionna works in.
        noise_variance: Per sample; above zero.
    """
    torch.set_num_threads(1)
    blocks, fft_size = received.shape
    options = {"precision": "single" if received.dtype == np.complex64 else "double"}
    grid = ResourceGrid(1, fft_size, subcarrier_spacing=15e3, device="cpu", **options)
    link = StreamManagement(np.ones((1, 1), int), 1)
    equalizer = LMMSEEqualizer(grid, link, device="cpu", **options)
    response = np.fft.fft(taps.mean(axis=1), fft_size).astype(received.dtype)
    y = torch.tensor(received).reshape(blocks, 1, 1, 1, fft_size)
    h_hat = torch.tensor(response).reshape(blocks, 1, 1, 1, 1, 1, fft_size)

    def run() -> NDArray[Any]:
        with torch.no_grad():
            x_hat, _ = equalizer(y, h_hat, 0.0, float(noise_variance))
        return np.asarray(x_hat.reshape(blocks, fft_size))

    return run
