"""Blocks with a known channel: converts it, learns the window, and equalizes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import (
    BITS_PER_SYMBOL,
    MAX_MAGNITUDE,
    Config,
    Request,
    check_values,
    read_only,
)
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.channels import SOURCES
from iciwin._receiver.chunks import run_in_chunks
from iciwin._receiver.equalizers import EQUALIZERS
from iciwin._receiver.state import Proceed, Statistics
from iciwin._receiver.tables import active_mask, data_mask
from iciwin._receiver.windows.base import Turn, Windows, new_windowed
from iciwin_kernels._batch import Estimates, Signal
from iciwin_kernels._elementwise import narrow, within
from iciwin_kernels._equalizers.soft import soft_bits

_PER_CARRIER = ("symbols", "variance", "gain", "llr")
_NO_PILOTS = read_only(np.empty((0, 0)), np.complex128)


class BlockReceiver:
    """The tables that follow from a Config. It holds no state, so threads may share it."""

    def __init__(self, config: Config, carriers: Carriers, threads: int) -> None:
        self.config = config
        self.threads = threads
        self._carriers = carriers
        self._equalize = EQUALIZERS[config.equalizer.method]
        self._active = active_mask(config)
        self._pilot_bins = np.array(config.pilot_carriers, np.int64) % config.fft_size
        self._data = data_mask(config)

    def receive(
        self, request: Request, windows: Windows, statistics: Statistics, proceed: Proceed
    ) -> dict[str, Any]:
        """The fields of the request's Result. `statistics` are updated in place."""
        config = self.config
        source = SOURCES[request.form](config, request)
        # A window that sums the power of the caller's own values shows up any bad one.
        screened = source.verbatim and windows(slice(0)).sums_power
        if not screened or request.estimate_error_variance:
            source.check()
        if "pilots" in request.arrays:
            check_values("pilots", request.arrays["pilots"])
        out = self._allocate(request)

        def work(blocks: slice, turn: Turn) -> None:
            proceed()
            channel = source.convert(blocks)
            signal = self._signal(request, blocks)
            window = out["window"][blocks] if "window" in out else None
            windowed = new_windowed(channel, config.band, window, out["sinr_db"][blocks])
            windows(blocks).learn(channel, turn, windowed)
            if screened and not within(windowed.power, MAX_MAGNITUDE):
                source.check()
            if signal and "symbols" in out:
                symbols, variance = out["symbols"][blocks], out["variance"][blocks]
                estimates = Estimates(symbols, variance, out["gain"][blocks])
                self._equalize(config, request.modulation, channel, windowed, signal, estimates)
                if request.modulation and "llr" in out:
                    points = alphabet(request.modulation, config.bit_mapping)
                    soft_bits(symbols, variance, self._data, points, out["llr"][blocks])

        shape = request.blocks, config.fft_size, source.modes
        run_in_chunks(work, statistics, shape, self.threads)
        return {name: self._present(name, out[name], request) for name in request.outputs}

    def _allocate(self, request: Request) -> dict[str, NDArray[Any]]:
        shape, wanted = (request.blocks, self.config.fft_size), request.outputs
        out: dict[str, NDArray[Any]] = {"sinr_db": np.empty(request.blocks)}
        if "window" in wanted:
            out["window"] = np.empty(shape, np.complex128)
        if request.equalizes:
            out["symbols"], out["variance"] = np.empty(shape, np.complex128), np.empty(shape)
            out["gain"] = np.empty(shape if "gain" in wanted else (0, 0))
        if request.modulation and "llr" in wanted:
            out["llr"] = np.empty((*shape, BITS_PER_SYMBOL[request.modulation]))
        return out

    def _signal(self, request: Request, blocks: slice) -> Signal | None:
        arrays, in_time = request.arrays, "samples" in request.arrays
        field = "samples" if in_time else "received"
        if field not in arrays:
            return None
        values = arrays[field][blocks]
        if self.config.carrier_order == "centered" and not in_time:
            values = np.fft.ifftshift(values, axes=1)
        values = read_only(values, np.complex128)
        if not within(values.ravel().view(np.float64), MAX_MAGNITUDE / 2):
            check_values(field, arrays[field])
        known = arrays.get("pilots")
        pilots = _NO_PILOTS if known is None else read_only(known[blocks], np.complex128)
        return Signal(values, in_time, self._active, self._data, self._pilot_bins, pilots)

    def _present(self, name: str, array: NDArray[Any], request: Request) -> NDArray[Any]:
        """An output in the caller's carrier order, precision and number of axes."""
        if self.config.carrier_order == "centered" and name in _PER_CARRIER:
            array = np.fft.fftshift(array, axes=1)
        if request.single:
            single = np.empty(array.shape, np.complex64 if array.dtype.kind == "c" else np.float32)
            narrow(array.ravel().view(np.float64), single.ravel().view(np.float32))
            array = single
        return array if request.batched else array[0, ...]
