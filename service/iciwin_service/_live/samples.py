"""A small, recent sample of one session's results."""

from collections import deque
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin import Config, Result, constellation
from iciwin._receiver import data_mask

MAX_SYMBOLS = 2048
MAX_SINR_POINTS = 512
PAUSE_SECONDS = 0.05
_SINR_POINTS_PER_REQUEST = 32


class Samples:
    """Its size and its cost per second are bounded, however fast the session runs."""

    def __init__(self) -> None:
        self._due = 0.0
        self._seen_seq = 0
        self._columns: NDArray[np.intp] | None = None
        self._sinr: deque[tuple[int, float]] = deque(maxlen=MAX_SINR_POINTS)
        nothing: NDArray[Any] = np.empty(0, np.complex64)
        self._window = self._symbols = self._ideal = nothing

    def offer(self, config: Config, modulation: str | None, result: Result) -> None:
        """Copy a little of a result, unless another was taken a moment ago."""
        if (now := monotonic()) < self._due:
            return
        self._due = now + PAUSE_SECONDS
        if result.seq < self._seen_seq:  # an import has turned the session back
            self._sinr.clear()
        self._seen_seq = result.next_seq
        if result.sinr_db is not None:
            sinr = np.atleast_1d(result.sinr_db)
            stride = -(-len(sinr) // _SINR_POINTS_PER_REQUEST)
            blocks = range(result.seq, result.next_seq, stride)
            self._sinr.extend(zip(blocks, sinr[::stride].round(2).tolist(), strict=True))
        self._window = _last_blocks(result.window, 1).ravel().copy()
        if result.symbols is not None:
            self._add_symbols(config, modulation, result.symbols)

    def _add_symbols(self, config: Config, modulation: str | None, symbols: NDArray[Any]) -> None:
        if self._columns is None:
            self._columns = _data_columns(config)
        ideal = constellation(modulation, config.bit_mapping) if modulation else np.empty(0)
        earlier = self._symbols if len(ideal) == len(self._ideal) else self._symbols[:0]
        blocks = -(-MAX_SYMBOLS // max(len(self._columns), 1))
        latest = _last_blocks(symbols, blocks)[:, self._columns].ravel()
        self._symbols = np.concatenate([earlier, latest])[-MAX_SYMBOLS:].copy()
        self._ideal = ideal

    def document(self) -> dict[str, Any]:
        """What the page draws. `seen_seq` is the session's `next_seq` at the last sample."""
        return {
            "seen_seq": self._seen_seq,
            "sinr_db": list(self._sinr),
            "window": _parts(self._window),
            "symbols": _parts(self._symbols),
            "ideal": _parts(self._ideal),
        }


def _last_blocks(array: NDArray[Any] | None, count: int) -> NDArray[Any]:
    return np.empty((0, 0), np.complex64) if array is None else np.atleast_2d(array)[-count:]


def _data_columns(config: Config) -> NDArray[np.intp]:
    is_data = data_mask(config)
    return np.flatnonzero(
        np.fft.fftshift(is_data) if config.carrier_order == "centered" else is_data
    )


def _parts(values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    wide = values.astype(np.complex128)
    return {"re": wide.real.round(3), "im": wide.imag.round(3)}
