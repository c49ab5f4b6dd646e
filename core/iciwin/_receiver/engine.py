"""The receiver as a pure function: a state and a request in, a result and a new state out."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import (
    BITS_PER_SYMBOL,
    FORMS,
    MAX_MAGNITUDE,
    MAX_SEQ,
    Config,
    Request,
    Result,
    check_values,
    read_only,
    refuse,
)
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.blas import single_threaded
from iciwin._receiver.channels import SOURCES
from iciwin._receiver.chunks import run_in_chunks
from iciwin._receiver.equalizers import EQUALIZERS
from iciwin._receiver.state import State, from_document, to_document
from iciwin._receiver.tables import active_mask, data_mask
from iciwin._receiver.windows import WINDOWS
from iciwin._receiver.windows.base import Turn, new_windowed
from iciwin_kernels._batch import Estimates, Signal
from iciwin_kernels._elementwise import narrow, within
from iciwin_kernels._equalizers.soft import soft_bits
from iciwin_kernels._warm import load_all

_PER_CARRIER = ("symbols", "variance", "gain", "llr")
_NO_PILOTS = read_only(np.empty((0, 0)), np.complex128)


def warm_up(on_compile: Callable[[], None] | None = None) -> None:
    """Load every kernel. `on_compile` is called once, first, if they are not cached yet."""
    load_all(on_compile)


class Engine:
    """Everything that follows from a Config. It holds no state, so threads may share it."""

    def __init__(self, config: Config, threads: int = 1) -> None:
        self.config = config
        self.threads = threads
        self._window = WINDOWS[config.window.method](config.fft_size, config.band, config.window)
        self._equalize = EQUALIZERS[config.equalizer.method]
        self._dense = config.window._dense() or config.equalizer._dense()
        self._active = active_mask(config)
        self._pilot_bins = np.array(config.pilot_carriers, np.int64) % config.fft_size
        self._data = data_mask(config)

    def initial_state(self, next_seq: int = 0) -> State:
        """The state of a receiver that has learnt nothing."""
        return State(next_seq, self._window.initial())

    def window(self, state: State) -> NDArray[np.complex128]:
        """The current window, [fft_size]."""
        return self._window.current(state.statistics)

    def export_state(self, state: State) -> dict[str, Any]:
        """The state as a versioned document."""
        return to_document(self.config, state)

    def import_state(self, document: object) -> State:
        """The state in a document; StateError if it is damaged or does not fit."""
        return from_document(document, self.config, self._window.initial())

    def run(self, state: State, request: Request) -> tuple[Result, State]:
        """Process a request, whatever its `seq`. The same inputs give the same bits."""
        if self._dense or FORMS[request.form].dense:
            with single_threaded():
                return self._run(state, request)
        return self._run(state, request)

    def _run(self, state: State, request: Request) -> tuple[Result, State]:
        config, next_seq = self.config, state.next_seq + request.blocks
        if next_seq > MAX_SEQ:
            raise refuse("seq", f"would pass its limit of {MAX_SEQ}")
        source = SOURCES[request.form](config, request)
        # A window that sums the power of the caller's own values shows up any bad one.
        screened = source.verbatim and self._window.sums_power
        if not screened or request.estimate_error_variance:
            source.check()
        if "pilots" in request.arrays:
            check_values("pilots", request.arrays["pilots"])
        out = self._allocate(request)

        def work(blocks: slice, turn: Turn) -> None:
            channel = source.convert(blocks)
            signal = self._signal(request, blocks)
            window = out["window"][blocks] if "window" in out else None
            windowed = new_windowed(channel, config.band, window, out["sinr_db"][blocks])
            self._window.learn(channel, turn, windowed)
            if screened and not within(windowed.power, MAX_MAGNITUDE):
                source.check()
            if signal and "symbols" in out:
                symbols, variance = out["symbols"][blocks], out["variance"][blocks]
                estimates = Estimates(symbols, variance, out["gain"][blocks])
                self._equalize(config, request.modulation, channel, windowed, signal, estimates)
                if request.modulation and "llr" in out:
                    points = alphabet(request.modulation, config.bit_mapping)
                    soft_bits(symbols, variance, self._data, points, out["llr"][blocks])

        statistics = {name: array.copy() for name, array in state.statistics.items()}
        shape = request.blocks, config.fft_size, source.modes
        run_in_chunks(work, statistics, shape, self.threads)
        arrays = {name: self._present(name, out[name], request) for name in request.outputs}
        return Result(seq=state.next_seq, next_seq=next_seq, **arrays), State(next_seq, statistics)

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
