"""Lets the session's window learn from a received frame."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.demodulators.joint.ici import ORDERS
from iciwin._receiver.demodulators.joint.results.reception import Reception
from iciwin._receiver.tables import polynomials
from iciwin._receiver.windows.base import Windows, new_windowed
from iciwin._receiver.windows.taps import as_channel
from iciwin_kernels._frames.estimation.taps import equivalent_taps
from iciwin_kernels._lanes.types import LANES

_ELEMENTS = 128  # of a symbol's carriers and antennas, that are enough to correlate its terms


def learn_windows(
    config: Config, reception: Reception, windows: Windows, statistics: Statistics, proceed: Proceed
) -> dict[str, Any]:
    """`window` and `sinr_db`, for the first sender.

    A window depends only on how the channel's terms correlate, so three taps that do likewise
    stand in for it.
    """
    terms: NDArray[Any] = reception.senders[0].terms
    size = config.fft_size
    count, noise = terms.shape[3], reception.model.noise.typical
    terms = terms[:: 1 + len(terms) * config.antennas // _ELEMENTS]
    window, sinr_db = np.empty((count, size), np.complex128), np.empty(count)
    for start in range(0, count, LANES):
        proceed()
        rows = slice(start, start + LANES)
        taps = np.empty((len(window[rows]), size, ORDERS), np.complex128)
        equivalent_taps(terms[..., rows], polynomials(size, ORDERS), taps.view(np.float64))
        channel = as_channel(taps, np.full(len(taps), noise))
        out = new_windowed(channel, config.band, window[rows], sinr_db[rows])
        windows(rows).learn(channel, nullcontext(statistics), out)
    return {"window": window, "sinr_db": sinr_db}
