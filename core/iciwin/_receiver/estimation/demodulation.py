"""A frame's signal as a grid, however the request gives it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft

from iciwin._contract import Config, Request, check_values
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.estimation.inputs import spanned
from iciwin._receiver.estimation.prior.delays import Delays
from iciwin._receiver.waveform import checked_waveform, cut


def demodulate(
    config: Config,
    carriers: Carriers,
    request: Request,
    prefixes: NDArray[np.int64],
    pilots: NDArray[Any],
    delays: Delays,
) -> tuple[NDArray[np.complex128], int]:
    """The grid, [B, A, span], and how many samples early its FFT began."""
    arrays, size = request.arrays, config.fft_size

    def transform(samples: NDArray[Any], early: int) -> NDArray[Any]:
        grid = np.asarray(fft(np.asarray(samples, np.complex128), norm="ortho"))[..., carriers.bins]
        ramp = np.exp(2j * np.pi * early * carriers.bins / size)
        return spanned(
            carriers, (grid * ramp).reshape(len(pilots), config.antennas, -1), np.complex128
        )

    if "received" in arrays:
        grid = carriers.rising(arrays["received"])
        try:
            check_values("received", grid)
        except ValueError:  # again, to name the place on the caller's own axis
            check_values("received", carriers.present(grid, request.width))
        grid = grid.reshape(len(pilots), config.antennas, -1)
        return spanned(carriers, grid, np.complex128), config.fft_offset
    if "samples" in arrays:
        check_values("samples", arrays["samples"])
        return transform(arrays["samples"], config.fft_offset), config.fft_offset

    waveform = checked_waveform(request, size, prefixes)
    # A symbol with no prefix repeats the one before it, as in 802.11's preamble.
    room = int(prefixes[prefixes > 0].min()) if prefixes[0] else 0
    trial = transform(cut(waveform, config, prefixes, room // 2), room // 2)
    early = delays.best_offset(delays.first_profile(trial, pilots), room)
    return transform(cut(waveform, config, prefixes, early), early), early
