"""The receiver as a pure function: a state and a request in, a result and a new state out."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import (
    FORMS,
    MAX_SEQ,
    NO_CHANNEL,
    PACKETS,
    Config,
    Request,
    Result,
    refuse,
)
from iciwin._receiver import estimates
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.blas import single_threaded
from iciwin._receiver.blocks import LONE_SOURCES, BlockReceiver, WindowReceiver
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.demodulators.joint import FrameReceiver
from iciwin._receiver.packets import receive_packets
from iciwin._receiver.state import State, from_document, to_document
from iciwin._receiver.windows import WINDOWS
from iciwin_kernels._warm import load_all


def warm_up(on_compile: Callable[[], None] | None = None, codes: bool = False) -> None:
    """Load the receiver's kernels, and with `codes`, the simulator's too.

    `on_compile` is called once, first, if they are not cached yet.
    """
    load_all(on_compile, codes)


class Engine:
    """Everything that follows from a Config. It holds no state, so threads may share it."""

    def __init__(self, config: Config, threads: int = 1) -> None:
        self.config = config
        self.threads = threads
        self._window = WINDOWS[config.window.method](config, config.window)
        self._dense = config.window._dense() or config.equalizer._dense()
        self._carriers = Carriers(config)
        self._frames = FrameReceiver(config, self._carriers)

    @cached_property
    def _blocks(self) -> BlockReceiver:
        """Its tables take a while to make, and a session of frames or packets never needs them."""
        return BlockReceiver(self.config, self._carriers, self._window, self.threads)

    def _receiver(self, form: str) -> BlockReceiver | FrameReceiver | WindowReceiver:
        if form == NO_CHANNEL.name:
            return WindowReceiver(self.config, self.threads)
        return self._frames if FORMS[form].estimates else self._blocks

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
        return from_document(document, self.config, self._window)

    def run(
        self, state: State, request: Request, proceed: Proceed = lambda: None
    ) -> tuple[Result, State]:
        """Process a request, whatever its `seq`. The same inputs give the same bits.

        `proceed` is called between pieces of the work, and stops it by raising.
        """
        next_seq, form = state.next_seq + request.blocks, FORMS[request.form]
        if next_seq > MAX_SEQ:
            raise refuse("seq", f"would pass its limit of {MAX_SEQ}")
        if form is PACKETS:
            with single_threaded():
                fields, statistics = receive_packets(
                    self.config, request, state.statistics, proceed
                )
            result = Result(seq=state.next_seq, next_seq=next_seq, **fields)
            return result, State(next_seq, statistics)
        lone = request.blocks == 1 and form.name in LONE_SOURCES
        if lone and (done := self._blocks.receive_lone(request, state.statistics)):
            fields, statistics = done
            result = Result(seq=state.next_seq, next_seq=next_seq, **fields)
            return result, State(next_seq, statistics)
        statistics = {name: array.copy() for name, array in state.statistics.items()}
        if form.name != "response":  # the next response cannot go on from those before
            for name in estimates.MOTION:
                statistics.pop(name, None)
        with single_threaded() if self._dense or form.dense else nullcontext():
            windows = self._window.listen(self.config, request, statistics)
            fields = self._receiver(form.name).receive(request, windows, statistics, proceed)
        if "prior_llr" in request.arrays:  # the frame's first pass has taught all that it can
            statistics = state.statistics
        return Result(seq=state.next_seq, next_seq=next_seq, **fields), State(next_seq, statistics)
