"""Blocks with a known channel: converts it, learns the window, equalizes, and checks the result."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import (
    BITS_PER_SYMBOL,
    FORMS,
    MAX_MAGNITUDE,
    Config,
    IciwinWarning,
    OneTap,
    Request,
)
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.blocks.channels import SOURCES, Listener, Transform
from iciwin._receiver.blocks.chunks import chunk_length, run_in_chunks
from iciwin._receiver.blocks.equalizers import (
    EQUALIZERS,
    Review,
    Task,
    divide,
    find_suspects,
    new_estimates,
    scale_warnings,
)
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.quality import effective_sinr_db
from iciwin._receiver.windows.base import Turn, Windows, new_windowed
from iciwin_kernels._elementwise import narrow, within
from iciwin_kernels._equalizers.arrays import Estimates
from iciwin_kernels._equalizers.soft import soft_bits

_PER_CARRIER = ("symbols", "variance", "gain", "llr")


class BlockReceiver:
    """The tables that follow from a Config. It holds no state, so threads may share it."""

    def __init__(self, config: Config, carriers: Carriers, threads: int) -> None:
        self.config = config
        self.threads = threads
        self.equalize = EQUALIZERS[config.equalizer.method]
        papers = config.equalizer._dense()  # the paper's equation stays as it is
        self.transforms = (
            Transform(config, carriers, False),
            Transform(config, carriers, not papers),
        )
        self.reviews = config.leakage and not papers and not isinstance(config.equalizer, OneTap)
        self.data_count = len(carriers.bins) - len(config.pilot_carriers)

    def receive(
        self, request: Request, windows: Windows, statistics: Statistics, proceed: Proceed
    ) -> dict[str, Any]:
        """The fields of the request's Result. `statistics` are updated in place."""
        return _Reception(self, request, windows, proceed).run(statistics)


class _Reception:
    """One request on its way through a BlockReceiver."""

    def __init__(
        self, receiver: BlockReceiver, request: Request, windows: Windows, proceed: Proceed
    ) -> None:
        self._receiver, self._request = receiver, request
        self._windows, self._proceed = windows, proceed
        config, blocks, kind = receiver.config, request.blocks, SOURCES[request.form]
        self._transform = transform = receiver.transforms[kind.shrinks]
        self._equalizes = request.equalizes
        # On so many carriers, something is known of what was sent.
        self._known = receiver.data_count if request.modulation else 0
        self._known += len(config.pilot_carriers) if "pilots" in request.arrays else 0
        self._reviews = self._equalizes and receiver.reviews and self._known > 0
        self._source = source = kind(config, request, transform, self._reviews)
        self._shape = blocks, config.fft_size, source.scratch_modes * config.antennas
        # A window that sums the power of the caller's own values shows up any bad one.
        self._screened = source.verbatim and windows(slice(0)).sums_power
        if not self._screened or request.estimate_error_variance or not config.leakage:
            source.check()
        self._listener = Listener(config, request, transform)

        self._out: dict[str, NDArray[Any]] = {"sinr_db": np.empty(blocks)}
        if "window" in request.outputs:
            self._out["window"] = np.empty((blocks, config.fft_size), np.complex128)
        self._estimates = new_estimates(blocks * self._equalizes, transform.size)
        self._gains: dict[int, NDArray[np.float64]] = {}
        self._plain: tuple[Estimates, NDArray[np.float64]] | None = None
        if self._reviews and FORMS[request.form].whole:
            self._plain = new_estimates(blocks, transform.size), np.empty((blocks, transform.size))

    def run(self, statistics: Statistics) -> dict[str, Any]:
        self._source.learn(statistics, self._proceed)
        run_in_chunks(self._work, statistics, self._shape, self._receiver.threads)
        warnings = self._source.warnings + (self._review() if self._reviews else ())
        if self._equalizes:
            self._derive(statistics)
        fields: dict[str, Any] = {name: self._present(name) for name in self._request.outputs}
        fields["warnings"] = warnings
        return fields

    def _work(self, blocks: slice, turn: Turn) -> None:
        self._proceed()
        config, out = self._receiver.config, self._out
        whole, channel, stated = self._source.convert(blocks)
        signal = self._listener.hear(blocks)
        window = out["window"][blocks] if "window" in out else None
        windowed = new_windowed(whole, config.band, window, out["sinr_db"][blocks])
        self._windows(blocks).learn(whole, turn, windowed)
        if self._screened and not within(windowed.power, MAX_MAGNITUDE):
            self._source.check()
        if signal and self._equalizes:
            task = Task(
                config, self._request.modulation, self._transform, channel, windowed, signal
            )
            gain = self._receiver.equalize(task, _part(self._estimates, blocks))
            if gain is not None:
                self._gains[blocks.start] = gain
            if self._plain:
                (plain, floor), layout = self._plain, self._transform.layout
                floor[blocks] = divide(
                    channel._replace(noise=stated), signal, layout, _part(plain, blocks)
                )

    def _review(self) -> tuple[IciwinWarning, ...]:
        estimates, layout = self._estimates, self._transform.layout
        config, modulation = self._receiver.config, self._request.modulation
        suspects = find_suspects(config, modulation, self._known, estimates)
        if not self._plain and not len(suspects):
            return ()
        review = Review(config, self._request, layout, self._source.unproven)
        if self._plain:
            review.judge(np.arange(self._request.blocks), estimates, *self._plain)
            misscaled = scale_warnings(self._plain[0], layout.data) if modulation else ()
            poor = review.warnings()
            return misscaled or (poor if poor and self._source.is_news() else ())
        length = chunk_length(self._shape, 1)
        for blocks in (suspects[i : i + length] for i in range(0, len(suspects), length)):
            self._proceed()
            plain, signal = (
                new_estimates(len(blocks), len(layout.active)),
                self._listener.hear(blocks),
            )
            assert signal
            floor = divide(self._source.convert(blocks).channel, signal, layout, plain)
            review.judge(blocks, estimates, plain, floor)
        return review.warnings()

    def _derive(self, statistics: Statistics) -> None:
        """The outputs that follow from the symbols and their variances."""
        out, wanted, modulation = self._out, self._request.outputs, self._request.modulation
        out["symbols"], out["variance"] = symbols, variance = self._estimates[:2]
        layout = self._transform.layout
        if "gain" in wanted:
            own = [self._gains[start] for start in sorted(self._gains)]
            out["gain"] = np.concatenate(own) if own else layout.active / (1 + variance)
        if "effective_sinr_db" in wanted:
            bits = layout.data.astype(np.int64) * BITS_PER_SYMBOL.get(modulation or "", 1)
            out["effective_sinr_db"] = effective_sinr_db(variance, bits, not modulation)
        if modulation and "llr" in wanted:
            points = alphabet(modulation, self._receiver.config.bit_mapping)
            out["llr"] = llr = np.empty((*symbols.shape, BITS_PER_SYMBOL[modulation]))

            def work(blocks: slice, _: Turn) -> None:
                self._proceed()
                soft_bits(symbols[blocks], variance[blocks], layout.data, points, llr[blocks])

            run_in_chunks(work, statistics, self._shape, self._receiver.threads)

    def _present(self, name: str) -> NDArray[Any]:
        """An output in the caller's carrier order, precision and number of axes."""
        array, request = self._out[name], self._request
        if name in _PER_CARRIER:
            array = self._transform.present(array, request.width)
        if request.single:
            single = np.empty(array.shape, np.complex64 if array.dtype.kind == "c" else np.float32)
            narrow(array.ravel().view(np.float64), single.ravel().view(np.float32))
            array = single
        return array if request.batched else array[0, ...]


def _part(estimates: Estimates, blocks: slice) -> Estimates:
    if blocks.start == 0 and blocks.stop >= len(estimates.misfit):
        return estimates
    return Estimates._make(array[blocks] for array in estimates)
