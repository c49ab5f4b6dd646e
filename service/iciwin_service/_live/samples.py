"""A small, recent sample of one session's results."""

from collections import deque
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin import Config, Result, constellation
from iciwin._contract import BITS_PER_SYMBOL, Request
from iciwin._receiver import data_mask

MAX_SYMBOLS = 2048
MAX_SINR_POINTS = 512
PAUSE_SECONDS = 0.05
_SINR_POINTS_PER_REQUEST = 32
_SPARE_SYMBOLS = 4  # a frame may end in symbols without data
_MODULATIONS = {bits: name for name, bits in BITS_PER_SYMBOL.items()}


class Samples:
    """Its size and its cost per second are bounded, however fast the session runs."""

    def __init__(self, since_seq: int = 0) -> None:
        self._since_seq = since_seq
        self._due = 0.0
        self._seen_seq = self._offered_seq = 0
        self._columns: dict[int, NDArray[np.intp]] = {}
        self._levels: dict[str, deque[tuple[int, float]]] = {
            name: deque(maxlen=MAX_SINR_POINTS) for name in ("sinr_db", "effective_sinr_db")
        }
        nothing: NDArray[Any] = np.empty(0, np.complex64)
        self._window = self._symbols = self._ideal = nothing

    def offer(self, config: Config, request: Request, result: Result) -> None:
        """Copy some of a result, unless that was done a moment ago."""
        if result.seq < self._seen_seq:  # an import has turned the session back
            self._seen_seq = result.seq
            for points in self._levels.values():
                points.clear()
        self._offered_seq = result.next_seq
        if (now := monotonic()) < self._due:
            return
        self._due = now + PAUSE_SECONDS
        self._seen_seq = result.next_seq
        for name, points in self._levels.items():
            if (levels := getattr(result, name)) is not None:
                levels = levels[:, 0] if np.ndim(levels) > 1 else levels  # the first sender's
                stride = -(-np.size(levels) // _SINR_POINTS_PER_REQUEST)
                taken = np.atleast_1d(levels)[::stride].round(2).tolist()
                points.extend(zip(range(result.seq, result.next_seq, stride), taken, strict=True))
        self._window = _last_blocks(result.window, 1).ravel().copy()
        if result.symbols is not None:
            self._add_symbols(config, request, result.symbols)

    def _add_symbols(self, config: Config, request: Request, symbols: NDArray[Any]) -> None:
        columns = self._columns = self._columns or _data_columns(config)
        blocks = -(-MAX_SYMBOLS // max(len(columns[config.fft_size]), 1))
        arrays, modulation = request.arrays, request.modulation
        if "pilot_grid" in arrays:
            blocks += _SPARE_SYMBOLS

        def recent(array: NDArray[Any]) -> NDArray[Any]:
            array = array[:, 0] if request.senders else array
            return _last_blocks(array, blocks)[:, columns[array.shape[-1]]].ravel()

        latest = recent(symbols)
        if "bits_per_carrier" in arrays:
            # Constellations on top of each other show nothing, so only the commonest is kept.
            bits = recent(arrays["bits_per_carrier"])
            commonest = max(_MODULATIONS, key=lambda count: np.count_nonzero(bits == count))
            latest, modulation = latest[bits == commonest], _MODULATIONS[commonest]
        elif "pilot_grid" in arrays:
            latest = latest[recent(arrays["pilot_grid"]) == 0]
        ideal = constellation(modulation, config.bit_mapping) if modulation else np.empty(0)
        earlier = self._symbols if len(ideal) == len(self._ideal) else self._symbols[:0]
        self._symbols = np.concatenate([earlier, latest])[-MAX_SYMBOLS:].copy()
        self._ideal = ideal

    def document(self) -> dict[str, Any]:
        """What the page draws.

        It has the session's `next_seq` when sampling began, at the last request that was offered,
        and at the last that was sampled.
        """
        return {name: list(points) for name, points in self._levels.items()} | {
            "since_seq": self._since_seq,
            "offered_seq": self._offered_seq,
            "seen_seq": self._seen_seq,
            "window": _parts(self._window),
            "symbols": _parts(self._symbols),
            "ideal": _parts(self._ideal),
        }


def _last_blocks(array: NDArray[Any] | None, count: int) -> NDArray[Any]:
    return np.empty((0, 0), np.complex64) if array is None else np.atleast_2d(array)[-count:]


def _data_columns(config: Config) -> dict[int, NDArray[np.intp]]:
    """Where the data carriers stand, for each length that a carrier axis may have."""
    size = config.fft_size
    bins = (
        np.fft.fftshift(np.arange(size)) if config.carrier_order == "centered" else np.arange(size)
    )
    active = bins[np.isin(bins, np.array(config.active_carriers or bins) % size)]
    return {len(axis): np.flatnonzero(data_mask(config)[axis]) for axis in (active, bins)}


def _parts(values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    wide = values.astype(np.complex128)
    return {"re": wide.real.round(3), "im": wide.imag.round(3)}
