"""Lets the session's window learn from a frame's estimated channel."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config
from iciwin._receiver.channels.base import as_channel
from iciwin._receiver.estimation.axes import ORDERS
from iciwin._receiver.state import Proceed, Statistics
from iciwin._receiver.tables import polynomials
from iciwin._receiver.windows.base import Windows, new_windowed

_CHUNK = 16


def learn_windows(
    config: Config,
    terms: NDArray[Any],
    noise: float,
    windows: Windows,
    statistics: Statistics,
    proceed: Proceed,
) -> dict[str, NDArray[Any]]:
    """`window` and `sinr_db` for `terms`, [B, ORDERS, elements].

    A window depends only on how the terms correlate, so three taps that do likewise stand in.
    """
    size, count = config.fft_size, len(terms)
    strengths, vectors = np.linalg.eigh(terms @ terms.conj().transpose(0, 2, 1))
    roots = vectors * np.sqrt(np.maximum(strengths, 0) * size / terms.shape[2])[:, None]
    shapes = polynomials(size, ORDERS)
    window, sinr_db = np.empty((count, size), np.complex128), np.empty(count)
    for start in range(0, count, _CHUNK):
        proceed()
        rows = slice(start, start + _CHUNK)
        taps = (shapes @ roots[rows].view(np.float64)).view(np.complex128)
        channel = as_channel(taps, np.full(len(taps), noise))
        out = new_windowed(channel, config.band, window[rows], sinr_db[rows])
        windows(rows).learn(channel, nullcontext(statistics), out)
    return {"window": window, "sinr_db": sinr_db}
