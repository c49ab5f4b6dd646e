"""Blocks with a known channel: converts it, learns the window, equalizes, and checks the result."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import (
    FORMS,
    MAX_MAGNITUDE,
    Config,
    IciwinWarning,
    OneTap,
    Request,
)
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.blocks.channels import SOURCES, Listener, Transform
from iciwin._receiver.blocks.chunks import chunk_length, run_in_chunks
from iciwin._receiver.blocks.equalizers import (
    EQUALIZERS,
    Review,
    Suspicion,
    Task,
    divide,
    mapping_warnings,
    new_estimates,
    scale_warnings,
)
from iciwin._receiver.blocks.lone import Plan, can_plan
from iciwin._receiver.blocks.outputs import derive, present
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.windows.base import Turn, Window, Windows, new_windowed
from iciwin._receiver.windows.subspace import SubspaceWindow
from iciwin_kernels._elementwise import within
from iciwin_kernels._equalizers.arrays import Estimates

_PLANS = 2  # layouts, for a link whose symbols take turns with and without pilots


class BlockReceiver:
    """The tables that follow from a Config. It holds no state, so threads may share it."""

    def __init__(self, config: Config, carriers: Carriers, window: Window, threads: int) -> None:
        self.config = config
        self.threads = threads
        self.equalize = EQUALIZERS[config.equalizer.method]
        papers = config.equalizer._dense()  # the paper's equation stays as it is
        self.transforms = (
            Transform(config, carriers, False),
            Transform(config, carriers, not papers),
        )
        self.reviews = config.leakage and not papers and not isinstance(config.equalizer, OneTap)
        self._data_count = len(carriers.bins) - len(config.pilot_carriers)
        self._window = window
        self._plans: dict[tuple[Any, ...], Plan | None] = {}

    def known_carriers(self, request: Request) -> int:
        """On how many carriers something is known of what was sent."""
        pilots = len(self.config.pilot_carriers) if "pilots" in request.arrays else 0
        return pilots + (self._data_count if request.modulation else 0)

    def receive_lone(
        self, request: Request, statistics: Statistics
    ) -> tuple[dict[str, Any], Statistics] | None:
        """By a plan, the fields of a lone block's Result and the new statistics; or None."""
        layout = (
            request.arrays[request.form].shape,
            request.width,
            request.batched,
            request.single,
            request.first_delay,
            request.estimate_error_variance > 0,
            request.modulation,
            request.outputs,
            request.new_frame,
            *request.arrays,
        )
        try:
            plan = self._plans.pop(layout)  # so that no other thread can take it
        except KeyError:
            plan = self._new_plan(request)
        done = plan.run(request, statistics) if plan else None
        if len(self._plans) >= _PLANS:
            self._plans.clear()
        self._plans[layout] = plan
        return done

    def _new_plan(self, request: Request) -> Plan | None:
        transform = self.transforms[SOURCES[request.form].shrinks]
        if isinstance(self._window, SubspaceWindow) and can_plan(self.config, request, transform):
            return Plan(self.config, request, transform, self._window, self.known_carriers(request))
        return None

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
        self._known = receiver.known_carriers(request)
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

    def run(self, statistics: Statistics) -> dict[str, Any]:
        receiver, out, blocks = self._receiver, self._out, self._request.blocks
        self._source.learn(statistics, self._proceed)
        if self._reviews and FORMS[self._request.form].whole and not self._source.steady:
            size = self._transform.size
            self._plain = new_estimates(blocks, size), np.empty((blocks, size))
        run_in_chunks(self._work, statistics, self._shape, receiver.threads)
        warnings = self._source.warnings + (self._review() if self._reviews else ())
        if self._equalizes:
            out["symbols"], out["variance"] = self._estimates[:2]
            if self._gains:
                out["gain"] = np.concatenate([self._gains[start] for start in sorted(self._gains)])
            layout = self._transform.layout
            derive(receiver.config, self._request, layout, out, receiver.threads, self._proceed)
        return present(self._request, self._transform, out) | {"warnings": warnings}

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
        if not self._plain:
            suspects = Suspicion(config, modulation, self._known).suspects(estimates)
            if not len(suspects):
                return ()
        review = Review(config, self._request, layout, self._source.unproven)
        if self._plain:
            review.judge(np.arange(self._request.blocks), estimates, *self._plain)
            misscaled = scale_warnings(self._plain[0], layout.data) if modulation else ()
            return misscaled or self._news(review)
        length = chunk_length(self._shape, 1)
        for blocks in (suspects[i : i + length] for i in range(0, len(suspects), length)):
            self._proceed()
            plain, signal = (
                new_estimates(len(blocks), len(layout.active)),
                self._listener.hear(blocks),
            )
            assert signal
            _, channel, stated = self._source.convert(blocks)
            floor = divide(channel._replace(noise=stated), signal, layout, plain)
            review.judge(blocks, estimates, plain, floor)
        return self._news(review)

    def _news(self, review: Review) -> tuple[IciwinWarning, ...]:
        if self._request.modulation == "bpsk":
            data = self._estimates.symbols[:, self._transform.layout.data > 0]
            if turned := mapping_warnings(data, self._receiver.config.bit_mapping):
                return turned
        poor = review.warnings()
        return poor if poor and self._source.is_news() else ()


def _part(estimates: Estimates, blocks: slice) -> Estimates:
    if blocks.start == 0 and blocks.stop >= len(estimates.misfit):
        return estimates
    return Estimates._make(array[blocks] for array in estimates)
