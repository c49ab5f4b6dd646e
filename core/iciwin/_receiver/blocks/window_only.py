"""A request with a `waveform` and no channel, which gets only its windows."""

from typing import Any

import numpy as np

from iciwin._contract import Config, Request
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.blocks.chunks import run_in_chunks
from iciwin._receiver.windows.base import Turn, Windows, new_windowed
from iciwin._receiver.windows.taps import as_channel


class WindowReceiver:
    """It holds no state, so threads may share it."""

    def __init__(self, config: Config, threads: int) -> None:
        self.config = config
        self.threads = threads

    def receive(
        self, request: Request, windows: Windows, statistics: Statistics, proceed: Proceed
    ) -> dict[str, Any]:
        """The fields of the request's Result. `statistics` are updated in place."""
        shape = request.blocks, self.config.fft_size
        out = np.empty(shape, np.complex64 if request.single else np.complex128)

        def work(blocks: slice, turn: Turn) -> None:
            proceed()
            count = len(out[blocks])
            silent = as_channel(np.zeros((count, shape[1], 1), np.complex128), np.zeros(count))
            windowed = new_windowed(silent, self.config.band)
            windows(blocks).learn(silent, turn, windowed)
            out[blocks] = windowed.window

        if not request.outputs:
            return {}
        run_in_chunks(work, statistics, (*shape, 1), self.threads)
        return {"window": out}
